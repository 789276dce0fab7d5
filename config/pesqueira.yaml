# Pesqueira, PE (Pedrosa Filho and Gerônimo): a Campbell CR1000 records global, diffuse and direct every minute.
#
# After each edit:      stationd check
# With it plugged in:   stationd check --instruments      (lists the logger's tables and fields)
# The paper does not give the values marked PLACEHOLDER: replace them with yours.

station:
  name: pesqueira
  latitude: 8°21'59.87"S        # or -8.3666: south and west are negative
  longitude: 36°40'50.34"W
  altitude: 660 m
  timezone: America/Recife      # for the dates in this file, for display, and for where a day ends

instruments:
  logger:
    driver: cr1000
    address: /dev/ttyUSB0       # PLACEHOLDER. A name from /dev/serial/by-id/ survives a replug
    # address: tcp://127.0.0.1:6785    # to try this file with `stationd simulate`
    table: Minute               # PLACEHOLDER: the table's name in the logger's program
    interval: 1min
    clock: UTC-03:00            # PLACEHOLDER: what the logger's clock keeps

# These fields are taken to be in W/m², calibrated by the logger's program. For one in mV, add its certificate:
#   calibrations:
#     - {from: 2014-12-01, sensitivity: 10 uV/(W/m2)}     # PLACEHOLDER
channels:
  ghi:
    quantity: ghi
    note: Eppley pyranometer
    instrument: logger
    input: Global_Avg           # PLACEHOLDER: the field's name

  dhi:
    quantity: dhi
    note: Kipp & Zonen CMP3 under a shading ball
    instrument: logger
    input: Diffuse_Avg          # PLACEHOLDER
    corrections:
      # The ball also hides the bright sky around the sun. The paper's factors are 1.0321, 1.0458 and 1.1493,
      # from overcast to clear. They belong to this site: `stationd fit ring` finds yours.
      - {method: ball_sky, ghi: ghi}
      # Or, in its place, the paper's polynomials in Kt, which jump from 1.103 to 1.442 at Kt = 0.75:
      # - {method: ball_kt, ghi: ghi}

  dni:
    quantity: dni
    note: Kipp & Zonen CHP1
    instrument: logger
    input: Direct_Avg           # PLACEHOLDER

  # The paper's reference, global - direct × cos(zenith). Try `stationd compare --channel dhi --reference dhi_ref`.
  dhi_ref:
    quantity: dhi
    derive: {method: difference, ghi: ghi, dni: dni}

  # Diffuse from global alone, by the paper's Gompertz curve for minutes. Flagged `estimated`.
  dhi_model:
    quantity: dhi
    derive: {method: separation, model: pesqueira_gompertz_minute, ghi: ghi}
