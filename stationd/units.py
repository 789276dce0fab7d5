"""Numbers and units as people type them: `7,63 µV/Wm⁻²` is `7.63 uV/(W/m2)`."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

from stationd.messages import N_, _


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `value * scale + offset` in its dimension's base unit."""

    dimension: str
    scale: float = 1.0
    offset: float = 0.0


BASE = {
    "voltage": "V",
    "current": "A",
    "resistance": "ohm",
    "length": "m",
    "irradiance": "W/m2",
    "irradiation": "J/m2",
    "temperature": "degC",
    "pressure": "hPa",
    "percent": "%",
    "duration": "h",
    "angle": "deg",
    "speed": "m/s",
    "photon flux": "umol/m2/s",
    "photons": "umol/m2",
    "frequency": "Hz",
    "count": "counts",
}
_DIMENSIONS = (
    *(N_("voltage"), N_("current"), N_("resistance"), N_("length"), N_("irradiance"), N_("irradiation")),
    *(N_("temperature"), N_("pressure"), N_("percent"), N_("duration"), N_("angle"), N_("speed")),
    *(N_("photon flux"), N_("photons"), N_("frequency"), N_("count")),
)
"""For translators: a message names a dimension as `_(dimension)`."""
TOTALS = {"irradiance": "irradiation", "photon flux": "photons"}
"""The dimension of a flux once it is summed over time."""

_SPELLINGS: dict[str, dict[str, float]] = {
    "voltage": {"v volt volts vdc": 1, "mv millivolt millivolts mvolts mvdc": 1e-3, "uv microvolts": 1e-6, "nv": 1e-9},
    "current": {"a adc amp amps": 1, "ma milliamps madc": 1e-3, "ua": 1e-6, "na": 1e-9},
    "resistance": {"ohm ohms": 1, "kohm kohms kiloohm kiloohms": 1e3, "megohm megohms": 1e6},
    "length": {
        "m meter meters metre metres metro metros": 1,
        "cm": 0.01,
        "mm millimeters millimetres milimetros l/m2": 1e-3,
        "km": 1e3,
        "in inch inches": 0.0254,
        "ft": 0.3048,
    },
    "irradiance": {"w/m2 wm2 watts/m2 watt/m2 watts/meter2": 1, "kw/m2": 1e3, "mw/cm2": 10},
    "irradiation": {
        "j/m2": 1,
        "kj/m2": 1e3,
        "mj/m2": 1e6,
        "j/cm2": 1e4,
        "wh/m2": 3600,
        "kwh/m2": 3.6e6,
        "cal/cm2 ly langley": 41840,
    },
    "temperature": {"degc c celsius degreesc degreescelsius degcelsius grauscelsius oc": 1},
    "pressure": {"hpa mbar mb millibar": 1, "pa": 0.01, "kpa": 10, "bar": 1000, "mmhg": 1.333224, "inhg": 33.86389},
    "percent": {"% %rh pct percent": 1},
    "duration": {"h hr hour hours horas": 1, "min minutes minutos": 1 / 60, "s sec seconds": 1 / 3600},
    "angle": {
        "deg degree degrees degs grau graus gr deggr degn degfromn degreesfromnorth decimaldegrees": 1,
        "rad radians": 180 / math.pi,
    },
    "speed": {
        "m/s ms-1 m/sec mps meters/second metres/second meter/second": 1,
        "km/h kmh kmh-1 km/hr kph": 1 / 3.6,
        "kn kt kts knot knots nós": 1852 / 3600,
        "mph mi/h miles/hour": 0.44704,
        "mm/h mm/hr mmh-1": 1e-3 / 3600,
    },
    "photon flux": {
        " ".join(
            mole + per for mole in ("umol", "umols", "ue") for per in ("/m2/s", "/m2s", "/s/m2", "m-2s-1", "s-1/m2")
        ): 1
    },
    "photons": {"umol/m2": 1, "mmol/m2": 1e3, "mol/m2": 1e6},
    "frequency": {"hz hertz": 1, "khz": 1e3, "rpm": 1 / 60},
    "count": {"count counts pulse pulses pulso pulsos tip tips": 1},
}
_UNITS = {
    name: Unit(dimension, float(scale))
    for dimension, spellings in _SPELLINGS.items()
    for names, scale in spellings.items()
    for name in names.split()
}
_UNITS |= dict.fromkeys(["k", "kelvin", "degk"], Unit("temperature", 1.0, -273.15))
_UNITS |= dict.fromkeys(["f", "degf"], Unit("temperature", 5 / 9, -160 / 9))

_POWER_OF_TEN = re.compile(r"(0[.,]0{0,8}1|1/(10{1,9})|10{1,9})\s*([^\d\s].*)", re.S)
"""Weather services store whole numbers, in units such as `0.1 h` and `1/10 mm`."""
_NUMBER = re.compile(
    r"\s*([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)(?:\s*[x×]\s*10\^?([-+]?\d+))?\s*(.*?)\s*", re.S
)


