"""Reads the `channels:` section, and checks how the channels depend on each other."""

from collections.abc import Mapping
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from typing import Any

from pydantic import BaseModel

from stationd.config.model import RING_METHODS, Channel, Step
from stationd.config.problems import Report, Where, keys_of, suggest
from stationd.config.sections import DIMENSIONS, Calibration, ChannelSettings, Dated, Scaled
from stationd.config.values import check_unit
from stationd.messages import N_, _, joined, message_of
from stationd.methods import CORRECTIONS, DERIVATIONS
from stationd.periods import DAY, HOUR, MINUTE, MONTH
from stationd.quantities import QUANTITIES
from stationd.units import BASE, find_unit

SCALES = {"minute": MINUTE, "hour": HOUR, "day": DAY, "month": MONTH}
LM35_LIMITS = (-55.0, 150.0)
CALIBRATION_KEYS = ("sensitivity", "shunt", "gain", "offset", "uncertainty", "serial")


class ChannelReader:
    """Works on the trees as typed, so that one channel's mistake hides none in another."""

    def __init__(
        self, trees: Mapping[str, dict[str, Any]], inputs: Mapping[str, type[BaseModel] | None], report: Report
    ) -> None:
        """`inputs` has each instrument's model of a channel's input, or None where its driver is unknown."""
        self.trees = trees
        self.input_models = inputs
        self.report = report
        self.inputs: dict[str, dict[str, BaseModel]] = {name: {} for name in inputs}
        self.needs: dict[str, set[str]] = {name: set() for name in trees}
        self.primaries = self._primaries()

    def _primaries(self) -> dict[str, str]:
        first: dict[str, str] = {}
        marked: dict[str, str] = {}
        for name, tree in self.trees.items():
            quantity = str(tree.get("quantity"))
            derive = tree.get("derive")
            if (derive.get("method") if isinstance(derive, dict) else derive) != "clear_sky":
                first.setdefault(quantity, name)
            if str(tree.get("primary")).lower() in ("true", "yes", "on", "1", "y", "t"):
                if quantity in marked:
                    self.report.error(
                        ("channels", name, "primary"),
                        _(
                            "{marked} is the primary {quantity} already. Keep one",
                            marked=marked[quantity],
                            quantity=quantity,
                        ),
                    )
                marked.setdefault(quantity, name)
        return first | marked

    def _quantity(self, name: str) -> str:
        """A misspelt one counts as `other`, which suits all else, so that it is reported once."""
        typed = str(self.trees[name].get("quantity"))
        return typed if typed in DIMENSIONS else "other"

    def read(self, name: str) -> Channel | None:
        tree, where, quantity = self.trees[name], ("channels", name), self._quantity(name)
        model = self._input_model(tree, where)
        foreign = keys_of(model) if model else [] if "derive" in tree else list(tree)
        misplaced = [key for key in tree if key in CALIBRATION_KEYS and key not in (keys_of(model) if model else ())]
        for key in misplaced:
            self.report.error(
                (*where, key), _("this belongs in a calibration, as in `calibrations: [{{{key}: ...}}]`", key=key)
            )
        tree = {key: value for key, value in tree.items() if key not in misplaced}
        settings = self.report.validate(ChannelSettings, tree, where, N_("a channel"), foreign)
        if model:
            self._read_input(name, tree, model, where)
        corrections = [
            (place, step)
            for place, entry in self.report.items(tree.get("corrections"), (*where, "corrections"))
            if (step := self._step(name, entry, place, derive=False))
        ]
        calibrations = self._calibrations(tree, quantity, where, [step for _place, step in corrections])
        derive = self._step(name, tree["derive"], (*where, "derive"), derive=True) if "derive" in tree else None
        for (_first, one), (place, other) in combinations(corrections, 2):
            overlap = max(one.bounds[0], other.bounds[0]) < min(one.bounds[1], other.bounds[1])
            if overlap and one.method.name in RING_METHODS and other.method.name in RING_METHODS:
                self.report.error(
                    place,
                    _(
                        "{one} and {other} would both correct for the ring. Keep one, or give them dates that do not "
                        "overlap",
                        one=one.method.name,
                        other=other.method.name,
                    ),
                )
        # `other` may be in any unit, which is then only a label.
        if isinstance(tree.get("unit"), str) and tree.get("quantity") != "other":
            try:
                check_unit(tree["unit"])
            except ValueError as error:
                self.report.error((*where, "unit"), message_of(error))
        if settings is None:
            return None
        if settings.sensor and quantity != "temperature":
            self.report.error((*where, "sensor"), _("an lm35 measures temperature: set `quantity: temperature`"))
        return Channel(
            name=name,
            quantity=quantity,
            instrument=settings.instrument,
            input=tree.get("input"),
            raw_unit=settings.unit,
            sensor=settings.sensor,
            primary=self.primaries.get(quantity) == name,
            limits=settings.limits or (LM35_LIMITS if settings.sensor else None),
            note=settings.note,
            calibrations=tuple(calibrations),
            corrections=tuple(step for _place, step in corrections),
            derive=derive,
            label=settings.label or name,
            was=settings.was,
        )

    def order(self) -> tuple[str, ...]:
        """Each channel after those that it needs."""
        needs = {name: sorted(needed) for name, needed in self.needs.items()}
        while True:
            try:
                return tuple(TopologicalSorter(needs).static_order())
            except CycleError as error:
                cycle = error.args[1][::-1]
                shown = cycle if len(cycle) <= 20 else [*cycle[:3], "...", *cycle[-2:]]
                chain = reduce(lambda one, other: _("{one} needs {other}", one=one, other=other), shown)
                self.report.error(
                    ("channels", cycle[0]),
                    _(
                        "cycle between channels: {names}. Name another channel in one of these methods",
                        names=chain,
                    ),
                )
                needs[cycle[0]].remove(cycle[1])

    def _input_model(self, tree: dict[str, Any], where: Where) -> type[BaseModel] | None:
        instrument = tree.get("instrument")
        if "derive" in tree:
            for key in ("instrument", "calibrations", "sensor", "unit"):
                if key in tree:
                    self.report.error(
                        (*where, key), _("a derived channel has no {key}. Remove this, or `derive`", key=key)
                    )
        elif instrument is None:
            self.report.error(where, _('give "instrument" and "input", or "derive"'))
        elif str(instrument) not in self.input_models:
            hint = suggest(instrument, self.input_models)
            self.report.error(
                (*where, "instrument"),
                _('there is no instrument "{instrument}". {hint}', instrument=instrument, hint=hint),
            )
        else:
            return self.input_models[instrument]
        return None

    def _read_input(self, name: str, tree: dict[str, Any], model: type[BaseModel], where: Where) -> None:
        if isinstance(tree.get("range"), list):
            self.report.error((*where, "range"), _("the range of possible values is called `limits`"))
            return
        if tree.get("sensor") == "lm35" and "range" in keys_of(model):
            tree = {"range": "1 V"} | tree  # above 12 °C it overloads the 100 mV range
        if options := self.report.validate(model, tree, where, N_("a channel"), tree):
            self.inputs[tree["instrument"]][name] = options

    def _calibrations(self, tree: dict[str, Any], quantity: str, where: Where, steps: list[Step]) -> list[Calibration]:
        found: list[Calibration] = []
        # The calibration of a thermistor gives its resistance, not its temperature.
        gives = {unit.dimension for step in steps if (unit := find_unit(step.settings.reads))}
        for place, entry in self.report.items(tree.get("calibrations"), (*where, "calibrations")):
            if calibration := self.report.validate(Calibration, entry, place, N_("a calibration")):
                if message := _misfit(calibration, found[-1] if found else None, quantity, tree, gives):
                    self.report.error(place, message)
                found.append(calibration)
        return found

    def _step(self, channel: str, entry: object, where: Where, *, derive: bool) -> Step | None:
        register = DERIVATIONS if derive else CORRECTIONS
        tree = self.report.mapping({"method": entry} if isinstance(entry, str) else entry, where)
        if tree is None:
            return None
        name = str(tree.get("method", ""))
        if name not in register:
            wrong = N_('"{name}" is not a derivation') if derive else N_('"{name}" is not a correction')
            problem = _(wrong, name=name) if name else _('"{key}" is missing', key="method")
            self.report.error(
                where, joined(". ", [problem, suggest(name, register)]), self.report.line((*where, "method"))
            )
            return None
        method, common = register[name], Scaled if derive else Dated
        settings = self.report.validate(method.settings, tree, where, name, ["method", *keys_of(common)])
        dates = self.report.validate(common, tree, where, name, tree)
        if settings is None or dates is None:
            return None
        try:
            needs = settings.needs(self._quantity(channel))
        except ValueError as error:
            if str(self.trees[channel].get("quantity")) in QUANTITIES:
                self.report.error(where, message_of(error))
            return None
        inputs: dict[str, str] = {}
        for key, need in needs.items():
            other = (
                getattr(settings, key) or self._as_in(inputs.get(need.like), key) or self.primaries.get(need.quantity)
            )
            if other is None:
                if not need.optional:
                    self.report.error(
                        where,
                        _(
                            "{name} needs a {quantity} channel, and the station has none",
                            name=name,
                            quantity=need.quantity,
                        ),
                    )
            elif other not in self.trees:
                self.report.error(
                    (*where, key),
                    _('there is no channel "{name}". {hint}', name=other, hint=suggest(other, self.trees)),
                )
            elif (measures := str(self.trees[other].get("quantity"))) != need.quantity and measures in QUANTITIES:
                self.report.error(
                    (*where, key),
                    _(
                        "{other} measures {measures}. Name a channel of {quantity}",
                        other=other,
                        measures=measures,
                        quantity=need.quantity,
                    ),
                )
            else:
                inputs[key] = other
        self.needs[channel].update(inputs.values())
        return Step(method, settings, inputs, dates.bounds, SCALES.get(getattr(dates, "scale", "")), tree)

    def _as_in(self, channel: str | None, key: str) -> str | None:
        """The channel that another one's corrections name under this key."""
        entries = self.report.items(self.trees[channel].get("corrections"), ()) if channel else []
        named = (entry.get(key) for _place, entry in reversed(entries) if isinstance(entry, dict))
        return next((name for name in named if isinstance(name, str)), None)


