"""What an import says of a file: what it assumed, and whether the values bear that out."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cached_property

import numpy as np

from stationd.archive.intake import Intake, Offered, Origin
from stationd.archive.plausibility import LIGHT, Fit, Trial
from stationd.config import IRRADIANCES
from stationd.config.values import parse_zone
from stationd.formats.readers.own import RawExport
from stationd.messages import N_, _, joined
from stationd.periods import DAY, MINUTE, format_duration, local
from stationd.processing.calibration import calibrate
from stationd.series import Readings

SAMPLES = 60_000
"""A channel's first samples, at most one a minute, speak for the file."""
_ANOTHER_SITE = 100.0
"""Kilometres."""
_STAMPS = {
    "end": N_("Each time is taken as the end of a mean or total over {interval}."),
    "start": N_("Each time is taken as the start of a mean or total over {interval}."),
    "instant": N_("Each time is taken as an instant, one in {interval}."),
}
ORIGINS: dict[Origin, str] = {
    "setting": N_("from the station file"),
    "header": N_("from the file's header"),
    "title": N_("from the column's title"),
    "format": N_("from the format"),
    "assumed": N_("assumed, as the file states no unit"),
}


@dataclass(frozen=True)
class ColumnAccount:
    number: int
    title: str
    unit: str
    channel: str | None = None
    unit_from: Origin | None = None
    lowest: float | None = None
    """Calibrated, so in the unit of the channel's quantity."""
    highest: float | None = None


