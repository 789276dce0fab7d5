# The station that `stationd demo` runs: that of Pelotas, with a logger and a sun tracker added.
station:
  name: demo
  latitude: 31°52'32"S
  longitude: 52°21'11"W
  altitude: 19 m
  timezone: America/Sao_Paulo

state: .

instruments:
  daq:
    driver: agilent34970a
    resource: ASRLdaq.port::INSTR
    interval: 2s
  logger:
    driver: cr1000
    address: logger.port
    table: Minute
    interval: 1min
    clock: UTC-03:00

channels:
  ghi_ref:
    quantity: ghi
    label: Global (PSP)
    note: Eppley PSP
    instrument: daq
    input: 101
    calibrations:
      - {from: LAST_YEAR, sensitivity: 7.63 uV/(W/m2), uncertainty: 2%, serial: 34158F3}
  ghi:
    quantity: ghi
    label: Global (LI-200)
    note: LI-200SA
    instrument: daq
    input: 102
    calibrations:
      - {from: LAST_YEAR, sensitivity: 96.6 uA/(1000 W/m2), shunt: 148.93 ohm, serial: PY48511}
      - {from: LAST_QUARTER, sensitivity: 14.7 uV/(W/m2), uncertainty: 2%, serial: PY48511}
    corrections:
      - {method: silicon_temperature, temperature: temp}
  dhi:
    quantity: dhi
    label: Diffuse
    note: LI-200SA under a shadow ring
    instrument: daq
    input: 103
    calibrations:
      - {from: LAST_QUARTER, sensitivity: 14.5 uV/(W/m2), uncertainty: 2%, serial: PY53132}
    corrections:
      - {method: silicon_temperature, temperature: temp}
      - {method: ring, width: 76.2 mm, radius: 317.5 mm}
  temp:
    quantity: temperature
    label: Temperature
    instrument: daq
    input: 104
    sensor: lm35
  dni:
    quantity: dni
    label: Direct
    note: CHP1 on a sun tracker
    instrument: logger
    input: Beam_mV_Avg
    calibrations:
      - {from: LAST_QUARTER, sensitivity: 8.12 uV/(W/m2), uncertainty: 1%}
  dni_derived:
    quantity: dni
    label: Direct (derived)
    derive: {method: difference, ghi: ghi, dhi: dhi}
