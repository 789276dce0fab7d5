"""Fits the bundled systemd units to one installation and one station file."""

import os
import pwd
import re
import shlex
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from stationd.bundled import bundled
from stationd.config import Station, document
from stationd.config.problems import Report
from stationd.errors import UsageError
from stationd.installation import ENABLED
from stationd.installation import UNITS as UNITS
from stationd.messages import _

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
            raise UsageError(_('--user: "{user}" is not a user name', user=self.user))
        if re.search(r"^~|\$\{", str(self._typed.get("state"))):
            raise UsageError(
                _(
                    "{file}: state: may mean another folder to the service. Write {folder}",
                    file=station.path,
                    folder=self.state,
                )
            )

    def write(self, folder: Path) -> list[Path]:
        texts = {name: self._fitted(name) for name in UNITS}
        if self.user == USER:
            texts[SYSUSERS] = (bundled("systemd") / SYSUSERS).read_text(encoding="utf-8")
        if folder.resolve() == bundled("systemd"):
            raise UsageError(_("{folder} holds the templates of the units. Give another folder", folder=folder))
        if folder.is_file():
            raise UsageError(
                _("{folder} is a file. Give a folder for the units, and the station file with -c", folder=folder)
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
        return [folder / name for name in texts]

    def preparations(self, folder: Path) -> list[list[str]]:
        """Commands for root that make the user and the folders."""
        # The backups' folder by name, even inside the state folder: a backup made by hand may have left it to root.
        # A web server's folder that is there already stays its owner's.
        new = [path for path in self._published() if path.parent.is_dir() and not path.exists()]
        folders = [str(path) for path in dict.fromkeys([*self.folders, self.backups, *new])]
        steps = []
        if self.user == USER:
            steps += [["install", "-D", "-m", "644", str(folder / SYSUSERS), "/etc/sysusers.d/stationd.conf"]]
            steps += [["systemd-sysusers"]]
        steps += [["mkdir", "-p", *folders], ["chown", f"{self.user}:", *folders]]
        return steps + [["chown", "-R", f"{self.user}:", *data] for data in [self._data()] if data]

    def steps(self, folder: Path) -> list[str]:
        """Shell commands that install and start the units."""
        steps = [
            *self.preparations(folder),
            ["install", "-m", "644", *(str(folder / name) for name in UNITS), "/etc/systemd/system/"],
            ["systemctl", "daemon-reload"],
            ["systemctl", "enable", "--now", *ENABLED],
            ["-u", self.user, *self.program, "status", "-c", str(self.station.path)],
        ]
        return [shlex.join(["sudo", *step]) for step in steps]

    def missing_extras(self) -> list[str]:
        """Those that the station file needs, and this installation lacks."""
        typed = str(self._typed.get("instruments"))
        needed = {
            ("postgresql", "psycopg"): self._file is None,
            ("usb", "usb"): bool(re.search(r"USB\d*::", typed)),
            ("sftp", "paramiko"): any(one.label.startswith("sftp:") for one in self.station.publish),
            ("parquet", "pyarrow"): any(one.format == "parquet" for one in self.station.publish),
            ("netcdf", "netCDF4"): any(one.format == "netcdf" for one in self.station.publish),
        }
        return [extra for (extra, module), wanted in needed.items() if wanted and not find_spec(module)]

    def has_data(self) -> bool:
        """Whether there may be anything to back up."""
        return self._file is None or os.path.exists(self._file)  # noqa: PTH110  (no error where the folder is closed)

    def _published(self) -> list[Path]:
        typed = (one.to.get_secret_value() for one in self.station.publish)
        return [(self.station.path.parent / to).resolve() for to in typed if not re.search(r"://|\$\{|^~", to)]

    def _read_by_daemon(self) -> list[Path]:
        """Folders of incoming files, and the keys of servers."""
        patterns = filter(None, (one.files.incoming for one in self.station.instruments.values()))
        typed = [re.sub(r"[^/]*[*?[].*", "", pattern) for pattern in patterns]
        typed += filter(
            None, (path for one in self.station.publish for path in (one.key, one.known_hosts, one.certificate))
        )
        paths = [(self.station.path.parent / path).resolve() for path in typed if not re.search(r"\$\{|^~", path)]
        # A file that is replaced would stay the old one, were it bound by itself.
        return [path if os.path.isdir(path) else path.parent for path in paths]  # noqa: PTH112

    def warnings(self) -> list[str]:
        found: list[str] = []
        if self.state == self.station.path.parent.resolve():
            found.append(
                _(
                    "the data stays beside the station file, so the service may write in {folder}. For a new "
                    "station, add `state: {usual}` to the file and run this again",
                    folder=self.state,
                    usual=STATE,
                )
            )
        found += [
            _("the service needs all of {folder} for the database, so keep nothing else there", folder=folder)
            for folder in self.folders
            if folder != self.state
        ]
        if variables := sorted(set(re.findall(r"\$\{(\w+)\}", str(self._typed)))):
            found.append(
                _(
                    "the service does not see your shell's {names}: put NAME=value in {file}",
                    names=", ".join(variables),
                    file=SECRETS,
                )
            )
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
        if name == "stationd.service":  # "-" lets it start while a share is away
            for path in (path for path in self._read_by_daemon() if _hidden(path) and path not in (*needed, *writable)):
                access.append(f"BindReadOnlyPaths={_quoted(f'-{path}')}")
            for path in self._published():
                access.append(f"{'BindPaths' if _hidden(path) else 'ReadWritePaths'}={_quoted(f'-{path}')}")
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
        raise UsageError(
            _("systemd cannot take the {sign} in {path}. Rename it, or move it", sign=repr(odd[0]), path=path)
        )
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
