import numpy as np
import pytest

from stationd.errors import StationdError
from stationd.simulation.replay import Replay
from stationd.simulation.signals import sky_over
from tests.support import at, write_station

STATION = "instruments: {old: {driver: file, interval: 1h}}\nchannels: {g: {quantity: ghi, instrument: old, input: G}}"
NOON = at("2020-01-25 12:00")


def replayed(folder, header, row):
    file, station = folder / "day.csv", write_station(folder, STATION)
    file.write_text(f"Data;{header}\n25/01/2020 12:00;{row}\n25/01/2020 13:00;{row}\n", encoding="utf-8")
    return Replay(file, station, sky_over(station), NOON).at(np.array([NOON]))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Radiação Global;Irradiância difusa;Tempo de sol;Temp", "800,5;100;7;25"),
        ("RADIACAO GLOBAL (Kj/m²);Difusa (Wh/m2);Temperatura (K)", "2881,8;100;298,15"),
        ("Global (mV);Global (kW/m2);Diffuse;Air_Temp (degF)", "6,1;0,8005;100;77"),
    ],
)
def test_columns_are_found_by_name_and_converted(tmp_path, header, row):
    weather = replayed(tmp_path, header, row)
    assert [*weather.ghi, *weather.dhi, *weather.temperature] == pytest.approx([800.5, 100, 25])


def test_millivolts_are_not_taken_for_irradiance(tmp_path):
    with pytest.raises(StationdError, match="in W/m2 or a unit of energy"):
        replayed(tmp_path, "Global (mV)", "6,1")
