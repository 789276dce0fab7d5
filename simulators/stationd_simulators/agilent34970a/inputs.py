"""A channel's settings, and what it reads from the sensor that is wired to it."""

import math
from dataclasses import dataclass

from stationd_simulators.agilent34970a.syntax import real

OVERLOAD = 9.9e37
COUNTS = 2**26
TERMINALS = 25.0
"""°C of the terminal block, where a thermocouple's reference junction is."""

_OHMS = tuple(10.0**power for power in range(2, 9))
RANGES = {"VOLT": (0.1, 1, 10, 100, 300), "CURR": (0.01, 0.1, 1), "RES": _OHMS, "FRES": _OHMS}
_LABELS = {"VOLT": "VDC", "CURR": "ADC", "RES": "OHM", "FRES": "OHM", "TEMP": "C", "FREQ": "HZ", "TOT": ""}

# By the end of a module's name, which the 349xx and DAQM9xx families share: its channels, and those for 4 wires.
MULTIPLEXERS = {"01A": (20, 10), "02A": (16, 8), "08A": (40, 0)}


@dataclass
class Channel:
    range: float | None = None
    nplc: float = 1
    autozero: bool = True
    high_impedance: bool = False
    delay: float = 0.002
    function: str = "VOLT"
    probe: str = ""
    """Of a temperature: TC, RTD, FRTD or THER."""
    probe_type: str = ""
    nominal: float = 100
    """An RTD's ohms at 0 °C."""
    junction: str = "FIX"
    junction_temperature: float = 0
    open_check: bool = False
    lowest_frequency: float = 20
    zero_on_read: bool = False

    @property
    def four_wire(self) -> bool:
        return self.function == "FRES" or self.probe == "FRTD"

    @property
    def label(self) -> str:
        return _LABELS[self.function]

    def seconds(self, mains: int) -> float:
        if self.function == "FREQ":
            return 0.1 + (1 if self.lowest_frequency < 20 else 0.3)
        return 0.002 if self.function == "TOT" else (1 + self.autozero) * self.nplc / mains + self.delay + 0.02

    def objection(self, module: str, position: int) -> int:
        """The error that using this channel so would raise on a module, or 0."""
        kind = module[-3:]
        if kind == "07A" or self.function == "TOT":
            return 0 if (kind, position, self.function) == ("07A", 3, "TOT") else 308
        for_current = kind == "01A" and position in (21, 22)
        if kind not in MULTIPLEXERS or for_current != (self.function == "CURR"):
            return 308
        channels, pairs = MULTIPLEXERS[kind]
        if not (for_current or 1 <= position <= channels):
            return 112
        if self.four_wire and position > pairs:
            return 306 if pairs else 308
        return 308 if self.junction == "INT" and kind != "01A" else 0

    def read(self, signal: float) -> float:
        """`signal` is in the function's unit, and NaN on an open input."""
        if self.function == "FREQ":
            return signal if signal >= self.lowest_frequency else 0.0
        if self.probe == "TC" and not (math.isnan(signal) and self.open_check):
            # A thermocouple gives the difference from the terminals, and a broken one gives none.
            assumed = TERMINALS if self.junction == "INT" else self.junction_temperature
            signal = assumed + (0 if math.isnan(signal) else signal - TERMINALS)
        if math.isnan(signal):
            return OVERLOAD
        highest = 1.2 * (self.range or RANGES.get(self.function, (2000,))[-1])
        if abs(signal) > (min(highest, 300) if self.function == "VOLT" else highest):
            return math.copysign(OVERLOAD, signal)
        return float(real(signal)) if abs(signal) > 1e-30 else 0.0  # the exponent has two digits
