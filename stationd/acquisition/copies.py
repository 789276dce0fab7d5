"""Keeps a logger's record once, though it is collected again after it was moved, or is judged otherwise now."""

from collections import defaultdict
from dataclasses import replace

from stationd.acquisition.entries import Records, Value
from stationd.storage.aside import IN_THE_FUTURE, WITHDRAWN, SetAside
from stationd.storage.store import Transaction

Kept = dict[int, set[tuple[str, float]]]
"""By first stamp: channels with their raw values."""


def without_copies(tx: Transaction, piece: Records) -> Records:
    """Copies that lie at the same stamp and are to be kept in the same way are left for `ingest` to find."""
    copies: set[int] = set()
    for seconds in tx.catalog.moves_of(piece.instrument):
        records = [record for record in piece.records if record[1] and (seconds or record[3])]
        kept = _kept(tx, piece, [record[0] for record in records], seconds)
        same = [record for record in records if _is_kept(record[1], kept[record[0]])]
        # Once a logger's clock is set, it uses the same stamps again, and any two nights read zero.
        if not seconds or any(value[0] for record in same for value in record[1].values()):
            copies.update(map(id, same))
    return replace(piece, records=[record for record in piece.records if id(record) not in copies])


def drop_copies_aside(tx: Transaction, piece: Records) -> None:
    """A record that was taken to be in the future has come again, and now has its place."""
    sound = {time: values for time, values, _missing, problem in piece.records if not problem}
    waiting: dict[int, list[SetAside]] = defaultdict(list)
    for row in tx.aside.read(min(sound), max(sound) + 1, reasons=[IN_THE_FUTURE]) if sound else ():
        if row.source.instrument == piece.instrument:
            waiting[row.time].append(row)
    for time, copy in waiting.items():
        again = sound.get(time, {})
        if all(row.channel in again and again[row.channel][0] == row.raw for row in copy):
            tx.aside.remove(copy)


def _is_kept(values: dict[str, Value], kept: set[tuple[str, float]]) -> bool:
    """A channel that has been added since makes no difference: its reading alone would be at the wrong time."""
    names = {name for name, _raw in kept}
    return bool(kept) and all((name, value[0]) in kept for name, value in values.items() if name in names)


def _kept(tx: Transaction, piece: Records, stamps: list[int], seconds: int) -> Kept:
    """The logger's readings that have been moved this far from those stamps."""
    kept: Kept = defaultdict(set)
    names = {name for _time, values, *_rest in piece.records for name in values}
    for first, last in _stretches(sorted(stamps), piece.step):
        found = [
            (row.time, row.channel, row.raw, row.source)
            for row in tx.aside.read(first + seconds, last + seconds + 1)
            if seconds and row.reason != WITHDRAWN and row.channel in names
        ]
        for name, rows in tx.points.read(names, first + seconds, last + seconds + 1).items():
            readings = zip(rows.time.tolist(), rows.raw.tolist(), rows.source.tolist(), strict=True)
            found += [(time, name, raw, tx.catalog.source(source)) for time, raw, source in readings]
        for time, name, raw, source in found:
            if (source.instrument, source.moved) == (piece.instrument, seconds):
                kept[time - seconds].add((name, raw))
    return kept


def _stretches(stamps: list[int], step: int) -> list[tuple[int, int]]:
    """A piece may hold the newest record and some from years ago. What lies between them is not read."""
    stretches: list[tuple[int, int]] = []
    for time in stamps:
        first = stretches.pop()[0] if stretches and time - stretches[-1][1] <= 10 * step else time
        stretches.append((first, time))
    return stretches
