"""A station's data as tables: values, readings, means, and the records kept beside them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stationd.archive import Archive
from stationd.config import Station
from stationd.config.problems import suggest
from stationd.errors import UsageError
from stationd.flags import BY_NAME
from stationd.formats.writers.table import NO_COUNT, Block, Column, Table
from stationd.formats.writers.text import csv_text
from stationd.messages import _
from stationd.periods import DAY, format_duration
from stationd.processing.calibration import raw_flags
from stationd.processing.means import MIN_COVERAGE
from stationd.quantities import QUANTITIES
from stationd.radiometry.sky import SCHEMES
from stationd.results.aggregate import aggregate, indices, quantity_of, solar_channels, sunshine_sources
from stationd.results.rows import Doubts, dates_of
from stationd.series import Ints, Timed

_LABELS = (
    Column("date", "text", "the row's own day or month, in the station's zone"),
    Column("findings", "text", "the kinds of finding that touch the row and are not yet excluded"),
)


def stream_csv(
    archive: Archive,
    names: Sequence[str],
    start: int | None,
    end: int | None,
    *,
    every: int | None = None,
    raw: bool = False,
) -> Iterator[str]:
    """What `stationd export` prints, in pieces. A wrong request raises UsageError here, before the first piece."""
    return csv_text(data_table(archive, names, start, end, every=every, raw=raw))


def data_table(
    archive: Archive,
    names: Sequence[str],
    start: int | None,
    end: int | None,
    *,
    every: int | None = None,
    raw: bool = False,
    exclude: int = 0,
    min_coverage: float = MIN_COVERAGE,
    scheme: str = "iqbal",
) -> Table:
    """Values, raw readings or means. No names stands for all the channels."""
    if raw and (every or exclude):
        raise UsageError(_("raw readings are given as they were sent: they cannot be averaged or filtered by flags"))
    if not 0 <= min_coverage <= 1:
        raise UsageError(
            _("the least coverage is a share from 0 to 1, such as 0.9, not {typed}", typed=format(min_coverage, "g"))
        )
    if scheme not in SCHEMES:
        raise UsageError(
            _('"{scheme}" is not a scheme of sky classes. {hint}', scheme=scheme, hint=suggest(scheme, SCHEMES))
        )
    names = choose_channels(archive, names, raw=raw)
    if every:
        return _means(archive, names, start, end, every, exclude, min_coverage, scheme)
    return _readings(archive, names, start, end) if raw else _values(archive, names, start, end, exclude)


def choose_channels(archive: Archive, names: Iterable[str], *, raw: bool = False) -> list[str]:
    """The names, checked; or all that the station file has, and for raw readings those that have left it too."""
    channels, names = archive.station.channels, list(dict.fromkeys(names))
    known = list(dict.fromkeys([*channels, *archive.stored_channels()]))
    for name in names:
        if name not in known:
            raise archive.station.unknown_channel(name, known)
    if not raw:
        return names or list(channels)
    measured = [n for n in names or known if (n in channels and not channels[n].derive) or _has_readings(archive, n)]
    for name in names:
        if name not in measured:
            raise UsageError(
                _("{name} is derived from other channels, so it has no raw readings. Ask for theirs", name=name)
            )
    return measured


def _has_readings(archive: Archive, name: str) -> bool:
    """Whether a channel that is derived now, or gone, began or ended as a measured one."""
    extent = archive.extent([name])
    if extent is None:
        return False
    oldest = next(archive.stored_blocks([name], *extent), None)
    return bool(len(archive.latest([name])[name].measured) or (oldest and len(oldest[name].measured)))


def parse_flags(texts: Iterable[str]) -> int:
    """Flags by name. A text may hold several, joined by commas or `|`."""
    flags = 0
    for name in " ".join(texts).lower().replace(",", " ").replace("|", " ").split():
        if name not in BY_NAME:
            raise UsageError(_('"{name}" is not a flag. {hint}', name=name, hint=suggest(name, BY_NAME)))
        flags |= int(BY_NAME[name])
    return flags


def unit_of(archive: Archive, name: str, end: int | None = None) -> str:
    """Of a channel's values. One of quantity `other` keeps the unit that its latest reading states."""
    channel = archive.station.channels.get(name)
    if channel is None or channel.unit:
        return channel.unit if channel else ""
    return channel.unit_given(next(iter(archive.latest([name], end)[name].unit), ""))


