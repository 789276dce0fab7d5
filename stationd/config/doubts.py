"""Warnings about a valid station file that probably does not say what was meant."""

import re
import time
from datetime import datetime, tzinfo
from importlib.resources import files
from itertools import combinations

from stationd.config.model import Channel, Instrument, Station
from stationd.config.problems import Report, suggest
from stationd.config.sections import IRRADIANCES
from stationd.messages import N_, _
from stationd.methods.fields import either
from stationd.periods import HOUR, local
from stationd.units import find_unit
from stationd_drivers import Reading

MOST_HOURS_FROM_THE_SUN = 3.5
"""Western China keeps a time three hours ahead of the sun."""
EQUATORIAL = 6
"""Degrees of latitude within which a zone may well cross the equator, as Brazil's do."""
SENSITIVITIES = (0.5e-6, 6e-3)
"""V/(W/m²), from a small thermopile to a sensor with an amplifier."""
FULL_SUN = 1200
HOT_LM35_VOLTS = 0.5


def warn_of_doubts(station: Station, report: Report) -> None:
    _place(station, report)
    for instrument in station.instruments.values():
        if instrument.clock and (doubt := _far_from_the_sun(instrument.clock, station.site.longitude)):
            report.warn(("instruments", instrument.name, "clock"), doubt)
        _shared_inputs(station, instrument, report)
        driver = instrument.new_driver() if instrument.polled else None
        for channel in station.channels_of(instrument.name):
            _sensitivities(channel, report)
            if driver:
                _polled(channel, driver.full_scale(channel.name), report)
    for index, url in enumerate(station.alerts.urls):
        if not re.match(r"\w+://|\$\{", url.get_secret_value()):
            report.warn(
                ("alerts", "urls", index),
                _(
                    "this is not a URL, so it gets no alerts. For e-mail, write "
                    "mailtos://USER:{password}@HOST?to=ADDRESS",
                    password="${PASSWORD}",
                ),
            )
    for index, exclusion in enumerate(station.exclusions):
        if exclusion.until is None and exclusion.start is not None:
            report.warn(
                ("exclusions", index),
                _(
                    "this exclusion has no end, so every value from {start} on is left out of the results. "
                    "Add `until:` when the fault is mended",
                    start=local(exclusion.start, station.zone).strftime("%Y-%m-%d %H:%M"),
                ),
            )
    subjects = [*station.channels, *station.instruments]
    for subject in (entry.partition("/")[2] for entry in station.watch.ignore):
        if subject and subject not in subjects:
            report.warn(
                ("watch", "ignore"),
                _(
                    'there is no channel or instrument "{subject}". {hint}',
                    subject=subject,
                    hint=suggest(subject, subjects),
                ),
            )


def _place(station: Station, report: Report) -> None:
    if doubt := _far_from_the_sun(station.zone, station.site.longitude):
        report.warn(("station", "longitude"), doubt)
    latitude, city = station.site.latitude, _latitude_of(station.zone)
    if latitude * city < 0 and min(abs(latitude), abs(city)) > EQUATORIAL:
        north = N_("this is north of the equator, but {zone} is south of it. South is negative")
        south = N_("this is south of the equator, but {zone} is north of it. South is negative")
        report.warn(("station", "latitude"), _(north if latitude > 0 else south, zone=str(station.zone)))


def _far_from_the_sun(zone: tzinfo, longitude: float) -> str | None:
    offsets = [datetime(2025, month, 1, tzinfo=zone).utcoffset() for month in (1, 7)]
    hours = min(offset.total_seconds() if offset else 0 for offset in offsets) / HOUR
    apart = abs((hours - longitude / 15 + 12) % 24 - 12)
    if not hours or apart <= MOST_HOURS_FROM_THE_SUN:  # UTC is kept anywhere
        return None
    named = _("{zone}, which is UTC{hours:+g},", zone=str(zone), hours=hours) if "/" in str(zone) else str(zone)
    return _(
        "{named} is {apart:.1f} h from the sun's time at longitude {longitude:.1f}. Check both signs: "
        "west of Greenwich, both are negative",
        named=named,
        apart=apart,
        longitude=longitude,
    )


def _latitude_of(zone: tzinfo) -> int:
    """Whole degrees of the city that names the zone; 0 if none does."""
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    row = re.search(rf"\t([-+]\d\d)\S+\t{re.escape(str(zone))}\s", table)
    return int(row[1]) if row else 0


def _shared_inputs(station: Station, instrument: Instrument, report: Report) -> None:
    """One sensor may be corrected in two ways, but it measures one thing."""
    channels = [channel for channel in station.channels_of(instrument.name) if channel.quantity != "other"]
    for first, second in combinations(channels, 2):
        if first.quantity != second.quantity and instrument.inputs[first.name] == instrument.inputs[second.name]:
            report.warn(
                ("channels", second.name, "input"),
                _(
                    "{name} reads this input too, as {quantity}. Check which of them is wired to it",
                    name=first.name,
                    quantity=first.quantity,
                ),
            )


def _sensitivities(channel: Channel, report: Report) -> None:
    for index, calibration in enumerate(channel.calibrations if channel.quantity in IRRADIANCES else ()):
        signal = calibration.signal
        if signal and signal.dimension == "voltage" and not SENSITIVITIES[0] <= signal.value <= SENSITIVITIES[1]:
            report.warn(
                ("channels", channel.name, "calibrations", index),
                _(
                    "this comes to {signal}, where most radiometers give 5 to 100. Check the certificate's units",
                    signal=signal,
                ),
            )


def _polled(channel: Channel, full_scale: Reading | None, report: Report) -> None:
    where, now = ("channels", channel.name), time.time()
    if channel.calibrations and not channel.calibration_at(now):
        report.warn(
            (*where, "calibrations"),
            _(
                "the first one starts after today, {date}. Until then the readings are `uncalibrated`",
                date=local(now, report.context["zone"]).date(),
            ),
        )
    if not full_scale or channel.raw_unit:
        return
    wanted, read = find_unit(channel.calibrated_unit(now)), find_unit(full_scale.unit)
    if wanted and not (channel.calibrations or channel.sensor or (read and read.dimension == wanted.dimension)):
        cure = either(["`sensor: lm35`", "`calibrations:`"]) if channel.quantity == "temperature" else "`calibrations:`"
        report.warn(
            where,
            _(
                "its readings are in {unit}, and stay `uncalibrated` until it has {cure}",
                unit=full_scale.unit,
                cure=cure,
            ),
        )
    signal = channel.calibrations[-1].signal if channel.calibrations else None
    highest = HOT_LM35_VOLTS if channel.sensor else signal.value * FULL_SUN if signal else 0
    if full_scale.unit == "V" and highest > full_scale.value:
        report.warn(
            where,
            _(
                "its sensor gives up to {highest:.3g} V, but its input overloads above {value:g} V, and those "
                "readings are lost. Raise its `range`",
                highest=highest,
                value=full_scale.value,
            ),
        )
