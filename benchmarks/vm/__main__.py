"""Installs the released version in a guest, upgrades it, and puts it through what a station PC meets.

sudo python -m benchmarks.vm [--cuts 30] [--seed 1] [--folder .vm]
"""

import argparse
import json
import os
import pickle
import random
import re
import shutil
import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.vm.books import RECORD_INTERVAL, SCAN_INTERVAL, Instruments
from benchmarks.vm.disk import Aim
from benchmarks.vm.guest import Guest, PowerCut
from benchmarks.vm.image import ROOT, build_disk
from stationd_simulators.links import TcpServer

FILE = "/etc/stationd/station.yaml"
DATABASE = "/var/lib/stationd/vm.db"
ADAPTER = "/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_{}-if00-port0"
STATION = f"""
station: {{name: vm, latitude: -31.9, longitude: -52.4, timezone: UTC}}
state: /var/lib/stationd
instruments:
  daq: {{driver: agilent34970a, resource: "ASRL{ADAPTER.format("daq")}::INSTR", interval: {SCAN_INTERVAL}s}}
  logger: {{driver: cr1000, address: {ADAPTER.format("logger")}, table: T, interval: {RECORD_INTERVAL}s, clock: UTC}}
channels:
  serial: {{quantity: other, instrument: daq, input: 101, range: 100 V}}
  record: {{quantity: other, instrument: logger, input: Number}}
"""
# The guest's pip compiles nothing, and the service may not. Root's imports do it.
COMPILED = (
    "stationd.acquisition.daemon, stationd.monitor.watch.upkeep, stationd.monitor.watch.network, stationd.web.app, "
    "stationd.web.server, stationd.cli.commands.run, alembic.command, sqlalchemy.dialects.sqlite, pyvisa_py.serial"
)
AS_TECHNICIAN = "runuser -u technician -- sh -ec"
STEPS = (
    "install_released",
    "upgrade",
    "cut_migration",
    "replug",
    "hang",
    "reload",
    "write_from_the_web",
    "fire_backup_timer",
    "lose_clock",
)
AS_SERVICE = "sudo -u stationd stationd"


def starts_a_database(offset: int, written: bytes) -> bool:
    """A copy of one is being made. In the write-ahead log, the first page never starts a block."""
    return any(written.startswith(b"SQLite format 3\0", at) for at in range(0, len(written), 4096))


def has_the_new_tables(offset: int, written: bytes) -> bool:
    return b"CREATE TABLE logbook" in written


@dataclass
class Progress:
    """Saved when the trial ends, so that one that failed can go on with `--resume`."""

    began: int = field(default_factory=lambda: int(time.time()))
    served: dict[int, float] = field(default_factory=dict)
    in_flight: set[int] = field(default_factory=set)
    steps: list[str] = field(default_factory=list)
    cuts: Counter[str] = field(default_factory=Counter)
    sectors_at_risk: int = 0


