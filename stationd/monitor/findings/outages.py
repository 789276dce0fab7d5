"""Findings from the recorded gaps and events."""

from collections import defaultdict
from collections.abc import Iterator

from stationd.archive import Archive
from stationd.config import Instrument, Station
from stationd.messages import english
from stationd.monitor.findings.current import patience
from stationd.monitor.findings.model import Finding
from stationd.periods import DAY, HOUR, MINUTE
from stationd.status import Status, read_status
from stationd.storage.events import Event
from stationd.storage.gaps import NOT_RUNNING, Gap


def silences(archive: Archive, start: int, end: int, status: Status | None) -> Iterator[Finding]:
    """Gaps that follow each other make one silence, under the cause of the longest. `status` is a live daemon's."""
    station = archive.station
    runs: dict[tuple[str, str], list[list[Gap]]] = defaultdict(list)
    for gap in archive.gaps(start, end):
        earlier = runs[gap.instrument, gap.channel]
        if earlier and gap.start_time <= earlier[-1][-1].end_time:
            earlier[-1].append(gap)
        elif gap.instrument in station.instruments:
            earlier.append([gap])
    for (name, channel), stretches in runs.items():
        for gaps in stretches:
            first, last = gaps[0].start_time, max(gap.end_time for gap in gaps)
            wait = patience(station, station.instruments[name])
            if last - first < wait:
                continue
            cause = max(gaps, key=lambda gap: gap.end_time - gap.start_time).cause
            reported = status and status.instruments.get(name)
            failing = reported and (channel in reported.missing or reported.error or reported.last_reading is None)
            still = last > end or bool(status and failing and gaps is stretches[-1] and last > status.written - wait)
            evidence = {"variant": "stopped"} if english(cause) == NOT_RUNNING else {"cause": cause}
            yield Finding("instrument_silent", channel or name, max(first, start), min(last, end), still, evidence)


def incidents(archive: Archive, start: int, end: int) -> Iterator[Finding]:
    """Outages of the database that are over, and logger clocks that the daemon has had to set."""
    watch = archive.station.watch
    down: Event | None = None
    # An outage may have begun well before the period.
    events = archive.events(start - 31 * DAY, end)
    failures = [event.time for event in events if event.kind == "database_down"]
    for event in events:
        # A daemon that finds the database working when it starts records no recovery.
        restarted = down and event.kind == "start" and all(abs(time - event.time) > MINUTE for time in failures)
        if event.kind == "database_down":
            down = down or event
        elif down and (event.kind == "database_up" or restarted):
            if event.time - down.time >= watch.spool_backlog and event.time > start:
                yield Finding("spool_backlog", "", max(down.time, start), event.time, False, {"cause": down.message})
            down = None
        elif event.kind == "logger_clock_set" and event.time >= start:
            seconds = -round(event.details.get("seconds", 0))
            if abs(seconds) > watch.logger_clock:
                evidence = {"variant": "set", "seconds": seconds}
                yield Finding("logger_clock", event.subject, event.time, event.time, False, evidence)


def stale_files(archive: Archive, now: int) -> Iterator[Finding]:
    """Imported instruments whose files have stopped coming."""
    station, status = archive.station, read_status(archive.station)
    for name, instrument in station.instruments.items():
        if instrument.polled or not (limit := file_patience(station, instrument)):
            continue
        latest = archive.latest([channel.name for channel in station.channels_of(name)], now)
        # A folder that never gave a file has been silent since the daemon began to wait for one.
        waiting = int(status.started) if status and instrument.files.incoming else now
        newest = max((int(samples.time[-1]) for samples in latest.values() if len(samples)), default=waiting)
        if now - newest > limit:
            yield Finding("instrument_silent", name, newest, now, True, {"variant": "file"})


def file_patience(station: Station, instrument: Instrument) -> int | None:
    """How old the newest imported reading may be. LoggerNet often collects only once an hour."""
    if station.watch.file_silent or not instrument.files.incoming:
        return station.watch.file_silent
    return 3 * max(instrument.interval, HOUR)
