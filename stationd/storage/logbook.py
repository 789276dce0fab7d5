"""The names that events and gaps had in the first release. New code uses `tx.events` and `tx.gaps`."""

from sqlalchemy import Connection

from stationd.storage.events import Event, Events
from stationd.storage.gaps import NOT_RUNNING, Gap, Gaps

__all__ = ["NOT_RUNNING", "Event", "Gap", "Logbook"]


class Logbook:
    def __init__(self, connection: Connection, station: int) -> None:
        events, gaps = Events(connection, station), Gaps(connection, station)
        self.add_event, self.events = events.add, events.read
        self.add_gap, self.gaps, self.fill_gaps = gaps.add, gaps.read, gaps.fill_gaps
        self.account, self.move = gaps.account, gaps.move
        self.newest_slot, self.batch_extent = gaps.newest_slot, gaps.batch_extent
