"""Repairs a wrong time: withdraws an import, or moves readings. No reading is lost either way."""

import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

import numpy as np

from stationd.archive.archive import Archive
from stationd.archive.ingest import ingest
from stationd.archive.settle import settle, take_back
from stationd.archive.window import Window
from stationd.config import Station
from stationd.errors import UsageError
from stationd.messages import N_, _
from stationd.periods import iso
from stationd.problems import clear_problem
from stationd.series import distinct
from stationd.storage.aside import WITHDRAWN
from stationd.storage.catalog import Batch, Source
from stationd.storage.points import EARLIEST, Stored
from stationd.storage.settle import move_gaps, piece_end, pieces, trim_runs, with_surroundings
from stationd.storage.store import Transaction

MOVED_AWAY = N_("its reading was moved to another time")
TIME_IN_DOUBT = "time_in_doubt"
"""The code of the daemon's lasting problem that `retime` mends. Its subject is the key of a batch."""

Chooser = Callable[[Source], bool]


def imports(archive: Archive) -> list[Batch]:
    with archive.store.transaction() as tx:
        return tx.catalog.batches("import")


def withdraw(archive: Archive, number: int) -> int:
    """Set an import's readings aside, and return how many. If interrupted, it can be run again."""
    station, batch = archive.station, next((batch for batch in imports(archive) if batch.id == number), None)
    if batch is None:
        raise UsageError(_("there is no import {number}. `stationd import --list` shows them", number=number))
    if batch.withdrawn:
        raise UsageError(_("import {number} is withdrawn already", number=number))
    with archive.store.transaction(write=True) as tx:
        tx.aside.set_reason(number, WITHDRAWN)  # first, or these would take the slots that are about to be freed
        instruments = tx.catalog.instruments(number)
    count, start, stop = 0, batch.first_time or 0, (batch.last_time or 0) + 1
    while start < stop:
        with archive.store.transaction(write=True) as tx:
            end = piece_end(tx.catalog, start, stop)
            for name, readings in _take(tx, station, start, end, lambda source: source.batch_id == number).items():
                tx.aside.add(name, readings, WITHDRAWN)
                count += len(readings)
            settle(tx, station, instruments, start, end, WITHDRAWN)
        start = end
    with archive.store.transaction(write=True) as tx:
        tx.catalog.withdraw_batch(number)
        message = _("import {number} withdrawn: {count} readings set aside", number=number, count=count)
        tx.events.add(time.time(), "import_withdrawn", batch.label, message, {"import": number})
    # A logger's record that the import had brought first was not stored a second time.
    for name in instruments & station.instruments.keys():
        station.state_file(f"{name}.cursor.json").unlink(missing_ok=True)
    return count


def move_batch(tx: Transaction, station: Station, key: str, total: int, now: float) -> None:
    """Put all that one clock stamped `total` seconds from its first stamps, whatever has moved it before."""
    if not (batch := tx.catalog.find_batch(key)):
        return
    remaining = tx.catalog.shift_batch(batch, total)
    start, end = _extent(tx, batch)
    shifts = {}
    for instrument in _instruments_of(tx, batch):
        # The runs and gaps are where the readings are, and the operator may have moved those.
        latest = tx.points.first_of(tx.catalog.sources_of(batch, instrument), None, start, end, last=True)
        shifts[instrument] = total - tx.catalog.source(latest[1]).moved if latest else remaining
    move = _Move(tx, station, shifts, start, end)
    for moved in {tx.catalog.source(number).moved for number in tx.catalog.sources_of(batch)} - {total}:

        def chosen(source: Source, moved: int = moved) -> bool:
            return (source.batch_id, source.moved) == (batch, moved)

        if count := move.readings(total - moved, chosen, placed=True, aside=True):
            _record_move(tx, now, "", count, start, end, total - moved)
    for instrument, seconds in shifts.items():
        move.gaps(instrument, batch, seconds)
    move.settle()