def _plain(text: str) -> str:
    """Turn superscripts, typographic signs and Greek letters into ASCII."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°"))
    for fancy, plain in (("−", "-"), ("–", "-"), ("μ", "u"), ("Ω", "ohm"), ("°", "deg")):
        text = text.replace(fancy, plain)
    return text


def _key(text: str) -> str:
    return re.sub(r"[\s^*·.()\[\]{}]", "", _plain(text).lower())


def find_unit(text: str) -> Unit | None:
    """The unit that the text names, if any. Case is ignored, as loggers and spreadsheets ignore it."""
    factor = 1.0
    if scaled := _POWER_OF_TEN.fullmatch(_plain(text).strip(" ()[]")):
        factor, text = 1 / float(scaled[2]) if scaled[2] else float(scaled[1].replace(",", ".")), scaled[3]
    key = re.sub(r"/?(c?m)-2$", r"/\g<1>2", _key(text))
    if scaled := re.fullmatch(r"(.+)x10(-?\d{1,2})", key):
        factor, key = factor * 10.0 ** int(scaled[2]), scaled[1]
    unit = _UNITS.get(key)
    return unit and Unit(unit.dimension, unit.scale * factor, unit.offset)


def split_number(text: object) -> tuple[float, str]:
    """Split `7,63 µV` into its number and the rest."""
    match = _NUMBER.fullmatch(_plain(str(text)))
    if isinstance(text, bool) or not match:
        raise ValueError(_('"{text}" does not start with a number', text=text))
    if re.match(r"[.,]\d", match[3]):
        raise ValueError(_('"{text}" has a thousands separator: leave it out', text=text))
    value = float(match[1].replace(",", ".")) * 10.0 ** max(-300, min(300, int(match[2] or 0)))
    if not math.isfinite(value):
        raise ValueError(_('"{text}" is too large', text=text))
    return value, match[3]


def parse_number(text: object) -> float:
    value, rest = split_number(text)
    if rest:
        raise ValueError(_('"{text}" should be a plain number, without a unit', text=text))
    return value


def parse_quantity(text: object, dimension: str, example: str) -> float:
    """The value in its dimension's base unit."""
    value, rest = split_number(text)
    if not rest:
        raise ValueError(
            _(
                '"{text}" has no unit. Write it as "{text} {example}", or with the unit that you mean',
                text=text,
                example=example,
            )
        )
    unit = find_unit(rest)
    if unit is None or unit.dimension != dimension:
        raise ValueError(
            _(
                '"{rest}" is not a unit of {dimension}. Use one such as {example}',
                rest=rest,
                dimension=_(dimension),
                example=example,
            )
        )
    return value * unit.scale + unit.offset


@dataclass(frozen=True)
class Sensitivity:
    """Volts or amperes per W/m², or for a quantum sensor per µmol/m²/s."""

    value: float
    dimension: str
    light: str = "irradiance"

    def __str__(self) -> str:
        if self.dimension == "voltage":
            return f"{self.value * 1e6:.6g} uV/({BASE[self.light]})"
        return f"{self.value * 1e9:.6g} uA/(1000 {BASE[self.light]})"


def parse_sensitivity(text: object) -> Sensitivity:
    """Read `7.63 uV/(W/m2)`, `96.6 uA/(1000 W/m2)`, `7.63 uV W-1 m2` or the inverse, `131 (W/m2)/mV`."""
    value, rest = split_number(text)
    if not rest:
        raise ValueError(_('"{text}" has no unit. Copy it from the certificate, as in "{text} uV/(W/m2)"', text=text))
    if value <= 0:
        raise ValueError(_('"{text}" must be above zero', text=text))
    key = re.sub(r"per|por", "/", _key(rest))
    # A quantum sensor's certificate has the same forms, with photons in place of watts.
    key, photons = re.subn(r"u(?:mol|e)(?:/m2/?s|/s/?m2|m-2s-1|s-1m-2)", "w/m2", key)
    signal, light = r"(?P<signal>[mun]?[va])", r"(?P<kilo>k?)w(?:/?m-2|/?m2)"
    if match := re.fullmatch(rf"{signal}/(?P<per>\d*){light}", key) or re.fullmatch(
        rf"{signal}(?P<per>)(?:(?P<kilo>k?)w-1m2|m2/w|m2w-1)", key
    ):
        ratio = value / (float(match["per"] or 1) or math.inf)
    elif match := re.fullmatch(rf"{light}/{signal}", key):
        ratio = 1 / value
    if not match or not ratio:
        raise ValueError(
            _('"{rest}" is not a unit of sensitivity. Use one such as uV/(W/m2) or uA/(1000 W/m2)', rest=rest)
        )
    unit = _UNITS[match["signal"]]
    # Rounding makes every spelling of one certificate the same number, to the last bit.
    rounded = float(f"{ratio * unit.scale / (1000 if match['kilo'] else 1):.14g}")
    return Sensitivity(rounded, unit.dimension, "photon flux" if photons else "irradiance")


def _positive(dimension: str, example: str) -> BeforeValidator:
    def parse(text: object) -> float:
        value = parse_quantity(text, dimension, example)
        if value <= 0:
            raise ValueError(_('"{text}" must be above zero', text=text))
        return float(f"{value:.14g}")

    return BeforeValidator(parse)


def _angle(text: object) -> float:
    value, rest = split_number(text)
    return parse_quantity(text, "angle", "deg") if rest else value


TEXT = WithJsonSchema({"type": "string"})
TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "number"]})

# Field types for the station file. Each holds its dimension's base unit.
Number = Annotated[float, BeforeValidator(parse_number), TEXT_OR_NUMBER]
Degrees = Annotated[float, BeforeValidator(_angle), TEXT_OR_NUMBER]
Length = Annotated[float, _positive("length", "mm"), TEXT]
Resistance = Annotated[float, _positive("resistance", "ohm"), TEXT]
