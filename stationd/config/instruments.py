"""Reads the `instruments:` section, and finds each driver."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, get_args

from pydantic import BaseModel, SecretStr

from stationd.config.files import FileSettings
from stationd.config.model import Instrument
from stationd.config.problems import Report, Where, keys_of, suggest
from stationd.config.sections import Timing
from stationd.config.values import expand
from stationd.periods import DAY, format_duration
from stationd_drivers import Driver

FILE = "file"


@cache
def installed_drivers() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="stationd.drivers")}


def find_driver(tree: Mapping[str, Any], where: Where, report: Report) -> type[Driver[Any, Any]] | None:
    name = tree.get("driver")
    if name == FILE or not isinstance(name, str):
        return None
    if name not in installed_drivers():
        report.error((*where, "driver"), f'"{name}" is not a driver. {suggest(name, [*installed_drivers(), FILE])}')
        return None
    try:
        driver: type[Driver[Any, Any]] = installed_drivers()[name].load()
    except Exception as error:  # another package's code, which may fail in any way
        report.error((*where, "driver"), f'the driver "{name}" is installed but cannot be loaded: {error}')
        return None
    return driver


def read_instrument(
    name: str, tree: dict[str, Any], driver: type[Driver[Any, Any]] | None, report: Report
) -> Instrument | None:
    """The instrument, as yet without its channels."""
    where = ("instruments", name)
    what = f"the driver {tree['driver']}" if "driver" in tree else "an instrument"
    own = keys_of(driver.settings_model) if driver else [] if tree.get("driver") == FILE else list(tree)
    timing = report.validate(Timing, tree, where, what, [*keys_of(FileSettings), *own])
    theirs = {key: value for key, value in tree.items() if key not in own}
    files = report.validate(FileSettings, theirs, where, what, theirs)
    settings = None
    if driver:
        for key in (key for key in own if isinstance(tree.get(key), str)):
            try:
                tree = tree | {key: expand(tree[key])}
            except ValueError as error:
                report.error((*where, key), str(error))
                return None
        settings = report.validate(driver.settings_model, tree, where, what, [*keys_of(Timing), *keys_of(FileSettings)])
    if not timing or not files or (driver and not settings):
        return None
    instrument = Instrument(
        name, timing.driver, timing.interval, timing.clock, timing.set_clock, files, driver, settings, {}
    )
    if driver and timing.interval > DAY:
        report.error((*where, "interval"), "only files can be monthly: an instrument is polled every 1s to 1d")
    if timing.set_clock and driver and not instrument.is_logger:
        report.error((*where, "set_clock"), "only a logger has a clock that stationd can set. Remove this line")
    if instrument.is_logger and timing.clock is None:
        report.warn(where, f"no `clock:`, so the logger's clock is taken to keep {report.context['zone']}")
    return instrument


def connect_inputs(instrument: Instrument, inputs: Mapping[str, BaseModel], report: Report) -> Instrument:
    """Give the instrument its channels, and let the driver judge them together."""
    where = ("instruments", instrument.name)
    instrument = replace(instrument, inputs=inputs)
    if instrument.polled:
        try:
            duration = instrument.new_driver().duration()
        except ValueError as error:
            report.error(where, str(error))
        else:
            if duration > instrument.interval:
                report.warn(
                    where,
                    f"a scan takes about {duration:.1f} s, more than the interval of "
                    f"{format_duration(instrument.interval)}, so some slots will be gaps. "
                    "Lengthen the interval or shorten the scan (nplc)",
                )
    return instrument


def without_secrets(tree: Mapping[str, Any], driver: type[Driver[Any, Any]] | None) -> dict[str, Any]:
    fields = driver.settings_model.model_fields if driver else {}
    secret = {field.alias or name for name, field in fields.items() if _holds_secret(field.annotation)}
    return {key: value for key, value in tree.items() if key not in secret}


def _holds_secret(annotation: Any) -> bool:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return any(_holds_secret(field.annotation) for field in annotation.model_fields.values())
    return annotation is SecretStr or any(map(_holds_secret, get_args(annotation)))
