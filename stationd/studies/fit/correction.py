"""What the fits of a correction share: its place in the channel's list, its samples, and its trial."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from stationd.archive import Archive
from stationd.errors import UsageError
from stationd.messages import N_, _
from stationd.periods import HOUR
from stationd.radiometry.statistics import Comparison
from stationd.series import Array, Mask
from stationd.studies import roles
from stationd.studies.fit.result import OWN, PRESENT, Snippet, beaten, promise
from stationd.studies.fit.samples import USABLE, Collector, Samples, daytime_test, present
from stationd.studies.pairing import Piece, Selection, pieces
from stationd.studies.tally import Tally
from stationd.studies.variants import UNCORRECTED, Entry, corrections_yaml, with_corrections
from stationd.studies.wording import fixed_name

DIM = 10.0
"""W/m² below which offsets swamp a ratio."""
WILD = 3
"""A ratio beyond this is a fault, such as a slipped ring, and no response of a sensor."""
UNITY = {
    "meo_air_mass": [1],
    "ball_kt": [1],
    "silicon_temperature": [1, 0],
    "silicon_global": [1, 0],
    "silicon_diffuse": [1, 0],
}
"""Coefficients with which a method changes nothing."""


_EMPTY = "with the slot empty"


class Slot:
    """A place in a channel's corrections, and the measurements that tell what belongs there."""

    def __init__(
        self,
        archive: Archive,
        channel: str,
        reference: str | None,
        selection: Selection,
        replaces: Collection[str],
        before: Collection[str] = (),
    ) -> None:
        """The new entry replaces those of the methods `replaces`, and stands before any of `before`, or else last."""
        self.archive, self.channel, self.selection = archive, channel, selection
        self.station, self.reference = roles.with_reference(archive.station, channel, reference)
        own = self.station.channels[channel]
        if own.derive:
            raise UsageError(_("--channel: {channel} is derived. Name the channel of a sensor", channel=channel))
        if own.quantity != "other":
            roles.checked(self.station, self.reference, "--reference", [own.quantity])
        if self.station.interval(self.station.slowest([channel, self.reference])) > HOUR:
            raise UsageError(
                _(
                    "this fit needs samples of an hour or less, of both {channel} and {reference}",
                    channel=channel,
                    reference=self.reference,
                )
            )

        # Dated entries for other periods stay, and the new one keeps clear of them.
        start, end = selection.period(archive, [channel])
        alike = [step for step in own.corrections if step.method.name in replaces]
        dates = {
            time: step.typed[key]
            for step in alike
            for key, time in zip(("from", "until"), step.bounds, strict=True)
            if math.isfinite(time)
        }
        # The period is known to the hour.
        since = max((time for time in dates if time <= start + HOUR), default=None)
        until = min((time for time in dates if time >= end - HOUR and time != since), default=None)
        self._dates = {key: dates[time] for key, time in (("from", since), ("until", until)) if time is not None}
        stay = [
            step
            for step in own.corrections
            if step not in alike or step.bounds[1] <= (since or -math.inf) or step.bounds[0] >= (until or math.inf)
        ]
        self._entries = [step.typed for step in stay]
        self._index = next((index for index, step in enumerate(stay) if step.method.name in before), len(stay))
        self.warnings: list[str] = []
        self.not_offered: str | None = None
        """Set by `judge`."""
        if any(start + HOUR < time < end - HOUR for time in dates):
            self.warnings.append(_("one entry replaces dated ones: fit each period by itself with --from and --to"))

    def filled(self, *entries: Entry) -> list[Entry]:
        """The channel's whole list of corrections, with these in the slot."""
        dated = [{**entry, **self._dates} for entry in entries]
        return [*self._entries[: self._index], *dated, *self._entries[self._index :]]

    def collect(self, probes: Mapping[str, Entry], holdout: float) -> Samples:
        """The columns `value` (with the slot empty) and `reference`, and each probe's variable.

        A probe is a method's entry, under the name of one of its terms, or of `level` for the value that it is given.
        It runs with coefficients that change nothing, so the fit sees the very variable that the method will.
        """
        self._probes = list(probes)
        idle = [{**entry, "coefficients": UNITY[entry["method"]]} for entry in probes.values()]
        self._blank = with_corrections(self.station, self.channel, self.filled(*idle))
        collector, flagged = Collector(holdout), Counter[str]()
        for piece in pieces(self.archive, self._blank, [self.channel, self.reference], self.selection):
            flagged += piece.flagged(self.reference, collector.add(piece, *self._screen(piece)))
        samples = collector.finish()
        self.warnings += roles.cautions(self.station, self.channel, self.reference, flagged)
        if (wild := int(samples.screening[-1]["removed"])) > 0.02 * len(samples.day):
            self.warnings.append(
                _(
                    "{count:,} samples differ from the reference over {factor}-fold, so lesser faults may be in "
                    "the fit. Look for a slipped ring with `stationd qc`, and add exclusions",
                    count=wild,
                    factor=WILD,
                )
            )
        return samples

    def _screen(self, piece: Piece) -> tuple[dict[str, Mask], dict[str, Array]]:
        value, truth = piece.value(self.channel), piece.value(self.reference)
        columns = {"value": value, "reference": truth}
        for name, step in zip(
            self._probes, self._blank.channels[self.channel].corrections[self._index :], strict=False
        ):
            columns[name] = np.full_like(value, np.nan)
            for applied in piece.trace.get(self.channel, ()):
                if applied.step is step and applied.before is not None:
                    term = applied.before if name == "level" else applied.outcome.terms[name]
                    columns[name] = piece.beside(self.channel, np.where(applied.active, term, np.nan))
        tests = daytime_test(piece, long=False) | {
            USABLE: present(*columns.values()),
            fixed_name(N_("both above {level:g} W/m²"), level=DIM): (value > DIM) & (truth > DIM),
            fixed_name(N_("within a factor of {factor}"), factor=WILD): (value < WILD * truth) & (truth < WILD * value),
        }
        return tests, columns

    def judge(
        self, samples: Samples, own: Entry, rivals: Mapping[str, Sequence[Entry]]
    ) -> tuple[Comparison, Comparison, dict[str, Comparison]]:
        """The entry's errors on the fitted and the held-out days, and those of whole lists of corrections beside it."""
        lists = {OWN: self.filled(own), **rivals, _EMPTY: self.filled()}
        stations = {name: with_corrections(self.station, self.channel, entries) for name, entries in lists.items()}
        stations[PRESENT] = self.station
        inputs = {name for station in stations.values() for name in station.channels[self.channel].needs}
        fitted, held_out, tallies, days = Tally(), Tally(), {name: Tally() for name in stations}, samples.held_days
        for piece in pieces(self.archive, self._blank, [self.channel, self.reference], self.selection, inputs):
            tests, columns = self._screen(piece)
            kept, held = np.logical_and.reduce(list(tests.values())), np.isin(piece.day, days)
            judged = kept & held if len(days) else kept
            for name, station in stations.items():
                if name == OWN or judged.any():
                    value = piece.under(station, self.channel)
                    tallies[name].add(value, columns["reference"], judged)
                if name == OWN:
                    fitted.add(value, columns["reference"], kept & ~held)
                    held_out.add(value, columns["reference"], kept & held)
        ranking = {name: tally.result for name, tally in tallies.items()}
        baselines = {
            _("the corrections in the station file"): ranking[PRESENT],
            _("the channel without this correction"): ranking.pop(_EMPTY),
        }
        if UNCORRECTED in ranking:
            baselines[_("the channel with no correction for its shade")] = ranking[UNCORRECTED]
        reasons = (beaten(ranking[OWN], rival, name) for name, rival in baselines.items())
        self.not_offered = next(filter(None, reasons), None)
        return fitted.result, held_out.result, ranking

    def snippet(self, own: Entry) -> Snippet:
        entries = self.filled(own)
        pasted = with_corrections(self.station, self.channel, entries)
        promised = promise(self.archive, pasted, self.channel, self.reference, self.selection)
        placement = _("Make these the corrections of {channel}", channel=self.channel)
        return Snippet(corrections_yaml(entries), placement, self.channel, self.reference, promised)
