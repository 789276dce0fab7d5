"""After a recovery: summarises the samples that are left, and records the ones that are not as gaps."""

from collections.abc import Callable

from stationd.periods import HOUR
from stationd.storage.balance import LOST, Subject
from stationd.storage.points import EARLIEST, LATEST
from stationd.storage.settle import piece_end, settle_gaps
from stationd.storage.store import Store, Transaction

__all__ = ["LOST", "summarise", "take_stock"]


def take_stock(store: Store, progress: Callable[[], None]) -> None:
    """Loggers are left out: they are collected again, and that settles their gaps."""
    with store.transaction() as tx:
        polled = [Subject(name, cause=LOST) for name in {run.instrument for run in tx.runs.read()}]
    start = EARLIEST
    while start < LATEST:
        progress()
        with store.transaction(write=True) as tx:
            end = piece_end(tx.catalog, start, LATEST)
            end += -end % HOUR
            summarise(tx, start, end)
            for subject in polled:
                settle_gaps(tx.catalog, subject, start, end)
        start = end


def summarise(tx: Transaction, start: int, end: int) -> None:
    """Make the summaries of the hours that start in the range afresh, and each channel's longest step."""
    found = tx.points.read(tx.catalog.channel_ids(), start, end + 1)
    for name, stored in found.items():
        if len(stored):
            tx.catalog.ensure_channel(name, int(stored.step.max()))
    if found:
        tx.hours.replace(found, start, end)