def _value_column(archive: Archive, name: str, end: int | None) -> Column:
    channel, quantity = archive.station.channels.get(name), quantity_of(archive.station, name)
    return Column(name, "number", (channel and channel.note) or name, unit_of(archive, name, end), quantity)


def _flags_column(name: str) -> Column:
    return Column(f"{name}_flags", "flags", f"quality flags of {name}", about=name)


def _sampled(archive: Archive, columns: Sequence[Column], end: int | None) -> list[Column]:
    """The columns, saying whether each channel's latest sample is an instant or a mean."""
    latest = archive.latest([column.name for column in columns], end)
    return [replace(column, statistic="mean" if latest[column.name].span.any() else "point") for column in columns]


def _values(archive: Archive, names: list[str], start: int | None, end: int | None, exclude: int) -> Table:
    def blocks() -> Iterator[Block]:
        for found in archive.blocks(names, start, end):
            time, cells = _stamps(found), []
            for series in map(found.__getitem__, names):
                value = np.where(series.flags & exclude, np.nan, series.value)
                cells += _spread(time, series, (value, np.nan), (series.flags, 0))
            yield Block(time, cells)

    station = archive.station
    values = [_value_column(archive, name, end) for name in names]
    columns = [column for value in _sampled(archive, values, end) for column in (value, _flags_column(value.name))]
    return Table(station, "corrected values", _distinct(columns, names), blocks())


def _readings(archive: Archive, names: list[str], start: int | None, end: int | None) -> Table:
    def blocks() -> Iterator[Block]:
        for stored in archive.stored_blocks(names, start, end):
            found = {name: stored[name].measured for name in names}
            time, cells = _stamps(found), []
            for rows in found.values():
                columns = (rows.raw, np.nan), (raw_flags(rows), 0), (rows.unit, ""), (rows.span, NO_COUNT)
                cells += _spread(time, rows, *columns)
            if len(time):
                yield Block(time, cells)

    columns = []
    for value in _sampled(archive, [Column(name, "number", f"{name} as it was sent") for name in names], end):
        unit = Column(f"{value.name}_unit", "text", f"the unit that came with {value.name}", about=value.name)
        span = Column(f"{value.name}_span", "count", "seconds that it is a mean of; 0 for an instant", "s")
        columns += [value, _flags_column(value.name), unit, span]
    return Table(archive.station, "raw readings", _distinct(columns, names), blocks())


def _stamps(found: Mapping[str, Timed]) -> Ints:
    first, *others = (samples.time for samples in found.values())
    others = [time for time in others if not np.array_equal(time, first)]
    return np.unique(np.concatenate([first, *others])) if others else first


def _spread(time: Ints, samples: Timed, *columns: tuple[NDArray[Any], object]) -> list[NDArray[Any]]:
    """The samples' columns at all the stamps of a block, each with what stands where the channel has no sample."""
    if len(samples) == len(time):
        return [values for values, _missing in columns]
    index, spread = np.searchsorted(time, samples.time), []
    for values, missing in columns:
        spread.append(np.full(len(time), missing, values.dtype))
        spread[-1][index] = values
    return spread


