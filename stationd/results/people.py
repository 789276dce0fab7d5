"""A table as people want it in a spreadsheet: the station's time, labels, units, rounding and few columns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stationd.archive import Archive
from stationd.config import Station
from stationd.flags import flag_names
from stationd.formats.writers.table import Block, Column, Table, local_times
from stationd.formats.writers.workbook import MOST_ROWS, too_many_rows
from stationd.messages import N_, _, translate
from stationd.periods import DAY, HOUR, MINUTE, MONTH
from stationd.quantities import QUANTITIES
from stationd.results.about import about, shown_unit

Cells = Callable[[Block], NDArray[Any]]

_OF_A_CHANNEL = {
    "min": N_("{channel}, minimum"),
    "max": N_("{channel}, maximum"),
    "flags": N_("{channel}, flags"),
    "coverage": N_("{channel}, coverage"),
    "sunlit_coverage": N_("{channel}, coverage of the sunlight"),
    "unit": N_("{channel}, unit"),
    "span": N_("{channel}, length of the mean"),
}
_OF_THE_ROW = {
    "kt": N_("Clearness index Kt"),
    "kd": N_("Diffuse fraction Kd"),
    "sunshine_hours": N_("Sunshine"),
    "relative_sunshine": N_("Relative sunshine n/N"),
    "sunshine_source": N_("Source of the sunshine"),
    "sky_class": N_("Sky class"),
    "findings": N_("Findings"),
    "end": N_("End"),
    "instrument": N_("Instrument"),
    "channel": N_("Channel"),
    "slots": N_("Missing readings"),
    "cause": N_("Cause"),
    "kind": N_("Kind"),
    "subject": N_("Subject"),
    "message": N_("Message"),
    "details": N_("Details"),
    "raw": N_("Reading"),
    "unit": N_("Unit"),
    "flags": N_("Flags"),
    "file": N_("File"),
    "reason": N_("Reason"),
}
_LEFT_OUT = ("relative_sunshine", "sunshine_source", "sky_class")


def for_people(
    archive: Archive, table: Table, start: int | None, end: int | None, *, every_column: bool = False
) -> Table:
    """`table` is of the period from `start` to `end`. The texts are in the present language."""
    station, every = table.station, table.every
    extent = archive.extent() or (0, 0)
    period = extent[0] if start is None else start, extent[1] if end is None else end
    owners = _owners(table.columns)
    shown: list[tuple[Column, Cells]] = [
        (_labelled(station, column, owner), _taken(at, column))
        for at, (column, owner) in enumerate(zip(table.columns, owners, strict=True))
        if column.name.rstrip("_") != "date" or owner
        if every_column or _wanted(table, column, owner)
    ]
    if any(owners) and not every_column:
        shown += _quality(table, owners)
    time_column, more = _times(station, every, (max(period[0], extent[0]), min(period[1], extent[1])))
    shown = more + shown

    def blocks() -> Iterator[Block]:
        for block in table.blocks:
            # A period goes by its start, which lies in its own day or month.
            time = block.time if block.span is None else block.time - block.span
            yield Block(time, [cells(block) for column, cells in shown])

    channels = [name for name in dict.fromkeys(owners) if name in station.channels]
    sheet = about(station, table, channels, *period)
    columns = [column for column, cells in shown]
    return replace(table, columns=columns, blocks=blocks(), time_column=time_column, local=True, about=sheet)


def check_workbook_size(
    archive: Archive, names: Sequence[str], start: int | None, end: int | None, every: int | None
) -> None:
    """Refuse at once what the writer would refuse only after a million rows."""
    hours = archive.hourly(names or archive.station.channels, start, None if end is None else end - HOUR + 1)
    most = HOUR // every if every else HOUR
    if any(np.minimum(one.samples, most).sum() > MOST_ROWS for one in hours.values()):
        raise too_many_rows()


def _owners(columns: Sequence[Column]) -> list[str]:
    """The channel of each column, or nothing. A channel's columns start with its value, and then its flags."""
    owners, channel = [], ""
    for column, following in zip(columns, [*columns[1:], None], strict=True):
        if following and following.kind == "flags" and following.about == column.name:
            channel = column.name
        elif not column.name.startswith(f"{channel}_") or column.name in _OF_THE_ROW:
            channel = ""
        owners.append(channel)
    return owners


