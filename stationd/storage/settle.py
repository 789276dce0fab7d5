"""Makes the stored gaps agree with the readings, whatever has changed. `balance.py` has the rules."""

import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Protocol

from sqlalchemy import select

from stationd.periods import MINUTE
from stationd.storage import schema
from stationd.storage.balance import REACH, Balance, Subject, logger_neighbours
from stationd.storage.catalog import Catalog
from stationd.storage.gaps import Gap, Gaps
from stationd.storage.points import EARLIEST, LATEST, Points
from stationd.storage.runs import Run, Runs
from stationd.storage.slots import Stretch

PIECE_ROWS = 20_000
SETTLED = "settled"
"""In `Cache.kept`: by instrument, what lets a plain poll skip settling. Every settling removes its part."""

Covered = Mapping[str, tuple[int, int, int]]
"""By instrument: its first slot, its last slot, and its step."""


class HasCatalog(Protocol):
    @property
    def catalog(self) -> Catalog: ...


def settle_gaps(catalog: Catalog, subject: Subject, start: int, end: int) -> None:
    catalog.cache.kept.get(SETTLED, {}).pop(subject.instrument, None)
    reach = REACH * catalog.longest_step_of(subject.instrument)
    for first, last in pieces(catalog, start - reach, end + reach):
        Balance(catalog, subject, first, last).save()


def state(catalog: Catalog, gaps: Iterable[Gap]) -> None:
    """Note gaps whose cause is known. Settling then opens those of their slots that have no reading."""
    Gaps.of(catalog).filled.rewrite({}, gaps)


def pieces(catalog: Catalog, start: int, end: int) -> Iterator[tuple[int, int]]:
    while start < end:
        yield start, (start := piece_end(catalog, start, end))


def piece_end(catalog: Catalog, start: int, end: int, rows: int = 0) -> int:
    """Where a piece of the range must end so that its rows fit in little memory."""
    for table in (schema.points, schema.aside) if end - start > MINUTE else ():
        time = table.c.time
        later = select(time).where(table.c.station_id == catalog.station, time >= start, time < end).order_by(time)
        last = catalog.connection.scalar(later.offset(rows or PIECE_ROWS).limit(1))
        end = end if last is None else last + 1
    return end


def with_surroundings(catalog: Catalog, instrument: str, start: int, end: int) -> tuple[int, int]:
    """Widen a range to the runs or logger records on each side: the gaps up to them depend on what lies in it."""
    runs = Runs(catalog.connection, catalog.station).around(instrument, start, end)
    sound = [run for run in runs if not run.doubtful]
    firsts = [run.end for run in sound if run.end <= start and len(sound) > 1]
    lasts = [run.first_time for run in sound if run.first_time >= end and len(sound) > 1]
    before, after = logger_neighbours(catalog, Subject(instrument), start, end)
    firsts += [before.time] if before else []
    lasts += [after.time] if after else []
    return min([start, *firsts]), max([end, *lasts])


def account(catalog: Catalog, run: Run, slots: Mapping[int, str], known: Run | None) -> tuple[Run, list[Gap]]:
    """Extend the `known` run over more slots, or begin `run`. Each slot comes with the cause of any hole before it.

    Returns the run as it now is, and its holes, so that even a slot which the daemon never saw has a cause.
    """
    runs, gaps = Runs(catalog.connection, catalog.station), []
    free = known.end if known else next(iter(slots))
    for slot, cause in slots.items():
        if (first := free + -free % run.step) + run.step <= slot:
            gaps += Gap(run.instrument, "", first, slot, run.step, cause, run.batch_id).part(first, slot - run.step + 1)
        free = max(free, slot + run.step)
    if not known:
        runs.add(run)
        return run, gaps
    bounds = {"first_time": min(known.first_time, run.first_time), "last_time": max(known.last_time, run.last_time)}
    changed = {name: value for name, value in (bounds | {"step": run.step}).items() if value != getattr(known, name)}
    if changed:
        runs.change(known, **changed)
    return replace(known, **changed), gaps  # type: ignore[arg-type]


def covered(tx: HasCatalog) -> dict[str, tuple[int, int, int]]:
    """The slots that the daemon has accounted for: polls under a sound clock, and loggers' records."""
    catalog, found = tx.catalog, dict[str, tuple[int, int, int]]()
    for run in Runs(catalog.connection, catalog.station).read():
        first, last, step = found.get(run.instrument, (run.first_time, run.last_time, run.step))
        if not run.doubtful:
            found[run.instrument] = (first, run.last_time, run.step) if run.last_time > last else (first, last, step)
    for instrument in {batch.label for batch in catalog.batches("logger")}:
        if records := logger_extent(catalog, catalog.logger_sources(instrument)):
            found[instrument] = records
    return found


