"""What the daemon says of itself, in a file that other processes read without the database."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any, TypeVar

from stationd.config import Station
from stationd.files import read_json, write_json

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

    def alive(self, now: float) -> bool:
        return self.running and abs(now - self.written) < STALE_AFTER


def write_status(station: Station, status: Status) -> None:
    write_json(station.state_file("status.json"), asdict(status), durable=False, spare=1000)


def read_status(station: Station) -> Status | None:
    """None if the daemon has never run here."""
    content = read_json(station.state_file("status.json"))
    try:
        instruments = {name: _build(InstrumentStatus, one) for name, one in content["instruments"].items()}
        return _build(Status, content | {"instruments": instruments})
    except (KeyError, TypeError, AttributeError):
        return None


Kind = TypeVar("Kind", Status, InstrumentStatus)


def _build(kind: type[Kind], content: dict[str, Any]) -> Kind:
    # During an upgrade the daemon may be of another version.
    return kind(**{column.name: content[column.name] for column in fields(kind) if column.name in content})