def _misfit(
    calibration: Calibration, previous: Calibration | None, quantity: str, channel: Mapping[str, Any], gives: set[str]
) -> str | None:
    """Why the calibration cannot stand on this channel, after the previous one."""
    if previous and calibration.start is None:
        return _('"from" is missing: only the first calibration may go without a date')
    if (
        previous
        and previous.start is not None
        and calibration.start is not None
        and calibration.start <= previous.start
    ):
        return _("dates out of order: this calibration must start after the one above it. List them oldest first")
    if signal := calibration.signal:
        if DIMENSIONS.get(quantity, signal.light) != signal.light:
            return _(
                "a sensitivity gives {unit}, which is no {quantity}. Use gain and offset",
                unit=BASE[signal.light],
                quantity=quantity,
            )
        raw = find_unit(calibration.unit or str(channel.get("unit", "")))
        if signal.dimension == "current" and not (raw and raw.dimension == "current"):
            return _(
                'a current output needs its "shunt", as in "shunt: 148.93 ohm" (or `unit: uA`, if current is read)'
            )
        if raw and raw.dimension != signal.dimension:
            return _(
                "a sensitivity needs readings of {dimension}, but the channel's unit is one of {other}",
                dimension=_(signal.dimension),
                other=_(raw.dimension),
            )
    for unit in (calibration.gain and calibration.gain.gives, calibration.offset and calibration.offset.unit):
        if unit and unit.dimension not in {DIMENSIONS.get(quantity, unit.dimension), *gives}:
            return _(
                "the gain or offset is in a unit of {dimension}, but the channel measures {quantity}",
                dimension=_(unit.dimension),
                quantity=quantity,
            )
    return None