def logger_extent(catalog: Catalog, sources: Mapping[int, int]) -> tuple[int, int, int] | None:
    """The first and last stamp from these sources, given with their batches, and the step of the last."""
    points, bounds = Points(catalog.connection, catalog), catalog.batch_bounds(*sources.values())
    first, last = (points.first_of(sources, None, *bounds, last=last) for last in (False, True))
    return (first[0], last[0], catalog.source(last[1]).step) if first and last else None


def explain_loss(tx: HasCatalog, before: Covered, cause: str) -> None:
    """The database has been replaced. What it covered `before`, and lacks at its end now, becomes a gap."""
    catalog, now = tx.catalog, covered(tx)
    for instrument, (first, last, step) in before.items():
        if instrument in now:
            free = now[instrument][1] + now[instrument][2]
            first = free + (last - free) % step
        if first <= last:
            batch = catalog.ensure_batch(uuid.uuid4().hex, "lost")
            # As a run, so that the time from its end to the next poll gets a gap too.
            if not catalog.logger_sources(instrument):
                Runs(catalog.connection, catalog.station).add(Run(instrument, batch, first, last, step, False, cause))
            state(catalog, [Gap(instrument, "", first, last + step, step, cause, batch)])
            settle_gaps(catalog, Subject(instrument), *with_surroundings(catalog, instrument, first, last + step))


def move_gaps(
    catalog: Catalog, instrument: str, batch: int | None, start: int, end: int, seconds: int
) -> list[Stretch]:
    """Move the runs and stated gaps of one clock, or of any, along with their readings. Settle both places after.

    A run that moves only in part is stretched over both parts. Those are returned, for they need settling too.
    """
    open_gaps, runs = Gaps.of(catalog), Runs(catalog.connection, catalog.station)
    moving: list[Gap] = []
    for table in (open_gaps, open_gaps.filled):
        rows = table.rows(instrument, start, end)
        rows = {number: gap for number, gap in rows.items() if gap.batch_id and batch in (None, gap.batch_id)}
        table.rewrite(
            rows, [part for gap in rows.values() for part in gap.part(EARLIEST, start) + gap.part(end, LATEST)]
        )
        moving += [part for gap in rows.values() for part in gap.part(start, end)]
    state(
        catalog, (replace(gap, start_time=gap.start_time + seconds, end_time=gap.end_time + seconds) for gap in moving)
    )
    stretched = []
    for run in runs.read(instrument, batch):
        if start <= run.first_time and run.last_time < end:
            runs.change(run, first_time=run.first_time + seconds, last_time=run.last_time + seconds, doubtful=False)
        elif run.first_time < end and start <= run.last_time:
            ends = _ends_after_partial_move(run, start, end, seconds)
            runs.change(run, first_time=min(ends), last_time=max(ends))
            stretched.append((min(*ends, run.first_time), max(*ends, run.last_time) + 1))
    return stretched


def trim_runs(catalog: Catalog, instrument: str, cause: str) -> list[Stretch]:
    """A run does not begin or end with slots that its readings have left. Returns what it gives up, to be settled."""
    gaps, runs, freed = Gaps.of(catalog), Runs(catalog.connection, catalog.station), []
    for number, gap in gaps.rows(instrument, EARLIEST, LATEST, cause).items():
        for run in runs.read(instrument, gap.batch_id) if not gap.channel else ():
            at_start, at_end = gap.start_time <= run.first_time, gap.end_time > run.last_time
            if at_start and at_end:
                runs.remove(run)
            elif at_start:
                runs.change(run, first_time=max(gap.end_time, run.first_time))
            elif at_end:
                runs.change(run, last_time=min(max(gap.start_time - gap.step, run.first_time), run.last_time))
            if at_start or at_end:
                gaps.rewrite({number: gap}, [])
                freed.append((gap.start_time, gap.end_time))
    return freed


def _ends_after_partial_move(run: Run, start: int, end: int, seconds: int) -> list[int]:
    """The first and last slots of the part that moves, and of the parts that stay."""
    first, after = (time + (run.last_time - time) % run.step for time in (start, end))
    moved = [max(first, run.first_time) + seconds, min(after - run.step, run.last_time) + seconds]
    head = [run.first_time, max(first - run.step, run.first_time)] if run.first_time < start else []
    tail = [after, run.last_time] if run.last_time >= end else []
    return moved + head + tail
