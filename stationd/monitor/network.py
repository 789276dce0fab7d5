"""Every station of a database, from the database alone."""

import json
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from stationd.archive import Archive
from stationd.archive.configuration import without_logbook
from stationd.config import Station, station_from_recipe
from stationd.config.instruments import FILE
from stationd.config.problems import suggest
from stationd.config.values import parse_zone
from stationd.errors import UsageError
from stationd.messages import _
from stationd.monitor.findings.history import from_saved
from stationd.monitor.findings.model import Finding
from stationd.monitor.health import Health, InstrumentHealth, Problem, format_age, stored_health
from stationd.periods import HOUR, MINUTE, day_start, iso, local, parse_interval
from stationd.quantities import QUANTITIES
from stationd.storage import network
from stationd.storage.network import Listed
from stationd.storage.store import Store

_AHEAD = 10 * MINUTE
"""By how much a station's clock may be ahead of this one."""


@dataclass(frozen=True)
class Row:
    """One station at a glance. Times are Unix seconds."""

    name: str
    zone: tzinfo
    last_reading: int | None
    silent: bool
    completeness: float | None
    """The share of today's readings that is stored. None if none is due."""
    findings: tuple[Finding, ...]
    """The open ones. The first tells of the silence, if there is one."""
    curve_channel: str
    """Its global irradiance, or else its first channel."""
    curve: dict[int, float]
    """Today's means of that channel, by the start of the hour."""
    day_start: int
    curve_unit: str = ""

    @property
    def ok(self) -> bool:
        return not self.findings

    def as_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "ok": self.ok,
            "last_reading": None if self.last_reading is None else iso(self.last_reading),
            "silent": self.silent,
            "completeness": self.completeness,
            "findings": [finding.as_json() for finding in self.findings],
        }


@dataclass(frozen=True)
class _Outline:
    """The little of a recipe that a row needs. Reading all of it would take a thousand times too long."""

    zone: tzinfo
    intervals: dict[str, int]
    """Of the measured channels."""
    polled: dict[str, int]
    """The intervals of the instruments that are polled."""
    curve_channel: str
    curve_unit: str


