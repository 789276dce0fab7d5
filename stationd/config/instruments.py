"""Reads the `instruments:` section, and finds each driver."""

import re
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
from stationd.messages import _, message_of, translate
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
        hint = suggest(name, [*installed_drivers(), FILE])
        report.error((*where, "driver"), _('"{name}" is not a driver. {hint}', name=name, hint=hint))
        return None
    try:
        driver: type[Driver[Any, Any]] = installed_drivers()[name].load()
    except Exception as error:  # another package's code, which may fail in any way
        report.error(
            (*where, "driver"),
            _('the driver "{name}" is installed but cannot be loaded: {cause}', name=name, cause=str(error)),
        )
        return None
    return driver


def read_instrument(
    name: str, tree: dict[str, Any], driver: type[Driver[Any, Any]] | None, report: Report
) -> Instrument | None:
    """The instrument, as yet without its channels."""
    where = ("instruments", name)
    what = _("the driver {name}", name=str(tree["driver"])) if "driver" in tree else _("an instrument")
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
                report.error((*where, key), message_of(error))
                return None
        settings = report.validate(driver.settings_model, tree, where, what, [*keys_of(Timing), *keys_of(FileSettings)])
    if not timing or not files or (driver and not settings):
        return None
    instrument = Instrument(
        name, timing.driver, timing.interval, timing.clock, timing.set_clock, files, driver, settings, {}
    )
    if driver and timing.interval > DAY:
        report.error((*where, "interval"), _("only files can be monthly: an instrument is polled every 1s to 1d"))
    if timing.set_clock and driver and not instrument.is_logger:
        report.error((*where, "set_clock"), _("only a logger has a clock that stationd can set. Remove this line"))
    if instrument.is_logger and timing.clock is None:
        report.warn(
            where, _("no `clock:`, so the logger's clock is taken to keep {zone}", zone=str(report.context["zone"]))
        )
    return instrument


def connect_inputs(instrument: Instrument, inputs: Mapping[str, BaseModel], report: Report) -> Instrument:
    """Give the instrument its channels, and let the driver judge them together."""
    where = ("instruments", instrument.name)
    instrument = replace(instrument, inputs=inputs)
    if instrument.polled:
        try:
            driver = instrument.new_driver()
        except ValueError as error:
            report.error(where, translate(message_of(error)))
        else:
            for doubt in driver.doubts():
                report.warn(where, translate(doubt))
            if driver.duration() > instrument.interval:
                report.warn(
                    where,
                    _(
                        "a scan takes about {seconds:.1f} s, more than the interval of {interval}, "
                        "so some slots will be gaps. Lengthen the interval or shorten the scan (nplc)",
                        seconds=driver.duration(),
                        interval=format_duration(instrument.interval),
                    ),
                )
    return instrument


def without_secrets(tree: Mapping[str, Any], driver: type[Driver[Any, Any]] | None) -> dict[str, Any]:
    fields = driver.settings_model.model_fields if driver else {}
    secret = {field.alias or name for name, field in fields.items() if _holds_secret(field.annotation)}
    return {key: _without_login(value) for key, value in tree.items() if key not in secret}


def _without_login(value: Any) -> Any:
    """An address may be typed as http://user:password@host."""
    return re.sub(r"(?s)(?<=://).*@", "", value) if isinstance(value, str) else value


def _holds_secret(annotation: Any) -> bool:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return any(_holds_secret(field.annotation) for field in annotation.model_fields.values())
    return annotation is SecretStr or any(map(_holds_secret, get_args(annotation)))
