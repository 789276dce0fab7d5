"""Settings of findings and alerts."""

from typing import Annotated, Literal, cast, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, SecretStr

from stationd.config.problems import suggest
from stationd.config.values import Duration, Fraction, Listed, Section
from stationd.messages import _, match_language
from stationd.periods import HOUR, MINUTE, MONTH
from stationd.units import TEXT, parse_quantity, split_number

Language = Literal["en", "pt-BR"]
Kind = Literal[
    "ring_slipped",
    "tracker_off",
    "sensor_stuck",
    "sensor_drift",
    "clock_offset",
    "night_offset",
    "calibration_due",
    "instrument_silent",
    "logger_clock",
    "spool_backlog",
    "disk_low",
    "relay_wear",
    "channels_swapped",
    "wrong_scale",
    "reversed_leads",
    "sensor_tilted",
    "obstruction",
    "dew",
    "station_problem",
    "publish_failing",
    "ring_due",
]
KINDS: tuple[Kind, ...] = get_args(Kind)


def parse_language(text: object) -> Language:
    if not (name := match_language(str(text))):
        raise ValueError(_('"{text}" is not a language that stationd speaks. Write en or pt-BR', text=text))
    return cast(Language, name)


class AlertSettings(Section):
    urls: Annotated[tuple[SecretStr, ...], Listed] = ()
    """Apprise URLs, as in mailto://... or tgram://... ${VAR} is expanded when an alert is sent."""
    language: Annotated[Language, BeforeValidator(parse_language)] = "en"
    """The language of the messages: en or pt-BR. Default: the station's."""


def _ignored(text: str) -> str:
    kind, subject = (part.strip() for part in text.partition("/")[::2])
    if kind not in KINDS:
        raise ValueError(
            _('"{kind}" is not a kind of finding. {suggestion}', kind=kind, suggestion=suggest(kind, KINDS))
        )
    return f"{kind}/{subject}" if subject else kind


def _irradiance(text: object) -> float:
    return abs(parse_quantity(text, "irradiance", "W/m2"))


def _size(text: object) -> int:
    value, unit = split_number(text)
    if unit.upper() not in ("MB", "GB") or value < 0:
        raise ValueError(_('"{text}" is not a size. Write it like 500 MB or 2 GB', text=text))
    return round(value * (10**6 if unit.upper() == "MB" else 10**9))


class WatchSettings(Section):
    every: Duration = 5 * MINUTE
    """Time between the daemon's checks of the recent data. Default: 5min."""
    ignore: Annotated[tuple[Annotated[str, AfterValidator(_ignored)], ...], Listed] = ()
    """Findings to switch off: a kind, as in night_offset, or a kind on one channel, as in sensor_stuck/battery."""
    sensor_stuck: Duration = HOUR
    """How long an irradiance may stay the same by day. Weather gets 6 to 20 times as long. Default: 1h."""
    sensor_drift: Fraction = 0.05
    """How far twin sensors may differ. Closure gets 3 % more, and a change from their own past half. Default: 5%."""
    clock_offset: Duration = 6 * MINUTE
    """How far the stamps may be from the sun. Default: 6min."""
    night_offset: Annotated[float, PlainValidator(_irradiance), TEXT] = 10.0
    """How far from zero an irradiance may read at night. Default: 10 W/m2."""
    calibration_due: Duration = 24 * MONTH
    """How long a radiometer's calibration lasts. Default: 24mo."""
    instrument_silent: Duration = 5 * MINUTE
    """How long an instrument may give no reading; never less than three of its intervals. Default: 5min."""
    file_silent: Duration | None = None
    """How old the newest reading of an imported instrument may be, as in 3d. Default: any age."""
    logger_clock: Duration = 2 * MINUTE
    """How far a logger's clock may be from the PC's. Default: 2min."""
    spool_backlog: Duration = 10 * MINUTE
    """How long the database may be out of reach. Default: 10min."""
    disk_low: Annotated[int, PlainValidator(_size), TEXT] = 500_000_000
    """The least free space. Default: 500 MB."""
    relay_wear: int = Field(8_000_000, gt=0)
    """Cycles of a 34970A relay. Default: 8000000, of a life of up to 10 million."""

    def ignores(self, kind: str, subject: str) -> bool:
        return kind in self.ignore or f"{kind}/{subject}" in self.ignore
