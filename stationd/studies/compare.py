"""How well a channel agrees with a reference: by sky class, after each correction, and under each ring method."""

from collections import Counter
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.config import IRRADIANCES, Station
from stationd.errors import StationdError, UsageError
from stationd.messages import N_, _
from stationd.periods import HOUR
from stationd.radiometry.sky import SCHEMES, sky_class
from stationd.radiometry.statistics import Comparison
from stationd.results.about import shown_unit
from stationd.series import Array, Ints, Mask
from stationd.studies import roles
from stationd.studies.chart import Chart
from stationd.studies.pairing import Piece, Selection, pieces
from stationd.studies.tally import Tally, Thinned
from stationd.studies.variants import corrections_yaml, shade_methods, swapped, with_corrections
from stationd.studies.wording import fixed_name, sky_name

MIN_SAMPLES = 3


@dataclass(frozen=True)
class Agreement:
    """That of one way to correct the channel."""

    name: str
    overall: Comparison
    by_sky: dict[str, Comparison]
    overcast_ratio: float
    """For diffuse, ΣD/ΣG under overcast, which should be near 1 (Lima, 1995); otherwise NaN."""

    def summary(self) -> dict[str, Any]:
        by_sky = {name: asdict(figures) for name, figures in self.by_sky.items()}
        return {"name": self.name, **asdict(self.overall), "by_sky": by_sky, "overcast_ratio": self.overcast_ratio}


@dataclass(frozen=True)
class Compared:
    channel: str
    reference: str
    unit: str
    scheme: str
    stages: list[Agreement]
    """Before any correction, then after each. The last is the channel as it stands."""
    ranking: list[Agreement]
    """The ring methods, by RMSE."""
    yaml: str | None
    """The channel's corrections under the best ring method."""
    warnings: list[str]
    chart: Chart

    def summary(self) -> dict[str, Any]:
        return {
            **{key: getattr(self, key) for key in ("channel", "reference", "unit", "scheme")},
            **{key: figure for key, figure in self.stages[-1].summary().items() if key != "name"},
            "stages": [stage.summary() for stage in self.stages],
            "ranking": [method.summary() for method in self.ranking],
            "yaml": self.yaml,
            "warnings": self.warnings,
        }


class _Trial:
    def __init__(self, name: str, station: Station, scheme: str) -> None:
        self.name, self.station = name, station
        self.overall, self.overcast = Tally(), Tally()
        self.by_sky = {sky: Tally() for sky in SCHEMES[scheme].names}

    def add(self, value: Array, reference: Array, kept: Mask, sky: Ints, ghi: Array) -> None:
        self.overall.add(value, reference, kept)
        self.overcast.add(value, ghi, kept & (sky == 0))
        for index, tally in enumerate(self.by_sky.values()):
            tally.add(value, reference, kept & (sky == index))

    @property
    def result(self) -> Agreement:
        by_sky = {sky: tally.result for sky, tally in self.by_sky.items() if tally.samples}
        return Agreement(self.name, self.overall.result, by_sky, self.overcast.ratio)


