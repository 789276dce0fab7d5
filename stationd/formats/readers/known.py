"""The formats that are recognised by their first lines, and what each implies."""

import math
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo

from stationd.formats.readers.table import Meaning, Place, Stamp

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_POINT = r"[-+]?\d+(?:\.\d*)?"
_LATITUDE, _LONGITUDE, _ALTITUDE = (rf"(?P<{name}>{_POINT})" for name in ("latitude", "longitude", "altitude"))


@dataclass(frozen=True)
class Known:
    name: str
    """Empty for an ordinary table of which only the titles are known."""
    signature: str
    """Searched for in the first lines, in lower case and without accents or quotes.

    Its groups may give `name`, `latitude`, `longitude` (or `west`), `altitude`, `offset` in hours, `year` and `month`.
    """
    zone: tzinfo | None = None
    stamp: Stamp | None = None
    columns: str = ""
    """The names of the columns, for a format with no row of titles. `-` is a column that goes by its number."""
    above: int = 0
    """The rows above the data, for such a format."""
    time: str = ""
    """What its first columns hold, as in `year doy hhmm`."""
    legend: Mapping[str, Meaning] = field(default_factory=dict)
    """By a pattern for the column's name."""
    missing: tuple[str, ...] = ()


def _legend(**entries: str) -> dict[str, Meaning]:
    """From quantity="names unit; names unit"."""
    parts = ((quantity, part.split(None, 1)) for quantity, text in entries.items() for part in text.split(";"))
    return {names: Meaning(quantity, unit) for quantity, (names, unit) in parts}


def _flagged(names: str) -> str:
    return " ".join(f"{name} {name}_flag" for name in names.split())


def _with_spread(names: str) -> str:
    return " ".join(f"{name} {name}_std {name}_min {name}_max" for name in names.split())


_PLAIN = _legend(
    **{name: f"{name} W/m2" for name in ("ghi", "dni", "dhi", "longwave", "reflected")},
    temperature="temperature degC",
    humidity="humidity %",
    pressure="pressure hPa",
    rain="rain mm",
    wind_speed="wind_speed m/s",
    wind_direction="wind_direction deg",
)
_SONDA = _PLAIN | _legend(
    ghi="glo_avg W/m2",
    dni="dir_avg W/m2",
    dhi="diff?_avg W/m2",
    longwave="lw(_calc)?_avg W/m2",
    par="par(_avg)? umol/m2/s",
    temperature="tp_sfc degC",
    humidity="humid(_sfc)? %",
    pressure="press hPa",
    wind_speed="ws_?10(m|_avg) m/s",
    wind_direction="wd_?10(m|_avg) deg",
)
_SONDA_VALUES = "ghi dni dhi longwave par illuminance temperature humidity pressure rain wind_speed wind_direction"
_SONDA_CODES = ("3333", "-5555")
_NOAA_SITE = rf"\A(?P<name>.*)\n *{_LATITUDE} +-?(?P<west>{_POINT}) +{_ALTITUDE}"
_NOAA_ROW = r".*\n *\d{4}(?: +\d+){5} +\d+\.\d+ "
_NOAA_TIME = "year day_of_year month day hour minute decimal_time zenith "
_TRACE = {-1.0: 0.0}
"""KNMI writes -1 for less than half a tenth."""


def _epw(quantity: str, unit: str, missing: float) -> Meaning:
    return Meaning(quantity, unit, {missing: math.nan})


def _srml(quantity: str, unit: str) -> Meaning:
    return Meaning(quantity, unit, bad_flag="99")


SONDA = Known(
    "SONDA",
    "",
    UTC,
    columns=f"station year day_of_year minute {_SONDA_VALUES}",
    time="- year doy minute",
    legend=_SONDA,
    missing=_SONDA_CODES,
)
"""Its rows look like those of a mixed array, so it is told by their times and has no signature."""

BSRN = Known(
    "BSRN",
    r"\A\*[uc]0001\s+\d+ +(?P<month>\d+) +(?P<year>\d{4})",
    UTC,
    "start",
    f"day minute {_with_spread('ghi dni dhi longwave')} temperature humidity pressure",
    time="day minute",
    legend=_PLAIN,
    missing=("-99.9",),
)

