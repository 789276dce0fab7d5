"""A station as the rest of the program sees it: checked, resolved and frozen."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Any

from pydantic import BaseModel, SecretStr

from stationd.config.files import FileSettings
from stationd.config.problems import Problem, suggest
from stationd.config.publish import PublishSettings
from stationd.config.sections import Calibration, Exclusion
from stationd.config.watch import AlertSettings, WatchSettings
from stationd.config.web import WebSettings
from stationd.errors import UsageError
from stationd.messages import _
from stationd.methods.base import Method, Settings
from stationd.quantities import QUANTITIES, Quantity
from stationd.radiometry.sun import Site
from stationd.units import BASE
from stationd_drivers import Driver, Logger


@dataclass(frozen=True)
class Step:
    """A correction or a derivation, with the channels that it reads."""

    method: Method
    settings: Settings
    inputs: Mapping[str, str]
    """Channel names by setting."""
    bounds: tuple[float, float]
    """From when and until when it applies; infinite where no date is given."""
    scale: int | None
    """The interval of the means that a derivation works on, if not on each sample."""
    typed: Mapping[str, Any]
    """The entry as it stands in the file."""


@dataclass(frozen=True)
class Channel:
    name: str
    quantity: str
    instrument: str | None
    """None for a derived channel."""
    input: str | None
    raw_unit: str | None
    sensor: str | None
    primary: bool
    limits: tuple[float, ...] | None
    note: str | None
    calibrations: tuple[Calibration, ...]
    corrections: tuple[Step, ...]
    derive: Step | None
    label: str = ""
    """For people. Its name, where the station file gives no label."""
    was: tuple[str, ...] = ()
    """Its earlier names."""

    @property
    def kind(self) -> Quantity:
        return QUANTITIES[self.quantity]

    @property
    def unit(self) -> str:
        """The unit of the corrected values, as far as the station file tells it."""
        return self.unit_given("")

    def unit_given(self, stated: str) -> str:
        """The unit of the corrected values, where the readings state this one. Empty if it cannot be known."""
        if self.kind.unit:
            return self.kind.unit
        if self.derive:
            return "W/m2" if self.derive.method.name in ("difference", "tilted", "clear_sky") else ""
        if any(step.method.name in ("linear", "polynomial") for step in self.corrections):
            return ""
        calibration = self.calibrations[-1] if self.calibrations else None
        if calibration and calibration.signal:
            return BASE[calibration.signal.light]
        if calibration and calibration.gain:
            return calibration.gain.gives_text
        return (calibration and calibration.unit) or self.raw_unit or stated

    def calibrated_unit(self, time: float) -> str:
        """The unit that the calibration is to give, which for a thermistor is not yet that of its values."""
        active = (step for step in self.corrections if step.bounds[0] <= time < step.bounds[1])
        return next((step.settings.reads for step in active if step.settings.reads), self.kind.unit)

    @property
    def is_clear_sky(self) -> bool:
        """Whether it shows a cloudless sky's irradiance, and so nothing of the real sky's."""
        return self.derive is not None and self.derive.method.name == "clear_sky"

    @property
    def steps(self) -> tuple[Step, ...]:
        return (self.derive, *self.corrections) if self.derive else self.corrections

    @property
    def needs(self) -> tuple[str, ...]:
        """The channels that its steps read."""
        return tuple(dict.fromkeys(name for step in self.steps for name in step.inputs.values()))

    @property
    def ring(self) -> Step | None:
        """The latest correction that describes a shadow ring."""
        rings = [step for step in self.corrections if step.method.name in RING_METHODS]
        return max(rings, key=lambda step: step.bounds[1], default=None)

    def calibration_at(self, time: float) -> Calibration | None:
        return next((c for c in reversed(self.calibrations) if c.start is None or c.start <= time), None)


RING_METHODS = ("ring", "lebaron")


@dataclass(frozen=True)
class Instrument:
    name: str
    driver: str
    interval: int
    clock: tzinfo | None
    set_clock: int | None
    """Set a logger's clock when it is off by more than this many seconds."""
    files: FileSettings
    driver_class: type[Driver[Any, Any]] | None
    """None for an instrument that is never polled."""
    settings: BaseModel | None
    inputs: Mapping[str, BaseModel]
    """The driver's settings of each channel."""

    @property
    def polled(self) -> bool:
        return self.driver_class is not None and bool(self.inputs)

    @property
    def is_logger(self) -> bool:
        return self.driver_class is not None and issubclass(self.driver_class, Logger)

    def new_driver(self) -> Driver[Any, Any]:
        if self.driver_class is None:
            raise UsageError(_("{name} is never polled: `stationd import` fills it", name=self.name))
        return self.driver_class(self.settings, self.inputs)


