"""A JSON Schema of the station file, made from the models that check it, so that editors can complete and explain."""

from typing import Any

from pydantic import BaseModel

from stationd.config.instruments import FILE, installed_drivers
from stationd.config.publish import PublishSettings
from stationd.config.sections import (
    Calibration,
    ChannelSettings,
    Dated,
    Document,
    Exclusion,
    FileInput,
    FileSettings,
    Place,
    Scaled,
    Timing,
)
from stationd.config.watch import AlertSettings, WatchSettings
from stationd.config.web import WebSettings
from stationd.docstrings import setting_help
from stationd.methods import CORRECTIONS, DERIVATIONS
from stationd.methods.base import Method

Schema = dict[str, Any]
_SCALAR = ["string", "number", "boolean"]


def station_schema() -> Schema:
    """It knows names, meanings and choices. Units and dates are left to `stationd check`."""
    drivers = {name: entry.load() for name, entry in installed_drivers().items()}
    instruments = {name: _group(Timing, driver.settings_model, FileSettings) for name, driver in drivers.items()}
    channel = _group(ChannelSettings, FileInput, *(driver.input_model for driver in drivers.values()))
    channel["required"] = ["quantity"]
    channel["properties"]["input"]["description"] = "A channel, a field, a register, or a column's name or number."
    _fill(
        channel,
        calibrations=_one_or_list(_group(Calibration)),
        corrections=_one_or_list(_methods(CORRECTIONS, Dated)),
        derive=_methods(DERIVATIONS, Scaled),
    )
    document = _group(Document)
    _fill(
        document,
        station=_group(Place),
        instruments=_named(_chosen_by("driver", instruments | {FILE: _group(Timing, FileSettings)})),
        channels=_named(channel),
        exclusions=_one_or_list(_group(Exclusion)),
        alerts={"anyOf": [_group(AlertSettings), _one_or_list({"type": "string"})]},
        watch=_group(WatchSettings),
        web=_group(WebSettings),
        publish={"type": "array", "items": _group(PublishSettings)},
    )
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "stationd station file", **document}


def _group(*models: type[BaseModel]) -> Schema:
    """One mapping that holds the settings of all these models."""
    properties: Schema = {}
    required: list[str] = []
    for model in models:
        own, helps = model.model_json_schema(), setting_help(model)
        properties = {key: _setting(value, helps[key]) for key, value in own.get("properties", {}).items()} | properties
        required += own.get("required", [])
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


def _setting(field: Schema, help_text: str) -> Schema:
    # stationd reads every value as text, so `baud: 9600` and `mains: 60 Hz` are both right whatever the model's type.
    options = [option for option in field.get("anyOf", [field]) if option.get("type") != "null"]
    setting: Schema = {"description": help_text}
    if choices := [choice for option in options for choice in option.get("enum", [option.get("const")]) if choice]:
        setting["examples"] = choices  # offered, not enforced: several may be typed in any case
    if all(option.get("type") in ("string", "number", "integer") for option in options):
        return setting | {"type": _SCALAR}
    return setting | ({"type": "boolean"} if options[0].get("type") == "boolean" else {})


def _fill(group: Schema, **parts: Schema) -> None:
    for key, part in parts.items():
        group["properties"][key] |= part


def _methods(register: dict[str, Method], common: type[BaseModel]) -> Schema:
    groups = {name: _group(method.settings, common) for name, method in register.items()}
    names = [{"const": name, "description": method.summary} for name, method in register.items()]
    chosen = _chosen_by("method", groups)
    chosen["properties"]["method"] = {"description": "`stationd methods` lists them.", "oneOf": names}
    return {"anyOf": [chosen, {"enum": list(register)}]}


def _chosen_by(key: str, groups: dict[str, Schema]) -> Schema:
    """A mapping whose other keys depend on the value of one."""
    cases = [
        {"if": {"properties": {key: {"const": name}}}, "then": group | {"properties": {key: {}} | group["properties"]}}
        for name, group in groups.items()
    ]
    return {"type": "object", "properties": {key: {"enum": list(groups)}}, "required": [key], "allOf": cases}


def _named(entry: Schema) -> Schema:
    return {"type": "object", "additionalProperties": entry}


def _one_or_list(entry: Schema) -> Schema:
    return {"anyOf": [{"type": "array", "items": entry}, entry, {"type": "null"}]}