def compare(
    archive: Archive, channel: str, reference: str | None, selection: Selection, scheme: str | None = None
) -> Compared:
    """Irradiance is compared by day, and other quantities at all hours."""
    station, reference = roles.with_reference(archive.station, channel, reference)
    own, other = station.channels[channel], station.channels[reference]
    if own.unit != other.unit and own.unit and other.unit:
        raise UsageError(
            _(
                "{channel} is in {unit} and {reference} in {other}: they cannot be compared",
                channel=channel,
                unit=own.unit,
                reference=reference,
                other=other.unit,
            )
        )
    scheme = scheme or ("lima" if max(map(station.interval, (channel, reference))) > HOUR else "iqbal")
    ghi = roles.sky_channel(station, channel, reference) if _solar(station, channel, reference) else None
    labels = [
        fixed_name(N_("derived") if own.derive else N_("calibrated")),
        *(step.method.name for step in own.corrections),
    ]
    stages = [
        _Trial(label, swapped(station, replace(own, corrections=own.corrections[:count])), scheme)
        for count, label in enumerate(labels)
    ]
    ranked = own.ring and other.quantity == "dhi" and not roles.made_from(station, reference, channel)
    methods = shade_methods(station, channel, roles.best(station, "ghi", channel)) if ranked else {}
    rivals = [_Trial(label, with_corrections(station, channel, entries), scheme) for label, entries in methods.items()]

    points, flagged = Thinned(3), Counter[str]()
    inputs = [ghi, *(name for trial in rivals for name in trial.station.channels[channel].needs)]
    for piece in pieces(archive, station, [channel, reference], selection, inputs):
        value, truth, kept = _pair(piece, channel, reference)
        sky, overhead = sky_class(piece.kt(ghi), scheme), piece.value(ghi if own.quantity == "dhi" else None)
        for trial in stages + rivals:
            trial.add(value if trial is stages[-1] else piece.under(trial.station, channel), truth, kept, sky, overhead)
        points.add(kept, value, truth, sky.astype(float))
        flagged += piece.flagged(reference, kept)

    final = stages[-1].overall.result
    if final.samples < MIN_SAMPLES:
        raise too_few_pairs(channel, reference, final.samples)
    warnings = roles.cautions(station, channel, reference, flagged)
    if own.derive:
        warnings += roles.cautions(station, reference, channel, Counter())
    if own.quantity != other.quantity:
        warnings.append(
            _(
                "{channel} measures {quantity} and {reference} measures {other}",
                channel=channel,
                quantity=own.quantity,
                reference=reference,
                other=other.quantity,
            )
        )
    ranking = sorted((trial.result for trial in rivals), key=lambda method: method.overall.rmse)
    yaml = corrections_yaml(methods[ranking[0].name]) if ranking else None
    unit = shown_unit(own.unit or other.unit)
    chart = _chart(channel, reference, unit, scheme, final, points)
    return Compared(
        channel, reference, unit, scheme, [stage.result for stage in stages], ranking, yaml, warnings, chart
    )


def agreement(archive: Archive, station: Station, channel: str, reference: str, selection: Selection) -> Comparison:
    """The overall figures that `compare` would give under this station."""
    tally = Tally()
    for piece in pieces(archive, station, [channel, reference], selection):
        tally.add(*_pair(piece, channel, reference))
    return tally.result


def too_few_pairs(channel: str, reference: str, count: int) -> StationdError:
    return StationdError(
        _(
            "too few data: {channel} and {reference} have {count} usable samples together in this period. "
            "Check --from and --to, and see their flags with `stationd qc`",
            channel=channel,
            reference=reference,
            count=count,
        )
    )


def _solar(station: Station, *names: str) -> bool:
    return any(station.channels[name].quantity in IRRADIANCES for name in names)


def _pair(piece: Piece, channel: str, reference: str) -> tuple[Array, Array, Mask]:
    value, truth = piece.value(channel), piece.value(reference)
    wanted = piece.daytime | (not _solar(piece.station, channel, reference))
    return value, truth, wanted & np.isfinite(value) & np.isfinite(truth)


def _chart(channel: str, reference: str, unit: str, scheme: str, figures: Comparison, points: Thinned) -> Chart:
    value, truth, sky = points.columns
    groups = {sky_name(name): sky == index for index, name in enumerate(SCHEMES[scheme].names)}
    ends = np.array([truth.min(), truth.max()])
    in_unit = f" ({unit})" if unit else ""
    errors = {"count": figures.samples, "mbe": figures.mbe, "rmse": figures.rmse, "unit": unit}
    return Chart(
        title=_("{channel} against {reference}", channel=channel, reference=reference),
        caption=_("{count:,} samples; MBE {mbe:z.2f} {unit}, RMSE {rmse:.2f} {unit}", **errors).replace("-", "−"),
        x_label=reference + in_unit,
        y_label=channel + in_unit,
        residual_label=_("Difference") + in_unit,
        x=truth,
        y=value,
        residual=value - truth,
        groups=groups if (sky >= 0).any() else {_("samples"): sky < 0},
        curves={"1:1": (ends, ends), _("slope {slope:.4f}", slope=figures.slope): (ends, ends * figures.slope)},
    )
