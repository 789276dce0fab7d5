"""What a correction or a derivation is, and the register of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeVar, get_type_hints

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from stationd.radiometry.sun import Site, Sun

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Kind = Literal["correction", "derivation"]
Line = tuple[float, float, float]
"""What a night shows: a and b of an offset a + b x, and the median."""


@dataclass(frozen=True)
class Needs:
    """A setting that names another channel."""

    quantity: str
    """What that channel measures. Where the setting is left out, the primary channel of this quantity serves."""
    optional: bool = False
    """The method also works when the station has no such channel."""
    like: str = ""
    """Another setting. Where this one is left out, it is as in the corrections of the channel which that one names."""
    times_only: bool = False
    """A derivation takes the times of that channel's samples, and neither their values nor their flags."""


class Settings(BaseModel):
    """A method's keys in the station file, other than `method`, `from`, `until` and `scale`."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    reads: ClassVar[str] = ""
    """The unit that a correction takes its value in, where that is not the quantity's own."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        """The settings that name the channels needed on a channel of this quantity.

        Raise ValueError if the method makes no sense on that quantity.
        """
        return {}

    @property
    def learns(self) -> bool:
        """Whether the correction needs `Context.night`."""
        return False

    def learn(self, value: Array, inputs: dict[str, Array]) -> Line:
        """From the samples of one solar day's night."""
        raise NotImplementedError

    def window(self, step: int) -> int:
        """Seconds to the furthest neighbour that a derivation looks at, among samples that are `step` apart."""
        return 0


@dataclass(frozen=True)
class Context:
    """What a method may use. Every array has one element per sample."""

    site: Site
    sun: Sun
    quantity: str
    """What the channel being made measures."""
    span: NDArray[np.int64]
    """Seconds that each sample is a mean of; 0 for an instant."""
    step: NDArray[np.int64]
    """Seconds that each sample stands for: its span, or the interval between polls."""
    month: NDArray[np.int64]
    """1 to 12, in the station's zone."""
    inputs: Mapping[str, Array]
    """The needed channels by setting, matched in time, NaN where missing. Sunshine is in hours within the step."""
    time: NDArray[np.int64] | None = None
    """The stamps. Without them, the samples are instants at the sun's times."""
    night: tuple[Array, Array, Array] | None = None
    """What `Settings.learn` made of each sample's solar day; NaN where that has no night."""

    @property
    def stamps(self) -> NDArray[np.int64]:
        return np.rint(self.sun.time).astype(np.int64) if self.time is None else self.time


@dataclass(frozen=True)
class Outcome:
    """A method's result. Each element depends on its own sample alone, and on those within `Settings.window`."""

    value: Array
    uncorrected: Mask | None = None
    """Where a correction lacked an input, and left the value as it was or did only the part that it could."""
    extrapolated: Mask | None = None
    """Where the method ran outside its stated range or time scale."""
    estimated: bool = False
    """The values come from a model."""
    terms: Mapping[str, Array] = field(default_factory=dict)
    """Named intermediate figures, which `explain` shows."""


@dataclass(frozen=True)
class Method:
    name: str
    kind: Kind
    settings: type[Settings]
    apply: Callable[..., Outcome]
    """`(value, settings, context)` for a correction; `(settings, context)` for a derivation."""
    summary: str
    source: str
    valid: str


CORRECTIONS: dict[str, Method] = {}
DERIVATIONS: dict[str, Method] = {}

Function = TypeVar("Function", bound=Callable[..., Outcome])


def correction(name: str, *, source: str, valid: str, summary: str = "") -> Callable[[Function], Function]:
    """Register a correction. Its `settings` annotation gives its keys. Mark the texts with `N_`.

    Without a summary, the first line of its docstring serves.
    """
    return _register(CORRECTIONS, "correction", name, summary, source, valid)


def derivation(name: str, *, source: str, valid: str, summary: str = "") -> Callable[[Function], Function]:
    """Register a derivation, as `correction` does a correction."""
    return _register(DERIVATIONS, "derivation", name, summary, source, valid)


def _register(
    register: dict[str, Method], kind: Kind, name: str, summary: str, source: str, valid: str
) -> Callable[[Function], Function]:
    def add(function: Function) -> Function:
        settings: Any = get_type_hints(function)["settings"]
        described = summary or (function.__doc__ or "").strip().partition("\n")[0]
        register[name] = Method(name, kind, settings, function, described, source, valid)
        return function

    return add
