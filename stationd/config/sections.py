"""The groups of settings in a station file, each checked by itself."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from stationd.config.files import FileInput as FileInput
from stationd.config.files import FileSettings as FileSettings
from stationd.config.values import (
    Altitude,
    Duration,
    Fraction,
    Interval,
    Latitude,
    Listed,
    Longitude,
    Moment,
    Name,
    Section,
    Text,
    UnitName,
    Zone,
)
from stationd.config.watch import Language, parse_language
from stationd.messages import _
from stationd.periods import parse_duration
from stationd.quantities import QUANTITIES
from stationd.units import (
    TEXT,
    TEXT_OR_NUMBER,
    Number,
    Resistance,
    Sensitivity,
    Unit,
    find_unit,
    parse_sensitivity,
    split_number,
)

if TYPE_CHECKING:
    Quantity = str
else:
    Quantity = Literal[*QUANTITIES]

IRRADIANCES = ("ghi", "dhi", "dni", "gti")
"""The sun's broadband irradiances, which the studies and findings work on."""
DIMENSIONS = {name: quantity.dimension for name, quantity in QUANTITIES.items() if quantity.dimension}


class Place(Section):
    name: Name
    """Names the station in the database and in file names."""
    latitude: Latitude
    """Degrees, positive north: -31.8756 or 31°52'32"S."""
    longitude: Longitude
    """Degrees, positive east: -52.3531 or 52°21'11"W."""
    altitude: Altitude = 0.0
    """Height above sea level, as in 19 m."""
    timezone: Zone | None = None
    """For display, for times typed without a zone, and for the bounds of a day. Default: UTC."""
    language: Annotated[Language, BeforeValidator(parse_language)] | None = None
    """The language of what people read: en or pt-BR. Default: on a terminal its locale's, and elsewhere en."""


def _tolerance(text: object) -> int | None:
    word = str(text).lower()
    return None if word in ("false", "no") else parse_duration("2s" if word in ("true", "yes") else text)


class Timing(Section):
    """What every instrument has."""

    driver: str
    """agilent34970a, cr1000, modbus, file, or the name of an installed driver."""
    interval: Interval
    """Time between readings, from 1s to 1d. Files may also be 1mo."""
    clock: Zone | None = None
    """What the logger's or the file's clock keeps: UTC, an offset such as UTC-03:00, or a zone name."""
    set_clock: Annotated[int | None, PlainValidator(_tolerance), WithJsonSchema({"type": ["string", "boolean"]})] = None
    """Loggers only: set the clock when it is off by more than this, as in 5s. `true` means 2s. Default: never."""


@dataclass(frozen=True)
class Gain:
    value: float
    per: Unit | None = None
    """The unit that the reading is taken in. Without it, the reading is taken as it came."""
    gives: Unit | None = None
    gives_text: str = ""
    """That unit as it was typed."""


def _gain(text: object) -> Gain:
    value, rest = split_number(text)
    if value == 0:
        raise ValueError(_("a gain of zero would erase the signal"))
    if not rest:
        return Gain(value)
    gives, _slash, per = rest.rpartition("/")
    if not (find_unit(gives) and find_unit(per)):
        raise ValueError(
            _('"{rest}" is not a unit of gain. Use a plain number, or a unit such as degC/V or (W/m2)/mV', rest=rest)
        )
    return Gain(value, find_unit(per), find_unit(gives), gives.strip(" ()"))


@dataclass(frozen=True)
class Offset:
    value: float
    unit: Unit | None = None


def _offset(text: object) -> Offset:
    value, rest = split_number(text)
    if rest and not find_unit(rest):
        raise ValueError(
            _('"{rest}" is not a unit that stationd knows. Use a plain number, in the quantity\'s unit', rest=rest)
        )
    return Offset(value, find_unit(rest))


