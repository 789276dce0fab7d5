"""Reads a station's data from Python: `stationd.read`, `stationd.read_frame` and `stationd.read_pvlib`."""

import os
import warnings
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stationd.archive import Archive
from stationd.archive.reprocess import stale_warning
from stationd.config import IRRADIANCES, Station, load_station
from stationd.errors import StationdError, UsageError, missing_extra
from stationd.formats.writers.table import DTYPES, NO_COUNT, flag_texts
from stationd.messages import _
from stationd.periods import parse_interval, parse_time
from stationd.processing.matching import match, same_times
from stationd.processing.means import MIN_COVERAGE
from stationd.radiometry.sun import sun_at
from stationd.results.aggregate import aggregate_all, misfits, wind_speed
from stationd.results.export import data_table, parse_flags
from stationd.series import Array, Series, Timed

Config = str | os.PathLike[str] | Station | None
Moment = str | date | np.datetime64 | None
Names = str | Iterable[str]

_PVLIB_NAMES = {
    "ghi": "ghi",
    "dhi": "dhi",
    "dni": "dni",
    "gti": "poa_global",
    "temperature": "temp_air",
    "humidity": "relative_humidity",
    "pressure": "pressure",
    "wind_speed": "wind_speed",
    "wind_direction": "wind_direction",
}
_PASCALS_PER_HPA = 100


def read(
    config: Config = None,
    channels: Names = (),
    start: Moment = None,
    end: Moment = None,
    *,
    every: str | None = None,
    raw: bool = False,
    exclude: Names = (),
    min_coverage: float = MIN_COVERAGE,
    sky_classes: str = "iqbal",
) -> dict[str, NDArray[Any]]:
    """The columns of `stationd export` as arrays: `time` is datetime64 in UTC, and no value is NaN.

    `config` is the station file. `start` is included and `end` is not; without a zone they are in the station's.
    Raises `stationd.errors.StationdError`.
    """
    with Archive(_station(config)) as archive:
        station, names = archive.station, _listed(channels)
        seconds, bounds = _every(station, names, every), _period(station, start, end)
        table = data_table(
            archive,
            names,
            *bounds,
            every=seconds,
            raw=raw,
            exclude=parse_flags(_listed(exclude)),
            min_coverage=min_coverage,
            scheme=sky_classes,
        )
        blocks = list(table.blocks)
        if not raw and (stale := stale_warning(archive, names, *bounds)):
            warnings.warn(stale, stacklevel=2)
    found = {"time": np.concatenate([np.empty(0, np.int64), *(block.time for block in blocks)]).astype("datetime64[s]")}
    for index, column in enumerate(table.columns):
        values = np.concatenate([np.empty(0, DTYPES[column.kind]), *(block.cells[index] for block in blocks)])
        if column.kind == "count":
            values = np.where(values == NO_COUNT, np.nan, values)
        found[column.name] = flag_texts(values) if column.kind == "flags" else values
    return found


def read_frame(
    config: Config = None, channels: Names = (), start: Moment = None, end: Moment = None, **options: Any
) -> Any:
    """What `read` gives, as a pandas DataFrame. Its index is in the station's zone, and its `attrs` has the site."""
    station = _station(config)
    columns = read(station, channels, start, end, **options)
    return _frame(station, columns.pop("time"), columns)


def read_pvlib(
    config: Config = None,
    channels: Names = (),
    start: Moment = None,
    end: Moment = None,
    *,
    every: str | None = None,
    exclude: Names = (),
    min_coverage: float = MIN_COVERAGE,
) -> Any:
    """A DataFrame of the primary channels, or of those named, with pvlib's names and units.

    Unusable values are NaN, and so is the mean of a period that lacks too much. A mean is indexed by the middle of
    its sunlit part, not by its end: pvlib takes the sun at the index.
    """
    station, titles = _station(config), dict[str, str]()
    for name in _listed(channels) or [name for kind, name in station.primaries.items() if kind in _PVLIB_NAMES]:
        title = _PVLIB_NAMES.get(station.channel(name).quantity, name)
        if titles.setdefault(title, name) != name:
            raise UsageError(
                _(
                    "{first} and {name} would both be pvlib's {title}. Ask for one of them",
                    first=titles[title],
                    name=name,
                    title=title,
                )
            )
    if not (names := list(titles.values())):
        raise UsageError(
            _("{file} has no channel of a quantity that pvlib knows. Name the channels", file=station.path.name)
        )
    bounds, flags = _period(station, start, end), parse_flags(_listed(exclude))
    with Archive(station) as archive:
        if seconds := _every(station, names, every):
            means = aggregate_all(archive, names, *bounds, seconds, exclude=flags, min_coverage=min_coverage)
            times: Timed = means[names[0]]
            values = {name: means[name].whole for name in names}
        else:
            times, values = _paired(archive, archive.series(names, *bounds), names, flags)
        if stale := stale_warning(archive, names, *bounds):
            warnings.warn(stale, stacklevel=2)
    scales = {name: _PASCALS_PER_HPA if station.channels[name].quantity == "pressure" else 1 for name in names}
    index = np.round(sun_at(station.site, times.time, times.span).time).astype(np.int64).astype("datetime64[s]")
    return _frame(station, index, {title: values[name] * scales[name] for title, name in titles.items()})


def _paired(
    archive: Archive, series: dict[str, Series], names: list[str], flags: int
) -> tuple[Timed, dict[str, Array]]:
    """All the channels at the times of the slowest irradiance that has samples."""
    station, values = archive.station, {}
    present = [name for name in names if len(series[name])] or names
    base = station.slowest([name for name in present if station.channels[name].quantity in IRRADIANCES] or present)
    for name, one in series.items():
        exact, speed = same_times(station, name, base), wind_speed(archive, name, one, flags)
        values[name] = match(station, name, one, one.usable(flags), series[base], exact=exact, speed=speed).value
    return series[base], values


def _frame(station: Station, time: NDArray[Any], columns: dict[str, NDArray[Any]]) -> Any:
    try:
        import pandas as pd
    except ImportError:
        raise StationdError(missing_extra("pandas")) from None
    # Older releases of pvlib take any index to count nanoseconds.
    index = pd.DatetimeIndex(time.astype("datetime64[ns]"), name="time", tz="UTC")
    frame = pd.DataFrame(columns, index.tz_convert(station.zone))
    frame.attrs.update(vars(station.site), name=station.name)
    return frame


def _station(config: Config) -> Station:
    return config if isinstance(config, Station) else load_station(None if config is None else Path(config))


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(() if names is None else names)


def _every(station: Station, names: list[str], every: str | None) -> int | None:
    if every is None:
        return None
    try:
        seconds = parse_interval(every)
    except ValueError as error:
        raise UsageError(_("every: {error}", error=error)) from None
    for misfit in misfits(station, names or station.channels, seconds):
        warnings.warn(misfit, stacklevel=3)
    return seconds


def _period(station: Station, start: Moment, end: Moment) -> tuple[int | None, int | None]:
    first, last = _moment(station, "start", start), _moment(station, "end", end)
    if first is not None and last is not None and last <= first:
        raise UsageError(_("end must come after start. It is not included: for one day, give the next day's date"))
    return first, last


def _moment(station: Station, name: str, moment: Moment) -> int | None:
    if moment is None:
        return None
    if isinstance(moment, np.datetime64):  # in UTC, as `read` gives them
        return int(moment.astype("datetime64[s]").astype(np.int64))
    try:
        return parse_time(moment, station.zone)
    except ValueError as error:
        raise UsageError(_("{name}: {error}", name=name, error=error)) from None
