"""The example stations: each loads, and turns readings in its own form into the values that its paper implies."""

import io
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stationd.archive import Archive
from stationd.config import load_station
from stationd.simulation.servers import Simulation
from stationd.simulation.signals import Sensors, sky_over
from tests.support import at, cli, store

EXAMPLES = Path(__file__).parents[2] / "config"
NAMES = ["botucatu", "cascavel", "pelotas", "pesqueira", "vicosa"]


def example(folder, name):
    assert cli("init", name, "-c", folder / "station.yaml").status == 0
    return load_station(folder / "station.yaml")


def imported(station, text, *options):
    path = station.path.with_name("data.csv")
    path.write_text(text)
    result = cli("import", path, station, "--strict", *options)
    assert (result.status, result.err) == (0, "")


def exported(station, *options):
    result = cli("export", station, *options)
    assert result.status == 0, result.err
    return pd.read_csv(io.StringIO(result.out), index_col="time")


@pytest.mark.parametrize("name", NAMES)
def test_init_writes_a_station_that_loads_without_warnings(tmp_path, name):
    station = example(tmp_path, name)
    source, written = (EXAMPLES / f"{name}.yaml").read_bytes(), station.path.read_bytes()
    assert written.startswith(source)
    assert all(line.startswith(b"#") for line in written.removeprefix(source).strip().splitlines())
    assert (station.name, station.warnings) == (name, ())


def test_no_example_goes_untested():
    assert sorted(path.stem for path in EXAMPLES.glob("*.yaml")) == NAMES


def test_pelotas_recovers_the_sky_from_volts(tmp_path):
    station = example(tmp_path, "pelotas")
    times = at("2007-08-11 15:00") + np.arange(0, 600, 20)
    sky = sky_over(station, clear=True)
    weather, sensors = sky.at(times), Sensors(station, sky.at)
    store(station, times, {c.name: sensors.raw(c, weather, "V") for c in station.channels_of("daq")}, unit="V")
    found = exported(station)
    for name, truth, tolerance in (
        ("ghi_ref", weather.ghi, 1e-6),
        ("ghi", weather.ghi, 0.002),
        ("temp", weather.temperature, 1e-6),
        ("dhi", weather.dhi, 0.12),  # LeBaron's table is for a real sky, not the simulated one
        ("dni", weather.dni, 0.03),
    ):
        assert found[name].to_numpy() == pytest.approx(truth, rel=tolerance), name


def test_pesqueira_collects_a_simulated_logger(tmp_path):
    path = example(tmp_path, "pesqueira").path
    path.write_text(path.read_text().replace("address: /dev/ttyUSB0", "address: logger.port"))
    station = load_station(path)
    sky, shift = sky_over(station, clear=True), at("2016-03-01 15:00") - time.time() // 60 * 60
    with Simulation(station, sky.at, clock=lambda: time.time() + shift, history=5):
        for _ in range(30):
            assert cli("run", station, "--duration", "2s").status == 0
            with Archive(station) as archive:
                if archive.extent():
                    break
    found = exported(station)
    weather = sky.at(np.array([at(stamp) - 30.0 for stamp in found.index]))
    assert len(found) >= 5
    assert found.ghi.to_numpy() == pytest.approx(weather.ghi, rel=0.005)
    assert found.dhi.to_numpy() == pytest.approx(1.1493 * weather.dhi, rel=0.005)  # the paper's clear-sky factor
    assert found.dhi_ref.to_numpy() == pytest.approx(weather.dhi, abs=3)
    kt = weather.ghi / (weather.extraterrestrial * np.cos(np.radians(weather.zenith)))
    gompertz = 1 - 0.824 * np.exp(-np.exp(2.912 - 5.863 * kt))
    assert (found.dhi_model / found.ghi).to_numpy() == pytest.approx(gompertz, abs=0.01)


def test_botucatu_reads_a_mixed_array_file(tmp_path):
    station = example(tmp_path, "botucatu")
    imported(station, "105,2004,356,1210,1000,880,100\n124,2004,356,1210,12.6\n105,2004,356,1215,1000,880,100\n")
    row = exported(station).loc["2004-12-21T15:15:00Z"]
    # At noon on the solstice the sun is overhead, so the air mass is p/p0, and the MEO factor is 1.234.
    factor = np.polyval([-0.006, 0.076, -0.323, 0.453, 0.889], 0.918)
    assert (row.ghi, row.dni) == (1000, 880)
    assert (row.dhi, row.dhi_ref) == pytest.approx((100 * 1.234 * factor, 120), rel=0.003)


def test_vicosa_reads_half_hours_and_a_heliograph(tmp_path):
    station = example(tmp_path, "vicosa")
    ends = pd.date_range("1994-03-05 00:30", periods=48, freq="30min")
    weather = sky_over(station, clear=True).at(at("1994-03-05 03:15") + np.arange(48) * 1800.0)
    frame = pd.DataFrame({"time": ends, "global": 0.7 * weather.ghi, "diffuse": weather.dhi})
    imported(station, frame.to_csv(index=False), "--instrument", "logger")
    imported(station, "date,sunshine\n1994-03-05,8.4\n", "--instrument", "heliograph")
    day = exported(station, "--every", "1d").loc["1994-03-06T03:00:00Z"]
    assert (day.ghi, day.sunshine) == pytest.approx((frame["global"].mean(), 8.4))
    assert day.dhi == pytest.approx(1.2133 * frame.diffuse.mean(), rel=0.002)  # her band, 1 to 10 March
    kt = day.ghi / (weather.extraterrestrial * np.cos(np.radians(weather.zenith)).clip(0)).mean()
    assert day.dhi_model / day.ghi == pytest.approx(np.polyval([4.2185, -6.360, 1.296, 0.887], kt), abs=0.01)


def test_cascavel_estimates_global_from_sunshine(tmp_path):
    station = example(tmp_path, "cascavel")
    imported(station, "date;sunshine;global\n02/09/1990;8,4;19,7\n03/09/1990;0,0;5,1\n")
    found = exported(station)
    assert found.index.tolist() == ["1990-09-03T03:00:00Z", "1990-09-04T03:00:00Z"]
    assert (found.ghi * 0.0864).tolist() == pytest.approx([19.7, 5.1])
    # H0 is 30.2 and 30.4 MJ/m² and N is 11.5 h by Cooper's declination; September has a = 0.14 and b = 0.43.
    expected = [30.2 * (0.14 + 0.43 * 8.4 / 11.5), 30.4 * 0.14]
    assert (found.ghi_model * 0.0864).tolist() == pytest.approx(expected, rel=0.025)
    assert set(found.ghi_model_flags) == {"estimated"}
