"""The installer's decisions, under a root of its own. `make vm` tries it on a real system."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from stationd.errors import StationdError
from stationd.installation import Installation
from stationd.status import read_status
from tests.storage.filled import TEXT, polls, put
from tests.support import cli, eventually, write_station


class Staged(Installation):
    """stationd's commands are real. Those that would change this machine are noted, and `failing` ones fail."""

    def __init__(self, root, failing=()):
        super().__init__(Path(__file__).parents[1], root)
        self.failing, self.done, self.handed_over = list(failing), [], set()
        self.units.mkdir(parents=True, exist_ok=True)

    def _run(self, command, *, capture=False):
        program = Path(command[0]).name
        step = command[1] if program in ("stationd", "systemctl") else "backup" if program == "setpriv" else program
        self.done.append(step)
        if step in self.failing:
            self.failing.remove(step)
            raise StationdError(step)
        if step == "chown":
            self.handed_over.update(command[1:])
        if command[1:3] == ["-m", "venv"]:
            Path(command[3], "bin").mkdir(parents=True)
            Path(command[3], "bin/stationd").touch()
        if step == "backup":
            command, program = command[command.index("-m") + 1 :], "stationd"
        if program != "stationd":
            return ""
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sys, "executable", str(Path(command[0]).with_name("python")))
            result = cli(*command[1:])
        if result.status:
            raise StationdError(result.err)
        return result.out

    def program(self):
        return self._command_of("stationd.service")[0]


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(os, "sync", lambda: None)
    monkeypatch.setattr(sys.stdin, "isatty", lambda: False)


@pytest.fixture
def by_hand(tmp_path):
    """As the first release's manual left it, with backups on a stick and a week of them kept."""
    station = write_station(tmp_path / "etc/stationd", f"{TEXT.replace('NAME', 'test')}    state: {tmp_path}/data")
    put(station, polls(0, 3))
    for folder in ("opt/stationd/bin", "stick"):
        (tmp_path / folder).mkdir(parents=True)
    program, units = tmp_path / "opt/stationd/bin/stationd", Staged(tmp_path).units
    program.touch()
    (units / "stationd.service").write_text(f"ExecStart={program} run -c {station.path}\nUser=nobody\n")
    (units / "stationd-backup.service").write_text(f"ExecStart={program} backup {tmp_path}/stick/ --keep 7\n")
    return station


def test_a_first_run_installs_the_command_and_a_second_starts_the_station(tmp_path, capsys):
    first = Staged(tmp_path)
    first.install()
    assert ("stationd init" in capsys.readouterr().out, first.command.exists(), "restart" in first.done) == (
        True,
        True,
        False,
    )
    write_station(tmp_path / "etc/stationd", TEXT.replace("NAME", "test"))
    second = Staged(tmp_path)
    second.install(backups=str(tmp_path / "stick"))
    assert f"backup {tmp_path}/stick/ " in (second.units / "stationd-backup.service").read_text()
    assert second.done[-3:] == ["daemon-reload", "enable", "restart"]
    assert second.default_file.read_text().endswith("\nstate: /var/lib/stationd\n")
    assert Path(second.program()) == second.command.resolve()
    assert len(list(second.versions.iterdir())) == 1


def test_an_installation_made_by_hand_is_backed_up_and_adopted_with_its_choices(tmp_path, by_hand):
    upgrade = Staged(tmp_path)
    upgrade.install()
    assert upgrade.done.index("check") < upgrade.done.index("backup") < upgrade.done.index("restart")
    (backup,) = (tmp_path / "stick").glob("before-upgrade-*.db")
    assert cli("restore", by_hand, backup).status == 0
    assert f"{tmp_path}/stick/ --keep 7" in (upgrade.units / "stationd-backup.service").read_text()
    assert "User=nobody" in (upgrade.units / "stationd-web.service").read_text()
    assert upgrade.current.is_symlink()
    assert Path(upgrade.program()) == upgrade.command.resolve()


