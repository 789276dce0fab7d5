instruments:
  daq: {driver: agilent34970a, resource: ASRLdaq::INSTR, interval: 1min, clock: UTC}
  logger: {driver: cr1000, address: logger.port, table: Minute, interval: 1min, clock: UTC}
channels:
  ghi: {quantity: ghi, instrument: daq, input: 101, calibrations: [{gain: 2}], corrections: [silicon_temperature]}
  dhi: {quantity: dhi, instrument: daq, input: 102, calibrations: [{gain: 0.5}]}
  air: {quantity: temperature, instrument: logger, input: Air}
  dni: {quantity: dni, derive: difference}
  hourly: {quantity: dhi, derive: {method: separation, model: erbs, scale: hour}}

station: {name: test, latitude: -31.8756, longitude: -52.3531, altitude: 19 m, timezone: UTC}
