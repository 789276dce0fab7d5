"""An explanation for people to read."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from stationd.messages import N_, _, joined, language

Facts = Mapping[str, Any]

_STEPS = {"correction": N_("Correction"), "derivation": N_("Derivation")}
_NO_FACTOR = ("night_offset", "pyrgeometer", "thermistor", "platinum")
"""Their result is no multiple of what they are given, so a factor would mislead."""


def render(account: Facts) -> str:
    """What `explain` gave, as lines of text."""
    unit, reading, calibration = (account[key] for key in ("unit", "reading", "calibration"))
    sections = [(_("Reading"), [*_reading(reading)])] if reading else []
    if calibration:
        sections.append((_("Calibration"), [*_calibration(calibration, reading["raw"], calibration["unit"] or unit)]))
    sections.append((_("Sun"), [*_sun(account["sun"])]))
    sections += [(_(_STEPS[step["kind"]]), [*_step(step, unit)]) for step in account["steps"]]
    sections.append((_("Value"), [_amount(account["value"], unit)]))
    for flag in account["flags"]:
        meaning = (
            _("{meaning} (left out of means and fits)", meaning=flag["meaning"])
            if flag["left_out"]
            else flag["meaning"]
        )
        sections.append((_("Flag"), [f"{flag['name']}: {meaning}", *flag["why"]]))
    if not account["flags"]:
        sections.append((_("Flags"), [_("none")]))
    for entry in account["logbook"]:
        told = _(
            "entry {id} ({kind}) by {author}: {text}", **{key: entry[key] for key in ("id", "kind", "author", "text")}
        )
        sections.append((_("Logbook"), told.splitlines()))
    if made := account["configuration"]:
        sections.append((_("Made by"), [_("stationd {version}, configuration {id} of {stored}", **made)]))
    sections += [(_("Note"), [note]) for note in (*account["notes"], *_present(account["present"], unit))]
    width = max(12, *(len(title) for title, _texts in sections))
    lines = [
        f"{'' if index else title:<{width}} {line}" for title, texts in sections for index, line in enumerate(texts)
    ]
    heading = (
        N_("{channel}, mean from {local_start} to {local_time} ({time})")
        if account["span"]
        else N_("{channel}, at {local_time} ({time})")
    )
    return "\n".join([_(heading, **account), "", *lines])


def _sun(sun: Facts) -> Iterator[str]:
    yield _("zenith {zenith:.2f}°, azimuth {azimuth:.2f}°, declination {declination:.2f}° at {time}", **sun)
    yield _("extraterrestrial {value:.1f} W/m2 on the horizontal", value=sun["extraterrestrial_horizontal"])


def _reading(reading: Facts) -> Iterator[str]:
    origin = N_("{amount} from {instrument}, input {input}") if reading["input"] else N_("{amount} from {instrument}")
    yield _(origin, amount=_amount(reading["raw"], reading["unit"], 10), **reading)
    if batch := reading["import"]:
        yield _("import {id} of {time}: {file}", **batch)
    else:
        yield _("collected from the logger's table") if reading["origin"] == "logger" else _("polled by the daemon")
    if moved := reading["moved"]:
        yield _("first stamped {first_stamp}, then moved by {seconds:+d} s", **moved)


def _calibration(calibration: Facts, raw: float | None, unit: str) -> Iterator[str]:
    sensor = {"sensor": calibration["sensor"]} if calibration["sensor"] else {}
    yield _settings(sensor | (calibration["settings"] or {})) or _("none")
    if calibration["problem"]:
        yield _("no value: {problem}", problem=calibration["problem"])
    elif calibration["value"] is not None:
        offset = f" {number(calibration['offset'], '+.7g')}" if calibration["offset"] else ""
        reading = _amount(raw, calibration["raw_unit"], 10)
        yield f"{reading} × {number(calibration['scale'], '.7g')}{offset} = {_amount(calibration['value'], unit)}"


def _step(step: Facts, unit: str) -> Iterator[str]:
    yield f"{step['method']}: {step['summary']}"
    if step["settings"]:
        yield _settings(step["settings"])
    if not step["in_force"]:
        yield _("not applied: this time is outside its dates")
        return
    if step["inputs"]:
        inputs = (f"{one['channel']} = {_amount(one['value'])}" for one in step["inputs"].values())
        yield _("inputs: {values}", values=listed(inputs))
    if step["terms"]:
        yield _("terms: {values}", values=listed(f"{name} = {_amount(one)}" for name, one in step["terms"].items()))
    if step["factor"] is None or step["method"] in _NO_FACTOR:
        yield _("gives {amount}", amount=_amount(step["after"], unit))
    else:
        yield f"{_amount(step['before'])} × {_amount(step['factor'])} = {_amount(step['after'], unit)}"


def _present(present: Facts | None, unit: str) -> Iterator[str]:
    if present is None:
        yield _("The present station file no longer makes this value.")
    elif present["differs"]:
        flags = _("flagged {flags}", flags=", ".join(present["flags"])) if present["flags"] else _("without flags")
        value = _amount(present["value"], unit)
        yield _(
            "The present station file gives {value}, {flags}. `stationd reprocess` would store that.",
            value=value,
            flags=flags,
        )


def _settings(settings: Facts) -> str:
    return ", ".join(f"{key}: {value}" for key, value in settings.items())


def _amount(value: float | None, unit: str = "", digits: int = 6) -> str:
    return _("no value") if value is None else f"{number(value, f'.{digits}g')} {unit}".rstrip()


def number(value: float, form: str) -> str:
    """With the language's decimal mark."""
    sentence = f"{{value:{form}}}"
    return _(sentence, value=float(value))


def listed(parts: Iterable[str]) -> str:
    """Where a comma is the decimal mark, it cannot also part numbers."""
    return joined(", " if language() == "en" else "; ", parts)
