"""Keeps a channel's history under its present name. The first writer renames; until then readers see it as if done."""

import json
import time
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from sqlalchemy import Table, case, delete, select, update

from stationd.config.names import Layout, Naming, Renames, naming_of, renamed
from stationd.messages import _
from stationd.periods import DAY, HOUR
from stationd.series import Series, Timed
from stationd.storage import schema
from stationd.storage.aside import SLOT_TAKEN
from stationd.storage.bulk import Rows
from stationd.storage.catalog import Catalog, Configuration
from stationd.storage.hours import Hours, _combined
from stationd.storage.points import LATEST, Points, Stored

if TYPE_CHECKING:
    from stationd.storage.store import Transaction

Samples = TypeVar("Samples", bound=Timed)

_KEPT = "naming"
_layouts: dict[str, Layout] = {}
"""By the digest of a configuration, which never changes."""


class NamedCatalog(Catalog):
    """Takes and gives the names that the station file has, where the database has others."""

    @property
    def _channels(self) -> dict[str, tuple[int, int]]:
        stored = super()._channels
        if not (self.naming.pending or self.naming.since):
            return stored
        return {own: stored[name] for name, own in self.naming.owns(stored).items()}

    def _add(self, table: Table, **values: object) -> int:
        if table is schema.channels:
            values["name"] = self.naming.stored(str(values["name"]))
        return super()._add(table, **values)

    def configuration(self, number: int) -> Configuration | None:
        stored = super().configuration(number)
        return stored and replace(stored, recipe=self.naming.recipe(stored.recipe))


def follow_names(tx: "Transaction", recipe: str, *, write: bool) -> None:
    """Let the transaction know the channels by the names that this station file has for them."""
    kept = tx.catalog.cache.kept
    if _KEPT not in kept or kept[_KEPT][0] != recipe:
        kept.clear()  # whatever others remember by name
        kept[_KEPT] = recipe, _naming(_digests(tx), recipe)
    naming = kept[_KEPT][1]
    if naming.pending and write:
        _rename(tx, naming.pending)
        tx.catalog.ensure_configuration(recipe)  # which is how every later reader and writer knows that it is done
        kept.clear()
        naming = _naming(_digests(tx), recipe)
    tx.catalog.naming = naming
    if naming.pending and (merges := _unmerged(tx.catalog, naming.pending)):
        tx.points, tx.hours = _MergedPoints(tx.catalog, merges), _MergedHours(tx.catalog, merges)


def _digests(tx: "Transaction") -> tuple[str, ...]:
    table = schema.configurations
    query = select(table.c.id, table.c.digest).where(table.c.station_id == tx.catalog.station).order_by(table.c.id)
    rows = tx.connection.execute(query).all()
    for number, digest in rows:
        if digest not in _layouts:
            recipe = tx.connection.execute(select(table.c.recipe).where(table.c.id == number)).scalar_one()
            try:
                _layouts[digest] = Layout.of(recipe)
            except (ValueError, AttributeError):  # a damaged one must not stop the storing of readings
                _layouts[digest] = Layout({}, {}, rewritten=True)
    return tuple(digest for _number, digest in rows)


@lru_cache(16)
def _naming(digests: tuple[str, ...], recipe: str) -> Naming:
    return naming_of((_layouts[digest] for digest in digests), Layout.of(recipe))


def _rename(tx: "Transaction", moves: Renames) -> None:
    ids, table = tx.catalog.channel_ids(), schema.channels
    # The ids rise with time. Of channels that become one the oldest stays, as it usually has the most rows.
    keepers: Renames = {}
    for name in ids:
        if (keeper := keepers.setdefault(moves.get(name, name), name)) != name:
            _merge(tx, name, keeper)
    changed = {ids[old]: new for new, old in keepers.items() if old != new}
    # In two steps, as no two channels may have one name even for a moment.
    for names in ({number: f" {number}" for number in changed}, changed):
        for number, name in names.items():
            tx.connection.execute(update(table).where(table.c.id == number).values(name=name))
    for gaps in (schema.gaps, schema.filled_gaps):
        named = update(gaps).where(gaps.c.station_id == tx.catalog.station, gaps.c.channel.in_(moves))
        tx.connection.execute(named.values(channel=case(moves, value=gaps.c.channel)))
    logbook, mine = schema.logbook, schema.logbook.c.station_id == tx.catalog.station
    for number, channels in tx.connection.execute(select(logbook.c.number, logbook.c.channels).where(mine)).all():
        listed = json.dumps(list(dict.fromkeys(moves.get(name, name) for name in json.loads(channels))))
        tx.connection.execute(update(logbook).where(mine, logbook.c.number == number).values(channels=listed))
    for old in (old for old in moves if old in ids):
        message = _("the channel {old} is now called {new}", old=old, new=moves[old])
        tx.events.add(time.time(), "rename", "", message, {"old": old, "new": moves[old]})