class Calibration(Section):
    start: Moment | None = Field(None, alias="from")
    """When it comes into force. It holds until the next."""
    sensitivity: Annotated[Sensitivity, PlainValidator(parse_sensitivity), TEXT] | None = None
    """As on the certificate: 7.63 uV/(W/m2), or 96.6 uA/(1000 W/m2) with a shunt."""
    shunt: Resistance | None = None
    """The resistor across a current-output sensor, as in 148.93 ohm."""
    gain: Annotated[Gain, PlainValidator(_gain), TEXT_OR_NUMBER] | None = None
    """value = gain × reading + offset. A plain number, or with units, as in 100 degC/V."""
    offset: Annotated[Offset, PlainValidator(_offset), TEXT_OR_NUMBER] | None = None
    """Added last, in the quantity's unit."""
    unit: UnitName | None = None
    """The raw unit from this date on, over the channel's `unit` and what the instrument states."""
    uncertainty: Fraction | None = None
    """Of the sensitivity, as in 2%."""
    serial: Text | None = None
    """The sensor's serial number."""
    note: Text | None = None
    """Free text."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.sensitivity and self.gain:
            raise ValueError(_("give a sensitivity or a gain, not both"))
        if not (self.sensitivity or self.gain or self.offset or self.unit):
            raise ValueError(_('give a sensitivity, as in "7.63 uV/(W/m2)", or a gain and an offset'))
        if self.shunt and not (self.sensitivity and self.sensitivity.dimension == "current"):
            raise ValueError(_('a shunt goes with a current output, as in "96.6 uA/(1000 W/m2)". Remove it here'))
        return self

    @property
    def signal(self) -> Sensitivity | None:
        """The sensitivity at the instrument's terminals: in volts, where there is a shunt."""
        if self.sensitivity and self.shunt:
            return Sensitivity(self.sensitivity.value * self.shunt, "voltage", self.sensitivity.light)
        return self.sensitivity


class Dated(Section):
    start: Moment | None = Field(None, alias="from")
    """When it starts to apply. Default: always."""
    until: Moment | None = None
    """When it no longer applies. Default: never."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start is not None and self.until is not None and self.until <= self.start:
            raise ValueError(_('dates out of order: "until" must come after "from". A date alone means its midnight'))
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        return (-float("inf") if self.start is None else self.start, float("inf") if self.until is None else self.until)


class Scaled(Dated):
    scale: Literal["minute", "hour", "day", "month"] | None = None
    """Apply the method to the means of this period, not to each sample."""


class Exclusion(Dated):
    channels: Annotated[tuple[str, ...], Listed] = ()
    """The channels to flag `maintenance`. Default: all."""
    reason: Text = ""
    """Free text."""

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.start is None and self.until is None:
            raise ValueError(_('give "from", "until" or both'))
        if "channels" in self.model_fields_set and not self.channels:
            raise ValueError(_('"channels" is empty. Name some, or remove it to exclude every channel'))
        return self


def _limits(limits: tuple[float, ...]) -> tuple[float, ...]:
    if len(limits) != 2 or limits[0] >= limits[1]:
        raise ValueError(_("write the lowest and the highest possible value, with decimal points, as in [-5.5, 1500]"))
    return limits


Tree = Annotated[Any, WithJsonSchema({})]


class ChannelSettings(Section):
    quantity: Quantity
    """What it measures, such as ghi, dhi, dni, temperature or rain. Write other for what stationd does not know."""
    was: Annotated[tuple[Name, ...], Listed] = ()
    """Its earlier name, or a list of them. The data stored under that name stays with the channel."""
    label: Text | None = None
    """What pages, workbooks and reports call it. Default: its name."""
    instrument: str | None = None
    """The instrument that measures it."""
    unit: Text | None = None
    """The raw unit. Overrides what the file or logger states."""
    sensor: Literal["lm35"] | None = None
    """A sensor whose response is fixed. lm35: 10 mV/°C."""
    primary: bool = False
    """Use this channel for its quantity in quality tests and as a method's default. Default: the first."""
    limits: Annotated[tuple[Number, ...], AfterValidator(_limits)] | None = None
    """The lowest and highest possible value, in the quantity's unit. Others are flagged `impossible`."""
    note: Text | None = None
    """Free text."""
    calibrations: Tree = None
    """Dated calibrations, oldest first."""
    corrections: Tree = None
    """Corrections, applied in order."""
    derive: Tree = None
    """Computes the channel from others, in place of `instrument` and `input`."""


class Document(Section):
    station: Tree
    """The station's name, latitude and longitude."""
    database: str | None = None
    """sqlite:///FILE or postgresql://USER@HOST/NAME. ${VAR} is expanded. Default: NAME.db in the state folder."""
    state: str | None = None
    """The folder for the spool, lock and status. Default: $STATE_DIRECTORY, else this file's folder."""
    send_every: Duration | None = None
    """Gather polls in the spool for this long, and store them together. Default: at once."""
    instruments: Tree
    """Each instrument under a name of your choice."""
    channels: Tree
    """Each measured or derived channel under a name of your choice."""
    exclusions: Tree = None
    """Periods flagged `maintenance`."""
    alerts: Tree = None
    """Where findings are sent."""
    watch: Tree = None
    """Thresholds of the findings."""
    web: Tree = None
    """The dashboard."""
    publish: Tree = None
    """Where data files and a public page are sent."""
