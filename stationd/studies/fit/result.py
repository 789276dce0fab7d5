"""What every fit reports."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from itertools import count
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.config import Station
from stationd.messages import N_, _, joined
from stationd.periods import HOUR
from stationd.radiometry.statistics import Comparison, compare
from stationd.series import Array
from stationd.studies.chart import Chart
from stationd.studies.compare import agreement
from stationd.studies.fit.samples import Refusal, Samples
from stationd.studies.pairing import Selection
from stationd.studies.variants import Entry, channel_yaml, with_channel
from stationd.studies.wording import figure, fixed_name

OWN = fixed_name(N_("this fit"))
PRESENT = fixed_name(N_("as in the station file"))
FEW_DAYS = 10
LEAST_R2 = 0.05
_TIE = 1.001
_VARIED_DAYS = 3
"""Fewer held-out days may all have one sky, so that their own mean is no fair rival."""


@dataclass(frozen=True)
class Snippet:
    yaml: str
    placement: str
    channel: str
    reference: str
    promised: Comparison
    """What `compare` gives for these two, in W/m², once the YAML is pasted."""


@dataclass(frozen=True)
class Fit:
    subject: str
    form: str
    formula: str
    coefficients: Mapping[str, Any]
    uncertainty: Mapping[str, Any]
    """Standard errors, by a jackknife over runs of whole days."""
    variable: str
    valid: tuple[float, float]
    unit: str
    """That of the errors."""
    samples: Samples
    fitted: Comparison
    held_out: Comparison
    ranking: Mapping[str, Comparison]
    snippet: Snippet
    warnings: list[str]
    chart: Chart
    details: Mapping[str, Any] = field(default_factory=dict)
    """What only this kind of fit has. A list is a table of rows."""
    not_offered: str | None = None
    """Why the snippet should not be pasted."""

    def summary(self) -> dict[str, Any]:
        snippet, held = self.snippet, self.samples.held_days
        days = len(np.unique(self.samples.day)) - len(held)
        few = (
            [_("the fit rests on {days} days, so it may not hold under other skies", days=days)]
            if days < FEW_DAYS
            else []
        )
        promised = {"channel": snippet.channel, "reference": snippet.reference, **asdict(snippet.promised)}
        offer = {"yaml": snippet.yaml, "placement": snippet.placement, "promised": promised}
        plain = ("subject", "form", "formula", "coefficients", "uncertainty", "variable", "valid", "unit")
        return {
            **{key: getattr(self, key) for key in plain},
            **{key: getattr(self.fitted, key) for key in ("r2", "rmse", "mbe", "samples")},
            "days": days,
            "held_out": {**asdict(self.held_out), "days": [date.fromordinal(day).isoformat() for day in held]}
            if len(held)
            else None,
            "screening": self.samples.screening,
            "ranking": ranked(self.ranking),
            **self.details,
            **(dict.fromkeys(offer) if self.not_offered else offer),
            "warnings": self.warnings + few,
            "not_offered": self.not_offered,
        }


def ranked(scores: Mapping[str, Comparison]) -> list[dict[str, Any]]:
    rows = [{"name": name, **asdict(score)} for name, score in scores.items() if score.samples]
    return sorted(rows, key=lambda row: row["rmse"])


def beaten(own: Comparison, rival: Comparison, name: str) -> str | None:
    """Why a fit is not offered, if the rival does better on the same samples."""
    if not own.rmse > _TIE * rival.rmse + 1e-9:
        return None
    return _(
        "This fit is not offered for pasting: on the days that test it, its RMSE is {own:.4g}, against {other:.4g} "
        "for {rival}. Keep what the station has. A longer period, another --form, or fewer faults may give a "
        "better fit",
        own=own.rmse,
        other=rival.rmse,
        rival=name,
    )


def model_beaten(samples: Samples, measured: Array, predicted: Array, present: Mapping[str, Array]) -> str | None:
    """As `beaten`, by a constant or by the estimates of the channels in `present`."""
    judged = samples.judged
    level = measured[judged if len(samples.held_days) >= _VARIED_DAYS else ~samples.held].mean()
    rivals = {_("the model of the channel {name}", name=name): values for name, values in present.items()}
    rivals[_("a constant, which is no model at all")] = np.full(len(measured), level)
    for name, values in rivals.items():
        among = judged & np.isfinite(values)
        if reason := beaten(compare(predicted[among], measured[among]), compare(values[among], measured[among]), name):
            return reason
    return None


def present_models(station: Station, method: str, interval: int) -> list[str]:
    """The channels that already estimate by this method, at the time scale of the fit."""
    made = (one.name for one in station.channels.values() if one.derive and one.derive.method.name == method)
    return [name for name in made if station.interval(name) == interval or max(station.interval(name), interval) < HOUR]


def check_explains(fitted: Comparison, what: str, variable: str) -> None:
    if not fitted.r2 > LEAST_R2:
        raise Refusal(
            _(
                "degenerate data: {what} does not vary with {variable} in this period. "
                "Check the channels with `stationd qc`, or choose a more varied period",
                what=what,
                variable=variable,
            )
        )


def promise(archive: Archive, pasted: Station, channel: str, reference: str, selection: Selection) -> Comparison:
    """Over all daytime samples, which is the default of `compare`."""
    return agreement(archive, pasted, channel, reference, replace(selection, min_elevation=0))


def derived_snippet(archive: Archive, reference: str, derive: Entry, selection: Selection) -> Snippet:
    """A new channel that estimates the measured one."""
    station = archive.station
    quantity, taken = station.channels[reference].quantity, {name.lower() for name in station.channels}
    name = next(name for n in count(1) if (name := f"{quantity}_fit{n if n > 1 else ''}") not in taken)
    settings = {"quantity": quantity, "derive": derive}
    promised = promise(archive, with_channel(station, name, settings), name, reference, selection)
    return Snippet(channel_yaml(name, settings), _("Add this at the end of `channels:`"), name, reference, promised)


def fit_chart(
    samples: Samples,
    title: str,
    caption: str,
    x: tuple[str, Array],
    y: tuple[str, Array],
    predicted: Array,
    curves: Mapping[str, tuple[Array, Array]],
) -> Chart:
    """`x` and `y` are each a label and a value for every sample."""
    drawn = samples.drawn
    groups: dict[str, Any] = {_("fitted days"): ~samples.held[drawn], _("held-out days"): samples.held[drawn]}
    residual = y[1][drawn] - predicted[drawn]
    return Chart(title, caption, x[0], y[0], _("Residual"), x[1][drawn], y[1][drawn], residual, groups, curves)


def caption(formula: str, coefficients: Mapping[str, float], fitted: Comparison, *, corrects: bool = False) -> str:
    """A fit that `corrects` is scored on the irradiance that results, and not on the ratios that are drawn."""
    values = joined("; ", (f"{name} = {figure(value, '#.4g')}" for name, value in coefficients.items()))
    facts = {"count": fitted.samples, "r2": fitted.r2, "rmse": fitted.rmse}
    if corrects:
        errors = _("{count:,} samples; RMSE of the corrected irradiance {rmse:.3g} W/m²", **facts)
    else:
        errors = _("{count:,} samples; r² = {r2:.3f}; RMSE = {rmse:.3g}", **facts)
    return joined("\n", filter(None, (formula, values, errors))).replace("-", "−")
