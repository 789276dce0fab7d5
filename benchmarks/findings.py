"""Prints how well the findings hold on long measured records: the table of docs/findings.md."""

import argparse
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from benchmarks.faults import FAULTS, Fault, deadline, inject
from benchmarks.records import GLOBAL, HELD_OUT, RING, THREE, TUNING, InMemory, Record, load, station_of
from stationd.config import Station
from stationd.monitor.findings import Finding
from stationd.monitor.findings.survey import survey

DATA = Path(__file__).resolve().parents[2] / "shared/data/stations"
FALSE, SUNLIT, COVERED = "False findings", "Sunlit days", "Their spoilt samples excluded"
_BEFORE = 75
"""Days of the record that a trial keeps before its fault."""


@dataclass
class Score:
    """Counts by row and layout."""

    counts: dict[tuple[str, str], Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    notes: list[str] = field(default_factory=list)
    """Each false finding and each miss."""

    def cell(self, row: str, layout: str) -> str:
        count = self.counts[row, layout]
        if not count["of"]:
            return ""
        if row == FALSE:
            return f"{100 * count['hit'] / count['of']:.2f} per 100 sound days ({count['hit']} in {count['of']})"
        if row == COVERED:
            return f"{count['hit'] / count['of']:.1%}"
        more = f", in {count['findings']} finding(s)" if row == SUNLIT else ""
        return f"{count['hit']} of {count['of']}{more}" + f"; {count['other']} named otherwise too" * bool(
            count["other"]
        )

    def table(self) -> str:
        layouts, rows = (THREE, RING, GLOBAL), dict.fromkeys(row for row, _ in self.counts)
        lines = [["", *layouts], ["---"] * 4, *([row, *(self.cell(row, one) for one in layouts)] for row in rows)]
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def measure(
    records: Sequence[Record], every: int, faults: Sequence[Fault] = FAULTS, layouts: Sequence[str] = (THREE, RING)
) -> Score:
    """Each fault is put in `every` so many days."""
    score = Score()
    with tempfile.TemporaryDirectory() as folder:
        for record in records:
            for layout in layouts if "dni" in record.columns else (GLOBAL,):
                station = station_of(record, layout, Path(folder))
                found = survey(InMemory(station, record.laid_out(layout)), None, None)
                _score_false(score, record, layout, found)
                _score_sunlit(score, record, layout, found)
                for first in _onsets(record, every) if layout != GLOBAL else ():
                    for fault in faults:
                        _try(score, station, record, layout, fault, first, found)
    return score


def _days(record: Record, finding: Finding) -> range:
    return range(record.day_of(finding.start), record.day_of(finding.end - 1) + 1)


def _score_false(score: Score, record: Record, layout: str, found: list[Finding]) -> None:
    """A finding is false if most of its labelled days are sound. With no labels, all but outages are sound."""
    labels = record.labels
    if not labels:
        outages = set(record.day[(record.columns["ghi"] == 0) & (record.sun.cos_zenith > 0.26)].tolist())
        labels = {day: "dark" if day in outages else "sound" for day in set(record.day[record.sun.up].tolist())}
    count = score.counts[FALSE, layout]
    count["of"] += sum(label == "sound" for label in labels.values())
    for finding in found:
        seen = [labels[day] for day in _days(record, finding) if labels.get(day, "unsure") != "unsure"]
        if 2 * seen.count("sound") > len(seen):
            count["hit"] += 1
            score.notes.append(
                f"false, {record.name}, {layout}, {_date(record.day_of(finding.start))}: {finding.message()}"
            )


def _score_sunlit(score: Score, record: Record, layout: str, found: list[Finding]) -> None:
    sunlit = {day for day, label in record.labels.items() if label == "sunlit"}
    if not sunlit:
        return
    slips = [one for one in found if one.kind == "ring_slipped" and sunlit.intersection(_days(record, one))]
    middle, excluded = record.time - record.step // 2, np.zeros(len(record.time), bool)
    for start, end in (period for one in slips for period in one.periods):
        excluded[slice(*np.searchsorted(middle, [start, end]))] = True
    claimed = sunlit.intersection(record.day[excluded].tolist())
    score.counts[SUNLIT, layout].update(hit=len(claimed), of=len(sunlit), findings=len(slips))
    ghi, dhi, dni = (record.columns[name] for name in ("ghi", "dhi", "dni"))
    spoilt = (dhi + dni * record.sun.cos_zenith - ghi > np.maximum(50, 0.15 * ghi)) & np.isin(record.day, list(sunlit))
    score.counts[COVERED, layout].update(hit=int((spoilt & excluded).sum()), of=int(spoilt.sum()))


def _onsets(record: Record, every: int) -> Iterator[int]:
    """Days with three weeks on each side in which the shade was in place."""
    first = min(record.labels) + 21
    while first + 21 <= max(record.labels):
        usable = all(record.labels.get(day) != "sunlit" for day in range(first - 21, first + 21))
        if usable := usable and record.labels.get(first) == "sound":
            yield first
        first += every if usable else 1


def _try(
    score: Score, station: Station, record: Record, layout: str, fault: Fault, first: int, known: list[Finding]
) -> None:
    if (last := deadline(record, fault, first)) is None:
        return
    part = record.between(first - _BEFORE, last)
    seen = replace(part, columns=part.columns | part.laid_out(layout).columns)
    spoilt = inject(seen, fault, first)
    if not any(spoilt.columns[name] is not seen.columns[name] for name in station.channels):
        return
    archive = InMemory(station, replace(spoilt, columns={name: spoilt.columns[name] for name in station.channels}))
    # A fault that shows in one day needs no past, and is quicker without.
    found = survey(
        archive, record.midnight(first), record.midnight(last + 1), **({"past_rows": 0} if fault.within == 1 else {})
    )
    new = [
        one
        for one in found
        if not any(old.key == one.key and old.start < one.end and one.start < old.end for old in known)
    ]
    hit, others = any(one.kind == fault.kind for one in new), [one for one in new if one.kind != fault.kind]
    score.counts[fault.row, layout].update(hit=int(hit), of=1, other=int(bool(others)))
    if others or not hit:
        change = getattr(fault.change, "args", "")
        verdict = f"{'found' if hit else 'missed'}, {record.name}, {layout}, {_date(first)}: {fault.row} {change}"
        score.notes.append(" ".join([verdict, *(f"[{one.message()}]" for one in others)]))


def _date(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.findings", description=__doc__)
    parser.add_argument("--half", choices=("tuning", "held-out"), help="by default both")
    parser.add_argument("--every", type=int, default=45, metavar="DAYS", help="between the starts of injected faults")
    parser.add_argument("--row", action="append", help="inject only the faults of this row")
    parser.add_argument("--notes", action="store_true", help="list each false finding and each miss")
    parser.add_argument("--data", type=Path, default=DATA, metavar="FOLDER")
    arguments = parser.parse_args()
    faults = [fault for fault in FAULTS if not arguments.row or fault.row in arguments.row]
    for half, names in (("tuning", TUNING), ("held-out", HELD_OUT)):
        if arguments.half in (None, half):
            score = measure([load(arguments.data, name) for name in names], arguments.every, faults)
            print(f"{half}: {', '.join(names)}\n\n{score.table()}\n", *score.notes * arguments.notes, sep="\n")


if __name__ == "__main__":
    main()
