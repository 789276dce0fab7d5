"""Measured data, through `import` and `qc`."""

import csv
from collections import defaultdict
from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest

from tests.monitor.findings.stations import RING, days_claimed
from tests.support import cli, write_station

pytestmark = pytest.mark.realdata

BRASILIA = "sonda_BRB1511ED.csv"
SAURAN = "sauran_stellenbosch_2023_hourly.csv"
SHADOW_BAND = f"  dhi: {{quantity: dhi, instrument: file, input: 7, {RING}}}"
TRACKED = """  dhi: {quantity: dhi, instrument: file, input: 7}
  dni: {quantity: dni, instrument: file, input: 6}"""


def qc(folder, text, file):
    station = write_station(folder, text)
    assert cli("import", station, file).status == 0
    return station, cli("qc", station, "--json").json


def sonda(channels="", latitude=-15.601, longitude=-47.713, clock="UTC"):
    return f"""
station: {{name: sonda, latitude: {latitude}, longitude: {longitude}, timezone: UTC-03:00}}
instruments: {{file: {{driver: file, interval: 1min, clock: {clock}, stamp: end}}}}
channels:
  ghi: {{quantity: ghi, instrument: file, input: 5}}
{channels}"""


def sauran_days(file):
    """The slipped and the sound days, by the tracked sensors that the station under test does not have."""
    table = pd.read_csv(file, sep=";", skiprows=[0, 2, 3], encoding="utf-8-sig")
    middle = pd.DatetimeIndex(pd.to_datetime(table.TmStamp, dayfirst=True)) - pd.Timedelta("30min")
    zenith = pvlib.solarposition.get_solarposition(middle.tz_localize("Etc/GMT-2"), -33.9281, 18.8654).zenith.values
    sunny = (table.TrackerWM_Avg > 600).values & (zenith < 75) & (middle < "2023-11-27")
    excess = defaultdict(list)
    for day, watts in zip(middle.date[sunny], (table.ShadowbandWM_Avg - table.ShadowWM_Avg)[sunny], strict=True):
        excess[day].append(watts)
    slipped = {day for day, watts in excess.items() if sum(one > 150 for one in watts) >= 2}
    return slipped, {day for day, watts in excess.items() if len(watts) >= 3 and all(one < 20 for one in watts)}


def test_slipped_band_at_stellenbosch_from_global_and_band_alone(tmp_path, data):
    file = data / "irradiance" / SAURAN
    text = """
        station: {name: sun, latitude: -33.9281, longitude: 18.8654, altitude: 119 m, timezone: UTC+02:00}
        instruments: {file: {driver: file, interval: 1h, clock: UTC+02:00, stamp: end}}
        channels:
          ghi: {quantity: ghi, instrument: file, input: SunWM_Avg, unit: W/m2}
          dhi:
            {quantity: dhi, instrument: file, input: ShadowbandWM_Avg, unit: W/m2,
             corrections: [{method: ring, width: 45 mm, radius: 300 mm}]}
    """
    station, result = qc(tmp_path, text, file)
    slipped, sound = sauran_days(file)
    claimed = days_claimed(result["findings"], "ring_slipped", station.zone)
    assert (len(slipped), len(sound)) == (112, 50)
    assert len(claimed & slipped) >= 0.9 * 112
    assert len(claimed & sound) <= 2
    assert {finding["kind"] for finding in result["findings"]} == {"ring_slipped", "sensor_stuck"}


def test_clean_month_in_brasilia_raises_nothing(tmp_path, data):
    weather = """
  temp: {quantity: temperature, instrument: file, input: 11}
  rh: {quantity: humidity, instrument: file, input: 12}"""
    _, result = qc(tmp_path, sonda(TRACKED + weather), data / "irradiance" / BRASILIA)
    assert result["findings"] == []
    assert result["channels"]["ghi"]["samples"] == 43200
    assert result["channels"]["ghi"]["flags"]["impossible"] == pytest.approx(70, abs=3)  # by pvanalytics


def test_slips_injected_in_brasilia_are_found_and_no_other_day(tmp_path, data):
    leaks = {3: 1.0, 4: 1.0, 9: 0.5, 12: 0.8, 20: 1.0}  # the share of the beam that reaches the sensor, by day
    with (data / "irradiance" / BRASILIA).open() as source, (tmp_path / "slipped.csv").open("w") as copy:
        for row in csv.reader(source, delimiter=";"):
            if (leak := leaks.get(int(row[2]) - 304)) and "N" not in row[4] + row[6]:
                row[6] = f"{np.interp(leak, [0, 1], [float(row[6]), float(row[4])]):.3f}"
            print(*row, sep=";", file=copy)
    station, result = qc(tmp_path, sonda(SHADOW_BAND), tmp_path / "slipped.csv")
    assert days_claimed(result["findings"], "ring_slipped", station.zone) == {date(2015, 11, day) for day in leaks}
    assert {finding["kind"] for finding in result["findings"]} == {"ring_slipped"}


def test_tracker_stop_at_cachoeira_paulista(tmp_path, data):
    station, result = qc(tmp_path, sonda(TRACKED, -22.69, -45.006), data / "irradiance" / "sonda_CPA1702ED.csv")
    (stop,) = (finding for finding in result["findings"] if finding["kind"] == "tracker_off")
    # On the 24th the beam is still under 3 W/m² with global over 900, until the logger's values turn to nonsense.
    assert days_claimed([stop], "tracker_off", station.zone) == {date(2017, 2, day) for day in range(18, 25)}
    assert "channels: [dni, dhi]" in stop["exclusion"]
    assert all(finding["start"] > "2017-02-24T18" for finding in result["findings"] if finding is not stop)


@pytest.mark.parametrize(
    ("mistake", "days", "minutes", "advice"),
    [
        ({"clock": "UTC-01:00"}, 30, 60, "`clock:`"),
        ({"clock": "UTC+03:00"}, 7, -180, "`clock:`"),
        ({"longitude": 47.713}, 7, 382, "`longitude: -47.713`"),
    ],
)
def test_brasilia_under_a_wrong_clock_or_longitude(tmp_path, data, mistake, days, minutes, advice):
    rows = (data / "irradiance" / BRASILIA).read_text().splitlines(keepends=True)
    (tmp_path / BRASILIA).write_text("".join(rows[: days * 1440]))
    station, result = qc(tmp_path, sonda(SHADOW_BAND, **mistake), tmp_path / BRASILIA)
    (finding,) = result["findings"]
    assert finding["evidence"]["minutes"] == pytest.approx(minutes, abs=8)
    assert advice in finding["action"]
    assert len(days_claimed([finding], "clock_offset", station.zone)) >= days - 2
