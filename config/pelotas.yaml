# Pelotas, RS (Victoria, 2008): an Agilent 34970A reads three pyranometers and an LM35 every 20 s.
#
# After each edit:      stationd check
# With it plugged in:   stationd check --instruments
# Type values as the certificate does, with their units: 7,63 µV/Wm⁻² and 7.63 uV/(W/m2) are the same.

station:
  name: pelotas
  latitude: 31°52'32"S          # or -31.8756: south and west are negative
  longitude: 52°21'11"W
  altitude: 19 m
  timezone: America/Sao_Paulo   # for the dates in this file, for display, and for where a day ends

# The database, pelotas.db, and the spool go in this file's folder unless you say otherwise.
# state: /var/lib/stationd                                    # the systemd service's folder
# database: postgresql://stationd:${DB_PASSWORD}@localhost/stationd

instruments:
  daq:
    driver: agilent34970a
    # RS-232 needs a null-modem cable, and RS-232 chosen on the front panel: the instrument ships set to GPIB.
    # A name from /dev/serial/by-id/ survives a replug, where ttyUSB0 may become ttyUSB1.
    resource: ASRL/dev/ttyUSB0::INSTR
    # resource: TCPIP::127.0.0.1::5025::SOCKET    # to try this file with `stationd simulate`
    interval: 20s
    baud: 57600                 # as on the front panel
    mains: 60 Hz

channels:
  # The reference: an Eppley PSP. As the first global channel, it is the one that the quality tests use.
  ghi_ref:
    quantity: ghi
    instrument: daq
    input: 101                  # slot 100, channel 1
    calibrations:
      - {from: 2007-07-02, sensitivity: 7.63 uV/(W/m2), uncertainty: 2%, serial: 34158F3}

  # A LI-200SA. It gives a current, which the shunt turns into volts.
  ghi:
    quantity: ghi
    instrument: daq
    input: 102
    calibrations:               # oldest first; each holds until the next. Add a line, and keep the old ones
      - {from: 2007-07-02, sensitivity: 96.6 uA/(1000 W/m2), shunt: 148.93 ohm, serial: PY48511}
      - {from: 2007-08-11, sensitivity: 14.7 uV/(W/m2), uncertainty: 2%, serial: PY48511}   # against the PSP
    corrections:                # applied in order. `stationd methods` lists them all
      - {method: silicon_temperature, temperature: temp}

  # A LI-200SA under a Drummond shadow ring. `stationd ring` says where to set it.
  dhi:
    quantity: dhi
    instrument: daq
    input: 103
    calibrations:
      - {from: 2007-07-02, sensitivity: 95.1 uA/(1000 W/m2), shunt: 150.26 ohm, serial: PY53132}
      - {from: 2007-08-11, sensitivity: 14.5 uV/(W/m2), uncertainty: 2%, serial: PY53132}
    corrections:
      - {method: silicon_temperature, temperature: temp}
      # The ring also hides some sky. LeBaron's table restores it; `method: ring` uses geometry alone.
      - {method: lebaron, width: 76.2 mm, diameter: 635 mm, ghi: ghi}

  temp:
    quantity: temperature
    instrument: daq
    input: 104
    sensor: lm35                # 10 mV/°C, read on the 1 V range

  # Not measured: (global - diffuse) / cos(zenith).
  dni:
    quantity: dni
    derive: {method: difference, ghi: ghi, dhi: dhi}

# Cleaning and repairs. The readings are kept, flagged `maintenance`, and left out of means.
# exclusions:
#   - {channels: [dhi], from: 2007-09-03 09:00, until: 2007-09-03 09:20, reason: ring reset}