@dataclass(frozen=True)
class Station:
    name: str
    site: Site
    zone: tzinfo
    instruments: Mapping[str, Instrument]
    channels: Mapping[str, Channel]
    """In the file's order."""
    order: tuple[str, ...]
    """Channel names, each after those that it needs."""
    primaries: Mapping[str, str]
    """The channel that stands for each quantity."""
    exclusions: tuple[Exclusion, ...]
    path: Path
    state: Path
    database: SecretStr
    alerts: AlertSettings
    watch: WatchSettings
    web: WebSettings
    recipe: str = field(repr=False)
    """The file as JSON, less its secrets and all that does not bear on the data. Stored with what it produces."""
    warnings: tuple[Problem, ...] = ()
    language: str | None = None
    send_every: int = 0
    publish: tuple[PublishSettings, ...] = ()
    apart: frozenset[frozenset[str]] = frozenset()
    """Pairs of channels that share an instrument now, but have stored readings from when they did not."""

    @property
    def was(self) -> dict[str, list[str]]:
        """The earlier names of the channels that have any."""
        return {name: list(channel.was) for name, channel in self.channels.items() if channel.was}

    def present_name(self, name: str) -> str:
        """Of a channel that the file no longer has under this name. Any other name stays as it is."""
        heirs = (channel.name for channel in self.channels.values() if name in channel.was)
        return name if name in self.channels else next(heirs, name)

    @property
    def open_exclusions(self) -> list[Exclusion]:
        """Those with no end, which keep every new value out of the results."""
        return [exclusion for exclusion in self.exclusions if exclusion.until is None]

    def channel(self, name: str) -> Channel:
        if name not in self.channels:
            raise self.unknown_channel(name, self.channels)
        return self.channels[name]

    def unknown_channel(self, name: str, known: Iterable[str]) -> UsageError:
        if (present := self.present_name(name)) != name:
            return UsageError(_('the channel "{name}" is now called "{present}"', name=name, present=present))
        hint = suggest(name, known)
        return UsageError(_('{file} has no channel "{name}". {hint}', file=self.path.name, name=name, hint=hint))

    def instrument(self, name: str) -> Instrument:
        if name not in self.instruments:
            raise UsageError(
                _(
                    '{file} has no instrument "{name}". {hint}',
                    file=self.path.name,
                    name=name,
                    hint=suggest(name, self.instruments),
                )
            )
        return self.instruments[name]

    def channels_of(self, instrument: str) -> list[Channel]:
        return [channel for channel in self.channels.values() if channel.instrument == instrument]

    def timebase(self, name: str) -> Channel:
        """The channel whose times this one shares: itself if it is measured or scaled, else its slowest input's."""
        channel = self.channels[name]
        if channel.derive is None or channel.derive.scale:
            return channel
        bases = (self.timebase(other) for other in channel.derive.inputs.values())
        return max(bases, key=lambda base: self.interval(base.name))

    def interval(self, name: str) -> int:
        """Seconds between a channel's samples."""
        base = self.timebase(name)
        return base.derive.scale or 0 if base.derive else self.instruments[str(base.instrument)].interval

    def slowest(self, names: Iterable[str]) -> str:
        return max(names, key=self.interval)

    def speed_of(self, name: str) -> str | None:
        """The anemometer of a wind vane. On one instrument the first goes with the first, and so on."""
        channel = self.channels.get(name)
        if channel is None or channel.kind.adds != "direction":
            return None
        beside = self.channels_of(str(channel.instrument))
        vanes, cups = (
            [one.name for one in beside if one.quantity == kind] for kind in (channel.quantity, "wind_speed")
        )
        return dict(zip(vanes, cups, strict=False)).get(name) or self.primaries.get("wind_speed")

    def state_file(self, suffix: str) -> Path:
        return self.state / f"{self.name}.{suffix}"
