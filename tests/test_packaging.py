"""Installed away from the checkout, the package must bring all that it needs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import require

ROOT = Path(__file__).parents[1]
PARTS = ("stationd", "drivers", "simulators", "config", "systemd")
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_demo_and_init_work_from_an_installed_copy(tmp_path, source):
    copy, site, work = (tmp_path / name for name in ("copy", "site", "work"))
    for part in PARTS:
        shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, copy)
        (package,) = tmp_path.glob("*.whl")
    else:
        require(shutil.which("git"), "git is not installed")
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-mall"],
        ):
            run("git", *words, cwd=copy)
        package = f"git+file://{copy}"
    run(*PIP, "install", *OFFLINE, "--target", site, package)
    shutil.rmtree(copy)
    work.mkdir()

    def python(*words):
        return run(sys.executable, *words, cwd=work, env=os.environ | {"PYTHONPATH": str(site)})

    where = "import stationd_drivers, stationd_simulators, stationd.bundled as b; print(b.bundled('systemd'))"
    assert Path(python("-c", where).strip()) == site / "stationd_data" / "systemd"
    stationd = site / "bin" / "stationd"
    python(stationd, "init")
    assert "is valid" in python(stationd, "check")
    shown = python(stationd, "demo", "--duration", "5s", "--port", "0")
    assert "http://127.0.0.1:" in shown
    assert "corrected" in shown
