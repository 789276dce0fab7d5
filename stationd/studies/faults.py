"""The findings that spoil data, which a study or a report leaves out as if the operator had excluded them."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.archive.configuration import configured
from stationd.archive.reprocess import stale_warning
from stationd.config import Exclusion, Station
from stationd.messages import _, ngettext
from stationd.monitor.findings import Finding, find
from stationd.periods import HOUR, iso
from stationd.processing.quality import excluded
from stationd.radiometry.sun import sun_at
from stationd.series import Timed


@dataclass(frozen=True)
class Spoilt:
    """The samples of some channels that lie in a finding, and in no exclusion or earlier finding."""

    finding: Finding
    channels: tuple[str, ...]
    samples: int
    left_out: bool


class Faults:
    """Those of one period. With `keep`, they are only counted."""

    def __init__(self, archive: Archive, start: int | None, end: int | None, *, keep: bool = False) -> None:
        self.archive, self.start, self.end, self.keep = archive, start, end, keep
        self._spared: list[Finding] = []
        self._read: set[str] = set()
        self.spoilt: list[Spoilt] = []
        self.outdated: list[str] = []
        """A warning, where an edit of the station file may have mended the stored values that show the findings."""

    @cached_property
    def findings(self) -> list[Finding]:
        """Also those that spoil nothing."""
        return find(self.archive, self.start, self.end)

    def spare(self, channel: str, chosen: Callable[[Finding], bool]) -> None:
        """Use the samples of these findings about the channel."""
        self._spared += filter(chosen, (one for one in self.findings if one.spoilt == (channel,)))

    def spare_wrong_scale(self, channel: str) -> None:
        """For a study that mends a sensor's scale. A fault of only part of the period is still left out."""
        wrong = [one for one in self.findings if one.spoilt == (channel,) and _may_be_scale(one)]
        if not wrong:
            return
        ends = self.archive.hourly([channel], self.start, self.end)[channel].start + HOUR
        hours, station = Timed(ends, np.full_like(ends, HOUR), np.full_like(ends, HOUR)), self.archive.station
        light = sun_at(station.site, hours.time, hours.span).horizontal
        inside = excluded(_excluding(replace(station, exclusions=()), wrong), station.channels[channel], hours)
        if 2 * light[inside].sum() > light.sum():
            self._spared += wrong

    def screen(self, station: Station, names: Iterable[str]) -> Station:
        """The station with an exclusion for each fault. `names` are the channels whose values will be used."""
        self._read.update(names)
        return _excluding(station, filter(self.leaves_out, self.findings))

    def leaves_out(self, finding: Finding) -> bool:
        return bool(finding.spoilt) and not self.keep and finding not in self._spared

    def count(self) -> None:
        """Fill `spoilt` and `outdated`, for the channels that have been screened."""
        self.spoilt, counted = [], list[Finding]()
        for finding in sorted(self.findings if self._read else (), key=lambda one: not self.leaves_out(one)):
            if names := tuple(name for name in finding.spoilt if name in self._read):
                if samples := self._count(finding, names, counted):
                    self.spoilt.append(Spoilt(finding, names, samples, self.leaves_out(finding)))
                counted.append(finding)
        channels = {name for one in self.spoilt for name in one.channels}
        if channels and (stale := stale_warning(self.archive, channels, self.start, self.end)):
            self.outdated = [_("the findings may be out of date: {reason}", reason=stale)]

    def samples(self, *, left_out: bool) -> int:
        return sum(one.samples for one in self.spoilt if one.left_out == left_out)

    def summary(self) -> dict[str, Any]:
        findings = [
            {
                "kind": one.finding.kind,
                "title": one.finding.title(),
                "channels": list(one.channels),
                "start": iso(one.finding.start),
                "end": iso(one.finding.end),
                "samples": one.samples,
                "left_out": one.left_out,
            }
            for one in self.spoilt
        ]
        return {"left_out": self.samples(left_out=True), "used": self.samples(left_out=False), "findings": findings}

    def verdict(self) -> str:
        """What was left out; empty if nothing was."""
        if not (count := self.samples(left_out=True)):
            return ""
        return ngettext(
            "{count:,} sample lies inside findings, and was left out. --keep-faults uses it.",
            "{count:,} samples lie inside findings, and were left out. --keep-faults uses them.",
            count,
        )

    def warnings(self) -> list[str]:
        notes: list[str] = []
        if count := self.samples(left_out=False):
            if self.keep:
                notes.append(
                    _("samples inside findings were used ({count:,}), so the result may be wrong", count=count)
                )
            else:
                text = _(
                    "samples inside findings were used ({count:,}), as this study measures that very fault. "
                    "The result holds only while the sensor stays as it was then",
                    count=count,
                )
                notes.append(text)
        return notes

    def _count(self, finding: Finding, names: Collection[str], earlier: Iterable[Finding]) -> int:
        start, end = finding.periods[0][0], finding.periods[-1][1]
        with self.archive.store.transaction() as tx:
            before = _excluding(configured(tx, self.archive.station, start, end), earlier)
        own, count = _excluding(replace(before, exclusions=()), [finding]), 0
        # A mean that reaches into the finding is spoilt too.
        margin = max(map(before.interval, names))
        first = start - margin if self.start is None else max(start - margin, self.start)
        for block in self.archive.blocks(names, first, min(end + margin, self.end or end + margin)):
            for name, series in block.items():
                channel = before.channels[name]
                count += int((excluded(own, channel, series) & ~excluded(before, channel, series)).sum())
        return count


def _may_be_scale(finding: Finding) -> bool:
    """A sensitivity that is far off makes a sound sensor seem dark, or its values impossible."""
    return finding.kind == "wrong_scale" or finding.evidence.get("variant") in ("dark", "wild")


def _excluding(station: Station, findings: Iterable[Finding]) -> Station:
    added = [
        Exclusion.model_construct(start=start, until=until, channels=one.spoilt, reason=one.kind)
        for one in findings
        for start, until in one.periods
    ]
    return replace(station, exclusions=(*station.exclusions, *added))
