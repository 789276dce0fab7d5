"""What the daemon says of itself, in a file that other processes read without the database."""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from stationd.config import Station
from stationd.files import read_json, write_json
from stationd.messages import english, pack, unpack

STALE_AFTER = 90
"""Seconds. A running daemon writes its status at least every 30."""


@dataclass
class InstrumentStatus:
    """Times are Unix seconds."""

    interval: int
    identity: str = ""
    last_reading: float | None = None
    """Since the daemon started. For a logger, the time of its newest record."""
    error: str = ""
    failing_since: float | None = None
    missing: dict[str, str] = field(default_factory=dict)
    """Channels that the last poll brought nothing for, with the cause."""
    clock_offset: float | None = None
    """Seconds by which a logger's clock is ahead of the PC's."""
    health: dict[str, float] = field(default_factory=dict)
    """The driver's slow figures, such as `relay_cycles.101`."""


@dataclass
class Status:
    written: float
    started: float
    running: bool
    """False after a clean stop. After a kill it stays true, and only `written` tells."""
    pid: int
    version: str
    instruments: dict[str, InstrumentStatus]
    clock_doubt: str = ""
    """Why the PC's clock is in doubt, if it is."""
    clock_synchronised: bool = False
    spool_bytes: int = 0
    """On disk and not yet in the database."""
    spool_held: int = 0
    """Entries in memory only, because the disk is full."""
    spool_error: str = ""
    database_error: str = ""
    database_failing_since: float | None = None
    reload_error: str = ""
    """Why the station file was refused at the last reload."""
    reloads: int = 0
    """How many reloads this process has dealt with. `reload_error` tells how the last one went."""

    def alive(self, now: float) -> bool:
        return self.running and abs(now - self.written) < STALE_AFTER


def write_status(station: Station, status: Status) -> None:
    instruments = {name: _stored(one) for name, one in status.instruments.items()}
    content = _stored(status) | {"instruments": instruments}
    write_json(station.state_file("status.json"), content, durable=False, spare=2000)


def read_status(station: Station) -> Status | None:
    """None if the daemon has never run here. Its errors and causes are messages: `translate` them to show them."""
    content = read_json(station.state_file("status.json"))
    try:
        instruments = {name: _build(InstrumentStatus, one) for name, one in content["instruments"].items()}
        return _build(Status, content | {"instruments": instruments})
    except (KeyError, TypeError, AttributeError):
        return None


Kind = TypeVar("Kind", Status, InstrumentStatus)


_SENTENCES = ("error", "clock_doubt", "spool_error", "database_error", "reload_error")


def _stored(status: Status | InstrumentStatus) -> dict[str, Any]:
    """Every text in English, and under `wording` what is needed to show it in another language."""
    content = dict(vars(status))
    sentences = {name: content[name] for name in _SENTENCES if content.get(name)}
    wording: dict[str, Any] = {name: pack(text) for name, text in sentences.items()}
    content |= {name: english(text) for name, text in sentences.items()}
    if missing := content.get("missing"):
        content["missing"] = {channel: english(cause) for channel, cause in missing.items()}
        wording["missing"] = {channel: pack(cause) for channel, cause in missing.items()}
    return content | {"wording": wording}


def _build(kind: type[Kind], content: dict[str, Any]) -> Kind:
    # During an upgrade the daemon may be of another version.
    known = {column.name: content[column.name] for column in fields(kind) if column.name in content}
    wording = content.get("wording", {})
    known |= {name: unpack(known[name], wording.get(name)) for name in _SENTENCES if known.get(name)}
    if missing := known.get("missing"):
        causes = wording.get("missing", {})
        known["missing"] = {channel: unpack(cause, causes.get(channel)) for channel, cause in missing.items()}
    return kind(**known)
