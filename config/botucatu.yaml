# Botucatu, SP (Dal Pai et al., 2014): a Campbell 23X scans every 5 s and stores 5 min means, in W/m².
# stationd does not poll a 23X. It reads the mixed-array files that Campbell's software collects.
#
# After each edit:      stationd check
# For each new file:    stationd import FILE
# The paper does not give the values marked PLACEHOLDER: replace them with yours.

station:
  name: botucatu
  latitude: 22°54'S             # or -22.9: south and west are negative
  longitude: 48°27'W
  altitude: 716 m               # gives the air pressure for the air mass
  timezone: America/Sao_Paulo   # for the dates in this file, for display, and for where a day ends

instruments:
  logger:
    driver: file
    interval: 5min
    clock: UTC-03:00            # PLACEHOLDER: what the logger's clock keeps
    # A row is: array id, year, day of year, hhmm, then the readings, as in
    #   105,2005,60,1200,912.4,845.1,88.3
    array: 105                  # PLACEHOLDER: the id of the 5 min array

# The logger has applied the sensitivities already, so they are only noted. For a file in mV, write instead:
#   unit: mV
#   calibrations:
#     - {sensitivity: 7.45 uV/(W/m2)}
channels:
  ghi:
    quantity: ghi
    note: Eppley PSP, 7.45 µV/(W/m²)
    instrument: logger
    input: 5                    # PLACEHOLDER: the column, counting the array id as 1

  dni:
    quantity: dni
    note: Eppley NIP on an ST-3 tracker, 7.59 µV/(W/m²)
    instrument: logger
    input: 6                    # PLACEHOLDER

  # Under a MEO ring, the ring stays and the sensor moves. `stationd ring` says where to.
  dhi:
    quantity: dhi
    note: Eppley PSP under a MEO ring, 7.47 µV/(W/m²)
    instrument: logger
    input: 7                    # PLACEHOLDER
    corrections:                # applied in order. `stationd methods` lists them all
      - {method: ring, mount: meo, width: 0.10 m, radius: 0.40 m}
      # The sky is not even, so the paper adds a factor by air mass. Beyond 5.1 it is flagged `extrapolated`.
      # `by_sky: true` takes the factors of each sky class; `stationd fit ring` finds your site's.
      - {method: meo_air_mass}

  # The paper's reference, global - direct × cos(zenith). Try `stationd compare --channel dhi --reference dhi_ref`.
  dhi_ref:
    quantity: dhi
    derive: {method: difference, ghi: ghi, dni: dni}