def test_data_that_root_has_restored_goes_to_the_service_with_the_files_that_the_check_leaves(tmp_path):
    station = write_station(tmp_path / "etc/stationd", f"{TEXT.replace('NAME', 'test')}    state: {tmp_path}/data")
    put(station, polls(0, 3))
    for path in station.state.glob("*.db-*"):
        path.unlink()
    first = Staged(tmp_path)
    first.install()
    assert {f"{station.state}/test.db-wal", *map(str, station.state.glob("test.*"))} <= first.handed_over


@pytest.mark.parametrize("step", ["pip", "check", "backup", "restart"])
def test_a_failed_upgrade_leaves_the_old_version_in_use(tmp_path, by_hand, step):
    upgrade = Staged(tmp_path, [step])
    before = {path: path.read_text() for path in upgrade.units.iterdir()}
    with pytest.raises(StationdError):
        upgrade.install()
    assert {path: path.read_text() for path in upgrade.units.iterdir()} == before
    assert (Path(upgrade.program()).exists(), list(upgrade.versions.iterdir())) == (True, [])
    assert upgrade.done.count("restart") == 2 * (step == "restart")


def test_uninstalling_keeps_the_data_and_says_where(tmp_path, by_hand, capsys):
    installation = Staged(tmp_path)
    installation.install()
    capsys.readouterr()
    installation.uninstall()
    assert capsys.readouterr().out.split()[-3:] == [str(by_hand.path), str(by_hand.state), str(tmp_path / "stick")]
    assert [*installation.units.iterdir(), *(tmp_path / "opt").iterdir(), *installation.command.parent.iterdir()] == []
    assert cli("export", by_hand).status == 0


def test_the_installer_needs_nothing_but_python():
    root = Path(__file__).parents[1]
    program = "from stationd import installation, messages; print(messages.translate(messages._('Data'), 'pt-BR'))"
    environment = {"PYTHONPATH": f"{root}:{root}/drivers"}
    assert subprocess.check_output([sys.executable, "-S", "-c", program], env=environment, text=True) == "Dados\n"


def test_a_reload_returns_when_it_is_done_and_fails_if_the_daemon_refuses_the_file(tmp_path, monkeypatch):
    text = """
instruments: {daq: {driver: agilent34970a, resource: "ASRLabsent.port::INSTR", interval: 1min}}
channels: {temp: {quantity: temperature, instrument: daq, input: 104, sensor: lm35}}
"""
    station = write_station(tmp_path, text)
    assert "no daemon" in cli("reload", station).err
    command = [sys.executable, "-m", "stationd", "run", "-c", station.path]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as daemon:
        try:
            eventually(lambda: read_status(station))
            write_station(tmp_path, text.replace("1min", "2min"))
            assert cli("reload", station).status == 0
            assert read_status(station).instruments["daq"].interval == 120
            monkeypatch.setenv("ONLY_IN_THIS_SHELL", "x")
            write_station(tmp_path, text.replace("absent.port", "${ONLY_IN_THIS_SHELL}"))
            refused = cli("reload", station)
        finally:
            daemon.terminate()
    assert (refused.status, "ONLY_IN_THIS_SHELL" in refused.err) == (1, True)


def test_the_daemon_may_write_where_it_publishes(tmp_path):
    (tmp_path / "www").mkdir()
    station = write_station(tmp_path, f"{TEXT}    publish: [{{to: /srv/www/a b}}, {{to: www/new}}]")
    plan = json.loads(cli("units", station, tmp_path / "units", "--json").out)
    assert 'ReadWritePaths="-/srv/www/a b"' in (tmp_path / "units/stationd.service").read_text()
    assert "/srv/www" not in (tmp_path / "units/stationd-web.service").read_text()
    assert any(step[0] == "chown" and str(tmp_path / "www/new") in step for step in plan["preparations"])