def doubt_batch(tx: Transaction, station: Station, key: str) -> None:
    """Flag all that one clock stamped, as its time has come into doubt."""
    if not (batch := tx.catalog.find_batch(key)):
        return
    start, end = _extent(tx, batch)
    move = _Move(tx, station, _instruments_of(tx, batch), start, end)
    move.trust(batch, False)
    tx.catalog.doubt_clock(batch)
    for first, last in pieces(tx.catalog, start, end):
        Window(tx, station, station.channels, first, last).save()
    move.settle()


def retime(
    archive: Archive,
    start: int,
    end: int,
    seconds: int,
    instruments: Collection[str] = (),
    *,
    aside: bool = False,
    clock: str | None = None,
) -> int:
    """Move these instruments' readings stamped in a range, all or none, and return how many.

    With `aside`, move those that were set aside instead, which gives them a place in time. With `clock`, the key of a
    batch, move only what that clock stamped, whether it is aside or not, and by default of any instrument.
    """
    with archive.store.transaction(write=True) as tx:
        batch = None if clock is None else _find_clock(tx, clock)
        if batch:
            instruments = instruments or sorted(tx.catalog.instruments(batch))
            first, last = _extent(tx, batch)
            start, end = max(start, first), min(end, last)
        touched: set[int] = set()

        def chosen(source: Source) -> bool:
            if wanted := source.instrument in instruments and batch in (None, source.batch_id):
                touched.add(source.batch_id)
            return wanted

        move = _Move(tx, archive.station, instruments, start, end)
        if not (count := move.readings(seconds, chosen, placed=not aside or bool(batch), aside=aside or bool(batch))):
            return 0
        for instrument in () if aside and not batch else instruments:
            move.gaps(instrument, batch, seconds)
        mended = [tx.catalog.batch(number) for number in touched if _all_moved(tx, number)]
        for one in mended:
            move.trust(one.id, True)
        move.settle()
        _record_move(tx, time.time(), ", ".join(instruments), count, start, end, seconds)
    for one in mended:
        clear_problem(archive.station, TIME_IN_DOUBT, one.key)
    return count


def stamped_by(archive: Archive, clock: str) -> list[str]:
    """The instruments that have readings under the clock with this key."""
    with archive.store.transaction() as tx:
        return sorted(tx.catalog.instruments(_find_clock(tx, clock)))


class _Move:
    """Moves what lies in a range of stamps, and then settles the places that it left and came to."""

    def __init__(self, tx: Transaction, station: Station, instruments: Iterable[str], start: int, end: int) -> None:
        self.tx, self.station, self.start, self.end = tx, station, start, end
        self._left = {name: with_surroundings(tx.catalog, name, start, end) for name in instruments}
        self._reached: set[tuple[int, int]] = set()

    def readings(self, seconds: int, chosen: Chooser, *, placed: bool, aside: bool) -> int:
        tx, count = self.tx, 0
        # From the leading end, so that no reading lands on one that is yet to move.
        for first, last in list(pieces(tx.catalog, self.start, self.end))[:: -1 if seconds > 0 else 1]:
            waiting = tx.aside.read(first, last) if aside else []
            waiting = [row for row in waiting if row.reason != WITHDRAWN and chosen(row.source)]
            for group in (_take(tx, self.station, first, last, chosen) if placed else {}, take_back(tx, waiting)):
                count += sum(map(len, group.values()))
                moved = {name: _moved(tx, part, seconds) for name, part in group.items()}
                ingest(tx, self.station, moved, copies=False)
        if count:
            self._reached.add((self.start + seconds, self.end + seconds))
        return count

    def gaps(self, instrument: str, batch: int | None, seconds: int) -> None:
        self._reached.add((self.start + seconds, self.end + seconds))
        self._reached.update(move_gaps(self.tx.catalog, instrument, batch, self.start, self.end, seconds))

    def trust(self, batch: int, trusted: bool) -> None:
        """Only runs that are trusted have gaps between them."""
        for run in self.tx.runs.read(batch=batch):
            if run.doubtful == trusted and run.instrument in self._left:
                self.tx.runs.change(run, doubtful=not trusted)
                self._reached.add((run.first_time, run.end))

    def settle(self) -> None:
        catalog = self.tx.catalog
        for name, left in self._left.items():
            for start, end in {left, *(with_surroundings(catalog, name, *place) for place in self._reached)}:
                settle(self.tx, self.station, [name], start, end, MOVED_AWAY)
            for place in trim_runs(catalog, name, MOVED_AWAY):
                settle(self.tx, self.station, [name], *with_surroundings(catalog, name, *place), MOVED_AWAY)


