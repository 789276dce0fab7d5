"""What is wrong at this moment, from the daemon's status and the disk. It needs no database."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stationd.config import Instrument, Station
from stationd.monitor.findings.model import Finding
from stationd.problems import UNDELIVERED, lasting_problems
from stationd.status import InstrumentStatus, Status

_BEHIND = 20_000_000
"""Bytes of spool."""
_OWN_KINDS = ("publish_failing", "ring_due")
_FIRST_ANSWER = 5
"""Seconds that an instrument has, at the least, to answer a daemon that has just started."""


def patience(station: Station, instrument: Instrument) -> int:
    """Seconds without a reading that make an instrument silent."""
    return max(station.watch.instrument_silent, 3 * instrument.interval)


def from_problems(station: Station, now: int) -> Iterator[Finding]:
    """A lasting problem is an open finding, so that it sends an alert."""
    for problem in lasting_problems(station):
        evidence = {"message": problem.message, "code": problem.code}
        if problem.code in _OWN_KINDS:
            yield Finding(problem.code, problem.subject, min(problem.since, now), now, True, evidence)
        elif problem.code != UNDELIVERED:
            subject = f"{problem.code} {problem.subject}".strip()
            yield Finding("station_problem", subject, min(problem.since, now), now, True, evidence)


def from_status(station: Station, status: Status | None, now: int) -> Iterator[Finding]:
    yield from from_problems(station, now)
    if status is None:
        return
    for name, instrument in station.instruments.items():
        if not instrument.polled or name not in status.instruments:
            continue
        if status.alive(now):
            yield from _instrument(station, instrument, status, now)
        elif now - status.written >= patience(station, instrument):
            yield Finding("instrument_silent", name, int(status.written), now, True, {"variant": "stopped"})
    if status.alive(now):
        yield from _spool(station, status, now)


def _instrument(station: Station, instrument: Instrument, status: Status, now: int) -> Iterator[Finding]:
    name, reported = instrument.name, status.instruments[instrument.name]
    evidence: dict[str, Any]
    if (since := _silent_since(station, instrument, status)) is not None:
        evidence = {"cause": reported.error} if reported.error else {"variant": "idle"}
        yield Finding("instrument_silent", name, int(since), now, True, evidence)
    if abs(offset := reported.clock_offset or 0) > station.watch.logger_clock and not status.clock_doubt:
        yield Finding("logger_clock", name, now, now, True, {"seconds": round(offset)})
    for channel in station.channels_of(name):
        cycles = reported.health.get(f"relay_cycles.{channel.input}", 0)
        if cycles >= station.watch.relay_wear:
            evidence = {"instrument": name, "input": channel.input, "millions": round(cycles / 1e6, 1)}
            yield Finding("relay_wear", channel.name, now, now, True, evidence)


def _silent_since(station: Station, instrument: Instrument, status: Status) -> float | None:
    reported, wait = status.instruments[instrument.name], patience(station, instrument)
    if reported.error and reported.failing_since is not None:
        since = reported.failing_since
        if reported.last_reading is None:  # whoever has just started the daemon wants to know at once
            wait = min(wait, max(3 * instrument.interval, _FIRST_ANSWER))
    elif instrument.is_logger:  # it answers, but its program may have stopped
        since = max(_last_reading(reported), status.started)
    else:
        return None
    return since if status.written - since >= wait else None


def _spool(station: Station, status: Status, now: int) -> Iterator[Finding]:
    since = status.database_failing_since
    if status.spool_error:
        yield Finding("spool_backlog", "", now, now, True, {"variant": "memory", "cause": status.spool_error})
    elif since is not None and status.written - since >= station.watch.spool_backlog:
        yield Finding("spool_backlog", "", int(since), now, True, {"cause": status.database_error})
    elif status.spool_bytes > _BEHIND:
        evidence = {"variant": "behind", "megabytes": status.spool_bytes // 10**6}
        yield Finding("spool_backlog", "", now, now, True, evidence)


def undecided(station: Station, status: Status | None, now: int, finding: Finding) -> bool:
    """Whether it is too soon to call a finding over, as when a daemon has restarted and not yet heard an answer."""
    if finding.kind in ("calibration_due", "disk_low", "station_problem", *_OWN_KINDS):
        return False
    if status is None or not status.alive(now):
        return True
    if finding.kind == "spool_backlog":
        return bool(status.database_error)
    owner = finding.evidence.get("instrument", finding.channel)
    if owner not in station.instruments and owner in station.channels:
        owner = station.channels[owner].instrument
    if owner not in status.instruments or owner not in station.instruments:  # it is no longer polled
        return False
    instrument, reported = station.instruments[owner], status.instruments[owner]
    if finding.kind == "logger_clock":
        return reported.clock_offset is None or bool(status.clock_doubt)
    if finding.kind == "relay_wear":
        return not reported.health
    recent = status.written - _last_reading(reported) < patience(station, instrument)
    return not recent or bool(reported.error) or finding.channel in reported.missing


def _last_reading(reported: InstrumentStatus) -> float:
    """By the PC's clock; 0 if there is none."""
    return reported.last_reading - (reported.clock_offset or 0) if reported.last_reading else 0


def low_disks(station: Station, now: int, margin: float = 1) -> Iterator[Finding]:
    """The fuller of the disks that hold the state folder and an SQLite database."""
    url = station.database.get_secret_value()
    folders = [station.state, *([Path(url.removeprefix("sqlite:///")).parent] if url.startswith("sqlite:") else [])]
    free, folder = min(((shutil.disk_usage(one).free, one) for one in folders if one.is_dir()), default=(0, None))
    if folder and free < margin * station.watch.disk_low:
        yield Finding("disk_low", "", now, now, True, {"megabytes": free // 10**6, "folder": str(folder)})
