"""The main job, on real input: a measured day goes in as volts and comes back as irradiance."""

from pathlib import Path

import numpy as np
import pytest

from stationd.archive import Archive
from stationd.simulation.replay import Replay
from stationd.simulation.signals import sky_over
from tests.acquisition.rig import MovedClock, Rig
from tests.support import at, free_port

PELOTAS = (Path(__file__).parents[2] / "config" / "pelotas.yaml").read_text()
MIDNIGHT = at("2015-11-03")


@pytest.mark.realdata
@pytest.mark.parametrize("link", ["socket", "pty"])
def test_a_day_at_brasilia_comes_back_within_half_a_watt(tmp_path, data, link):
    path = data / "irradiance" / "sonda_BRB1511ED.csv"
    rows = np.genfromtxt(path, delimiter=";", usecols=(4, 10), skip_header=2 * 1440, max_rows=1441)
    ghi, temperature = rows[-(-20 * np.arange(4320) // 60)].T  # each slot lies in the minute that ends at or after it
    resource = f"TCPIP::127.0.0.1::{free_port()}::SOCKET" if link == "socket" else "ASRLport::INSTR"
    text = PELOTAS.replace("ASRL/dev/ttyUSB0::INSTR", resource)
    text = text.replace("31°52'32\"S", "-15.601").replace("52°21'11\"W", "-47.713")
    clock = MovedClock(MIDNIGHT - 1)
    clock.earliest = 0
    with Rig(tmp_path, text, clock=clock) as rig:
        rig.simulate(Replay(path, rig.station, sky_over(rig.station), MIDNIGHT).at)
        with rig.running():
            rig.poll(4320)
            rig.drained()
        assert rig.gaps() == []
        for name in ("ghi", "ghi_ref"):
            series = rig.series(name)
            assert series.time.tolist() == list(range(MIDNIGHT, MIDNIGHT + 86400, 20))
            assert np.abs(series.value - ghi).max() < 0.5
    # The volts on the wire are what the paper's sensor would give, so no error can have cancelled itself.
    with Archive(rig.station) as archive:
        volts = np.concatenate([block["ghi"].raw for block in archive.stored_blocks(["ghi"])])
    assert ghi.max() > 1000
    assert volts == pytest.approx(ghi * 14.7e-6 * (0.9815 + 0.0006 * temperature), abs=2e-7)
