"""Daily and monthly values of every quantity, as a user who has not read the manual would take them."""

import numpy as np
import pandas as pd
import pvlib
import pytest

import stationd
from stationd.archive import Archive
from stationd.periods import DAY, HOUR
from stationd.processing.means import means, periods_between
from stationd.radiometry.sun import Site, is_sunlit, sun_at
from stationd.results.export import data_table
from stationd.series import Series
from tests.results.exporting import DAQ, exported, filled, minutes, sky
from tests.support import at, cli, store, write_station

WEATHER = """
instruments: {mast: {driver: file, interval: 10min}}
channels:
  rain: {quantity: rain, instrument: mast, input: 1}
  speed: {quantity: wind_speed, instrument: mast, input: 2}
  vane: {quantity: wind_direction, instrument: mast, input: 3}
  battery: {quantity: other, instrument: mast, input: 4}
"""
ENDS = at("2020-03-01") + 600 * np.arange(1, 145)


def test_rain_sums_and_a_north_wind_stays_north(tmp_path):
    station = write_station(tmp_path, WEATHER)
    store(station, ENDS, {"rain": 1 / 3, "speed": 2, "vane": [350, 10] * 72}, mean=True)
    for every, rain in (("1d", 48), ("1h", 2), ("20min", 2 / 3)):
        rows = exported(station, "--every", every)
        np.testing.assert_allclose(rows[["rain", "rain_total", "vane"]], [[rain, rain, 0]] * len(rows))
    frame = stationd.read_pvlib(station, ["rain", "vane"], every="1d")
    assert frame.iloc[0].to_dict() == pytest.approx({"rain": 48, "wind_direction": 0})


def test_wind_is_weighted_by_speed_and_rain_is_never_filled(tmp_path):
    station, gap = write_station(tmp_path, WEATHER), [np.nan] * 6
    speed = [*[3, 1] * 3, *[0] * 6, *gap, 3, 1, *[np.nan] * 4, *[1] * 120]
    store(station, ENDS, {"rain": [*gap, *[1] * 138], "speed": speed, "vane": [90, 0] * 72}, mean=True)
    by_speed, partly = np.degrees(np.arctan2([3, 3 + 2 * 2], [1, 1 + 2 * 2]))
    np.testing.assert_allclose(exported(station, "--every", "1h")["vane"][:4], [by_speed, np.nan, 45, partly])
    assert exported(station, "--every", "1d")["rain_total"].iloc[0] == 138
    month = exported(station, "--every", "1mo").iloc[0]
    assert (month["rain"], np.isnan(month["rain_total"])) == (138, True)


def test_the_rain_that_a_poll_finds_at_midnight_fell_the_day_before(tmp_path):
    text = """
    instruments: {daq: {driver: agilent34970a, resource: "TCPIP::127.0.0.1::5025::SOCKET", interval: 10min}}
    channels: {rain: {quantity: rain, instrument: daq, input: 101, calibrations: {gain: 0.2 mm/count}}}
    """
    station = write_station(tmp_path, text)
    store(station, ENDS, {"rain": [*[0] * 143, 25]}, unit="counts")
    for options in ((), ("--from", "2020-03-01", "--to", "2020-03-02")):
        rows = exported(station, "--every", "1d", *options)
        assert rows[["date", "rain_total"]].to_numpy().tolist() == [["2020-03-01", 5]]


def test_other_keeps_its_unit(tmp_path):
    more = """\
  noise: {quantity: other, instrument: mast, input: 5, unit: dB(A)}
  level: {quantity: other, instrument: mast, input: 6, calibrations: {gain: 2 cm/V}}
  scaled: {quantity: other, instrument: mast, input: 7, calibrations: {gain: 2}}
"""
    station, names = write_station(tmp_path, WEATHER + more), ["battery", "noise", "level", "scaled"]
    store(station, ENDS, dict.fromkeys(names, 12.5), unit="Volts")
    with Archive(station) as archive:
        for every in (None, HOUR):
            units = {one.name: one.unit for one in data_table(archive, names, None, None, every=every).columns}
            assert [units[name] for name in names] == ["Volts", "dB(A)", "cm", ""]
    assert cli("explain", station, "battery", "2020-03-01 12:00", "--json").json["unit"] == "Volts"


def one_day(site, times, value, quantity, step=60):
    spans = np.full(len(times), step)
    day = periods_between(np.array([times[0] - step, times[-1]]))
    return means(Series(times, spans, spans, value, spans * 0), value, day, site, quantity)


@pytest.mark.parametrize("latitude", [44, 47])
def test_a_gap_in_a_clear_day_is_filled_as_the_quantity_behaves(latitude):
    site, times = Site(latitude, 0, 100), at("2021-06-21") + 60 * np.arange(1, 1441)
    index = pd.to_datetime(times - 30, unit="s", utc=True)
    beam = pvlib.location.Location(latitude, 0, altitude=100).get_clearsky(index, linke_turbidity=3)["dni"].to_numpy()
    hours, up = (beam > 120) / 60, sun_at(site, times, 60).up
    sunrise = up.argmax()
    for first, length in ((695, 50), (sunrise, 180)):
        there = np.where((np.arange(1440) >= first) & (np.arange(1440) < first + length), np.nan, 1)
        assert one_day(site, times, beam * there, "dni").wh_m2[0] == pytest.approx(beam.sum() / 60, rel=0.025)
        assert one_day(site, times, hours * there, "sunshine").total[0] == pytest.approx(hours.sum(), abs=0.4)
        assert one_day(site, times, up / 60 * there, "sunshine").total[0] <= up.sum() / 60


