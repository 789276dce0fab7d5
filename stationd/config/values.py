"""Field types of the station file: times, zones, coordinates and names."""

import os
import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import partial
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationInfo

from stationd.config.problems import nearest, suggest
from stationd.messages import _
from stationd.periods import parse_duration, parse_interval, parse_time
from stationd.units import TEXT, TEXT_OR_NUMBER, find_unit, parse_number, parse_quantity, split_number


class Section(BaseModel):
    """A group of settings. Each field's docstring is its help in editors and errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def expand(text: str) -> str:
    """Replace each ${VAR}, which keeps passwords out of the file."""

    def lookup(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise ValueError(_("the environment variable {name} is not set", name=match[1]))
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", lookup, text)


def parse_zone(text: object) -> tzinfo:
    """`UTC`, an offset such as `UTC-03:00`, or a name such as `America/Sao_Paulo`."""
    name = str(text).strip().replace("−", "-")
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    offset = re.fullmatch(r"(?:UTC|GMT)?\s*([-+])\s*(0?\d|1[0-4])(?::?([0-5]\d))?", name, re.IGNORECASE)
    if offset:
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
        general = _("Write a name like America/Sao_Paulo, or an offset like UTC-03:00.")
        hint = suggest(name, zones) if nearest(name, zones) else general
        raise ValueError(_('"{text}" is not a time zone. {hint}', text=text, hint=hint)) from None


def parse_coordinate(text: object, positive: str, negative: str, limit: int) -> float:
    """Degrees from `-31.8756`, `31.8756 S` or `31°52'32"S`."""
    number = r"(\d+(?:[.,]\d+)?)"
    match = re.fullmatch(
        rf"([-+−]?)\s*{number}\s*(?:[°º˚d]|deg)?\s*(?:(?<=\D){number}\s*['′’´]?\s*)?"
        rf"(?:(?<=\D){number}\s*(?:[\"″”]|['′’´]{{2}})?\s*)?([a-z]?|north|south|east|west|norte|sul|leste|oeste)",
        str(text).strip().lower(),
    )
    side = match[5][:1].upper() if match else ""
    if not match or side not in positive + negative:
        raise ValueError(
            _(
                '"{text}" is not a coordinate. Write it like -31.8756 or 31°52\'32"{negative}',
                text=text,
                negative=negative[0],
            )
        )
    if side and match[1]:
        raise ValueError(
            _(
                '"{text}" has both a sign and a letter. Keep one: {negative} means negative',
                text=text,
                negative=negative[0],
            )
        )
    degrees, minutes, seconds = (parse_number(part or 0) for part in match.group(2, 3, 4))
    value = degrees + minutes / 60 + seconds / 3600
    if value > limit or minutes >= 60 or seconds >= 60:
        raise ValueError(
            _('"{text}" is out of range: at most {limit}°, with minutes and seconds under 60', text=text, limit=limit)
        )
    return -value if match[1] in ("-", "−") or (side and side in negative) else value


def _moment(text: object, info: ValidationInfo) -> int:
    return parse_time(text, (info.context or {}).get("zone", UTC))


def _altitude(text: object) -> float:
    metres = parse_quantity(text, "length", "m")
    if not -500 <= metres <= 9000:
        raise ValueError(_('"{text}" is not a height on Earth', text=text))
    if re.match(r"\s*[1-9][.,]\d{3}\s*m", str(text)):
        raise ValueError(_('"{text}" may have a thousands separator or a decimal mark. Write whole metres', text=text))
    return metres


def _percent(text: object) -> float:
    value, unit = split_number(str(text).lstrip("±"))
    if unit != "%" or value < 0:
        raise ValueError(_('"{text}" should be a percentage, as in 2%', text=text))
    return value / 100


def check_unit(text: object) -> str:
    if find_unit(str(text)) is None:
        raise ValueError(
            _('"{text}" is not a unit that stationd knows. Use one like V, mV, W/m2, kJ/m2, degC, hPa or h', text=text)
        )
    return str(text)


def check_name(text: object) -> str:
    """Names become file names and column titles, so they are kept plain."""
    if not isinstance(text, str) or not re.fullmatch(r"\w[\w .-]{0,62}", text):
        raise ValueError(_('"{text}" cannot be a name. Use up to 63 letters, digits, _ and -', text=text))
    return text


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Listed = BeforeValidator(_listed)
"""Lets one value stand for a list of one."""

Name = Annotated[str, BeforeValidator(check_name)]
Moment = Annotated[int, PlainValidator(_moment), TEXT]
Duration = Annotated[int, PlainValidator(parse_duration), TEXT]
Interval = Annotated[int, PlainValidator(parse_interval), TEXT]
Zone = Annotated[tzinfo, PlainValidator(parse_zone), TEXT]
Altitude = Annotated[float, PlainValidator(_altitude), TEXT]
Fraction = Annotated[float, PlainValidator(_percent), TEXT]
UnitName = Annotated[str, PlainValidator(check_unit), TEXT]
Text = Annotated[str, TEXT_OR_NUMBER]
Latitude = Annotated[
    float, PlainValidator(partial(parse_coordinate, positive="N", negative="S", limit=90)), TEXT_OR_NUMBER
]
# Portuguese writes east and west as L and O.
Longitude = Annotated[
    float, PlainValidator(partial(parse_coordinate, positive="EL", negative="WO", limit=180)), TEXT_OR_NUMBER
]
