import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from stationd.bundled import bundled
from stationd.config import load_station
from stationd.service import UNITS
from tests.conftest import require
from tests.storage.filled import TEXT, polls, put
from tests.support import cli, write_station

SERVICES = [name for name in UNITS if name.endswith(".service")]


def analyze(*arguments):
    require(shutil.which("systemd-analyze"), "systemd-analyze is not installed")
    done = subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def written(tmp_path, settings="", *options, place="Estação 100%"):
    station = write_station(tmp_path / place, f"{TEXT.replace('NAME', 'test')}    {settings}")
    return station, cli("units", tmp_path / "units", station, *options)


def values(unit, key):
    """The words of a setting, as systemd reads them."""
    lines = re.findall(rf"^{key}=(.*)", unit.read_text(), re.MULTILINE)
    return [word.replace("%%", "%") for line in lines for word in shlex.split(line)]


@pytest.mark.parametrize("settings", ["", "state: /var/lib/stationd", "database: sqlite:////srv/solar data/a.db"])
def test_written_units_are_valid_and_hardened(tmp_path, settings):
    assert written(tmp_path, settings)[1].status == 0
    assert analyze("verify", *(tmp_path / "units" / name for name in UNITS)) == (0, "")
    for name in SERVICES:
        status, text = analyze("security", "--offline=true", "--threshold=25", tmp_path / "units" / name)
        assert status == 0, text


@pytest.mark.parametrize("name", SERVICES)
def test_bundled_units_are_hardened(name):
    status, text = analyze("security", "--offline=true", "--threshold=25", bundled("systemd") / name)
    assert status == 0, text


def test_the_daemon_may_ask_the_clock_and_waits_for_nothing():
    unit = bundled("systemd") / "stationd.service"
    assert {"adjtimex", "clock_adjtime"} <= set(values(unit, "SystemCallFilter")[2:])
    for key in ("ProtectClock", "ProcSubset", "PrivateDevices", "CapabilityBoundingSet", "After", "Wants"):
        assert values(unit, key) == []


@pytest.mark.parametrize("settings", ["", "state: data", "state: /srv/solar", "state: /var/lib/stationd"])
def test_the_service_and_the_shell_find_the_same_data(tmp_path, monkeypatch, settings):
    station, _ = written(tmp_path, settings)
    for unit in (tmp_path / "units" / name for name in SERVICES):
        made = [f"/var/lib/{name}" for name in values(unit, "StateDirectory")]
        monkeypatch.setenv("STATE_DIRECTORY", ":".join(made))
        assert load_station(values(unit, "ExecStart")[-1]).state == station.state
        assert str(station.state) in made + values(unit, "BindPaths") + values(unit, "ReadWritePaths")


def test_what_is_under_home_is_bound_back_in(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "prefix", "/home/operator/my venv")
    station, result = written(tmp_path, "state: /home/operator/data", "--user", "operator", "--backups", "/mnt/usb")
    unit, backup = tmp_path / "units/stationd.service", tmp_path / "units/stationd-backup.service"
    assert "/home/operator/my venv" in values(unit, "BindReadOnlyPaths")
    assert (values(unit, "BindPaths"), values(unit, "User")) == (["/home/operator/data"], ["operator"])
    assert (values(unit, "ReadWritePaths"), values(backup, "ReadWritePaths")) == ([], ["/mnt/usb"])
    assert "sudo chown operator: /home/operator/data /mnt/usb" in result.out
    assert "sysusers" not in result.out
    assert shlex.quote(str(station.path)) in result.out


def test_the_backup_units_command_works(tmp_path):
    station, _ = written(tmp_path, "state: data")
    put(station, polls(0, 3))
    program, *arguments = values(tmp_path / "units/stationd-backup.service", "ExecStart")
    assert Path(program).parent == Path(sys.executable).parent
    assert cli(*arguments[arguments.index("backup") :]).status == 0
    assert len(list((station.state / "backups").iterdir())) == 1


def test_secrets_are_named_but_not_written(tmp_path, monkeypatch):
    monkeypatch.setenv("PASSWORD", "hunter2")
    _, result = written(tmp_path, "database: postgresql://me:${PASSWORD}@/solar")
    assert "PASSWORD" in result.err
    assert "hunter2" not in result.out + result.err + "".join(u.read_text() for u in (tmp_path / "units").iterdir())


@pytest.mark.parametrize(
    ("settings", "options", "place", "text"),
    [("state: ~/data", (), "a", "another folder"), ("", (), "a:b", "':'"), ("", ("--user", "a b"), "a", "user name")],
)
def test_what_systemd_would_misread_is_refused(tmp_path, settings, options, place, text):
    _, result = written(tmp_path, settings, *options, place=place)
    assert (result.status, text in result.err, (tmp_path / "units").exists()) == (2, True, False)


def test_the_service_gets_a_folder_of_backups_that_was_made_by_hand(tmp_path):
    station = write_station(tmp_path, TEXT)
    steps = cli("units", station, tmp_path / "units", "--user", "operator", "--json").json["steps"]
    assert f"sudo chown operator: {tmp_path} {tmp_path}/backups" in steps


@pytest.mark.parametrize("target", ["usb/backup.db", "usb/stationd/"])
def test_a_backup_does_not_stand_in_for_a_disk_that_is_not_mounted(tmp_path, target):
    result = cli("backup", write_station(tmp_path, TEXT), f"{tmp_path}/{target}")
    assert (result.status, f"no folder {tmp_path}/usb." in result.err, (tmp_path / "usb").exists()) == (2, True, False)
