"""Whether a station is recording, and what needs the operator."""

import fcntl
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stationd.acquisition.spool import segments_in
from stationd.archive import Archive
from stationd.config import Instrument, Station
from stationd.messages import N_, _, message_of, translate
from stationd.monitor.findings import Finding, saved_findings
from stationd.monitor.lasting import unaccepted_problems
from stationd.periods import DAY, HOUR, day_start, iso, local
from stationd.problems import find_problem
from stationd.status import InstrumentStatus, Status, read_status
from stationd.storage.database import DatabaseError, DatabaseMissing
from stationd.storage.salvage import damaged_files

STATUS_LAG = 30
"""Seconds by which the status file may be behind."""

MESSAGES = {
    "never_run": N_("stationd has never run in {folder}. Start it, or point `state:` at the service's folder"),
    "daemon_stopped": N_(
        "stationd is not running. Start it with `sudo systemctl start stationd`, or with `stationd run`"
    ),
    "daemon_silent": N_("stationd has not reported for {age}. Restart it"),
    "instrument_failing": "{instrument}: {error}",
    "instrument_silent": N_("{instrument} has given no reading for {age}"),
    "instrument_unread": N_("{instrument} has given no reading yet"),
    "channel_missing": N_("{channel} has no reading: {cause}"),
    "logger_clock": N_("the clock of {instrument} is {seconds:+d} s from the PC's. Set it, or correct `clock:`"),
    "clock_doubt": N_("the PC's clock is in doubt: {reason}"),
    "database_error": N_("the database cannot be used: {error}"),
    "database_damaged": N_(
        "a damaged database was set aside as {file}. Check what was recovered, then move the file away"
    ),
    "spool_error": "{error}",
    "disk_low": N_("only {megabytes} MB are free in {folder}. Free some space"),
    "reload_refused": N_("the station file was refused, and the old one still runs. Reload it once corrected: {error}"),
}
"""The problems that show for only as long as their cause does. The parameter `age` is in seconds."""


@dataclass(frozen=True)
class Problem:
    code: str
    parameters: Mapping[str, Any]
    """A lasting problem has `subject`, `since` and its own `text`."""

    @property
    def message(self) -> str:
        """In the present language."""
        if "text" in self.parameters:
            return translate(self.parameters["text"])
        worded = {name: format_age(value) if name == "age" else value for name, value in self.parameters.items()}
        return _(MESSAGES[self.code], **worded)


@dataclass(frozen=True)
class InstrumentHealth:
    name: str
    interval: int
    identity: str
    last_reading: float | None
    age: float | None
    """Seconds since the last reading, by the PC's clock."""
    delivering: bool
    error: str
    missing: Mapping[str, str]
    """Channels that the last poll brought nothing for, with the cause."""
    clock_offset: float | None
    completeness: float | None
    """The share of today's readings that is stored. None if none is due yet, or without the database."""


