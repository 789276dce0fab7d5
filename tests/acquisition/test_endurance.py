"""Short runs of the fault campaign and the soak. `make endurance` runs them at full length."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.campaign import run_campaign
from tests.conftest import require
from tests.postgres import find_binaries


@pytest.mark.parametrize("engine", ["sqlite", pytest.param("postgresql", marks=pytest.mark.postgresql)])
def test_the_books_balance_after_kills_and_every_kind_of_fault(engine):
    require(engine == "sqlite" or find_binaries(), "PostgreSQL's server programs are not installed")
    books = run_campaign(engine, kills=4, faults=1)
    assert books["errors"] == {name: [] for name in books["errors"]}
    assert books["stored"] >= 5
    assert books["slots_in_gaps"] >= 1


def test_a_month_leaves_memory_descriptors_and_threads_flat():
    command = [sys.executable, "-m", "benchmarks.soak", "--days", "30", "--interval", "3600"]
    result = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))
    settled, last = result["daily"][9], result["daily"][-1]
    assert result["stored"] + result["gaps"] == result["slots"] == 720
    assert (last["descriptors"], last["threads"]) == (settled["descriptors"], settled["threads"])
    assert last["mib"] - settled["mib"] < 2
