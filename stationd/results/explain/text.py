"""An explanation for people to read."""

from collections.abc import Iterator, Mapping
from typing import Any

Facts = Mapping[str, Any]


def render(account: Facts) -> str:
    """What `explain` gave, as lines of text."""
    unit, reading, calibration, sun = (account[key] for key in ("unit", "reading", "calibration", "sun"))
    when = f"mean from {account['local_start']} to" if account["span"] else "at"
    sections = [("Reading", [*_reading(reading)])] if reading else []
    if calibration:
        sections.append(("Calibration", [*_calibration(calibration, reading["raw"], unit)]))
    angles = ", ".join(f"{name} {sun[name]:.2f}°" for name in ("zenith", "azimuth", "declination"))
    light = f"extraterrestrial {sun['extraterrestrial_horizontal']:.1f} W/m2 on the horizontal"
    sections.append(("Sun", [f"{angles} at {sun['time']}", light]))
    sections += [(step["kind"].capitalize(), [*_step(step, unit)]) for step in account["steps"]]
    sections.append(("Value", [_amount(account["value"], unit)]))
    for flag in account["flags"]:
        fate = " (left out of means and fits)" if flag["left_out"] else ""
        sections.append(("Flag", [f"{flag['name']}: {flag['meaning']}{fate}", *flag["why"]]))
    if not account["flags"]:
        sections.append(("Flags", ["none"]))
    if made := account["configuration"]:
        sections.append(("Made by", [f"stationd {made['version']}, configuration {made['id']} of {made['stored']}"]))
    sections += [("Note", [note]) for note in (*account["notes"], *_present(account["present"], unit))]
    lines = [f"{'' if index else title:<13}{line}" for title, texts in sections for index, line in enumerate(texts)]
    return "\n".join([f"{account['channel']}, {when} {account['local_time']} ({account['time']})", "", *lines])


def _reading(reading: Facts) -> Iterator[str]:
    where = f", input {reading['input']}" if reading["input"] else ""
    yield f"{_amount(reading['raw'], reading['unit'], 10)} from {reading['instrument']}{where}"
    if batch := reading["import"]:
        yield f"import {batch['id']} of {batch['time']}: {batch['file']}"
    else:
        yield "collected from the logger's table" if reading["origin"] == "logger" else "polled by the daemon"
    if moved := reading["moved"]:
        yield f"first stamped {moved['first_stamp']}, then moved by {moved['seconds']:+d} s"


def _calibration(calibration: Facts, raw: float | None, unit: str) -> Iterator[str]:
    sensor = {"sensor": calibration["sensor"]} if calibration["sensor"] else {}
    yield _settings(sensor | (calibration["settings"] or {})) or "none"
    if calibration["problem"]:
        yield f"no value: {calibration['problem']}"
    elif calibration["value"] is not None:
        offset = f" {calibration['offset']:+.7g}" if calibration["offset"] else ""
        reading = _amount(raw, calibration["raw_unit"], 10)
        yield f"{reading} × {calibration['scale']:.7g}{offset} = {_amount(calibration['value'], unit)}"


def _step(step: Facts, unit: str) -> Iterator[str]:
    yield f"{step['method']}: {step['summary']}"
    if step["settings"]:
        yield _settings(step["settings"])
    if not step["in_force"]:
        yield "not applied: this time is outside its dates"
        return
    if step["inputs"]:
        yield "inputs: " + ", ".join(f"{one['channel']} = {_amount(one['value'])}" for one in step["inputs"].values())
    if step["terms"]:
        yield "terms: " + ", ".join(f"{name} = {_amount(value)}" for name, value in step["terms"].items())
    product = "gives" if step["factor"] is None else f"{step['before']:.6g} × {step['factor']:.6g} ="
    yield f"{product} {_amount(step['after'], unit)}"


def _present(present: Facts | None, unit: str) -> Iterator[str]:
    if present is None:
        yield "The present station file no longer makes this value."
    elif present["differs"]:
        flags = f"flagged {', '.join(present['flags'])}" if present["flags"] else "without flags"
        value = _amount(present["value"], unit)
        yield f"The present station file gives {value}, {flags}. `stationd reprocess` would store that."


def _settings(settings: Facts) -> str:
    return ", ".join(f"{key}: {value}" for key, value in settings.items())


def _amount(value: float | None, unit: str = "", digits: int = 6) -> str:
    return "no value" if value is None else f"{value:.{digits}g} {unit}".rstrip()