@dataclass(frozen=True)
class Health:
    time: float
    daemon_alive: bool
    started: float | None
    instruments: Mapping[str, InstrumentHealth]
    """Those that are polled."""
    spool_bytes: int
    spool_held: int
    disk_free: int
    """Bytes, on the fuller of the disks that hold the state folder and the database."""
    disk_total: int
    clock_doubt: str
    clock_synchronised: bool | None
    """None while the daemon is stopped."""
    database_error: str
    reload_error: str
    problems: tuple[Problem, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def delivering(self) -> bool:
        return all(instrument.delivering for instrument in self.instruments.values())


def assess(station: Station, now: float | None = None) -> Health:
    """Reads the status file and today's part of the database. It writes nothing, and needs neither."""
    now = time.time() if now is None else now
    status = read_status(station)
    live = status if status and status.alive(now) and not _killed(station) else None
    polled = [instrument for instrument in station.instruments.values() if instrument.polled]
    reported = {i.name: (status and status.instruments.get(i.name)) or InstrumentStatus(i.interval) for i in polled}
    completeness: dict[str, float | None] = {}
    bookmark, database_error = ("", 0), live.database_error if live else ""
    with Archive(station, timeout=2) as archive:
        try:
            if not database_error:  # asking again would only wait for the same failure
                with archive.store.transaction() as tx:
                    bookmark = tx.spool_position
                for instrument in polled:
                    completeness[instrument.name] = _completeness(archive, instrument, now)
                    if reported[instrument.name].last_reading is None:
                        reported[instrument.name].last_reading = _last_stored(archive, instrument, now)
        except DatabaseMissing:
            pass
        except DatabaseError as error:
            database_error = message_of(error)
        file = archive.store.database.path
    free, total, folder = min(_disk(folder) for folder in (station.state, file.parent if file else station.state))
    health = Health(
        time=now,
        daemon_alive=live is not None,
        started=live.started if live else None,
        instruments={i.name: _instrument(i, reported[i.name], completeness.get(i.name), now) for i in polled},
        spool_bytes=live.spool_bytes if live else _spool_bytes(station, *bookmark),
        spool_held=live.spool_held if live else 0,
        disk_free=free,
        disk_total=total,
        clock_doubt=live.clock_doubt if live else "",
        clock_synchronised=live.clock_synchronised if live else None,
        database_error=database_error,
        reload_error=live.reload_error if live else "",
    )
    problems = (
        list(_running_problems(station, health, live)) if live else [_absence(station, status, now)] if polled else []
    )
    if database_error:
        problems.append(Problem("database_error", {"error": database_error}))
    problems += [Problem("database_damaged", {"file": str(kept)}) for kept in (damaged_files(file) if file else [])]
    if free < station.watch.disk_low and not station.watch.ignores("disk_low", ""):
        problems.append(Problem("disk_low", {"megabytes": free // 10**6, "folder": str(folder)}))
    problems += [
        Problem(one.code, {"subject": one.subject, "since": iso(one.since), "text": one.message})
        for one in unaccepted_problems(station, now, ask_database=not database_error)
    ]
    return replace(health, problems=tuple(problems))


def live_status(station: Station, now: float) -> Status | None:
    """None unless the daemon is running."""
    status = read_status(station)
    return status if status and status.alive(now) and not _killed(station) else None


def stored_health(archive: Archive, names: Iterable[str], now: float, patience: int) -> dict[str, InstrumentHealth]:
    """Of instruments whose daemon is elsewhere, from what they have stored."""
    found = {}
    for instrument in (archive.station.instruments[name] for name in names):
        reported = InstrumentStatus(instrument.interval, last_reading=_last_stored(archive, instrument, now))
        one = _instrument(instrument, reported, _completeness(archive, instrument, now), now)
        found[one.name] = replace(one, delivering=one.age is not None and one.age <= max(patience, 3 * one.interval))
    return found


def open_findings(station: Station) -> list[Finding]:
    """As of the last check, less those that only repeat a lasting problem."""
    return [one for one in saved_findings(station) if one.open and "code" not in one.evidence]


def reload_reminder(station: Station) -> str:
    """What to do if the daemon runs on the station file as it was before its last edit; otherwise nothing."""
    status, now, edited = read_status(station), time.time(), station.path.stat().st_mtime
    if not (status and status.alive(now) and status.started < edited <= now) or _killed(station):
        return ""
    with suppress(DatabaseError), Archive(station, timeout=2) as archive:
        if not any(event.kind == "reload" for event in archive.events(int(edited))):
            return _(
                "{file} was saved after the daemon read it. To apply it to new readings, run "
                "`sudo systemctl reload stationd`, or `kill -HUP {pid}`",
                file=station.path.name,
                pid=status.pid,
            )
    return ""


def format_age(seconds: float) -> str:
    if abs(seconds) >= 2 * DAY:
        return _("{days} days", days=round(seconds / DAY))
    for name, size in (("h", HOUR), ("min", 60)):
        if abs(seconds) >= 2 * size:
            return f"{seconds / size:.0f} {name}"
    return f"{seconds:z.0f} s"


def _patience(interval: int) -> int:
    """The age up to which a reading is recent: one missed slot is not silence."""
    return 2 * interval + STATUS_LAG + 5


def _instrument(
    instrument: Instrument, reported: InstrumentStatus, completeness: float | None, now: float
) -> InstrumentHealth:
    last = reported.last_reading
    age = None if last is None else now - last + (reported.clock_offset or 0)
    # One failed poll between good ones needs nobody.
    since = reported.failing_since
    failing = reported.error and (since is None or now - since >= instrument.interval)
    return InstrumentHealth(
        name=instrument.name,
        interval=instrument.interval,
        identity=reported.identity,
        last_reading=last,
        age=age,
        delivering=age is not None and abs(age) <= _patience(instrument.interval) and not failing,
        error=reported.error,
        missing=reported.missing,
        clock_offset=reported.clock_offset,
        completeness=completeness,
    )


def _absence(station: Station, status: Status | None, now: float) -> Problem:
    if status is None:
        return Problem("never_run", {"folder": str(station.state)})
    if status.running and not _killed(station):
        return Problem("daemon_silent", {"age": round(abs(now - status.written))})
    return Problem("daemon_stopped", {})


def _running_problems(station: Station, health: Health, status: Status) -> Iterator[Problem]:
    for name, one in health.instruments.items():
        if one.error and not one.delivering:
            yield Problem("instrument_failing", {"instrument": name, "error": one.error})
        elif not one.delivering and health.time - status.started > _patience(one.interval):
            if one.age is None:
                yield Problem("instrument_unread", {"instrument": name})
            else:
                yield Problem("instrument_silent", {"instrument": name, "age": round(abs(one.age))})
        elif not one.error:
            for channel, cause in one.missing.items():
                yield Problem("channel_missing", {"instrument": name, "channel": channel, "cause": cause})
        offset = 0 if status.clock_doubt or station.watch.ignores("logger_clock", name) else one.clock_offset or 0
        if abs(offset) > station.watch.logger_clock:
            yield Problem("logger_clock", {"instrument": name, "seconds": round(offset)})
    if status.clock_doubt and not find_problem(station, "clock_doubt"):
        yield Problem("clock_doubt", {"reason": status.clock_doubt})
    if status.spool_error:
        yield Problem("spool_error", {"error": status.spool_error})
    if status.reload_error:
        yield Problem("reload_refused", {"error": status.reload_error})


def _killed(station: Station) -> bool:
    """Whether the daemon's lock is free, which shows a kill long before the status file grows stale."""
    try:
        with (station.state / "stationd.lock").open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _channels(archive: Archive, instrument: Instrument) -> list[str]:
    return [channel.name for channel in archive.station.channels_of(instrument.name)]


def _last_stored(archive: Archive, instrument: Instrument, now: float) -> float | None:
    latest = archive.latest(_channels(archive, instrument), int(now) + _patience(instrument.interval))
    return max((float(stored.time[-1]) for stored in latest.values() if len(stored)), default=None)


def _completeness(archive: Archive, instrument: Instrument, now: float) -> float | None:
    zone, step, names = archive.station.zone, instrument.interval, _channels(archive, instrument)
    start = day_start(local(now, zone).date(), zone)
    end = int(now - 10 - archive.station.send_every) // step * step  # the newest readings may still be on their way
    due = (end - start) // step * step * len(names)
    if due <= 0:
        return None
    # Whole hours come from the summary, so that a day at one second is as quick as any.
    first = min(start + -start % HOUR, end)
    last = max(end - end % HOUR, first)
    # In seconds, as earlier samples may have had another interval. The summary has those of usable samples only.
    summaries = archive.hourly(names, first, last).values()
    stored = sum(
        int(np.maximum(hours.seconds, hours.samples * step).clip(max=max(HOUR, step)).sum()) for hours in summaries
    )
    for bounds in ((start, first), (last, end)):
        stored += sum(int(series.step.sum()) for block in archive.blocks(names, *bounds) for series in block.values())
    return min(stored / due, 1.0)


def _spool_bytes(station: Station, segment: str, offset: int) -> int:
    waiting = 0
    for path in segments_in(station.state_file("spool")):
        with suppress(FileNotFoundError):
            waiting += max(path.stat().st_size - (offset if path.name == segment else 0), 0)
    return waiting


def _disk(folder: Path) -> tuple[int, int, Path]:
    usage = shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists()))
    return usage.free, usage.total, folder
