"""Tries a draft on its file, and corrects the clock and the units where the data speak against them."""

from datetime import timedelta
from pathlib import Path

import numpy as np

from stationd.archive.import_checks import SAMPLES, Inspection, offset_name
from stationd.archive.intake import Intake, open_intake
from stationd.archive.plausibility import Trial
from stationd.config import IRRADIANCES, parse_station
from stationd.drafting.draft import Draft, guess, inline
from stationd.formats.readers.own import RawExport
from stationd.messages import _
from stationd.periods import local
from stationd.units import find_unit

_LOGGERS = ("TOA5", "TOACI1", "TOB1", "TOB3", "mixed array")
_IMPERIAL = {"temperature": "degF", "wind_speed": "mph", "rain": "in"}
"""A station that gives its pressure in inches gives the rest so."""


def try_on_data(draft: Draft, name: str, path: Path) -> None:
    intake, inspection, rejected = _inspect(draft, name, path)
    if isinstance(intake.table, RawExport):
        return
    unsettled = intake.table.clock_assumed and not intake.table.dates_only
    settings = draft.instruments[name].settings
    if unsettled and inspection.daylight:
        _settle_clock(draft, name, path, intake, inspection, rejected)
        intake, inspection, rejected = _inspect(draft, name, path)
        unsettled = False
    _settle_units(draft, intake, inspection)
    if unsettled:  # in the right unit, the daylight may show
        _settle_clock(draft, name, path, *_inspect(draft, name, path))
    elif (fit := inspection.daylight) and -fit[1].late == intake.instrument.interval and not intake.table.stamp:
        settings.setdefault("stamp", guess("start", _("so the daylight fits the sun")))
    settings |= {"incoming": settings.pop("incoming")}


def _inspect(draft: Draft, name: str, path: Path) -> tuple[Intake, Inspection, int]:
    """Also counts the rows that are rejected."""
    station, rows, rejected = parse_station(draft.text(), Path("station.yaml")), 0, 0
    with open_intake(station, station.instruments[name], path) as intake:
        inspection = Inspection(intake)
        for chunk in intake.chunks():
            for part in intake.offered(chunk):
                inspection.add(part)
            rows, rejected = rows + len(chunk.time), rejected + len(chunk.problems)
            if rows > SAMPLES * (1 if intake.instrument.interval >= 60 else 5):
                break
    return intake, inspection, rejected


def _settle_clock(draft: Draft, name: str, path: Path, intake: Intake, inspection: Inspection, rejected: int) -> None:
    settings, zone = draft.instruments[name].settings, intake.station.zone
    settings["clock"] = guess(str(zone), _("the file names no clock, so it is taken to keep the station's"))
    if not inspection.trials:
        return
    times = next(iter(inspection.trials.values())).readings.time
    moments = [local(time, zone) for time in times[:: len(times) // 50 + 1].tolist()]
    offsets = {(moment.utcoffset() or timedelta()) - (moment.dst() or timedelta()) for moment in moments}
    standard, summer = offset_name(round(min(offsets).total_seconds())), any(moment.dst() for moment in moments)
    if summer or intake.table.format in _LOGGERS:
        by_zone = settings["clock"]
        settings["clock"] = guess(standard, _("the station's standard time, as loggers ignore daylight saving"))
        if summer:
            _intake, other, other_rejected = _inspect(draft, name, path)
            shares = [one.daylight[1].share if one.daylight else 0 for one in (inspection, other)]
            if other_rejected < rejected or (other_rejected == rejected and shares[1] > shares[0]):
                inspection = other
            else:
                settings["clock"] = by_zone
    if not inspection.daylight:
        return
    if not (late := inspection.daylight[1].late):
        settings["clock"] = guess(settings["clock"].value, _("so the daylight fits the sun"))
    elif -late == intake.instrument.interval and not intake.table.stamp and "stamp" not in settings:
        settings["stamp"] = guess("start", _("so the daylight fits the sun"))
    else:
        settings["clock"] = guess(offset_name(inspection.clock_offset() + late), _("so the daylight fits the sun"))


def _settle_units(draft: Draft, intake: Intake, inspection: Inspection) -> None:
    found: dict[str, str] = {}
    names = sorted(intake.columns, key=lambda name: intake.station.channels[name].quantity not in ("ghi", "pressure"))
    for name in names:
        channel, trial = intake.station.channels[name], inspection.trials.get(name)
        settings, (unit, origin) = draft.channels[name].settings, intake.unit_in_force(name)
        if channel.quantity == "other" or "calibrations" in settings:
            continue
        title = intake.table.columns[intake.columns[name]].name
        if trial and title[:1].isdigit() and settings["quantity"].guessed and trial.impossible.any():
            settings["quantity"] = guess("other", _("its values are not those of weather"))
            continue
        better = _better_unit(trial) if trial else None
        if origin != "assumed":
            if trial and better and find_unit(better) != find_unit(unit) and _belies_its_unit(trial):
                settings["unit"] = guess(better, _("the file says {unit}, but the values do not fit that", unit=unit))
                unit = better
            found.setdefault(channel.quantity, unit)
            continue
        if channel.quantity in IRRADIANCES and "ghi" in found:
            better = found["ghi"]
        elif found.get("pressure") == "inHg":
            better = _IMPERIAL.get(channel.quantity, better)
        # A speed is as likely in km/h, mph or knots, and its values do not tell.
        any_speed = channel.quantity == "wind_speed" and not better and "ms" not in title.lower().split("_")
        nonsense = trial and not better and trial.impossible_share > 0.9 and channel.quantity not in IRRADIANCES
        if (any_speed or nonsense) and len(draft.channels) > 1 and settings["quantity"].guessed:
            input = draft.channels.pop(name).value("input")
            entry = inline(quantity=channel.quantity, instrument=intake.instrument.name, input=input, unit=unit)
            draft.unused.insert(0, f"{name}: {entry}  # " + _("the file states no unit: check it"))
            continue
        found.setdefault(channel.quantity, better or unit)
        settings["unit"] = guess(better or unit, _("the file states no unit"))


def _better_unit(trial: Trial) -> str | None:
    """Only where the present one is seen to be wrong."""
    doubted = trial.impossible_share >= 0.1 or trial.too_dark or trial.unusual
    return trial.likely_unit() if doubted or np.isnan(trial.value).all() else None


def _belies_its_unit(trial: Trial) -> bool:
    """A dark sensor or a hot thermocouple is no reason to overrule the file."""
    impossible = trial.impossible_share >= 0.5 and trial.channel.quantity != "temperature"
    return impossible or bool(np.isnan(trial.value).all())
