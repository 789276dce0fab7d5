"""What every fit reports."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from itertools import count
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.config import Station
from stationd.radiometry.statistics import Comparison
from stationd.series import Array
from stationd.studies.chart import Chart
from stationd.studies.compare import agreement
from stationd.studies.fit.samples import Refusal, Samples
from stationd.studies.pairing import Selection
from stationd.studies.variants import Entry, channel_yaml, with_channel

OWN = "this fit"
FEW_DAYS = 10
LEAST_R2 = 0.05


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

    def summary(self) -> dict[str, Any]:
        snippet, held = self.snippet, self.samples.held_days
        days = len(np.unique(self.samples.day)) - len(held)
        few = [f"the fit rests on {days} days, so it may not hold under other skies"] if days < FEW_DAYS else []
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
            "yaml": snippet.yaml,
            "placement": snippet.placement,
            "promised": {"channel": snippet.channel, "reference": snippet.reference, **asdict(snippet.promised)},
            "warnings": self.warnings + few,
        }


def ranked(scores: Mapping[str, Comparison]) -> list[dict[str, Any]]:
    rows = [{"name": name, **asdict(score)} for name, score in scores.items() if score.samples]
    return sorted(rows, key=lambda row: row["rmse"])


def check_explains(fitted: Comparison, what: str, variable: str) -> None:
    if not fitted.r2 > LEAST_R2:
        raise Refusal(
            f"degenerate data: {what} does not vary with {variable} in this period. "
            "Check the channels with `stationd qc`, or choose a more varied period"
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
    return Snippet(channel_yaml(name, settings), "Add this at the end of `channels:`", name, reference, promised)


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
    groups = {"fitted days": ~samples.held[drawn], "held-out days": samples.held[drawn]}
    residual = y[1][drawn] - predicted[drawn]
    return Chart(title, caption, x[0], y[0], "Residual", x[1][drawn], y[1][drawn], residual, groups, curves)


def caption(formula: str, coefficients: Mapping[str, float], fitted: Comparison, *, corrects: bool = False) -> str:
    """A fit that `corrects` is scored on the irradiance that results, and not on the ratios that are drawn."""
    values = ", ".join(f"{name} = {value:#.4g}" for name, value in coefficients.items())
    errors = f"r² = {fitted.r2:.3f}; RMSE = {fitted.rmse:.3g}"
    errors = f"RMSE of the corrected irradiance {fitted.rmse:.3g} W/m²" if corrects else errors
    return f"{formula}\n{values}\n{fitted.samples:,} samples; {errors}".replace("-", "−")