class Inspection:
    def __init__(self, intake: Intake) -> None:
        self._intake, self._station = intake, intake.station
        self._samples: dict[str, list[Readings]] = {}
        self._extremes: dict[str, list[float]] = {}

    def add(self, part: Offered) -> None:
        kept = self._samples.setdefault(part.channel, [])
        if (room := SAMPLES - sum(map(len, kept))) > 0:
            kept.append(part.readings(np.flatnonzero(np.diff(part.time // MINUTE, prepend=-1))[:room]))
        raw = np.where(abs(part.raw) < 1e37, part.raw, np.median(part.raw))  # an overload is no extreme
        values = calibrate(self._station.channels[part.channel], part.readings([raw.argmin(), raw.argmax()]))[0]
        known = self._extremes.get(part.channel, []) + values[~np.isnan(values)].tolist()
        self._extremes[part.channel] = [min(known), max(known)] if known else []

    @cached_property
    def trials(self) -> dict[str, Trial]:
        """Of the channels that have values."""
        site, channels = self._station.site, self._station.channels
        return {name: Trial(site, channels[name], Readings.join(parts)) for name, parts in self._samples.items()}

    @cached_property
    def daylight(self) -> tuple[str, Fit] | None:
        """The fit to the sun of the channel that shows it best."""
        for quantity in IRRADIANCES:
            for name, trial in self.trials.items():
                if trial.channel.quantity == quantity and (fit := trial.fit()):
                    return name, fit
        return None

    def columns(self) -> list[ColumnAccount]:
        intake, accounts = self._intake, []
        for at, column in enumerate(intake.table.columns):
            names = [name for name, index in intake.columns.items() if index == at]
            for name in names:
                unit, origin = intake.unit_in_force(name)
                accounts.append(ColumnAccount(at + 1, column.name, unit, name, origin, *self._extremes.get(name, ())))
            if not names:
                accounts.append(ColumnAccount(at + 1, column.name, column.unit))
        return accounts

    def guesses(self) -> list[str]:
        intake, table = self._intake, self._intake.table
        if isinstance(table, RawExport):
            return []
        said = list(table.remarks)
        if table.clock_assumed:
            said.append(
                _("Neither the file nor `clock:` names a clock, so the times are taken as {zone}.", zone=table.clock)
            )
        if table.dates_only and intake.instrument.interval >= DAY and not table.stamp:
            said.append(_("Each date is taken as that whole day or month."))
        else:
            stamps = [intake.stamp(name) for name in intake.columns]
            said.append(_(_STAMPS[max(stamps, key=stamps.count)], interval=format_duration(intake.instrument.interval)))
        units = {name: intake.unit_in_force(name) for name in intake.columns}
        for origin, source in ORIGINS.items():
            if listed := [f"{name} {unit}" for name, (unit, its) in units.items() if its == origin and unit]:
                said.append(_("Units {source}: {units}.", source=_(source), units=", ".join(listed)))
        if empty := [name for name in intake.columns if self.trials and name not in self.trials]:
            said.append(_("The file has no values for {channels}.", channels=", ".join(empty)))
        if self.daylight:
            name, fit = self.daylight
            said.append(
                _(
                    "Light and dark in {name} agree with the sun in {share:.0%} of the samples.",
                    name=name,
                    share=fit.share,
                )
            )
        return said

    def doubts(self) -> Iterator[str]:
        intake = self._intake
        if _ANOTHER_SITE < (away := intake.table.place.distance(self._station.site)) < np.inf:
            yield _(
                "it states a site {distance} km from this station, at {latitude}, {longitude}. Is it the right file?",
                distance=round(away),
                latitude=str(intake.table.place.latitude),
                longitude=str(intake.table.place.longitude),
            )
        if shifted := self._shift():
            yield shifted
        if not self.trials:
            yield _("it has no values for any channel")
        for name in intake.columns:
            if name not in self.trials:
                if self.trials and self._station.channels[name].quantity == "ghi":
                    yield _("channel {name}: its column has no values", name=name)
            elif fault := self._fault(self.trials[name], shifted=bool(shifted)):
                yield _("channel {name}: {fault}. {advice}", name=name, fault=fault, advice=self._advice(name))

    def _shift(self) -> str:
        if not self.daylight or not (late := self.daylight[1].late):
            return ""
        said = {"name": self.daylight[0], "shift": format_duration(abs(late)), "clock": self._intake.table.clock}
        if late > 0:
            fault = _("daylight in {name} comes about {shift} after the sun's, on the clock {clock}", **said)
        else:
            fault = _("daylight in {name} comes about {shift} before the sun's, on the clock {clock}", **said)
        if -late == self._intake.instrument.interval and self._intake.stamp(self.daylight[0]) == "end":
            setting = "stamp: start"
        else:
            setting = f"clock: {offset_name(self.clock_offset() + late)}"
        return _(
            "{fault}. It would fit with `{setting}`; check the station's longitude too. "
            "If the times are wrong, withdraw this import",
            fault=fault,
            setting=setting,
        )

    @property
    def _zone(self) -> tzinfo:
        try:
            return parse_zone(self._intake.table.clock)
        except ValueError:  # each stamp has its own
            return UTC

    def clock_offset(self) -> int:
        """Seconds by which the file's clock is taken to be ahead of UTC, amid its first samples."""
        readings = next(iter(self.trials.values())).readings
        offset = local(int(readings.time[len(readings) // 2]), self._zone).utcoffset()
        return round(offset.total_seconds()) if offset else 0

    def _fault(self, trial: Trial, *, shifted: bool) -> str:
        share, sunlight = trial.impossible_share, trial.channel.quantity in IRRADIANCES
        # A sensor's bad days are for the findings. A wrong unit spoils most values, or gives way to another.
        if share >= 0.5 or (share >= 0.1 and not shifted and trial.likely_unit()):
            if not sunlight:
                return _("{share:.0%} of its first values are flagged impossible", share=share)
            if not shifted or not trial.fit() or trial.likely_unit():
                return _(
                    "{share:.0%} of its first values over {light:g} W/m2 are flagged impossible",
                    share=share,
                    light=LIGHT,
                )
        if trial.too_dark and not shifted:
            highest = float(np.nanmax(trial.value))
            return _("its first values never pass {highest:.3g} W/m2, which is too dark for daylight", highest=highest)
        if trial.unusual and self._intake.unit_in_force(trial.channel.name)[1] == "assumed" and trial.likely_unit():
            middle, unit = float(np.nanmedian(trial.value)), trial.channel.kind.unit
            return _("its first values lie around {value:.4g} {unit}, which is unusual", value=middle, unit=unit)
        return ""

    def _advice(self, name: str) -> str:
        trial = self.trials[name]
        if trial.channel.calibrations or trial.channel.sensor:
            return _("Check its calibration and `unit:`, then run `stationd reprocess`")
        unit, origin = self._intake.unit_in_force(name)
        if origin == "assumed":
            read = _("It is read in {unit}, as the file states no unit", unit=unit)
        else:
            read = _("It is read in {unit}, {source}", unit=unit, source=_(ORIGINS[origin]))
        if likely := trial.likely_unit():
            mend = _("The values would fit {unit}: if so, set `unit: {unit}` and run `stationd reprocess`", unit=likely)
        else:
            mend = _("If that is wrong, set its `unit:` and run `stationd reprocess`")
        return joined(". ", [read, mend])


def offset_name(seconds: int) -> str:
    """As `clock:` takes it."""
    seconds = (seconds + 11 * 3600 + 1800) % DAY - 11 * 3600 - 1800
    hours, minutes = divmod(abs(seconds) // MINUTE, 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"
