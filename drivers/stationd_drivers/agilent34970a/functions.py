"""What an input can measure, and the commands that set it up (Keysight 34970A/34972A Command Reference)."""

from dataclasses import dataclass

from stationd_drivers.agilent34970a.inputs import Input
from stationd_drivers.messages import N_

COUNTER_WRAPS_AT = 2**26


@dataclass(frozen=True)
class Function:
    title: str
    unit: str
    header: str
    """What follows CONF:, and begins the function's own settings."""
    labels: tuple[bytes, ...] = ()
    """What the instrument writes after a reading. Empty where the manual does not say."""
    four_wire: bool = False


_OHMS = (b"OHM", b"OHMS")
FUNCTIONS = {
    "volts": Function(N_("volts"), "V", "VOLT:DC", (b"V", b"VDC")),
    "thermocouple": Function(N_("a thermocouple"), "degC", "TEMP", (b"C",)),
    "rtd": Function(N_("an RTD"), "degC", "TEMP", (b"C",)),
    "rtd4": Function(N_("an RTD with 4 wires"), "degC", "TEMP", (b"C",), four_wire=True),
    "thermistor": Function(N_("a thermistor"), "degC", "TEMP", (b"C",)),
    "ohms": Function(N_("resistance"), "ohm", "RES", _OHMS),
    "ohms4": Function(N_("resistance with 4 wires"), "ohm", "FRES", _OHMS, four_wire=True),
    "amps": Function(N_("direct current"), "A", "CURR:DC"),
    "frequency": Function(N_("frequency"), "Hz", "FREQ"),
    "counter": Function(N_("pulses"), "counts", "TOT"),
}


@dataclass(frozen=True)
class Setup:
    """Commands that each end with a channel list. Inputs with equal setups are set up together."""

    configure: str
    """It replaces the scan list and undoes the options, so those of all inputs go first."""
    options: tuple[str, ...]


def setup_of(wanted: Input) -> Setup:
    header = FUNCTIONS[wanted.function].header
    if wanted.function == "counter":
        return Setup("CONF:TOT READ,", ())  # never zeroed by a reading, whose reply may be lost
    if wanted.function == "frequency":
        return Setup("CONF:FREQ ", ("FREQ:RANG:LOW 3,",))  # the usual filter reads 0 below 20 Hz
    integration = f"{header}:NPLC {wanted.nplc:g},"
    if header != "TEMP":
        limit = f"{wanted.range:.9g}" if wanted.range else "AUTO"
        return Setup(f"CONF:{header} {limit},", (integration, *["INP:IMP:AUTO ON,"] * wanted.high_impedance))
    if wanted.function == "thermocouple":
        # Left to itself, the instrument may assume a junction at 0 °C, and reads a broken wire as a temperature.
        junction = ["TEMP:TRAN:TC:RJUN:TYPE INT,"]
        if wanted.reference is not None:
            junction = ["TEMP:TRAN:TC:RJUN:TYPE FIX,", f"TEMP:TRAN:TC:RJUN {wanted.reference:g},"]
        return Setup(f"CONF:TEMP TC,{wanted.type},", (*junction, "TEMP:TRAN:TC:CHEC ON,", integration))
    if wanted.function == "thermistor":
        return Setup(f"CONF:TEMP THER,{wanted.nominal_ohms},", (integration,))
    probe = "FRTD" if wanted.function == "rtd4" else "RTD"
    curve = 91 if wanted.alpha == 0.00391 else 85
    return Setup(f"CONF:TEMP {probe},{curve},", (f"TEMP:TRAN:{probe}:RES {wanted.nominal_ohms},", integration))


def seconds_to_measure(wanted: Input, mains: int) -> float:
    """Autozero doubles the integration, and 30 ms covers the relay and its settling."""
    if wanted.function == "counter":
        return 0.01
    if wanted.function == "frequency":
        return 1.5  # the 3 Hz filter settles for up to 1 s, and a slow signal needs a whole period
    # A thermocouple also has its junction and its wire measured. Autorange may measure twice.
    measurements = 3 if wanted.function == "thermocouple" else 2 if wanted.ranged and not wanted.range else 1
    return measurements * (2 * wanted.nplc / mains + 0.03)
