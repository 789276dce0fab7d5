"""The example in docs/drivers.md, installed and run as its page says."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from stationd.archive import Archive
from stationd_simulators.links import TcpServer
from tests.support import write_station

BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", (Path(__file__).parents[2] / "docs/drivers.md").read_text(), re.S))


class Radiometer:
    def serve(self, link):
        while True:
            link.send(link.receive().replace(b"?", b"=4.215"))


def test_the_documented_driver_delivers_calibrated_values(tmp_path):
    (tmp_path / "radiometer.py").write_text(BLOCKS["python"])
    ((name, target),) = tomllib.loads(BLOCKS["toml"])["project"]["entry-points"]["stationd.drivers"].items()
    (installed := tmp_path / "radiometer-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: radiometer\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(f"[stationd.drivers]\n{name} = {target}\n")
    # Reading the data back needs no driver.
    station = write_station(tmp_path, re.sub(r"radiometer, .*4001", "file", BLOCKS["yaml"]))
    with TcpServer(Radiometer()) as server:
        polled = station.path.read_text().replace("file", f"radiometer, host: 127.0.0.1, port: {server.port}")
        station.path.write_text(polled)
        command = [sys.executable, "-m", "stationd", "run", "--duration", "4s"]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True)
    with Archive(station) as archive:
        assert archive.series(["ghi"])["ghi"].value[0] == pytest.approx(500)
