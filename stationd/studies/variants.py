"""A station as it would be after an edit, and that edit as YAML to paste."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from stationd.config import Channel, Station, station_from_recipe
from stationd.config.model import RING_METHODS
from stationd.messages import N_
from stationd.studies.wording import fixed_name

Entry = Mapping[str, Any]

UNCORRECTED = fixed_name(N_("uncorrected"))
FACTOR_METHODS = ("meo_air_mass", "ball_sky", "ball_kt")
"""Empirical factors for the bright sky around the sun."""
SHADE_METHODS = (*RING_METHODS, *FACTOR_METHODS, "silicon_diffuse")
"""All that make up for a shade, rather than for the sensor alone."""


def with_channel(station: Station, name: str, settings: Entry) -> Station:
    """The station with these settings added to a channel, new or not, and checked as its file would be."""
    tree = json.loads(station.recipe)
    tree["channels"].setdefault(name, {}).update(settings)
    return replace(station_from_recipe(json.dumps(tree)), path=station.path)


def with_corrections(station: Station, name: str, entries: Sequence[Entry]) -> Station:
    return with_channel(station, name, {"corrections": list(entries)})


def swapped(station: Station, channel: Channel) -> Station:
    """The station with this in place of its namesake, whose needs must include all of its own."""
    return replace(station, channels={**station.channels, channel.name: channel})


def shade_methods(station: Station, name: str, ghi: str | None) -> dict[str, list[Entry]]:
    """The channel's corrections under each published way to make up for its ring, or else for a ball."""
    channel = station.channels[name]
    sensor = [step.typed for step in channel.corrections if step.method.name not in SHADE_METHODS]
    ways: dict[str, list[Entry]] = {UNCORRECTED: []}
    if channel.ring:
        keys = ("mount", "width", "radius", "diameter")
        ring = {"method": "ring"} | {key: channel.ring.typed[key] for key in keys if key in channel.ring.typed}
        ways["ring"] = [ring]
        ways["ring, meo_air_mass"] = [ring, {"method": "meo_air_mass"}]
        if getattr(channel.ring.settings, "mount", None) == "drummond":
            ways["ring, variant: lima1995"] = [ring | {"variant": "lima1995"}]
        if ghi:
            ways["ring, allowance: sky"] = [ring | {"allowance": "sky", "ghi": ghi}]
            ways["ring, meo_air_mass by_sky"] = [ring, {"method": "meo_air_mass", "by_sky": True, "ghi": ghi}]
            ways["lebaron"] = [ring | {"method": "lebaron", "ghi": ghi}]
    elif ghi:
        ways |= {method: [{"method": method, "ghi": ghi}] for method in ("ball_sky", "ball_kt")}
    return {label: [*sensor, *entries] for label, entries in ways.items()}


def flow(value: object) -> str:
    """As YAML on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{flow(key)}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(flow, value)) + "]"
    plain = isinstance(value, str) and value != "null" and re.fullmatch(r"-?\w([\w ./()%+-]|:\d)*(?<! )", value)
    return str(value) if plain else json.dumps(value, ensure_ascii=False)


def corrections_yaml(entries: Sequence[Entry]) -> str:
    """Indented as in the example stations, as are the other snippets."""
    return "    corrections:\n" + "".join(f"      - {flow(entry)}\n" for entry in entries)


def channel_yaml(name: str, settings: Entry) -> str:
    return f"  {flow(name)}:\n" + "".join(f"    {key}: {flow(value)}\n" for key, value in settings.items())
