"""The instrument's state: modules, settings, the running scan, reading memory and the error queue."""

import math
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from stationd_simulators.agilent34970a.inputs import COUNTS, MULTIPLEXERS, OVERLOAD, Channel
from stationd_simulators.agilent34970a.syntax import Refusal, spans
from stationd_simulators.links import Signal


class Model(NamedTuple):
    identity: str
    module_prefix: str
    memory: int
    error_queue: int


MODELS = {
    "34970A": Model("HEWLETT-PACKARD,34970A,0,13-2-2", "349", 50_000, 10),
    "34972A": Model("Agilent Technologies,34972A,MY00000001,1.17-1.12-02-02", "349", 50_000, 20),
    "DAQ970A": Model("Keysight Technologies,DAQ970A,MY00000001,A.02.04-00.16-11.29-00.02-02-01", "DAQM9", 100_000, 20),
    "DAQ973A": Model("Keysight Technologies,DAQ973A,MY00000001,A.02.04-00.16-11.29-00.02-02-01", "DAQM9", 100_000, 20),
}


@dataclass(frozen=True)
class Variant:
    """How one unit differs from another, and the points on which the vendor's manuals disagree."""

    recall: bool = True
    """After a power cut, restore the settings and resume a running scan."""
    keep_readings: bool = False
    """Reading memory survives a power cut."""
    overflow_bit: int = 12
    """The questionable-status bit for a full memory: 9 or 12."""
    reset_timer: float = 10
    """The trigger timer after *RST: 10 or 0."""
    complete: str = "1"
    """The reply to *OPC?: 1 or +1."""
    dmm: bool = True
    """The optional multimeter is fitted."""
    mains: int = 50


class Measurement(NamedTuple):
    value: float
    channel: int
    time: float
    elapsed: float
    """Seconds since the start of the scan."""
    label: str = "VDC"


@dataclass
class Run:
    """A scan that has been initiated."""

    start: float
    sweeps: int = 0


