"""Fits the bundled systemd units to one installation and one station file."""

import os
import pwd
import re
import shlex
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from stationd.bundled import bundled
from stationd.config import Station, document
from stationd.config.problems import Report
from stationd.errors import UsageError

UNITS = ("stationd.service", "stationd-web.service", "stationd-backup.service", "stationd-backup.timer")
SYSUSERS = "stationd.sysusers"
USER = "stationd"
STATE = Path("/var/lib/stationd")
SECRETS = Path("/etc/stationd/secrets.env")
_HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")
"""What ProtectHome and PrivateTmp take away, unless it is bound back in."""


class Service:
    """The units use the state folder that this shell sees, so that commands and the service find the same data."""

    def __init__(self, station: Station, user: str | None = None, backups: Path | None = None) -> None:
        self.station = station
        self.state = station.state.resolve()
        self.backups = (backups or self.state / "backups").resolve()
        self.user = user or _owner(self.state)
        self._typed = document.parse(document.read_text(station.path), Report(str(station.path)))
        script = Path(sys.executable).with_name("stationd")
        self.program = [str(script)] if script.exists() else [sys.executable, "-m", "stationd"]
        url = station.database.get_secret_value()
        self._file = Path(url.removeprefix("sqlite:///")).resolve() if url.startswith("sqlite:") else None
        self.folders = _outermost([self.state, self._file.parent if self._file else self.state])
        if not re.fullmatch(r"[A-Za-z_][\w.-]*", self.user, re.ASCII):
            raise UsageError(f'--user: "{self.user}" is not a user name')
        if re.search(r"^~|\$\{", str(self._typed.get("state"))):
            raise UsageError(f"{station.path}: state: may mean another folder to the service. Write {self.state}")

    def write(self, folder: Path) -> list[Path]:
        texts = {name: self._fitted(name) for name in UNITS}
        if self.user == USER:
            texts[SYSUSERS] = (bundled("systemd") / SYSUSERS).read_text(encoding="utf-8")
        if folder.resolve() == bundled("systemd"):
            raise UsageError(f"{folder} holds the templates of the units. Give another folder")
        if folder.is_file():
            raise UsageError(f"{folder} is a file. Give a folder for the units, and the station file with -c")
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
        return [folder / name for name in texts]

    def steps(self, folder: Path) -> list[str]:
        """Shell commands that install and start the units."""
        # The backups' folder by name, even inside the state folder: a backup made by hand may have left it to root.
        folders = [str(path) for path in dict.fromkeys([*self.folders, self.backups])]
        steps = []
        if self.user == USER:
            steps += [["install", "-D", "-m", "644", str(folder / SYSUSERS), "/etc/sysusers.d/stationd.conf"]]
            steps += [["systemd-sysusers"]]
        steps += [["mkdir", "-p", *folders], ["chown", f"{self.user}:", *folders]]
        steps += [["chown", "-R", f"{self.user}:", *data] for data in [self._data()] if data]
        steps += [
            ["install", "-m", "644", *(str(folder / name) for name in UNITS), "/etc/systemd/system/"],
            ["systemctl", "daemon-reload"],
            ["systemctl", "enable", "--now", *(name for name in UNITS if name != "stationd-backup.service")],
            ["-u", self.user, *self.program, "status", "-c", str(self.station.path)],
        ]
        return [shlex.join(["sudo", *step]) for step in steps]

    def warnings(self) -> list[str]:
        found = []
        if self.state == self.station.path.parent.resolve():
            found.append(
                f"the data stays beside the station file, so the service may write in {self.state}. For a new "
                f"station, add `state: {STATE}` to the file and run this again"
            )
        found += [
            f"the service needs all of {folder} for the database, so keep nothing else there"
            for folder in self.folders
            if folder != self.state
        ]
        if variables := sorted(set(re.findall(r"\$\{(\w+)\}", str(self._typed)))):
            found.append(f"the service does not see your shell's {', '.join(variables)}: put NAME=value in {SECRETS}")
        return found

    def _data(self) -> list[str]:
        """What an earlier run by hand has left, and nothing else of folders that may hold other things."""
        found = [path for path in self.state.glob("*") if path.name.startswith(f"{self.station.name}.")]
        found += self.state.glob("stationd.lock")
        if file := self._file:
            found += [path for path in file.parent.glob("*") if path.name.startswith(file.name)]
        return sorted({str(path) for path in found} - {str(self.station.path.resolve())})

    def _fitted(self, name: str) -> str:
        text = (bundled("systemd") / name).read_text(encoding="utf-8")
        writable = _outermost([*self.folders, *([self.backups] if "backup" in name else [])])
        # An installation from a clone may keep its code, and its Python, outside the environment.
        code = [Path(sys.prefix), Path(sys.base_prefix), Path(__file__).parent.parent, self.station.path.parent]
        needed = _outermost([*code, *(path.resolve() for path in code), self.station.path.resolve().parent])
        paths = [f"RequiresMountsFor={' '.join(map(_quoted, writable))}"]
        # StateDirectory sets $STATE_DIRECTORY, which would lead a file without `state:` away from its data.
        access = ["StateDirectory=stationd"] if self.state == STATE else []
        access += [f"BindReadOnlyPaths={_quoted(path)}" for path in needed if _hidden(path) and path not in writable]
        for path in (path for path in writable if not (path == STATE == self.state)):
            access.append(f"{'BindPaths' if _hidden(path) else 'ReadWritePaths'}={_quoted(path)}")
        if _hidden(link := Path(os.path.normpath(self.station.state))) and link != self.state:
            access.append(f"BindPaths={_quoted(link)}")  # a link to the state folder would be hidden too
        changes = {
            "/opt/stationd/bin/stationd": " ".join(map(_quoted, self.program)),
            "/etc/stationd/station.yaml": _quoted(self.station.path),
            f"{STATE}/backups/": _quoted(f"{self.backups}/"),
            f"User={USER}": f"User={self.user}",
            f"RequiresMountsFor={STATE}": "\n".join(paths),
            "StateDirectory=stationd": "\n".join(access),
        }
        return re.sub("|".join(map(re.escape, changes)), lambda match: changes[match[0]], text)


def _quoted(path: Path | str) -> str:
    if odd := re.search(r"""["'\\$:\x00-\x1f]""", str(path)):
        raise UsageError(f"systemd cannot take the {odd[0]!r} in {path}. Rename it, or move it")
    text = str(path).replace("%", "%%")
    return f'"{text}"' if " " in text else text


def _hidden(path: Path) -> bool:
    return any(path.is_relative_to(root) for root in _HIDDEN)


def _outermost(paths: Iterable[Path]) -> list[Path]:
    unique = set(paths)
    return sorted(path for path in unique if unique.isdisjoint(path.parents))


def _owner(state: Path) -> str:
    """Data in someone's home stays theirs."""
    if state.is_relative_to("/home"):
        uid = next(path for path in (state, *state.parents) if path.exists()).stat().st_uid
        with suppress(KeyError):
            return pwd.getpwuid(uid).pw_name if uid else USER
    return USER
