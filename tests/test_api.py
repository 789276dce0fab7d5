import subprocess
import sys
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pvlib
import pytest

import stationd
from stationd.errors import UsageError
from tests.results.exporting import DAQ, DNI, exported, filled, minutes
from tests.support import store

TIMES = minutes("2020-03-01 03:00", "2020-03-02 03:00")


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    text = DAQ + DNI + "  baro: {quantity: pressure, instrument: daq, input: 4, limits: [800, 1100]}\n"
    text += "  spare: {quantity: ghi, instrument: daq, input: 5}\n"
    station, values = filled(tmp_path_factory.mktemp("day"), TIMES, text)
    store(station, TIMES[:2], {"baro": [920, 5]})
    return station, values


def test_importing_the_package_loads_no_numpy():
    code = "import stationd, sys; assert not hasattr(stationd, 'nothing'); assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_arrays(day):
    station, values = day
    found = stationd.read(str(station.path), ["ghi", "baro"])
    np.testing.assert_array_equal(found["time"], TIMES.astype("datetime64[s]"))
    np.testing.assert_array_equal(found["ghi"], values["ghi"])
    assert list(found["baro_flags"][:2]) == ["", "impossible"]
    assert stationd.read(station.path, "baro", raw=True)["baro"].tolist() == [920, 5]
    assert stationd.read(station.path, start="2030")["ghi"].shape == (0,)


@pytest.mark.parametrize(
    "end",
    [
        "2020-03-01 01:00",
        datetime(2020, 3, 1, 1),
        datetime(2020, 3, 1, 4, tzinfo=UTC),
        pd.Timestamp("2020-03-01 01:00-03:00"),
        np.datetime64("2020-03-01T04:00"),
    ],
)
def test_times_of_any_kind(day, end):
    assert len(stationd.read(day[0].path, start=date(2020, 3, 1), end=end)["time"]) == 60


def test_a_frame_has_the_columns_of_the_export(day):
    frame, expected = stationd.read_frame(day[0].path, every="1h"), exported(day[0], "--every", "1h")
    assert list(frame) == list(expected)
    assert str(frame.index[0]) == "2020-03-01 01:00:00-03:00"
    np.testing.assert_array_equal(frame["ghi_coverage"], expected["ghi_coverage"])
    np.testing.assert_allclose(frame["ghi_wh_m2"], day[1]["ghi"].resample("1h").sum() / 60)


@pytest.mark.parametrize(("every", "tolerance"), [(None, 0.1), ("1h", 3)])
def test_pvlib_closes_the_components_at_the_frames_index(day, every, tolerance):
    frame = stationd.read_pvlib(day[0].path, every=every)
    assert set(frame) == {"ghi", "dhi", "dni", "temp_air", "pressure"}
    sun = pvlib.location.Location(**frame.attrs).get_solarposition(frame.index)
    level = pvlib.irradiance.get_total_irradiance(0, 0, sun.zenith, sun.azimuth, frame.dni, frame.ghi, frame.dhi)
    # The hour of sunrise has no one zenith that closes them.
    assert (level["poa_global"] - frame.ghi)[sun.zenith < 80].abs().max() < tolerance


def test_pvlib_gets_pascals_and_no_unusable_value(day):
    np.testing.assert_array_equal(stationd.read_pvlib(day[0].path).pressure[:2], [92000, np.nan])


def test_mistakes(day):
    for options in ({"channels": "gih"}, {"every": "hourly"}, {"start": "01/02/2020"}, {"exclude": "x"}):
        with pytest.raises(UsageError):
            stationd.read(day[0].path, **options)
    with pytest.raises(UsageError, match="both be pvlib's ghi"):
        stationd.read_pvlib(day[0].path, ["ghi", "spare"])
    with pytest.warns(UserWarning, match="cannot be split"):
        stationd.read(day[0].path, "ghi", every="10s")