class Network:
    """The database of the `server`'s station file. Threads may share it."""

    def __init__(self, server: Station, *, timeout: float = 10) -> None:
        self.server = server
        self._archive = Archive(server, timeout=timeout)

    def close(self) -> None:
        self._archive.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def listed(self, now: float, name: str | None = None) -> list[Listed]:
        with self._archive.store.transaction() as tx:
            return [one for one in network.list_stations(tx.connection, int(now) + _AHEAD, name) if one.recipe]

    def rows(self, now: float | None = None) -> list[Row]:
        """In order of name."""
        now = int(time.time() if now is None else now)
        by_day: dict[int, list[tuple[Listed, _Outline]]] = defaultdict(list)
        for one in self.listed(now):
            outline = _outline(one.recipe)
            by_day[day_start(local(now, outline.zone).date(), outline.zone)].append((one, outline))
        rows = []
        with self._archive.store.transaction() as tx:
            ids = network.channel_ids(tx.connection)
            for midnight, stations in by_day.items():
                start = midnight - midnight % HOUR
                counts = network.count_samples(tx.connection, (one.id for one, _outlined in stations), start, now)
                drawn = {one.id: ids.get((one.id, outline.curve_channel), 0) for one, outline in stations}
                curves = network.hourly_means(tx.connection, drawn, start, now)
                for one, outline in stations:
                    stored = {name: counts.get(ids.get((one.id, name), 0), 0) for name in outline.intervals}
                    findings = tuple(self._findings(one, outline, now))
                    silent = bool(findings) and findings[0].evidence.get("code") == "station_silent"
                    share = _completeness(outline, stored, now - start)
                    seen = one.name, outline.zone, one.last_reading, silent, share, findings
                    rows.append(Row(*seen, outline.curve_channel, curves[one.id], midnight, outline.curve_unit))
        return sorted(rows, key=lambda row: row.name.casefold())

    def station(self, name: str) -> Station:
        """As its stored configuration describes it. It polls nothing, and has no state folder."""
        described = _described(self._one(name, time.time()).recipe)
        shared = {key: getattr(self.server, key) for key in ("database", "web", "watch", "language")}
        return replace(described, name=name, state=Path("/nonexistent"), **shared)

    def archive(self, name: str) -> Archive:
        """It shares the network's connections, so it need not be closed."""
        archive = Archive(self.station(name))
        archive.store = Store(self._archive.store.database, name)
        return archive

    def findings(self, name: str, now: float | None = None) -> list[Finding]:
        """The open ones."""
        now = time.time() if now is None else now
        one = self._one(name, now)
        return list(self._findings(one, _outline(one.recipe), int(now)))

    def health(self, name: str, now: float | None = None) -> Health:
        """As far as the database shows it. Disk and spool read as 0."""
        now = time.time() if now is None else now
        one = self._one(name, now)
        outline = _outline(one.recipe)
        problems = tuple(
            Problem(finding.evidence["code"], {"text": finding.evidence["message"]})
            for finding in self._findings(one, outline, int(now))
            if "code" in finding.evidence
        )
        wait = self._patience(one, outline) or 0
        instruments: dict[str, InstrumentHealth] = stored_health(self.archive(name), outline.polled, now, wait)
        alive = any(instrument.delivering for instrument in instruments.values())
        return Health(now, alive, None, instruments, 0, 0, 0, 0, "", None, "", "", problems)

    def _one(self, name: str, now: float) -> Listed:
        if not (found := self.listed(now, name.replace("\0", ""))):
            advice = suggest(name, [one.name for one in self.listed(now)][:20])
            raise UsageError(_('the database has no station "{name}". {advice}', name=name, advice=advice))
        return found[0]

    def _findings(self, one: Listed, outline: _Outline, now: int) -> Iterator[Finding]:
        wait, last = self._patience(one, outline), one.last_reading
        if wait and last and now - last > wait and not self.server.watch.ignores("instrument_silent", one.name):
            message = _(
                "{station} has stored no reading for {age}. Check its computer, its power and its network.",
                station=one.name,
                age=format_age(now - last),
            )
            yield Finding("station_problem", one.name, last, now, True, {"message": message, "code": "station_silent"})
        for saved in one.summary.get("findings", ()):
            with suppress(KeyError, TypeError, ValueError):  # a later version may know more kinds
                finding = from_saved(**saved)
                finding.title()
                yield finding

    def _patience(self, one: Listed, outline: _Outline) -> int | None:
        """The station's own word, else three intervals; never less than the server's `instrument_silent`."""
        wait = one.summary.get("patience", 3 * min(outline.polled.values(), default=0))
        return max(wait, self.server.watch.instrument_silent) if wait else None


def _completeness(outline: _Outline, stored: dict[str, int], seconds: int) -> float | None:
    # The newest readings may still be on their way.
    due = {name: (seconds - 10) // interval for name, interval in outline.intervals.items()}
    total = sum(max(count, 0) for count in due.values())
    return sum(min(stored[name], max(count, 0)) for name, count in due.items()) / total if total else None


@lru_cache(64)
def _described(recipe: str) -> Station:
    return station_from_recipe(without_logbook(recipe))


def _outline(recipe: str) -> _Outline:
    tree = json.loads(recipe)
    intervals = {name: _interval(one["interval"]) for name, one in tree["instruments"].items()}
    channels = tree["channels"]
    measured = {name: intervals[one["instrument"]] for name, one in channels.items() if "instrument" in one}
    polled = {name: intervals[name] for name, one in tree["instruments"].items() if one["driver"] != FILE}

    def rank(name: str) -> tuple[bool, bool]:
        return channels[name].get("quantity") != "ghi", str(channels[name].get("primary")).lower() != "true"

    drawn = min(channels, key=rank, default="")
    quantity = QUANTITIES.get(channels.get(drawn, {}).get("quantity"), QUANTITIES["other"])
    return _Outline(_zone(tree["station"].get("timezone")), measured, polled, drawn, quantity.unit)


_interval = lru_cache(64)(parse_interval)


@lru_cache(64)
def _zone(typed: str | None) -> tzinfo:
    return parse_zone(typed) if typed else UTC
