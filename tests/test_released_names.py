import importlib
import subprocess
import sys
from pathlib import Path

from stationd.messages import _
from stationd.monitor.health import Problem
from tests.acquisition.rig import DAQ
from tests.support import write_station

RELEASED = [line.split() for line in Path(__file__).with_name("released_names.txt").read_text().splitlines()]


def test_every_released_name_of_analysis_can_still_be_imported():
    lost = [
        f"{old}.{name}" for old, *names in RELEASED for name in names if not hasattr(importlib.import_module(old), name)
    ]
    assert lost == []


def test_an_old_name_gives_the_same_module_as_the_new_one():
    program = """
from stationd.analysis.watch import look
from stationd.analysis import export
import stationd.analysis.findings.memory
import stationd.monitor.watch.check, stationd.results.export, stationd.monitor.findings.history
assert look.look is stationd.monitor.watch.check.check_station
assert export is stationd.results.export and export.__name__ == "stationd.results.export"
assert stationd.analysis.findings.memory.Memory is stationd.monitor.findings.history.History
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_released_helpers_outside_analysis_still_work(tmp_path):
    from stationd.archive.importing import read_options
    from stationd.cli.findings import language_of
    from stationd.storage.catalog import Memory
    from stationd.web.languages import wording

    station = write_station(tmp_path, DAQ)
    assert read_options(station, station.instruments["daq"]).zone == station.zone
    assert (language_of(station, None), language_of(station, "pt")) == ("en", "pt-BR")
    assert Memory().sources == {}
    assert wording(Problem("any", {"text": _("stationd stops")}), "pt-BR") == "o stationd para"
