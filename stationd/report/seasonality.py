"""The yearly course of the diffuse fraction, and its spectrum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stationd.messages import _, joined, ngettext
from stationd.report.document import Blocks, Plot, not_shown
from stationd.report.drawing import date_axis
from stationd.report.survey import Survey
from stationd.series import Array
from stationd.studies.style import BLUE, RED, SKY

LEAST_MONTHS = 6
"""Three-month averages that a spectrum needs."""
CYCLES = 2
"""How often a period must fit into the months with data."""
_OVERSAMPLING = 16


@dataclass(frozen=True)
class Seasonality:
    mean: float
    anomaly: Array
    smooth: Array
    """The centred three-month average of the anomaly."""
    periods: Array
    """In months; empty if the record is too short for a spectrum, or does not vary."""
    amplitude: Array

    @property
    def months(self) -> int:
        return int(np.isfinite(self.anomaly).sum())

    @property
    def strongest(self) -> float:
        return float(self.periods[self.amplitude.argmax()])


def seasonality(kd: Array) -> Seasonality:
    """Of consecutive months, at least one of which is not NaN. A missing month adds nothing to the spectrum."""
    mean = float(np.nanmean(kd))
    padded = np.pad(kd - mean, 1, constant_values=np.nan)
    smooth = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
    there = np.flatnonzero(~np.isnan(smooth))
    if len(there) < LEAST_MONTHS or np.ptp(smooth[there]) < 1e-9:
        return Seasonality(mean, kd - mean, smooth, np.empty(0), np.empty(0))
    signal = np.nan_to_num(smooth - smooth[there].mean())[there[0] : there[-1] + 1]
    # Padding finds a peak that lies between the few frequencies of a short record.
    size = _OVERSAMPLING * len(signal)
    frequency, amplitude = np.fft.rfftfreq(size), 2 * np.abs(np.fft.rfft(signal, size)) / len(there)
    seen = frequency >= 1 / (len(signal) + 2)
    return Seasonality(mean, kd - mean, smooth, 1 / frequency[seen], amplitude[seen])


def verdict(found: Seasonality) -> str:
    record = ngettext(
        "The record has Kd for {count} month, with a mean of {mean:.3f}.",
        "The record has Kd for {count} months, with a mean of {mean:.3f}.",
        found.months,
        mean=found.mean,
    )
    return joined(" ", [record, *_spectrum_verdict(found)])


def _spectrum_verdict(found: Seasonality) -> Iterator[str]:
    if np.isfinite(found.smooth).sum() < LEAST_MONTHS:
        yield _(
            "It is too short for a spectrum, which needs {least} three-month averages; "
            "a yearly cycle needs {months} months.",
            least=LEAST_MONTHS,
            months=12 * CYCLES,
        )
        return
    if not len(found.periods):
        yield _("It does not vary, so it has no spectrum.")
        return
    yield _("The strongest period is {months:.1f} months.", months=found.strongest)
    if found.months < (needed := round(CYCLES * found.strongest)):
        yield _(
            "The record is too short to support it: {cycles} cycles take {months} months.", cycles=CYCLES, months=needed
        )
        return
    yield _("The record holds {cycles:.1f} such cycles.", cycles=found.months / found.strongest)
    if found.months < 12 * CYCLES:
        yield _("It is too short to show a yearly one.")


def section(survey: Survey) -> Blocks:
    months = survey.months
    if np.isnan(months.kd).all():
        short = _("the record is too short, as no month has Kd on two thirds of its days")
        yield not_shown(survey.lacks("ghi", "dhi") or short)
        return
    found = seasonality(months.kd)
    yield verdict(found)

    def course(axes: Any) -> None:
        middle, few = months.dates[:-1] + 15, len(months.kd) < 60
        axes.bar(middle, np.nan_to_num(found.anomaly), 25 if few else 31, color=SKY, label=_("Month"))
        axes.plot(
            middle, found.smooth, color="black", marker="o" * few, lw=1.2 if few else 0.7, label=_("Three months")
        )
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(ylabel=_("Kd less its mean"))
        date_axis(axes, months.dates)

    def spectrum(axes: Any) -> None:
        longest = found.periods.max()
        axes.plot(found.periods, found.amplitude, color=BLUE)
        axes.axvline(
            found.strongest, color=RED, linestyle="--", lw=0.8, label=_("{months:.1f} months", months=found.strongest)
        )
        if found.months / CYCLES < longest:
            axes.axvspan(
                found.months / CYCLES,
                longest,
                color="0.5",
                alpha=0.16,
                lw=0,
                label=_("Under {cycles} cycles", cycles=CYCLES),
            )
        axes.set(
            xscale="log", xlabel=_("Period (months)"), ylabel=_("Amplitude of Kd"), xlim=(2, longest), ylim=(0, None)
        )
        ticks = [tick for tick in (2, 3, 4, 6, 12, 24, 60, 120, 240, 480) if tick <= longest]
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()

    if found.months >= 3:
        caption = _(
            "Monthly Kd less its overall mean, and the centred three-month average. A month's Kd is a ratio of "
            "sums, and needs two thirds of its days."
        )
        yield Plot(caption, course, keys=2, left=0.75)
    if len(found.periods):
        yield Plot(_("Amplitude spectrum of the three-month average."), spectrum, keys=2, left=0.75)