def _merge(tx: "Transaction", name: str, keeper: str) -> None:
    """Move a channel's rows to another. Where both have a reading, this one's is set aside."""
    ids, at = tx.catalog.channel_ids(), tx.hours.extent(name)
    start, end = (at[0], at[1] + HOUR + 1) if at else (0, 0)
    while (first := tx.points.first_time(start, end)) is not None:
        first, start = first - first % HOUR - HOUR, first - first % HOUR + DAY
        rows = tx.points.read([name, keeper], first, start + 1)
        moving, staying = rows[name], rows[keeper]
        yielding = np.isnan(staying.raw) & np.isin(staying.time, moving.measured.time)
        placed = ~np.isin(moving.time, staying.time[~yielding])
        tx.points.write({keeper: moving[placed]}, {}, {name: moving, keeper: staying[yielding]})
        tx.aside.add(keeper, moving[~placed].measured, SLOT_TAKEN)
        tx.hours.replace({keeper: Stored.join([staying[~yielding], moving[placed]])}, first, start)
    aside, hours = schema.aside, schema.hours
    tx.connection.execute(update(aside).where(aside.c.channel_id == ids[name]).values(channel_id=ids[keeper]))
    tx.connection.execute(
        delete(hours).where(hours.c.station_id == tx.catalog.station, hours.c.channel_id == ids[name])
    )
    tx.connection.execute(delete(schema.channels).where(schema.channels.c.id == ids[name]))


def _unmerged(catalog: Catalog, pending: Renames) -> Renames:
    """The channels that are to join another which has rows of its own, and so still have their old names."""
    table = schema.channels
    stored = catalog.connection.scalars(select(table.c.name).filter_by(station_id=catalog.station).order_by(table.c.id))
    return {old: pending[old] for old, now in renamed(stored.all(), pending).items() if old == now and old in pending}


def _joined(found: Mapping[str, Samples], names: Collection[str], merges: Renames) -> dict[str, Samples]:
    joined = {name: found[name] for name in names}
    for old, new in merges.items():
        if new in joined:
            joined[new] = type(found[old]).join([found[old], joined[new][~np.isin(joined[new].time, found[old].time)]])
    return joined


class _MergedPoints(Points):
    def __init__(self, catalog: Catalog, merges: Renames) -> None:
        super().__init__(catalog.connection, catalog)
        self.merges = merges

    def read(self, names: Collection[str], start: int, end: int) -> dict[str, Stored]:
        return _joined(super().read({*names, *self.merges}, start, end), names, self.merges)

    def series(self, names: Collection[str], start: int, end: int) -> dict[str, Series]:
        return _joined(super().series({*names, *self.merges}, start, end), names, self.merges)


class _MergedHours(Hours):
    def __init__(self, catalog: Catalog, merges: Renames) -> None:
        super().__init__(catalog.connection, catalog)
        self.merges = merges

    def _parts(self, name: str) -> list[str]:
        return [*(old for old, new in self.merges.items() if new == name), name]

    def read(self, names: Collection[str], start: int, end: int) -> dict[str, Rows]:
        found = super().read({*names, *self.merges}, start, end)
        return {name: _combined(np.concatenate([found[part] for part in self._parts(name)])) for name in names}

    def extent(self, name: str) -> tuple[int, int] | None:
        firsts = [found[0] for part in self._parts(name) if (found := Hours.extent(self, part))]
        return (min(firsts), self.last(name, LATEST) or 0) if firsts else None

    def last(self, name: str, end: int) -> int | None:
        found = (Hours.last(self, part, end) for part in self._parts(name))
        return max((hour for hour in found if hour is not None), default=None)
