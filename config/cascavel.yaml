# Cascavel, PR: IAPAR's station, with one row a day from an actinograph and a heliograph, 1983 to 1998.
#
# After each edit:      stationd check
# For each new file:    stationd import FILE
# The paper does not give the values marked PLACEHOLDER: replace them with yours.

station:
  name: cascavel
  latitude: -24.89              # south and west are negative
  longitude: -53.40
  altitude: 682 m
  timezone: UTC-03:00           # for where a day ends: without summer time, so that every day has 24 hours

instruments:
  # A CSV file or a workbook, such as
  #   date;sunshine;global
  #   25/01/1983;8,4;19,7
  records:
    driver: file
    interval: 1d
    clock: UTC-03:00
    stamp: start                # a row's date is the day that it describes
    time_format: "%d/%m/%Y"     # PLACEHOLDER: day first. Remove it for dates such as 1983-01-25

channels:
  ghi:
    quantity: ghi
    note: actinograph
    instrument: records
    input: global               # PLACEHOLDER: the column's name, or its number from 1
    unit: MJ/m2                 # the day's total, which becomes its mean in W/m². Old records may be in cal/cm2

  sunshine:
    quantity: sunshine
    note: Fuess heliograph
    instrument: records
    input: sunshine             # PLACEHOLDER. In decimal hours: 8,4 is 8 h 24 min

  # Global from sunshine alone (Ångström-Prescott), with the paper's a and b for each month. Flagged `estimated`.
  # They belong to this site: `stationd fit angstrom` finds yours, and prints the line to put here.
  ghi_model:
    quantity: ghi
    derive: {method: angstrom, model: cascavel, sunshine: sunshine}