class Trial:
    def __init__(
        self, folder: Path, seed: int, progress: Progress, instruments: Instruments, ports: dict[str, int]
    ) -> None:
        self.folder, self.instruments, self.ports = folder, instruments, ports
        self.chance, self.progress, self.cuts = random.Random(seed), progress, progress.cuts
        self.guest = Guest(folder, ports, self.chance)

    def say(self, text: str) -> None:
        print(f"{time.strftime('%H:%M:%S')} {text}", flush=True)

    def wait_for(self, what: str, condition: Callable[[], object], seconds: float = 600) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                raise RuntimeError(f"waited {seconds} s for {what}")
            time.sleep(0.5)

    def see_scans(self, count: int = 2) -> None:
        before = len(self.instruments.served)
        self.wait_for("a scan", lambda: len(self.instruments.served) >= before + count)

    def sql(self, statement: str) -> list[list[str]]:
        output = self.guest.run(f'sudo -u stationd sqlite3 -cmd ".timeout 60000" {DATABASE} "{statement}"')
        return [line.split("|") for line in output.splitlines()]

    def problems(self) -> list[str]:
        output = self.guest.attempt(f"{AS_SERVICE} status --json 2>/dev/null")[1]
        return [f"{problem['code']}: {problem['message']}" for problem in json.loads(output)["problems"]]

    def cut(self, kind: str, aim: Aim, command: str = "", *, clock: str = "utc", torn: bool | None = None) -> None:
        """Cut the power where the aim says, and boot again. A cut that comes after the command is over has missed."""
        guest = self.guest
        guest.disk.torn, guest.disk.aim = self.chance.random() < 0.5 if torn is None else torn, aim
        if command:
            with suppress(PowerCut):
                guest.run(command)
                kind, guest.disk.aim = "a poll", Aim()
                guest.run("systemctl start stationd")
        self.wait_for(f"the cut at {kind}", lambda: not guest.alive)
        self.instruments.interrupted()
        guest.close()
        self.cuts[kind] += 1
        self.progress.sectors_at_risk += guest.disk.unflushed
        fate = "torn" if guest.disk.torn else "lost"
        self.say(f"cut {self.cuts.total()}, at {kind}: {guest.disk.unflushed} unflushed sectors {fate}")
        self.guest = Guest(self.folder, self.ports, self.chance, clock)

    def install_released(self) -> None:
        """The rest of its docs/service.md."""
        self.guest.run(f"{AS_TECHNICIAN} 'sudo stationd init -c {FILE}'")
        self.guest.write(FILE, STATION)
        self.guest.run(f"{AS_TECHNICIAN} 'sudo stationd check --instruments'")
        self.instruments.served.clear()  # that scan is only shown
        steps = json.loads(self.guest.run(f"{AS_TECHNICIAN} 'cd; stationd units units --json'"))["steps"]
        self.guest.write("/tmp/steps", "\n".join(["cd", *steps[:-1]]))
        self.guest.run(f"{AS_TECHNICIAN} '. /tmp/steps'")
        self.see_scans()

    def fail_to_upgrade(self) -> None:
        self.guest.run("systemctl start stationd")
        asked = "systemctl show -p MainPID stationd"
        process = self.guest.run(asked)
        self.guest.run("cp -a /home/technician/stationd /tmp/broken; echo '[' >> /tmp/broken/pyproject.toml")
        status, output = self.guest.attempt(f"{AS_TECHNICIAN} 'cd /tmp/broken; sudo make service'")
        expect(status and "stays in use" in output and process == self.guest.run(asked), output)

    def upgrade(self) -> None:
        """A lock keeps the migration waiting until the installer is done, so that the power can go in the middle."""
        hold = f"(echo 'BEGIN IMMEDIATE;'; sleep infinity) | sqlite3 -cmd '.timeout 60000' {DATABASE}"
        self.guest.run(f'systemd-run --unit hold --uid stationd sh -c "{hold}"')
        self.say(self.guest.run(f"{AS_TECHNICIAN} 'cd ~/stationd; sudo make service'", timeout=3600))
        self.guest.run("ls /var/lib/stationd/backups/before-upgrade-*; test -L /opt/stationd")
        self.see_scans()
        self.guest.run("systemctl disable --now stationd-web")  # it would make every boot much slower
        self.guest.run(f"/opt/stationd/bin/python -c 'import {COMPILED}'; sync")

    def cut_migration(self) -> None:
        self.cut("the migration", Aim(0, starts_a_database), "systemctl stop hold; sleep 600")
        self.cut("the migration", Aim(0, has_the_new_tables), torn=False)
        self.cut("the migration", Aim(0, has_the_new_tables), torn=True)
        self.wait_for("the migration", lambda: self.sql("SELECT * FROM alembic_version") != [["0001"]])
        self.settle()

    def settle(self) -> None:
        self.see_scans()
        self.wait_for("all to be well", lambda: not self.problems())

    def replug(self) -> None:
        self.instruments.interrupted()
        for adapter in self.ports:
            self.guest.unplug(adapter)
        self.instruments.interrupted()
        time.sleep(3 * RECORD_INTERVAL)
        expect(len(self.problems()) >= 2, "status must name both instruments")
        for adapter in reversed(list(self.ports)):  # so that ttyUSB0 and ttyUSB1 change places
            self.guest.plug(adapter)
            time.sleep(3)
        self.settle()

    def hang(self) -> None:
        self.guest.run("systemctl kill --kill-whom=main --signal=STOP stationd")
        self.instruments.interrupted()
        self.wait_for("the watchdog", lambda: "watchdog" in self.guest.run("sleep 10; journalctl -b -u stationd"))
        self.see_scans()

    def reload(self) -> None:
        self.guest.write(FILE, STATION + "chanels: {}")
        expect(self.guest.attempt("systemctl reload stationd")[0], "a refused file must fail the reload")
        self.guest.write(FILE, STATION + "web: {password: open-sesame, logbook: true}")
        self.guest.run("systemctl reload stationd")
        expect("is reloaded" in self.guest.run("journalctl -b -u stationd"), "the reload must be done when it returns")

    def write_from_the_web(self) -> None:
        self.guest.run("systemctl start stationd-web")
        curl = "curl -sS --fail-with-body -u ana:open-sesame http://127.0.0.1:8080/api/logbook"
        self.wait_for("the dashboard", lambda: not self.guest.attempt(f"sleep 5; {curl}")[0])
        self.guest.run(f"""{curl} --json '{{"kind": "cleaning", "exclude": true}}'""")
        self.guest.run("systemctl stop stationd-web")
        flagged = self.sql("SELECT count(*) FROM samples WHERE flags LIKE '%maintenance%'")
        expect(self.sql("SELECT kind FROM logbook") == [["cleaning"]] and flagged != [["0"]], "no entry took effect")

    def fire_backup_timer(self) -> None:
        folder = "/run/systemd/system/stationd-backup.timer.d"
        self.guest.run(f"mkdir -p {folder}")
        self.guest.write(f"{folder}/now.conf", "[Timer]\nOnActiveSec=1\nRandomizedDelaySec=0\nAccuracySec=1\n")
        self.guest.run("systemctl daemon-reload; systemctl restart stationd-backup.timer")
        self.wait_for("a backup", lambda: not self.guest.attempt("sleep 5; ls /var/lib/stationd/backups/vm-*Z.db")[0])

    def lose_clock(self) -> None:
        """A dead battery, and a time server that answers only later."""
        self.cut("a poll", Aim(), clock="1970-01-02T00:00:00")
        self.see_scans(4)
        expect(any(problem.startswith("clock_doubt") for problem in self.problems()), "the clock must be in doubt")
        server = f"python3 /usr/local/sbin/sntp {time.time()} $(cut -d' ' -f1 /proc/uptime)"
        self.guest.run(f"systemd-run {server}; sleep 5; systemctl restart systemd-timesyncd")
        self.settle()

    def cut_poll(self) -> None:
        self.cut("a poll", Aim(self.chance.randrange(6)))

    def cut_checkpoint(self) -> None:
        """Only a checkpoint writes to the database's own file, and the last connection to close makes one."""
        listed = self.guest.run(f"filefrag -e -b512 {DATABASE}")
        extents = [tuple(map(int, found)) for found in re.findall(r":\s*\d+\.\.\s*\d+:\s*(\d+)\.\.\s*(\d+):", listed)]

        def is_in_the_file(offset: int, written: bytes) -> bool:
            return any(first <= offset // 512 <= last for first, last in extents)

        self.cut("a checkpoint", Aim(0, is_in_the_file), "systemctl stop stationd")

    def cut_backup(self) -> None:
        self.cut("a backup", Aim(self.chance.randrange(3), starts_a_database), "systemctl start stationd-backup")

    def cut_restore(self) -> None:
        """Of a backup that has everything, so that the books must balance whether or not the restore took place."""
        self.guest.run(f"systemctl stop stationd; {AS_SERVICE} backup /var/lib/stationd/whole.db")
        self.cut(
            "a restore", Aim(self.chance.randrange(6), starts_a_database), "stationd restore /var/lib/stationd/whole.db"
        )

    def cut_power(self, total: int) -> None:
        aimed = {"a checkpoint": self.cut_checkpoint, "a backup": self.cut_backup, "a restore": self.cut_restore}
        plan = [cut for kind, cut in aimed.items() for _ in range(max(total // 10, 1) - self.cuts[kind])]
        plan += [self.cut_poll] * (total - self.cuts.total() - len(plan))
        self.chance.shuffle(plan)
        for cut in plan:
            self.see_scans(1)
            cut()

    def balance(self) -> dict[str, object]:
        ended = time.time()
        self.see_scans(1 + 2 * RECORD_INTERVAL // SCAN_INTERVAL)
        problems = self.problems()
        self.guest.run("systemctl stop stationd")
        status, audit = self.guest.attempt(f"{AS_SERVICE} audit")
        self.say(audit)
        backups = (
            "for file in /var/lib/stationd/backups/*.db; do sqlite3 -readonly $file 'PRAGMA integrity_check'; done"
        )
        return {
            "cuts": dict(self.cuts),
            "unflushed sectors lost or torn": self.progress.sectors_at_risk,
            **self.instruments.balance(self.sql, ended),
            "wrong: problems in status": problems,
            "wrong: status of audit": status,
            "wrong: damaged backups": sum(line != "ok" for line in self.guest.run(backups).splitlines()),
        }

    def uninstall(self) -> None:
        self.say(self.guest.run(f"{AS_TECHNICIAN} 'cd ~/stationd; sudo make uninstall'"))
        self.guest.run(f"test -s {DATABASE} && test ! -e /opt/stationd && ! systemctl cat stationd")

    def move_to_a_new_pc(self) -> None:
        """By the recipe, which also tries a first installation. The guest forgets the station, and is the new PC."""
        old_pc = f"make install; sudo .venv/bin/stationd backup /mnt/station.db; sudo cp {FILE} /mnt"
        forget = "sudo rm -r /etc/stationd /var/lib/stationd; sudo userdel stationd"
        new_pc = (
            "sudo mkdir /etc/stationd; sudo cp /mnt/station.yaml /etc/stationd; "
            "sudo .venv/bin/stationd restore /mnt/station.db; sudo make service"
        )
        counted = "SELECT count(*) FROM raw_samples"
        before = int(self.sql(counted)[0][0])
        for commands in (old_pc, forget, new_pc):
            self.say(self.guest.run(f"{AS_TECHNICIAN} 'cd ~/stationd; {commands}'", timeout=3600))
        self.settle()
        self.say(self.guest.run(f"{AS_TECHNICIAN} 'sudo stationd audit'"))
        expect(int(self.sql(counted)[0][0]) > before, "the new PC must add to the old one's readings")


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise RuntimeError(otherwise)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=ROOT / ".vm", help="for the image, of which most is kept")
    parser.add_argument("--resume", action="store_true", help="go on with a trial that stopped, after a power cut")
    options = parser.parse_args()
    if os.geteuid() or not all(map(shutil.which, ("qemu-system-x86_64", "mmdebstrap", "mke2fs"))):
        sys.exit("Run this as root, with qemu-system-x86, mmdebstrap and e2fsprogs installed.")
    folder = options.folder.resolve()
    folder.mkdir(exist_ok=True)
    if not options.resume:
        build_disk(folder)
    progress = pickle.loads((folder / "progress").read_bytes()) if options.resume else Progress()
    instruments = Instruments(progress.began, progress.served, progress.in_flight)
    with TcpServer(instruments.daq) as daq, TcpServer(instruments.logger) as logger:
        trial = Trial(folder, options.seed, progress, instruments, {"daq": daq.port, "logger": logger.port})
        try:
            for step in (step for step in STEPS if step not in progress.steps):
                trial.say(step.replace("_", " "))
                getattr(trial, step)()
                progress.steps.append(step)
            trial.cut_power(options.cuts)
            books = trial.balance()
            print(json.dumps(books, indent=2), flush=True)
            trial.fail_to_upgrade()
            trial.uninstall()
            trial.move_to_a_new_pc()
        except RuntimeError:
            with suppress(PowerCut, OSError):
                print(trial.guest.attempt(f"journalctl -n 60 --no-pager; {AS_SERVICE} status", 300)[1])
            raise
        finally:
            instruments.interrupted()
            trial.guest.close()
            (folder / "progress").write_bytes(pickle.dumps(progress))
    sys.exit(any(figure for name, figure in books.items() if name.startswith("wrong:")))


if __name__ == "__main__":
    main()
