"""Small files that are easy to misread, each with its station file."""

import math
import shutil
from pathlib import Path

import pytest

from stationd.archive import Archive
from stationd.config import load_station
from stationd.flags import Flag
from stationd.periods import iso
from tests.support import cli, write_station

CASES = Path(__file__).parents[1] / "formats" / "readers" / "cases"


def run_case(folder, name, *options, edit=("", "")):
    shutil.copytree(CASES / name, folder, dirs_exist_ok=True)
    (folder / "station.yaml").write_text((folder / "station.yaml").read_text().replace(*edit))
    station = load_station(folder / "station.yaml")
    return station, cli("import", station, next(folder.glob("input.*")), "--strict", *options)


def stored(station, name):
    with Archive(station) as archive:
        return archive.series([name])[name]


def adding(setting):
    return "driver: file", f"driver: file, {setting}"


@pytest.mark.parametrize(
    ("name", "edit", "first", "last", "expected"),
    [
        ("bdmep-not-utc", None, "2024-03-14T13:00", "15:00", {"ghi": [500, 600, 700], "temp": [24.5, 25.5, 26.5]}),
        ("bsrn-station-to-archive", None, "2020-03-14T15:01", "15:03", {"ghi": [800, 801, 802]}),
        ("davis-a-p-times", None, "2024-03-14T14:30", "16:00", {"ghi": [800, 850, 875, 825]}),
        (
            "davis-a-p-times",
            (', time_format: "%d/%m/%y %I:%M%p"', ""),
            "2024-03-14T14:30",
            "16:00",
            {"ghi": [800, 850, 875, 825]},
        ),
        (
            "davis-a-p-times",
            ("input: 4", "input: Solar Rad."),
            "2024-03-14T14:30",
            "16:00",
            {"ghi": [800, 850, 875, 825]},
        ),
        ("epw-preamble", None, "2019-03-14T14:00", "16:00", {"ghi": [800, 850, 825]}),
        ("epw-preamble", adding("skip: 8"), "2019-03-14T14:00", "16:00", {"ghi": [800, 850, 825]}),
        ("no-year-in-rows", adding("year: 2019"), "2019-02-14T15:00", "15:02", {"ghi": [800, 801, 802]}),
        ("surfrad-not-recognised", None, "2016-01-01T19:00", "19:02", {"ghi": [570.5, 571.5, 572.5]}),
        ("unit-not-at-end-of-title", None, "2024-03-14T13:00", "14:00", {"temp": [20, 25], "pressure": [932, 931]}),
        (
            "year-first-two-digits",
            adding('time_format: "%y.%m.%d %H:%M:%S"'),
            "2022-05-07T02:30",
            "03:15",
            {"temp": [18.5, 18.25, 18, 17.75]},
        ),
    ],
)
def test_right_values_and_no_warning(tmp_path, name, edit, first, last, expected):
    station, result = run_case(tmp_path, name, edit=edit or ("", ""))
    assert (result.status, result.err) == (0, "")
    for channel, values in expected.items():
        series = stored(station, channel)
        assert (iso(series.time[0])[:16], iso(series.time[-1])[11:16]) == (first, last)
        assert series.value == pytest.approx(values)


@pytest.mark.parametrize(
    ("name", "advice"),
    [("no-year-in-rows", "`year: 2019`"), ("year-first-two-digits", '`time_format` to "%y.%m.%d %H:%M:%S"')],
)
def test_a_doubtful_year_stores_nothing(tmp_path, name, advice):
    result = run_case(tmp_path, name)[1]
    assert (result.status, advice in result.err, list(tmp_path.glob("*.db"))) == (1, True, [])


def test_weather_in_tenths_is_flagged_and_its_unit_named(tmp_path):
    station, result = run_case(tmp_path, "impossible-weather-unflagged")
    for channel, unit in (("temp", "0.1 degC"), ("sun", "0.1 h"), ("pressure", "0.1 hPa")):
        assert f"set `unit: {unit}`" in result.err
        assert (stored(station, channel).flags & Flag.IMPOSSIBLE).all()


def test_an_assumed_unit_is_said_and_a_dark_season_names_the_likely_one(tmp_path):
    station, result = run_case(tmp_path, "too-dark-unwarned")
    assert (result.err, "assumed, as the file states no unit: ghi W/m2" in result.out) == ("", True)
    title, *day = (tmp_path / "input.txt").read_text().splitlines(keepends=True)
    month = [row.replace("20200601", f"202006{number:02}") for number in range(1, 31) for row in day]
    (tmp_path / "month.txt").write_text(title + "".join(month))
    assert "would fit J/cm2" in cli("import", station, tmp_path / "month.txt", "--dry-run").err


FILE = """
station: {name: test, latitude: 0, longitude: -45, timezone: UTC-03:00}
instruments: {files: {driver: file, interval: 10min}}
channels:
  ghi: {quantity: ghi, instrument: files, input: Global}
  air: {quantity: temperature, instrument: files, input: Air}
"""


def equinox(path, late=0):
    """On the equator at the equinox the sun is up from 06:07 to 18:07."""
    ends = range(10, 1440, 10)
    light = (max(0, 1000 * math.cos((end - 5 - 727 - 60 * late) * math.pi / 720)) for end in ends)
    rows = (f"2021-03-20 {end // 60}:{end % 60:02},{ghi:.0f},77,12\n" for end, ghi in zip(ends, light, strict=True))
    path.write_text("time,Global,Air (°F),Battery\n" + "".join(rows))
    return path


def test_a_dry_run_shows_how_the_file_is_read_and_stores_nothing(tmp_path):
    station = write_station(tmp_path, FILE)
    result = cli("import", station, equinox(tmp_path / "day.csv"), "--dry-run")
    shown = " ".join(result.out.split())
    assert (result.status, result.err, list(tmp_path.glob("*.db"))) == (0, "", [])
    assert "clock UTC-03:00), 2021-03-20T03:10:00Z to 2021-03-21T02:50:00Z" in shown
    assert "2 Global ghi W/m2 assumed, as the file states no unit 0.0 1000.0 W/m2" in shown
    assert "3 Air (°F) air °F from the column's title 25.0 25.0 degC 4 Battery" in shown
    assert "agree with the sun in 100% of the samples" in shown


@pytest.mark.parametrize(("late", "clock"), [(3, "UTC"), (1, "UTC-02:00"), (-1, "UTC-04:00")])
def test_daylight_that_misses_the_sun_names_the_clock(tmp_path, late, clock):
    result = cli("import", write_station(tmp_path, FILE), equinox(tmp_path / "day.csv", late), "--dry-run")
    assert f"It would fit with `clock: {clock}`" in result.err
    assert result.err.count("warning") == 1


def test_a_gain_written_for_bare_numbers_is_not_applied_twice(tmp_path):
    station = write_station(
        tmp_path, FILE.replace("temperature,", "pressure, calibrations: [{gain: 10}],").replace("Air", "BP_kPa")
    )
    (tmp_path / "a.csv").write_text("time,Global,BP_kPa\n2021-03-20 12:00,900,93.2\n")
    cli("import", station, tmp_path / "a.csv")
    assert stored(station, "air").value == pytest.approx([932])
