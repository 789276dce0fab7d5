"""What an audit can find, and the words for it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from stationd.messages import N_, _, joined
from stationd.periods import iso

_REPAIRABLE = {
    "slot_unexplained": N_("{subject}: slots with neither a reading nor a gap: {count}"),
    "gap_has_reading": N_("{subject}: slots with both a reading and a gap: {count}"),
    "gaps_overlap": N_("{subject}: slots that are in two gaps: {count}"),
    "invalid_gap": N_("{subject}: gaps that have no length or no interval: {count}"),
    "aside_has_place": N_("{subject}: readings that are set aside, though their time is free: {count}"),
    "wrong_value": N_("{subject}: values that do not follow from the raw readings and the configuration: {count}"),
    "unprocessed": N_("{subject}: readings that are stored with no record of their processing: {count}"),
    "wrong_summary": N_("{subject}: hours whose summary does not match the samples: {count}"),
    "dangling_reference": N_("{subject}: rows that point at a row which does not exist: {count}"),
}
_FOR_THE_OPERATOR = {
    "unreadable": N_("some rows cannot be checked ({subject}). Was the database edited by hand? Restore a backup"),
    "station_missing": N_("the database has rows of a station that it no longer names. Restore a backup"),
    "spool_abandoned": N_(
        "{subject} holds {count} bytes that were never stored. Run `stationd run` once with the `station.name` "
        "and `state:` that wrote them, or move the files into this station's spool folder and restart it"
    ),
}
_NOTES = {
    "spool_waiting": N_("{count} bytes wait in {subject}. `stationd run` stores them"),
    "not_reprocessed": N_(
        "{subject}: the values were made under an earlier station file. `stationd reprocess` brings them up to date"
    ),
    "other_version": N_(
        "{subject}: samples that an earlier version of stationd made otherwise: {count}. "
        "`stationd reprocess` brings them up to date"
    ),
    "entry_not_applied": N_(
        "logbook entry {subject} is not applied to the values yet. `stationd audit --repair` does it"
    ),
    "ahead_of_clock": N_(
        "{subject}: readings are dated in the future. If this PC's clock is right, `stationd retime` moves them"
    ),
}


@dataclass(frozen=True)
class Discrepancy:
    """One kind of fault in one subject, with the period that holds all its cases."""

    code: str
    subject: str
    """An instrument, a channel, a column of the database or a folder."""
    start: int | None
    end: int | None
    count: int

    @property
    def repairable(self) -> bool:
        return self.code in _REPAIRABLE

    @property
    def is_note(self) -> bool:
        """The books balance all the same."""
        return self.code in _NOTES

    @property
    def description(self) -> str:
        text = _((_REPAIRABLE | _FOR_THE_OPERATOR | _NOTES)[self.code], subject=self.subject, count=self.count)
        if self.start is None or self.end is None:
            return text
        return _("{text} (from {start} to {end})", text=text, start=_stamp(self.start), end=_stamp(self.end))

    @property
    def message(self) -> str:
        """What is wrong, and what to do."""
        advice = [_("`stationd audit --repair` mends it")] if self.repairable else []
        return joined(". ", [self.description, *advice])

    def as_json(self) -> dict[str, Any]:
        period = {
            name: None if time is None else _stamp(time) for name, time in (("start", self.start), ("end", self.end))
        }
        found = {"code": self.code, "subject": self.subject, **period, "count": self.count}
        return found | {"repairable": self.repairable, "message": self.message}


def merged(found: Iterable[Discrepancy]) -> list[Discrepancy]:
    """One for each code and subject, so that a badly harmed station still gives a short list."""
    kept: dict[tuple[str, str], Discrepancy] = {}
    for one in found:
        if (known := kept.setdefault((one.code, one.subject), one)) is not one:
            times = [time for time in (known.start, known.end, one.start, one.end) if time is not None]
            start, end = min(times, default=None), max(times, default=None)
            kept[one.code, one.subject] = replace(known, start=start, end=end, count=known.count + one.count)
    return list(kept.values())


def _stamp(time: int) -> str:
    return iso(min(max(time, -(2**34)), 2**34))  # a damaged row may hold any number
