import math

import pytest

from stationd.archive import Archive
from stationd.config import load_station
from stationd.drafting.vocabulary import quantity_of
from stationd.periods import iso
from tests.archive.test_import_cases import CASES, equinox
from tests.formats.readers.kinds import KINDS
from tests.formats.readers.reading import save
from tests.support import cli

SITE = ("--latitude", "-20.5", "--longitude", "-45.2", "--timezone", "America/Sao_Paulo")


def drafted(path, *options):
    result = cli("init", "--from", path, "-c", path.parent / "drafted.yaml", *options)
    assert result.status == 0, result.err
    return load_station(path.parent / "drafted.yaml")


def imported(station, path):
    result = cli("import", station, path, "--strict")
    assert (result.status, result.err) == (0, "")
    with Archive(station) as archive:
        return archive.series(list(station.channels))


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_file_is_imported_with_no_edit(tmp_path, kind):
    path = save(tmp_path, KINDS[kind])
    series = imported(drafted(path, *SITE), path)
    assert [iso(time) for time in series["ghi"].time] == [f"2019-03-14T{hour}:00:00Z" for hour in (14, 15, 16)]
    assert series["ghi"].value == pytest.approx([800, 850, 825])
    if kind not in ("SOLRAD", "DWD") and len(series) > 1:
        assert series["temperature"].value == pytest.approx(25.5)
    assert not [name for name in series if name.endswith("_2")]


def test_a_file_that_states_its_site_needs_no_option(tmp_path):
    station = drafted(save(tmp_path, (CASES / "epw-preamble" / "input.epw").read_text()))
    assert (station.name, station.site.latitude, station.site.altitude, str(station.zone)) == (
        "vale",
        -20.5,
        700,
        "UTC-03:00",
    )


@pytest.mark.parametrize(
    ("text", "options", "wanted", "answer"),
    [
        (KINDS["Davis"], (), "--latitude -31.8756 --longitude -52.3531 --timezone", SITE),
        (
            "time,ghi\n01/02/2020 12:00,5\n01/02/2020 13:00,5\n",
            SITE,
            "--set time_format=",
            ("--set", "time_format=%d/%m/%Y %H:%M"),
        ),
        ("date,ghi\n01/01/2020,250\n01/02/2020,250\n", SITE, "--set time_format=", ("--set", "time_format=%d/%m/%Y")),
        ("doy,hora,ghi\n45,1200,5\n45,1300,5\n", SITE, "--set year=", ("--set", "year=2019")),
        ("time;ghi\n2020-01-13 12:00;1,234\n2020-01-13 13:00;5\n", SITE, "--set decimal=", ("--set", "decimal=,")),
        ("time,ghi\n2020-01-13 00:00,250\n2020-01-14 00:00,250\n", SITE, "--set stamp=", ("--set", "stamp=start")),
        ("30,2020,13,1200,5\n30,2020,13,1300,5\n", SITE, "--channel ghi=", ("--channel", "ghi=5")),
    ],
)
def test_what_cannot_be_guessed_is_asked_for_by_its_option(tmp_path, text, options, wanted, answer):
    path = save(tmp_path, text)
    result = cli("init", "--from", path, "-c", tmp_path / "drafted.yaml", *options)
    assert (result.status, wanted in result.err, list(tmp_path.glob("*.yaml"))) == (2, True, [])
    assert "ghi" in drafted(path, *options, *answer).channels


def test_the_daylight_gives_the_clock_and_the_guess_is_marked(tmp_path):
    path = equinox(tmp_path / "day.csv", late=3)
    station = drafted(path, "--latitude", "0", "--longitude", "-45", "--timezone", "America/Belem")
    lines = [" ".join(line.split()) for line in station.path.read_text().splitlines()]
    assert "clock: UTC # GUESS: so the daylight fits the sun" in lines
    assert "# battery: {quantity: other, instrument: archive, input: Battery}" in lines


def test_midnight_settles_day_and_month(tmp_path):
    path = save(tmp_path, "time,temp\n02/01/2020 23:00,20\n02/02/2020 00:00,21\n")
    assert drafted(path, *SITE).instruments["archive"].files.time_format == "%m/%d/%Y %H:%M"


def test_tenths_are_guessed_from_the_values(tmp_path):
    path = save(tmp_path, "data,temperatura,insolação,pressão\n2020-06-01,151,22,9187\n2020-06-02,264,107,9181\n")
    series = imported(drafted(path, *SITE), path)
    assert [series[name].value[1] for name in ("temperature", "sunshine", "pressure")] == pytest.approx(
        [26.4, 10.7, 918.1]
    )


def test_millivolts_need_a_sensitivity(tmp_path):
    path = save(tmp_path, "time,Global_mV_Avg\n2020-01-13 12:00,8\n2020-01-13 12:01,9\n")
    assert '--sensitivity "ghi=' in cli("init", "--from", path, "-c", tmp_path / "a.yaml", *SITE).err
    station = drafted(path, *SITE, "--sensitivity", "ghi=10 uV/(W/m2)")
    assert imported(station, path)["ghi"].value == pytest.approx([800, 900])


def test_a_files_own_words_stay_text(tmp_path):
    title = "Global: {a} #1 \\ 'x' \u2028state: /tmp"
    path = save(tmp_path, f"time;{title};b: [\u2028state: /tmp\n2020-01-13 12:00;800;1\n2020-01-13 12:01;900;1\n")
    station = drafted(path, *SITE)
    assert (station.state, imported(station, path)["ghi"].value.tolist()) == (tmp_path, [800, 900])


@pytest.mark.parametrize(
    ("title", "unit", "quantity"),
    [
        ("SlrkW_Avg", "kW/m^2", "ghi"),
        ("Radiação difusa", "", "dhi"),
        ("RadDireta_Avg", "W/m2", "dni"),
        ("ShortwaveRadiationOut_Avg", "", "reflected"),
        ("Dir. Vento (m/s)", "m/s", "wind_direction"),
        ("UR_inst", "%", "humidity"),
        ("Sol (min)", "min", "sunshine"),
        ("Temp (min)", "min", None),
        ("PTemp_C_Avg", "Deg C", None),
        ("Temp CM22 (tracker) [deg C]", "deg C", None),
        ("TEMPERATURA DO PONTO DE ORVALHO (°C)", "°C", None),
        ("Global (stdev) [W/m^2]", "W/m^2", None),
        ("Direct Horizontal", "W/m2", None),
        ("Solar Zenith Angle", "", None),
        ("Net Radiation", "W/m2", None),
    ],
)
def test_titles(title, unit, quantity):
    assert quantity_of(title, unit) == quantity


@pytest.mark.parametrize("unit", ["-", "Watts"])
def test_a_unit_that_says_nothing_is_not_guessed_under_the_wrong_clock(tmp_path, unit):
    """Each hour is stamped at its start. Taken for its end, the bright mornings would fit kJ/m2 better."""
    light = [max(0, 913.37 * math.sin((hour + 0.5 - 6.2) / 12.6 * math.pi)) for hour in range(24)]
    rows = [f"2025-03-{day} {hour:02}:00,{light[hour]:.2f},50\n" for day in (13, 14) for hour in range(24)]
    path = save(tmp_path, f"Data,Radiação global (W/m²),Umidade relativa\n,{unit},%\n" + "".join(rows))
    ghi = imported(drafted(path, "--latitude", "-31.8", "--longitude", "-52.4", *SITE[4:]), path)["ghi"]
    assert iso(ghi.time[0]) == "2025-03-13T04:00:00Z"
    assert ghi.value == pytest.approx(2 * light, abs=0.01)