class Mainframe:
    """Sweeps are made when something asks for them, so no thread runs and any clock will do."""

    def __init__(
        self,
        signals: Mapping[int, Signal],
        clock: Callable[[], float],
        model: str,
        modules: Mapping[int, str] | None,
        variant: Variant,
        realtime: bool,
    ) -> None:
        if model not in MODELS:
            raise ValueError(f'"{model}" is not simulated: choose one of {", ".join(MODELS)}')
        for channel in signals:
            if channel // 100 not in (1, 2, 3) or not 1 <= channel % 100 <= 40:
                raise ValueError(f"{channel} is not a channel: add slot (100, 200, 300) and channel (1 to 40)")
        self.signals = signals
        self.clock = clock
        self.model = MODELS[model]
        self.variant = variant
        self.realtime = realtime
        # In ascending order, so that a slot's highest channel chooses its module.
        needed = {channel // 100 * 100: "08A" if channel % 100 > 20 else "01A" for channel in sorted(signals)}
        fitting = {slot: self.model.module_prefix + name for slot, name in needed.items()}
        self.modules = dict(fitting if modules is None else modules)
        self.relay_cycles: Counter[int] = Counter()
        self.errors: list[int] = []
        self.memory: deque[Measurement] = deque(maxlen=self.model.memory)
        self.dmm_enabled = variant.dmm
        self.recall = variant.recall
        self.overload_next_sweep = False
        self.power_cycles = 0
        self.counter_zeros: dict[int, int] = {}
        """For each counter, what its signal was when its count was 0."""
        self.reset()

    def reset(self) -> None:
        self.run: Run | None = None
        self.channels: dict[int, Channel] = {}
        self.scan_list: list[int] = []
        self.reset_trigger(self.variant.reset_timer)
        self.reset_format()
        self.clear_memory()
        self.zero_counters()

    def zero_counters(self) -> None:
        counters = [slot + 3 for slot, name in self.modules.items() if name.endswith("07A")]
        self.counter_zeros = {number: self._pulses(number, self.clock()) for number in counters}

    def reset_trigger(self, timer: float) -> None:
        self.source = "IMM"
        self.count: float = 1
        self.timer = timer

    def reset_format(self) -> None:
        self.fields: set[str] = set()
        self.time_type = "REL"

    def clear_memory(self) -> None:
        self.memory.clear()
        self.overflowed = False

    def power_cycle(self) -> None:
        self.advance()
        readings = list(self.memory) if self.variant.keep_readings else []
        if not self.recall:
            self.reset()
        self.reset_format()
        self.clear_memory()
        self.zero_counters()
        self.memory.extend(readings)
        self.errors.clear()
        self.power_cycles += 1

    def report(self, *codes: int) -> None:
        for code in codes:
            if len(self.errors) < self.model.error_queue:
                self.errors.append(code)
            else:
                self.errors[-1] = -350

    def channel(self, number: int) -> Channel:
        return self.channels.setdefault(number, Channel())

    def select(self, parameter: str | None, settings: Channel | None = None) -> list[int]:
        """The channels of a list, ascending; without a list, those of the scan. They must suit the new `settings`."""
        if parameter is None:
            if not self.scan_list:
                raise Refusal(113)
            return self.scan_list
        ranges = spans(parameter)
        if codes := [code for span in ranges for end in sorted(set(span)) if (code := self.objection(end, settings))]:
            raise Refusal(*codes)
        return sorted({n for first, last in ranges for n in range(first, last + 1) if not self.objection(n, settings)})

    def objection(self, channel: int, settings: Channel | None) -> int:
        slot = channel // 100 * 100
        if slot not in (100, 200, 300):
            return 111
        if slot not in self.modules:
            return 302
        return (settings or self.channels.get(channel) or Channel()).objection(self.modules[slot], channel % 100)

    def partner(self, channel: int) -> int | None:
        """The other channel of a 4-wire pair."""
        if not self.channel(channel).four_wire:
            return None
        return channel + MULTIPLEXERS[self.modules[channel // 100 * 100][-3:]][1]

    def before_change(self) -> None:
        """Measurement and trigger settings cannot change during a scan, and changing them clears memory."""
        if self.run:
            raise Refusal(261)
        self.clear_memory()

    def initiate(self) -> None:
        if self.run:
            raise Refusal(-213)
        if not self.scan_list:
            raise Refusal(113 if self.dmm_enabled else 225)
        if not self.dmm_enabled and any(self.channel(number).function != "TOT" for number in self.scan_list):
            raise Refusal(225)
        self.clear_memory()
        self.run = Run(self.clock())
        self.advance()

    def advance(self) -> None:
        """Make the sweeps that have fallen due."""
        run = self.run
        if not run or self.source not in ("IMM", "TIM"):
            return
        length = sum(self.channel(number).seconds(self.variant.mains) for number in self.scan_list)
        period = max(length, self.timer if self.source == "TIM" else 0)
        if self.realtime:
            due: float = (self.clock() - run.start - length) // period + 1
        elif self.source == "IMM" and self.count < math.inf:
            due = self.count
        else:
            due = (self.clock() - run.start) // period + 1
        last = int(min(due, self.count))
        # Sweeps that memory would overwrite anyway are not made.
        run.sweeps = max(run.sweeps, last - self.model.memory // len(self.scan_list) - 1)
        while run.sweeps < last:
            self.sweep(run, run.start + run.sweeps * period)

    def sweep(self, run: Run, time: float) -> None:
        for number in self.scan_list:
            self.overflowed |= len(self.memory) == self.memory.maxlen
            value, label = self._measure(number, time), self.channel(number).label
            self.memory.append(Measurement(value, number, time, time - run.start, label))
            self.relay_cycles[number] += 1
        self.overload_next_sweep = False
        run.sweeps += 1
        if run.sweeps >= self.count:
            self.run = None

    def _measure(self, number: int, time: float) -> float:
        channel = self.channel(number)
        if channel.function == "TOT":
            pulses = self._pulses(number, time)
            count = (pulses - self.counter_zeros[number]) % COUNTS
            if channel.zero_on_read:
                self.counter_zeros[number] = pulses
            return count
        signal = float(self.signals[number](time)) if number in self.signals else math.nan
        return OVERLOAD if self.overload_next_sweep else channel.read(signal)

    def _pulses(self, number: int, time: float) -> int:
        return math.floor(self.signals[number](time)) if number in self.signals else 0
