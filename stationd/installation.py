"""`make service` and `make uninstall`. It runs from the clone on the system's Python, so it uses no other package.

Each version gets an environment of its own, and the running one is not touched until the new one has proved itself.
"""

import json
import os
import pwd
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from stationd.errors import StationdError, UsageError
from stationd.messages import _, language, language_of_terminal, message_of, set_language

UNITS = ("stationd.service", "stationd-web.service", "stationd-backup.service", "stationd-backup.timer")
ENABLED = ("stationd.service", "stationd-web.service", "stationd-backup.timer")
STATE = "/var/lib/stationd"

# Run in the old environment: what it has that a plain installation lacks.
_ADDED = """
import importlib.metadata as metadata, json
extras = dict(psycopg="postgresql", pyarrow="parquet", netcdf4="netcdf", pandas="pandas", paramiko="sftp", pyusb="usb")
for one in metadata.distributions():
    if extra := extras.get(one.name.lower()):
        print(f".[{extra}]")
    elif one.name != "stationd" and one.entry_points.select(group="stationd.drivers"):
        source = json.loads(one.read_text("direct_url.json") or "{}")
        print("git+" * ("vcs_info" in source) + source.get("url", f"{one.name}=={one.version}"))
"""


class Installation:
    def __init__(self, clone: Path, root: Path = Path("/")) -> None:
        self.clone = clone
        self.current, self.versions = root / "opt/stationd", root / "opt/stationd-versions"
        self.command, self.units = root / "usr/local/bin/stationd", root / "etc/systemd/system"
        self.default_file, self.secrets = root / "etc/stationd/station.yaml", root / "etc/stationd/secrets.env"

    def install(self, station_file: Path | None = None, extras: Sequence[str] = (), backups: str = "") -> None:
        station_file = (station_file or Path(self._argument_after("-c") or self.default_file)).absolute()
        old = Path(program[0]).parents[1] if (program := self._command_of("stationd.service")) else None
        # Counted, as a PC with a wrong clock could give two versions one date.
        numbers = [int(path.name) for path in self.versions.glob("*") if path.name.isdigit()]
        new = self.versions / str(max(numbers, default=0) + 1)
        print(_("Installing into {folder}. This takes a few minutes.", folder=new), flush=True)
        try:
            self._build(new, [*(f".[{extra}]" for extra in extras), *self._added_to(old or self.current)])
            if old is None:  # the operator needs the command to write the station file
                self._link(new)
            if not self._prepare_file(new, station_file, first=old is None):
                return
            with tempfile.TemporaryDirectory() as folder:
                plan = self._plan(new, station_file, Path(folder), backups)
                if old:
                    self._back_up(old, station_file, plan)
                self._switch(new, Path(folder))
        except BaseException:
            if self.current.resolve() != new.resolve():
                shutil.rmtree(new, ignore_errors=True)
            if old:
                print(_("The upgrade has failed. The version that was installed stays in use."), file=sys.stderr)
            raise
        finally:
            self._remove_versions(besides=[self.current, *filter(None, [old])])
        print(_("stationd is running, and starts with the computer. Its data is in {folder}.", folder=plan["state"]))
        print(_("The dashboard is at {url}. `sudo stationd status` tells how it is doing.", url=plan["dashboard"]))

    def uninstall(self) -> None:
        station_file = self._argument_after("-c") or str(self.default_file)
        kept = [word for name in UNITS for line in self._settings(name, "RequiresMountsFor") for word in line]
        if installed := [name for name in UNITS if (self.units / name).exists()]:
            self._run(["systemctl", "disable", "--now", "--quiet", *(name for name in installed if name in ENABLED)])
            for name in installed:
                (self.units / name).unlink()
            self._run(["systemctl", "daemon-reload"])
        if self.command.is_symlink():
            self.command.unlink()
        self._remove(self.current)
        self._remove(self.versions)
        print(_("stationd is removed. The station file, the data and the backups are kept:"))
        print(*(f"  {path}" for path in dict.fromkeys([station_file, *kept]) if Path(path).exists()), sep="\n")

    def _build(self, new: Path, more: Sequence[str]) -> None:
        self._run([sys.executable, "-m", "venv", str(new)])
        self._pip(new, [".", *more])

    def _pip(self, environment: Path, wanted: Sequence[str]) -> None:
        extras = ",".join(sorted({one[2:-1] for one in wanted if one.startswith(".[")}))
        others = [one for one in wanted if one != "." and not one.startswith(".[")]
        options = ["--quiet", "--disable-pip-version-check", "--constraint", "constraints.txt"]
        self._run([str(environment / "bin/pip"), "install", *options, f".[{extras}]" if extras else ".", *others])

    def _added_to(self, old: Path) -> list[str]:
        """The extras and the other drivers that the old version has, and the new one must have too."""
        python = old / "bin/python"
        return self._run([str(python), "-I", "-c", _ADDED], capture=True).splitlines() if python.exists() else []

    def _prepare_file(self, new: Path, path: Path, *, first: bool) -> bool:
        """Whether there is a station file."""
        if not path.exists() and sys.stdin.isatty():
            self._run(self._stationd(new, "init", path))
        if not path.exists():
            print(
                _("The program is installed, but {file} does not exist yet. Write it, and run this again:", file=path)
            )
            print(f"\n  sudo stationd init -c {shlex.quote(str(path))}\n  sudo make service\n")
            print(_("To use a station file that you have, run `sudo make service CONFIG=FILE`."))
            return False
        has_data = any(path.parent.glob("*.db")) or any(path.parent.glob("*.spool"))
        text = path.read_bytes()
        # Without it, the data would be kept in /etc.
        if (
            first
            and path == self.default_file
            and not has_data
            and b"\0" not in text
            and not re.search(rb"(?m)^state\s*:", text)
        ):
            path.write_bytes(text.rstrip() + f"\n\nstate: {STATE}\n".encode())
            print(_("Added `state: {folder}` to {file}.", folder=STATE, file=path))
        return True

    def _plan(self, new: Path, station_file: Path, folder: Path, backups: str) -> dict[str, Any]:
        """Check the station file, and write the units into the folder. The user and the backups stay as they were."""
        user = [word for line in self._settings("stationd.service", "User") for word in line]
        backups = (
            str(Path(backups).absolute())
            if backups
            else self._argument_after("backup", "stationd-backup.service") or ""
        )
        options = [*(["--user", *user] if user else []), *(["--backups", backups] if backups else [])]
        units = self._stationd(new, "units", station_file, str(folder), "--json", *options)
        if extras := json.loads(self._run(units, capture=True))["extras"]:
            self._pip(new, [f".[{extra}]" for extra in extras])
        self._run(self._stationd(new, "check", station_file))
        # Again, because reading the database leaves files beside it, and the service must own those too.
        plan: dict[str, Any] = json.loads(self._run(units, capture=True))
        if keep := self._argument_after("--keep", "stationd-backup.service"):
            unit = folder / "stationd-backup.service"
            unit.write_text(re.sub(r"--keep \d+", f"--keep {keep}", unit.read_text("utf-8")), "utf-8")
        for step in plan["preparations"]:
            self._run(step)
        return plan

    def _back_up(self, old: Path, station_file: Path, plan: Mapping[str, Any]) -> None:
        """By the old version, so that both can restore it."""
        if plan["has_data"]:
            target = Path(plan["backups"], time.strftime("before-upgrade-%Y%m%d-%H%M%S.db"))
            backup = [str(old / "bin/python"), "-P", "-m", "stationd", "backup", str(target), "-c", str(station_file)]
            self._run(
                ["setpriv", "--reuid", plan["user"], "--regid", _group_of(plan["user"]), "--init-groups", *backup]
            )

    def _switch(self, new: Path, folder: Path) -> None:
        before = {name: (self.units / name).read_bytes() for name in UNITS if (self.units / name).exists()}
        os.sync()  # a power cut must not leave units that name a half-written program
        try:
            self._start({name: (folder / name).read_bytes() for name in UNITS})
        except BaseException:
            with suppress(StationdError, OSError):
                self._run(["journalctl", "--unit", "stationd", "--lines", "15", "--no-pager"])
            if before:
                for name in set(UNITS) - set(before):
                    (self.units / name).unlink(missing_ok=True)
                self._start(before)
            raise
        self._link(new)

    def _start(self, units: Mapping[str, bytes]) -> None:
        for name, text in units.items():
            partial = self.units / f".{name}.new"
            partial.write_bytes(text)
            os.sync()
            partial.replace(self.units / name)
        enabled = [name for name in ENABLED if name in units]
        self._run(["systemctl", "daemon-reload"])
        self._run(["systemctl", "enable", "--quiet", *enabled])
        os.sync()
        self._run(["systemctl", "restart", *enabled])

    def _link(self, new: Path) -> None:
        if self.current.is_dir() and not self.current.is_symlink():  # an environment that was made by hand
            self._remove(self.versions / "by-hand")
            self.current.rename(self.versions / "by-hand")
        for link, target in ((self.current, new), (self.command, self.current / "bin/stationd")):
            link.parent.mkdir(parents=True, exist_ok=True)
            partial = link.with_name(f".{link.name}.new")
            partial.unlink(missing_ok=True)
            partial.symlink_to(target)
            partial.replace(link)
        os.sync()

    def _remove_versions(self, besides: Sequence[Path]) -> None:
        """The one before stays, to go back to."""
        kept = {path.resolve() for path in besides}
        for path in self.versions.glob("[0-9]*"):
            if path.resolve() not in kept:
                self._remove(path)

    def _remove(self, path: Path) -> None:
        if path.is_symlink():
            path.unlink()
        elif path.exists():
            shutil.rmtree(path)

    def _settings(self, unit: str, key: str) -> list[list[str]]:
        """The words of each line that sets this key in an installed unit."""
        text = (self.units / unit).read_text("utf-8") if (self.units / unit).exists() else ""
        return [shlex.split(line.replace("%%", "%")) for line in re.findall(rf"(?m)^{key}=(.*)", text)]

    def _command_of(self, unit: str) -> list[str]:
        return next(iter(self._settings(unit, "ExecStart")), [])

    def _argument_after(self, word: str, unit: str = "stationd.service") -> str | None:
        words = self._command_of(unit)
        return words[words.index(word) + 1] if word in words[:-1] else None

    def _stationd(self, environment: Path, command: str, station_file: Path, *more: str) -> list[str]:
        spoken = ["--language", language()] if language() != "en" else []
        return [str(environment / "bin/stationd"), command, "-c", str(station_file), *more, *spoken]

    def _run(self, command: Sequence[str], *, capture: bool = False) -> str:
        """With the service's secrets, which the station file may name."""
        lines = self.secrets.read_text("utf-8").splitlines() if self.secrets.exists() else []
        pairs = filter(None, (re.fullmatch(r"\s*(\w+)\s*=\s*(['\"]?)(.*?)\2\s*", line) for line in lines))
        secrets = {pair[1]: pair[3] for pair in pairs} if "stationd" in map(os.path.basename, command[:9]) else {}
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | secrets
        folder = self.clone if command[0].endswith("/pip") else "/"
        sys.stdout.flush()
        done = subprocess.run(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE if capture else None, text=True, check=False
        )
        if done.returncode:
            raise StationdError(_("This step has failed: {command}", command=shlex.join(command)[:300]))
        return done.stdout or ""


def _group_of(user: str) -> str:
    return str(pwd.getpwnam(user).pw_gid)


def main(arguments: list[str]) -> None:
    """`install [STATION_FILE [EXTRA,... [BACKUPS]]]`, or `uninstall`."""
    action, station_file, extras, backups = [*arguments, "", "", ""][:4]
    set_language(language_of_terminal())
    try:
        if os.geteuid():
            raise UsageError(_("This changes the system, so run it with sudo."))
        if not Path("/run/systemd/system").is_dir():
            raise UsageError(
                _("This system does not run systemd. Use `make install`, and start `stationd run` yourself.")
            )
        os.umask(0o022)
        installation = Installation(Path(__file__).resolve().parents[1])
        if action == "uninstall":
            installation.uninstall()
        else:
            installation.install(
                Path(station_file) if station_file else None, extras.replace(",", " ").split(), backups
            )
    except (StationdError, OSError) as error:
        sys.exit(str(error) if isinstance(error, OSError) else message_of(error))


if __name__ == "__main__":
    main(sys.argv[1:])