@pytest.mark.parametrize("offset", [-2, -6, 15])
def test_nights_add_nothing_to_a_danish_january(tmp_path, offset):
    text = """
    station: {name: test, latitude: 55.79, longitude: 12.53, timezone: Europe/Copenhagen}
    instruments: {files: {driver: file, interval: 10min}}
    channels: {ghi: {quantity: ghi, instrument: files, input: 1}}
    """
    station, times = write_station(tmp_path, text), np.arange(at("2014-12-31 23:10"), at("2015-01-31 23:10"), 600)
    light = 0.25 * sun_at(station.site, times, 600).horizontal
    store(station, times, {"ghi": np.where(light > 0, light, offset)}, mean=True)
    month = exported(station, "--every", "1mo").iloc[0]
    assert month["date"] == "2015-01"
    assert (month["ghi_wh_m2"], month["kt"]) == pytest.approx((light.sum() / 6, 0.25), 1e-4)
    assert exported(station, "--every", "1h")["ghi_wh_m2"].sum() == pytest.approx(light.sum() / 6, 1e-4)
    if offset == -6:
        assert "night_offset" in cli("explain", station, "ghi", "2015-01-10 02:00").out


def test_the_quick_test_of_daylight_is_the_exact_one():
    for site, span in ((Site(-31.9, -52.4), 0), (Site(66.5, 10), 60), (Site(0, 0), 7)):
        times = np.arange(at("2020-06-19"), at("2020-06-22"), span or 11)
        assert (is_sunlit(site, times, np.full(len(times), span)) == sun_at(site, times, span).up).all()


def test_a_row_names_its_day_and_the_findings_that_are_not_yet_excluded(tmp_path):
    times = minutes("2020-03-01 03:00", "2020-03-04 03:00")
    station, values = write_station(tmp_path, DAQ), sky(times)
    stuck = (times >= at("2020-03-02 13:00")) & (times < at("2020-03-02 18:00"))
    store(station, times, {**values, "dhi": np.where(stuck, 123.4, values["dhi"])})
    rows = exported(station, "--every", "1d").fillna({"findings": ""})
    assert list(rows)[-3:] == ["sky_class", "date", "findings"]
    assert rows["date"].tolist() == ["2020-03-01", "2020-03-02", "2020-03-03"]
    assert rows["findings"].tolist() == ["", "sensor_stuck", ""]
    assert exported(station, "--every", "1d", "--channel", "temp")["findings"].isna().all()
    period = ("--from", "2020-03-02 09:00", "--until", "2020-03-02 16:00")
    assert cli("log", "add", station, "a wasp", "--channel", "dhi", "--exclude", *period).status == 0
    assert exported(station, "--every", "1d")["findings"].isna().all()

    account = cli("explain", station, "dhi", "2020-03-02 12:00", "--json").json
    assert ([entry["text"] for entry in account["logbook"]], account["present"]["differs"]) == (["a wasp"], False)
    assert "a wasp" in cli("explain", station, "dhi", "2020-03-02 12:00").out
    assert cli("explain", station, "ghi", "2020-03-02 12:00", "--json").json["logbook"] == []


def test_hourly_rows_keep_their_columns(tmp_path):
    station, _ = filled(tmp_path, minutes("2020-03-01 12:00", "2020-03-01 13:00"))
    assert "date" not in exported(station, "--every", "1h")


@pytest.mark.realdata
def test_brasilias_days_are_those_of_pandas(tmp_path, data):
    names = {"longwave": 7, "par": 8, "rain": 13, "wind_speed": 14, "wind_direction": 15}
    table = pd.read_csv(data / "irradiance/sonda_BRB1511ED.csv", sep=";", header=None, na_values=["N/A", "N/S"])
    times = (at("2014-12-31") + table[2] * DAY + table[3] * 60).to_numpy()
    table = pd.DataFrame({name: table[column] for name, column in names.items()})
    text = "station: {name: brb, latitude: -15.601, longitude: -47.713, timezone: UTC-03:00}\n"
    text += "instruments: {sonda: {driver: file, interval: 1min}}\nchannels:\n"
    text += "".join(f"  {name}: {{quantity: {name}, instrument: sonda, input: {name}}}\n" for name in names)
    station = write_station(tmp_path, text)
    store(station, times, dict(table.items()), mean=True)

    middles = pd.to_datetime(times - 30, unit="s", utc=True)
    day = pvlib.solarposition.ephemeris(middles, -15.601, -47.713)["elevation"].to_numpy() > 0
    angle, speed = np.radians(table["wind_direction"]), table["wind_speed"]
    table = table.assign(east=speed * np.sin(angle), north=speed * np.cos(angle), photons=table["par"] * day * 60e-6)
    days = table.groupby((middles - pd.Timedelta("3h")).strftime("%Y-%m-%d"))
    sums, averages = days.sum()[1:-1], days.mean()[1:-1]
    found = exported(station, "--every", "1d").set_index("date").loc[sums.index]
    assert sums["rain"].sum() > 100
    np.testing.assert_allclose(found["rain_total"], sums["rain"])
    np.testing.assert_allclose(found[["wind_speed", "longwave", "par"]], averages[["wind_speed", "longwave", "par"]])
    np.testing.assert_allclose(found["wind_direction"], np.degrees(np.arctan2(sums["east"], sums["north"])) % 360)
    np.testing.assert_allclose(found["longwave_wh_m2"], averages["longwave"] * 24)
    np.testing.assert_allclose(found["par_mol_m2"], sums["photons"], rtol=1e-3)
