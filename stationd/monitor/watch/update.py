"""Follows each finding from one check to the next, and notes the alerts that its changes call for."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace

from stationd.config import Station
from stationd.messages import _
from stationd.monitor.findings.history import History, Record
from stationd.monitor.findings.model import Finding
from stationd.monitor.findings.observations import with_exclusion
from stationd.monitor.watch.alerts import destinations
from stationd.periods import DAY, MINUTE

log = logging.getLogger("stationd")

KEPT = 31 * DAY
MOST_KEPT = 200
_SAME = MINUTE
"""The status and the gaps date one outage a little differently."""
_OF_ANY_SUBJECT = ("station_problem", "publish_failing", "ring_due")
_MOST_SPANS = 400


def _kept(record: Record) -> int:
    """A shadow may return with the seasons."""
    return 400 * DAY if record.finding.kind == "obstruction" else KEPT


def _spans(known: Finding, found: Finding) -> tuple[tuple[int, int], ...]:
    """A check sees only the last days of a fault that comes and goes. The spans before them stand."""
    if not (found.spans or known.spans):
        return ()
    earlier = [span for span in known.periods if span[1] <= found.start]
    return (*earlier, *found.periods)[-_MOST_SPANS:]


class HistoryUpdate:
    def __init__(self, station: Station, history: History, now: int) -> None:
        self.station, self.history, self.now = station, history, now
        self._digests = [destination.digest(history.salt) for destination in destinations(station)]
        subjects = {"", *station.channels, *station.instruments}
        history.records = [
            record
            for record in history.records
            if record.finding.channel in subjects or record.finding.kind in _OF_ANY_SUBJECT
            if not station.watch.ignores(*record.finding.key)
        ]
        for record in history.records:
            # A destination that is new to the station file hears of what is open.
            news = ["open"] * record.finding.open
            record.owed = {digest: record.owed.get(digest, news.copy()) for digest in self._digests}

    @property
    def open(self) -> list[Finding]:
        return [record.finding for record in self.history.records if record.finding.open]

    def update(self, found: Iterable[Finding], over: Callable[[Finding], bool], since: int | None = None) -> None:
        """Take in what a check has found. An open finding that is not among it clears if `over` says so.

        The check saw all of whatever began from `since` on. Of anything older, the known start stands.
        """
        latest: dict[int, tuple[Record, Finding]] = {}
        for finding in sorted(self._heeded(found), key=lambda finding: finding.start):
            if self._accepted(finding):
                continue
            record = self._match(finding) or self._add(finding)
            start = latest[record.number][1].start if record.number in latest else finding.start
            if since is None or record.finding.start < since:
                start = min(start, record.finding.start)
            spans = _spans(latest.get(record.number, (record, record.finding))[1], finding)
            latest[record.number] = record, with_exclusion(self.station, replace(finding, start=start, spans=spans))
        for record, finding in latest.values():
            self._set(record, finding)
        for record in self.history.records:
            if record.number not in latest and record.finding.open and over(record.finding):
                self._set(record, replace(record.finding, open=False))

    def add_past(self, found: Iterable[Finding]) -> None:
        """Take in what gaps and events tell. They date a known finding better, but the status says when that ends."""
        for finding in self._heeded(found):
            if record := self._match(finding, slack=_SAME):
                start, end = min(record.finding.start, finding.start), max(record.finding.end, finding.end)
                record.finding = replace(record.finding, start=start, end=end)
            else:
                self._add(finding)

    def forget(self, before: int) -> None:
        """Drop old findings that are over. Those that end after `before` could be found, and alerted, anew."""
        past = [record for record in self.history.records if not record.finding.open and record.finding.end < before]
        past.sort(key=lambda record: -record.changed)
        old = {one.number for at, one in enumerate(past) if at >= MOST_KEPT or one.changed < self.now - _kept(one)}
        self.history.records = [record for record in self.history.records if record.number not in old]

    def _accepted(self, finding: Finding) -> bool:
        """Whether this is an obstruction that was told before and then closed, as by its exclusion or by summer."""
        for record in self.history.records if finding.kind == "obstruction" else ():
            if record.finding.key == finding.key and record.finding.same_place(finding) and not record.finding.open:
                record.changed = self.now
                return True
        return False

    def _heeded(self, found: Iterable[Finding]) -> list[Finding]:
        return [finding for finding in found if not self.station.watch.ignores(*finding.key)]

    def _match(self, finding: Finding, slack: int = 0) -> Record | None:
        def same(known: Finding) -> bool:
            touching = known.start - slack <= finding.end and finding.start - slack <= known.end
            return (
                known.key == finding.key and known.same_place(finding) and (touching or (known.open and finding.open))
            )

        matches = [record for record in self.history.records if same(record.finding)]
        return max(matches, key=lambda record: (record.finding.open, record.finding.end), default=None)

    def _add(self, finding: Finding) -> Record:
        number = max((record.number for record in self.history.records), default=0) + 1
        record = Record(number, finding, self.now, {digest: [] for digest in self._digests})
        self.history.records.append(record)
        self._announce(record)
        return record

    def _set(self, record: Record, finding: Finding) -> None:
        changed, record.finding = finding.open != record.finding.open, finding
        if changed:
            self._announce(record)

    def _announce(self, record: Record) -> None:
        finding, record.changed = record.finding, self.now
        if finding.open:
            log.warning("%s: %s %s", finding.kind, finding.message(), finding.action())
        else:
            log.info(_("{kind} has cleared: {message}", kind=finding.kind, message=finding.message()))
        for owed in record.owed.values():
            owed.append("open" if finding.open else "clear")
            # What came and went while nobody could be told is told once.
            del owed[: (len(owed) - 1) // 2 * 2]