def _wanted(table: Table, column: Column, owner: str) -> bool:
    if not owner:
        return column.name.rstrip("_") not in _LEFT_OUT
    if not table.every:
        return column.name == owner or column.kind == "text"
    channel = table.station.channels.get(owner)
    quantity = QUANTITIES[channel.quantity if channel else "other"]
    if quantity.adds == "sum" or (quantity.adds == "energy" and table.every >= DAY):
        return column.statistic == "sum" and column.name != owner
    extremes = quantity.name == "temperature" and table.every >= DAY
    return column.name == owner or (extremes and column.statistic in ("minimum", "maximum"))


def _labelled(station: Station, column: Column, owner: str) -> Column:
    channel = station.channels.get(owner)
    label, part = channel.label if channel else owner, column.name.removeprefix(f"{owner}_").rstrip("_")
    if not owner:
        label = _(_OF_THE_ROW[name]) if (name := column.name.rstrip("_")) in _OF_THE_ROW else column.name
    elif column.name != owner:
        label = _(_OF_A_CHANNEL.get(part, N_("{channel}, total")), channel=label)
    unit = "" if column.unit == "1" else shown_unit(column.unit)
    return replace(column, label=f"{label} ({unit})" if unit else label, decimals=_decimals(column))


def _decimals(column: Column) -> int | None:
    """None keeps every digit that counts: a raw reading, or a quantity whose size is not known."""
    if column.unit == "1":
        return 3
    if column.quantity in ("", "other"):
        return 1 if column.statistic == "sum" else None
    return QUANTITIES[column.quantity].decimals


def _taken(at: int, column: Column) -> Cells:
    if column.kind == "text":
        return lambda block: np.array([str(translate(text)) for text in block.cells[at]], object)
    return lambda block: block.cells[at]


def _quality(table: Table, owners: Sequence[str]) -> Iterator[tuple[Column, Cells]]:
    """One column in place of each channel's coverage, and one in place of each channel's flags."""
    station, columns = table.station, list(enumerate(zip(table.columns, owners, strict=True)))
    covering = [at for at, (column, owner) in columns if column.name.rstrip("_") == f"{owner}_coverage"]
    flagging = {at: owner for at, (column, owner) in columns if owner and column.kind == "flags"}

    def least_coverage(block: Block) -> NDArray[Any]:
        least: NDArray[Any] = 100 * np.fmin.reduce([block.cells[at] for at in covering])
        return least

    def flags(block: Block) -> NDArray[Any]:
        kinds, index = np.unique(np.stack([block.cells[at] for at in flagging], axis=1), axis=0, return_inverse=True)
        labels = [station.channels[name].label if name in station.channels else name for name in flagging.values()]
        texts = [
            "; ".join(f"{label}: {', '.join(flag_names(own))}" for label, own in zip(labels, row, strict=True) if own)
            for row in kinds.tolist()
        ]
        return np.array(texts, object)[index.ravel()]

    if covering:
        yield Column("coverage", "number", label=_("Least coverage (%)"), decimals=0), least_coverage
    yield Column("flags", "text", label=_("Flags")), flags


def _times(station: Station, every: int | None, period: tuple[int, int]) -> tuple[Column, list[tuple[Column, Cells]]]:
    """The first column, and any others that a row needs to say when it was."""
    if every == MONTH:
        return Column("time", "time", label=_("Month"), precision="M"), []
    if every and every >= DAY:
        return Column("time", "time", label=_("Date"), precision="D"), []
    zone, more = station.zone, list[tuple[Column, Cells]]()
    first = Column("time", "time", label=_("Time ({zone})", zone=zone))
    if every:
        first = replace(first, label=_("From ({zone})", zone=zone), precision="s" if every % MINUTE else "m")
        more.append((replace(first, name="end", label=_("To")), lambda block: block.time))
    days = np.arange(period[0], period[1] + DAY, DAY)
    if len(np.unique(local_times(days, zone) - days)) > 1:  # daylight saving repeats an hour

        def offset(block: Block) -> NDArray[Any]:
            time = block.time if block.span is None else block.time - block.span
            return (local_times(time, zone) - time) / HOUR

        more.append((Column("offset", "number", label=_("Hours from UTC")), offset))
    return first, more