FORMATS = (
    BSRN,
    Known("BenchLink", r"(?s)(?:acquisition date|scan +control):.*\nscan\W+time", stamp="instant"),
    Known("INMET", r"codigo \(wmo\):", UTC, "end"),
    Known(
        "INMET BDMEP",
        r"(?s)codigo estacao:.*data medicao|data medicao\W+hora medicao|bdmep.*estacao\W+data\W+hora",
        UTC,
    ),
    Known("SONDA", r"sonda network|\bday\W.*\bmin\W.*\b(?:glo_avg|tp_sfc)\b", UTC, legend=_SONDA, missing=_SONDA_CODES),
    Known(
        "SONDA",
        r"\A\d{1,4}[;,]\d{4}[;,]\d{1,3}[;,]\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:[;,][^;,\n]*){13}[;,]?\n",
        UTC,
        columns=f"station year day_of_year timestamp minute {_SONDA_VALUES}",
        time="- - - stamp",
        legend=_SONDA,
        missing=_SONDA_CODES,
    ),
    Known(
        "SURFRAD",
        rf"{_NOAA_SITE} *m\b{_NOAA_ROW}",
        UTC,
        "end",
        _NOAA_TIME
        + _flagged(
            "ghi reflected dni dhi longwave case dome longwave_up case_up dome_up uvb par net_solar net_longwave net "
            "temperature humidity wind_speed wind_direction pressure"
        ),
        above=2,
        time="year - month day clock minute",
        legend=_PLAIN,
    ),
    Known(
        "SOLRAD",
        rf"{_NOAA_SITE} +-?\d+{_NOAA_ROW}",
        UTC,
        "end",
        _NOAA_TIME + _flagged("ghi dni dhi uvb uvb_temperature"),
        above=2,
        time="year - month day clock minute",
        legend=_PLAIN,
    ),
    Known(
        "EPW",
        rf"\Alocation,(?P<name>[^,\n]*),.*,{_LATITUDE}, *{_LONGITUDE},"
        rf" *(?P<offset>{_POINT}), *{_ALTITUDE}[, ]*\ndesign",
        stamp="end",
        columns="year month day hour minute source temperature dew_point humidity pressure - - longwave ghi dni dhi "
        "- - - - wind_direction wind_speed",
        above=8,
        time="year month day clock",
        legend={name: _epw(name, "Wh/m2", 9999) for name in ("ghi", "dni", "dhi", "longwave")}
        | {
            "temperature": _epw("temperature", "degC", 99.9),
            "humidity": _epw("humidity", "%", 999),
            "pressure": _epw("pressure", "Pa", 999_999),
            "wind_direction": _epw("wind_direction", "deg", 999),
            "wind_speed": _epw("wind_speed", "m/s", 999),
        },
    ),
    Known(
        "SRML",
        r"\A\d{5}\s(?P<year>(?:19|20)\d\d)(?:\s\d{4}\s0)+\s*\n",
        stamp="end",
        above=1,
        time="doy hhmm",
        legend={
            r"100\d": _srml("ghi", "W/m2"),
            r"201\d": _srml("dni", "W/m2"),
            r"300\d": _srml("dhi", "W/m2"),
            r"917\d": _srml("pressure", "hPa"),
            r"920\d": _srml("wind_direction", "deg"),
            r"921\d": _srml("wind_speed", "m/s"),
            r"930\d": _srml("temperature", "degC"),
            r"933\d": _srml("humidity", "%"),
        },
    ),
    Known(
        "",
        r"\Astations_id\W+mess_datum",
        UTC,
        legend=_legend(
            ghi="FG_STRAHL|FG_LBERG|GS_10 J/cm2",
            dhi="FD_STRAHL|FD_LBERG|DS_10 J/cm2",
            longwave="ATMO_STRAHL|ATMO_LBERG|LS_10 J/cm2",
            sunshine="SD_STRAHL|SD_10|SDK h; SD_LBERG|SD_SO min",
            temperature="TT_TU|TT_10|TMK degC",
            humidity="RF_TU|RF_10|UPM %",
            pressure="P0|PP_10|PM hPa",
            rain="R1|RWS_10|RSK mm",
            wind_speed="F|FF_10|FM m/s",
            wind_direction="D|DD_10 deg",
        ),
    ),
    Known(
        "",
        r"(?s)\(knmi\).*stn, *yyyymmdd",
        UTC,
        legend=_legend(ghi="Q J/cm2", temperature="T|TG 0.1 degC", humidity="U|UG %", wind_speed="FH|FG 0.1 m/s")
        | {
            "P|PG": Meaning("pressure", "0.1 hPa"),
            "SQ": Meaning("sunshine", "0.1 h", _TRACE),
            "RH": Meaning("rain", "0.1 mm", _TRACE),
            "DD|DDVEC": Meaning("wind_direction", "deg", {0.0: math.nan, 990.0: math.nan}),  # calm, and variable
        },
    ),
    # SAURAN names its columns after the mount of each sensor.
    Known(
        "",
        r"\ntmstamp\W+recnum\W.*\bsunwm_avg",
        legend=_legend(
            ghi="SunWM_Avg W/m2",
            dni="TrackerWM_Avg W/m2",
            dhi="Shadow(band)?WM_Avg W/m2",
            temperature="AirTC_Avg degC",
            humidity="RH %",
            pressure="BP_mB_Avg hPa",
            rain="Rain_mm_Tot mm",
            wind_speed="WS_ms_S_WVT m/s",
            wind_direction="WindDir_D1_WVT deg",
        ),
    ),
)

