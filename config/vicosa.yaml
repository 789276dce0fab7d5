# Viçosa, MG (Lima, 1995): an ELE logger reads two pyranometers every minute and stores 30 min means.
# A Campbell-Stokes heliograph gives each day's hours of sunshine. Both arrive as files.
#
# After each edit:      stationd check
# For each new file:    stationd import FILE --instrument logger      (or --instrument heliograph)
# The thesis does not give the values marked PLACEHOLDER: replace them with yours.

station:
  name: vicosa
  latitude: 20°45'S             # or -20.75: south and west are negative
  longitude: 42°51'W
  # altitude: 0 m               # PLACEHOLDER
  timezone: UTC-03:00           # for where a day ends: without summer time, so that both files share their days

instruments:
  # A CSV file or a workbook, such as
  #   time,global,diffuse
  #   1994-03-01 12:00,845.2,171.6
  logger:
    driver: file
    interval: 30min
    clock: UTC-03:00            # PLACEHOLDER: what the logger's clock keeps
    stamp: end                  # PLACEHOLDER: 12:00 is the mean from 11:30 to 12:00

  #   date,sunshine
  #   1994-03-01,8.4
  heliograph:
    driver: file
    interval: 1d
    clock: UTC-03:00
    stamp: start                # a row's date is the day that it describes

channels:
  ghi:
    quantity: ghi
    note: ELE pyranometer
    instrument: logger
    input: global               # PLACEHOLDER: the column's name, or its number from 1
    unit: mV                    # PLACEHOLDER: for a file in W/m², remove this and the calibration
    calibrations:
      - {from: 1993-07-10, sensitivity: 1 mV/(W/m2)}

  # `stationd ring` says where to set the band.
  dhi:
    quantity: dhi
    note: ELE pyranometer under a Drummond band
    instrument: logger
    input: diffuse              # PLACEHOLDER
    unit: mV                    # PLACEHOLDER
    calibrations:
      - {from: 1993-07-10, sensitivity: 1 mV/(W/m2)}
    corrections:
      # The thesis's own factors are up to 0.029 lower. To continue that record, add `variant: lima1995`.
      - {method: ring, mount: drummond, width: 10.3 cm, radius: 36.3 cm}

  sunshine:
    quantity: sunshine
    note: Campbell-Stokes heliograph
    instrument: heliograph
    input: sunshine             # PLACEHOLDER. In decimal hours: 8.4 is 8 h 24 min

  # Each day's diffuse from its global, by the thesis's daily model. Flagged `estimated`.
  # `model: vicosa_kt_sunshine` also uses the heliograph; `stationd fit diffuse --scale day` fits your own.
  dhi_model:
    quantity: dhi
    derive: {method: separation, model: vicosa_daily, scale: day, ghi: ghi}
