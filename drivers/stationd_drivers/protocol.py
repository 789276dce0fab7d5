"""What a driver is: open, read, close. It knows no schedule, calibration or database."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from stationd_drivers.messages import joined, message_of


class InstrumentError(Exception):
    """The instrument cannot be used now. The message tells an operator what happened and what to try.

    The daemon records a gap with this message, closes the driver, and opens it again later.
    """


class Options(BaseModel):
    """Base of what a driver reads from the station file.

    Every scalar arrives as the text that was typed, so `00544` keeps its zeros; pydantic makes numbers of it.
    Describe each field with a docstring: editors show it. Declare passwords as `SecretStr`.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


@dataclass(frozen=True)
class Counter:
    """Marks a reading as a running count of pulses. The daemon stores its increase since the last poll."""

    wraps_at: int
    """The count that is shown as 0 again."""
    interruptions: int = 0
    """How often this driver has found that the count may have been zeroed, as by a power cut."""


@dataclass(frozen=True)
class Reading:
    """One value exactly as the instrument gave it."""

    value: float
    unit: str = ""
    overload: bool = False
    """The instrument marks the value as out of range or void."""
    counter: Counter | None = None


@dataclass(frozen=True)
class Scan:
    """One poll. Every channel is in exactly one of the two mappings."""

    readings: Mapping[str, Reading]
    missing: Mapping[str, str] = field(default_factory=dict)
    """Why a channel has no reading, when the others do."""


@dataclass(frozen=True)
class Record:
    """One row of a logger's table."""

    number: int
    time: float
    """Seconds since 1970-01-01 00:00 on the logger's own clock, whatever zone that keeps."""
    scan: Scan
    problem: str = ""
    """Why the record cannot be trusted; the daemon then sets it aside."""


@dataclass(frozen=True)
class Loss:
    """Records that the logger no longer holds, between two times on its clock (both ends excluded)."""

    after: float
    before: float
    cause: str


@dataclass(frozen=True)
class Notice:
    """Something that the operator should find in the event log, such as a new logger program."""

    kind: str
    message: str


Cursor = dict[str, Any]
"""A logger driver's own bookmark. The daemon keeps it as JSON once the records before it are on disk."""


@dataclass(frozen=True)
class Collection:
    """A bounded piece of what a logger holds."""

    records: list[Record]
    cursor: Cursor
    more: bool = False
    """A backlog remains: collect again without waiting for the next slot."""
    losses: list[Loss] = field(default_factory=list)
    interval: float = 0
    """Seconds between records, as the logger states it; 0 when it does not."""
    instant: frozenset[str] = frozenset()
    """Channels that are sampled at the record's time. The others are statistics of the interval that it ends."""


SettingsT = TypeVar("SettingsT", bound=Options)
InputT = TypeVar("InputT", bound=Options)


def read_options(model: type[SettingsT], typed: Mapping[str, object]) -> SettingsT:
    """Settings that come from no station file. A mistake in them is an InstrumentError."""
    try:
        return model.model_validate(dict(typed))
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error.get("ctx", {}).get("error")
        raise InstrumentError(
            joined(": ", [*map(str, error["loc"]), message_of(cause) if cause else error["msg"]])
        ) from None


class Driver(ABC, Generic[SettingsT, InputT]):
    """Common part of `Sampler` and `Logger`. Building one does no I/O and imports no instrument library."""

    settings_model: ClassVar[type[Options]]
    """The instrument's keys in the station file, other than `driver`, `interval`, `clock` and `set_clock`."""
    input_model: ClassVar[type[Options]]
    """A channel's keys that belong to the driver: `input`, and any others such as a range."""

    def __init__(self, settings: SettingsT, inputs: Mapping[str, InputT]) -> None:
        """Inputs are keyed by channel name; two may name the same input. Raise ValueError if they conflict."""
        self.settings = settings
        self.inputs = inputs
        self.notices: list[Notice] = []  # the daemon empties this after each call

    @property
    @abstractmethod
    def address(self) -> str:
        """Where the instrument is, for messages."""

    @abstractmethod
    def open(self) -> str:
        """Connect, check the identity and configure. Return the identity, or raise InstrumentError."""

    @abstractmethod
    def close(self) -> None:
        """Release the link. Never raises; safe when not open, and from another thread to free a stuck call."""

    def duration(self) -> float:
        """Seconds that a healthy read takes."""
        return 0.0

    def full_scale(self, channel: str) -> Reading | None:
        """The highest reading that the channel's settings allow, if that and its unit are known beforehand."""
        return None

    def doubts(self) -> list[str]:
        """What was assumed where the settings are silent. `stationd check` shows each as a warning."""
        return []

    def deadline(self) -> float:
        """Seconds after which any one call counts as hung. The driver's own timeouts come first."""
        return 60.0

    def describe(self) -> list[str]:
        """Lines that help an operator write the station file. Called while open."""
        return []

    def health(self) -> dict[str, float]:
        """Slow figures such as `relay_cycles.101`. Called while open, about once an hour."""
        return {}

    def redact(self, data: bytes) -> bytes:
        """Bytes that crossed the link, without secrets, for `stationd check --record`."""
        return data


class Sampler(Driver[SettingsT, InputT]):
    """An instrument that measures when asked."""

    @abstractmethod
    def read(self) -> Scan:
        """Measure every input once, or raise InstrumentError."""

    def read_again(self, scan: Scan) -> Scan:
        """The scan, with what a second try can add. Called when channels are missing and the slot has time left."""
        return scan


class Logger(Driver[SettingsT, InputT]):
    """An instrument that measures by itself and keeps records."""

    @abstractmethod
    def collect(self, cursor: Cursor | None) -> Collection:
        """Return records that the cursor has not covered: the newest first, then a piece of the backlog."""

    @abstractmethod
    def clock(self) -> float:
        """The logger's present time, counted like `Record.time`."""

    @abstractmethod
    def adjust_clock(self, seconds: float) -> None:
        """Move the logger's clock by this much, at most once."""