def _means(
    archive: Archive,
    names: list[str],
    start: int | None,
    end: int | None,
    every: int,
    exclude: int,
    min_coverage: float,
    scheme: str,
) -> Table:
    station = archive.station
    values = [_value_column(archive, name, end) for name in names]
    fields = [(value.name, field, column) for value in values for field, column in _mean_columns(value).items()]
    extras = _index_columns(station, names, scheme) if every >= DAY else []
    labels = _LABELS if every >= DAY else ()

    def blocks() -> Iterator[Block]:
        doubts = Doubts(archive, names, start, end)
        for piece in aggregate(archive, names, start, end, every, exclude=exclude, min_coverage=min_coverage):
            cells = [getattr(piece[name], field) for name, field, _column in fields]
            if extras:
                found = indices(archive, piece, start, end, exclude=exclude, min_coverage=min_coverage, scheme=scheme)
                cells += [getattr(found, column.name) for column in extras]
            if labels:
                cells += [dates_of(piece[names[0]], every, station.zone), doubts.of(piece[names[0]])]
            yield Block(piece[names[0]].time, cells, piece[names[0]].span)

    columns = _distinct([*(column for *_key, column in fields), *extras, *labels], names)
    return Table(station, f"means over {format_duration(every)}", columns, blocks(), every)


def _mean_columns(value: Column) -> dict[str, Column]:
    """By the field of `Means` that each shows."""
    name, kind = value.name, QUANTITIES[value.quantity]
    columns = {
        "mean": replace(value, statistic="sum" if kind.adds == "sum" and not kind.follows else "mean"),
        "flags": _flags_column(name),
        "minimum": replace(value, name=f"{name}_min", statistic="minimum"),
        "maximum": replace(value, name=f"{name}_max", statistic="maximum"),
        "coverage": Column(f"{name}_coverage", "number", f"share of the time that has {name}", "1", about=name),
    }
    if kind.adds == "direction":  # a circle has no least or greatest angle
        del columns["minimum"], columns["maximum"]
    elif kind.adds == "sum":
        columns["total"] = Column(f"{name}_total", "number", f"total of {name}", kind.unit, kind.name, "sum")
    elif kind.adds == "energy" and kind.dimension == "irradiance":
        columns["wh_m2"] = Column(f"{name}_wh_m2", "number", f"irradiation of {name}", "Wh/m2", statistic="sum")
    elif kind.adds == "energy":
        columns["mol_m2"] = Column(f"{name}_mol_m2", "number", f"dose of {name}", "mol/m2", statistic="sum")
    if kind.follows:
        meaning = f"share of the extraterrestrial irradiation that has {name}"
        columns["sunlit_coverage"] = Column(f"{name}_sunlit_coverage", "number", meaning, "1", about=name)
    return columns


def _index_columns(station: Station, names: list[str], scheme: str) -> list[Column]:
    """Those that the station's channels can fill, named as the fields of `Indices`."""
    channels, columns = solar_channels(station, names), []
    if not set(channels.values()).intersection(names):
        return []
    if ghi := channels.get("ghi"):
        columns.append(Column("kt", "number", f"clearness index of {ghi}", "1"))
        if dhi := channels.get("dhi"):
            columns.append(Column("kd", "number", f"diffuse fraction, {dhi} over {ghi}", "1"))
    if sunshine_sources(station, channels):
        columns += [
            Column("sunshine_hours", "number", "hours of sunshine, n", "h", "sunshine", "sum"),
            Column("relative_sunshine", "number", "sunshine over the length of the day, n/N", "1"),
            Column("sunshine_source", "text", "the channels that the sunshine comes from"),
        ]
    return [*columns, Column("sky_class", "text", f"sky class by Kt: {SCHEMES[scheme].source}")] if ghi else columns


def _distinct(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    """A channel keeps its name, be it `kt` or `temp_min`; the column made with that name gets an underscore more."""
    # A channel's own column is the one before its flags.
    own = {index - 1 for index, column in enumerate(columns) if column.kind == "flags"}
    taken, distinct = set(names), []
    for index, column in enumerate(columns):
        name = column.name
        while index not in own and name in taken:
            name += "_"
        taken.add(name)
        distinct.append(replace(column, name=name))
    return distinct