def _find_clock(tx: Transaction, key: str) -> int:
    if not (batch := tx.catalog.find_batch(key)):
        raise UsageError(
            _("no readings were stamped by a clock {key}. Copy the command from `stationd status`", key=key)
        )
    return batch


def _instruments_of(tx: Transaction, batch: int) -> set[str]:
    return tx.catalog.instruments(batch) | {run.instrument for run in tx.runs.read(batch=batch)}


def _extent(tx: Transaction, number: int) -> tuple[int, int]:
    """A range that holds all of a batch's stamps."""
    batch = tx.catalog.batch(number)
    stamps = [time for run in tx.runs.read(batch=number) for time in (run.first_time, run.last_time)]
    if batch.kind != "poll" or not stamps:
        sources, bounds = tx.catalog.sources_of(number), tx.catalog.batch_bounds(number)
        ends = (tx.points.first_of(sources, None, *bounds, last=last) for last in (False, True))
        stamps += [found[0] for found in ends if found]
    stamps += [time for time in (batch.first_time, batch.last_time) if time is not None]
    stamps += tx.aside.extent(number)
    return (min(stamps), max(stamps) + 1) if stamps else (EARLIEST, EARLIEST)


def _all_moved(tx: Transaction, batch: int) -> bool:
    """Whether all of a batch's readings stand equally far from their first stamps, so that none was left behind."""
    extent, shifts = _extent(tx, batch), set()
    for number in tx.catalog.sources_of(batch):
        if tx.points.first_of([number], None, *extent) or tx.aside.has_source(number):
            shifts.add(tx.catalog.source(number).moved)
    return len(shifts) == 1


def _record_move(tx: Transaction, now: float, subject: str, count: int, start: int, end: int, seconds: int) -> None:
    message = _(
        "{count} readings stamped from {first} to {last} moved by {seconds:+} s",
        count=count,
        first=iso(start),
        last=iso(end - 1),
        seconds=seconds,
    )
    tx.events.add(now, "readings_moved", subject, message, {"start": start, "end": end, "seconds": seconds})


def _take(tx: Transaction, station: Station, start: int, end: int, chosen: Chooser) -> dict[str, Stored]:
    """Lift the chosen readings out of the time line, and recompute what depended on them."""
    present = {source for _channel, source in tx.points.channels_and_sources(start, end)}
    if not (sources := [number for number in present if chosen(tx.catalog.source(number))]):
        return {}
    first, last = (tx.points.first_of(sources, None, start, end, last=last) or (start, 0) for last in (False, True))
    window, taken = Window(tx, station, tx.catalog.channel_ids(), first[0], last[0] + 1), {}
    for name, rows in window.rows.items():
        mask = np.isin(rows.source, sources) & (rows.time >= start) & (rows.time < end) & ~np.isnan(rows.raw)
        if mask.any():
            taken[name], window.rows[name] = rows[mask], rows[~mask]
    window.save()
    return taken


def _moved(tx: Transaction, readings: Stored, seconds: int) -> Stored:
    source = readings.source.copy()
    for number in distinct(readings.source).tolist():
        old = tx.catalog.source(number)
        mine = readings.source == number
        source[mine] = tx.catalog.ensure_source(replace(old, moved=old.moved + seconds))
        times = readings.time[mine] + seconds
        tx.catalog.grow_batch(old.batch_id, 0, int(times[0]), int(times[-1]))
    return tx.points.stored(readings.time + seconds, source, readings.raw)