_BSRN_SITE = rf"\*[uc]0004\n(?:.*\n){{5}} *{_LATITUDE} +{_LONGITUDE} +{_ALTITUDE}"
_KNMI_SITE = (
    rf"lon\(east\) +lat\(north\).*\n[# ]*\d+:? +{_LONGITUDE} +{_LATITUDE} +{_ALTITUDE} +(?P<name>.*)\n(?![# ]*\d)"
)
# Minutes, or a letter for the side, would make the number alone a wrong site.
_DEGREES = rf"{_NUMBER}(?![\d.,]*(?:°? ?[nsewlo]\b|° ?\d| \d|'))"
_LABELLED = {
    name: rf"\b(?:{labels})\b ?(?:\([a-z. ]*\)|deg [ne]|in m amsl)?[ \t]*[:=;,]*[ \t]*({value})"
    for name, labels, value in (
        ("latitude", "latitude|lat", _DEGREES),
        ("longitude", "longitude|long?", _DEGREES),
        ("altitude", "altitude|elevation|elev|alt", rf"{_NUMBER}(?![\d.,]* ?(?:ft|feet))"),
    )
}
_NAME = r"(?m)^(?:estacao|nome|station|plot title) *:[;, ]*([^;,\n(]+)|\Atoa5,([^,]+)|\A\w{3},([^,]+),lat:"


@dataclass(frozen=True)
class Recognised:
    format: Known | None
    place: Place
    zone: tzinfo | None
    date: Mapping[str, str]
    """The parts of the date that the header gives for every row."""


def recognise(head: str) -> Recognised:
    """What a file's first lines say of its format and its site."""
    head = "\n".join(line[:1000] for line in head.split("\n", 400)[:400]) + "\n"  # keeps the searches quick
    text = re.sub('["\u0300-\u036f]', "", unicodedata.normalize("NFKD", head.replace("º", "°").lower())).lstrip("\n")
    known, said = None, {}
    for entry in FORMATS:
        if match := re.search(entry.signature, text):
            known, said = entry, match.groupdict()
            break
    zone = known.zone if known else None
    with suppress(KeyError, ValueError):
        zone = timezone(timedelta(hours=float(said["offset"])))
    date: dict[str, str] = {part: said[part] for part in ("year", "month") if part in said}
    return Recognised(known, _place(text, said, known), zone, date)


def _place(text: str, said: dict[str, str], known: Known | None) -> Place:
    if match := re.search(_BSRN_SITE if known is BSRN else _KNMI_SITE, text):
        said = match.groupdict()
    if "latitude" not in said:
        said = {name: match[1] for name, pattern in _LABELLED.items() if (match := re.search(pattern, text))}
        if match := re.search(_NAME, text):
            said["name"] = next(filter(None, match.groups()))
    numbers = {name: float(said[name].replace(",", ".")) for name in (*_LABELLED, "west") if name in said}
    name = said.get("name", "").strip()
    latitude = numbers.get("latitude", math.inf) - 90 * (known is BSRN)
    longitude = numbers.get("longitude", -numbers.get("west", math.inf)) - 180 * (known is BSRN)
    if abs(latitude) > 90 or abs(longitude) > 180:
        return Place(name)
    return Place(name, round(latitude, 5), round(longitude, 5), numbers.get("altitude"))
