"""The operator's logbook. An entry that excludes data takes effect at once, and so does its withdrawal."""

import time
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace

from stationd.archive.archive import Archive, block_seconds
from stationd.archive.configuration import entries_of, forget_entries
from stationd.archive.window import Window, write
from stationd.errors import UsageError
from stationd.messages import N_, _
from stationd.periods import MINUTE
from stationd.processing.nights import spill
from stationd.storage.entries import LogEntry

KINDS = {
    "cleaning": N_("Cleaning"),
    "ring": N_("Ring set"),
    "levelling": N_("Levelling"),
    "repair": N_("Repair"),
    "note": N_("Note"),
}
"""Each kind, with its name for people."""
VISIT = 10 * MINUTE
"""What an entry excludes when it gives no start."""
LONGEST_TEXT = 2000
LONGEST_AUTHOR = 100


def add_entry(
    archive: Archive,
    text: str,
    *,
    kind: str = "note",
    author: str = "",
    start: int | None = None,
    end: int | None = None,
    channels: Iterable[str] = (),
    exclude: bool = False,
    now: float | None = None,
) -> LogEntry:
    """Without times it is of this moment. What it excludes ends now and lasts `VISIT`, unless the times say more."""
    now = int(time.time() if now is None else now)
    if exclude:
        end = now if end is None else end
        start = end - VISIT if start is None else start
    start = min(now, now if end is None else end - 1) if start is None else start
    if end is not None and end <= start:
        raise UsageError(_("the entry would end before it starts. Give an end, --until, that comes after --from"))
    periods = [(start, end)] if exclude and end is not None else []
    return _store(archive, LogEntry(0, now, kind, text, author, start, end, tuple(channels), tuple(periods)))


def add_exclusion(
    archive: Archive, text: str, channels: Iterable[str], periods: Sequence[tuple[int, int]], *, author: str = ""
) -> LogEntry:
    """One entry that excludes several periods."""
    spans = tuple(sorted((int(start), int(end)) for start, end in periods))
    bounds = spans[0][0], max(end for start, end in spans)
    return _store(archive, LogEntry(0, int(time.time()), "note", text, author, *bounds, tuple(channels), spans))


def withdraw_entry(archive: Archive, number: int, *, author: str = "") -> LogEntry:
    """The entry stays in the logbook, marked. The data that it excluded counts again."""
    with archive.store.transaction(write=True) as tx:
        if (entry := entries_of(tx).get(number)) is None:
            raise UsageError(_("the logbook has no entry {id}. `stationd log list` shows them", id=number))
        if entry.withdrawn is not None:
            raise UsageError(_("entry {id} is withdrawn already", id=number))
        entries_of(tx).withdraw(entry, int(time.time()), _plain(author)[:LONGEST_AUTHOR])
        forget_entries(tx)
        withdrawn = entries_of(tx).get(number) or entry
    apply_entries(archive)
    return withdrawn


def apply_entries(archive: Archive) -> None:
    """Recompute what new and withdrawn entries cover. It also finishes the work of a command that was killed."""
    with archive.store.transaction() as tx:
        waiting = entries_of(tx).unapplied()
    for entry in waiting:
        margin = spill(archive.station)
        _recompute(archive, entry.start - margin, (entry.end or entry.start) + margin)
        with archive.store.transaction(write=True) as tx:
            entries_of(tx).mark_applied(entry)


def _recompute(archive: Archive, start: int, end: int) -> None:
    """In short transactions, so that the daemon goes on storing."""
    station = archive.station
    length = block_seconds(station, station.channels)
    while True:
        with archive.store.transaction(write=True) as tx:
            # A mean is spoilt if any of it lies inside, and it is stamped at its end.
            stop = end + max(tx.catalog.longest_steps().values(), default=0) + 1
            if (first := tx.points.first_time(start, stop)) is None:
                return
            start = min(first + length, stop)
            write(tx, Window(tx, station, station.channels, first, start).recompute(), restamp=True)


def _store(archive: Archive, entry: LogEntry) -> LogEntry:
    named = {_(title).lower(): kind for kind, title in KINDS.items()}  # as `log list` shows them
    entry = replace(entry, kind=named.get(entry.kind.lower(), entry.kind))
    if entry.kind not in KINDS:
        raise UsageError(
            _('"{kind}" is not a kind of entry. Write one of {kinds}', kind=entry.kind, kinds=", ".join(KINDS))
        )
    text, author = _plain(entry.text), _plain(entry.author)
    if not text and entry.kind == "note":
        raise UsageError(_("a note needs a text"))
    if len(text) > LONGEST_TEXT or len(author) > LONGEST_AUTHOR:
        raise UsageError(
            _("an entry may have {text} characters, and its author {author}", text=LONGEST_TEXT, author=LONGEST_AUTHOR)
        )
    channels = tuple(dict.fromkeys(archive.station.channel(name).name for name in entry.channels))
    with archive.store.transaction(write=True) as tx:
        stored = entries_of(tx).add(replace(entry, text=text, author=author, channels=channels))
        forget_entries(tx)
    apply_entries(archive)
    return replace(stored, applied=True)


def _plain(text: str) -> str:
    """On one line, with nothing that a terminal would obey or PostgreSQL refuse."""
    return " ".join("".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in text).split())
