"""What the station file says about a channel."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ValidationInfo, field_validator, model_validator

from stationd_drivers.agilent34970a.typed import TEXT, TEXT_OR_NUMBER, one_of, quantity
from stationd_drivers.messages import N_, _
from stationd_drivers.protocol import Options

RANGES = (0.1, 1, 10, 100, 300)
THERMOCOUPLES = ("B", "E", "J", "K", "N", "R", "S", "T")
THERMISTORS = (2252, 5000, 10000)
INTEGRATION_CYCLES = (0.02, 0.2, 1, 2, 10, 20, 100, 200)

_VOLTS = ({"v": 1, "mv": 1000}, RANGES, "100 mV, 1 V, 10 V, 100 V, 300 V")
_AMPS = ({"a": 1, "ma": 1000}, (0.01, 0.1, 1), "10 mA, 100 mA, 1 A")
_OHM_UNITS = {"": 1, "ohm": 1, "ohms": 1, "k": 1e-3, "kohm": 1e-3, "kohms": 1e-3, "mohm": 1e-6, "mohms": 1e-6}
_OHMS = (_OHM_UNITS, [10**n for n in range(2, 9)], "100 ohm, 1 kohm, 10 kohm, 100 kohm, 1 Mohm, 10 Mohm, 100 Mohm")
_RANGES: dict[str, tuple[Mapping[str, float], Sequence[float], str]] = {
    "volts": _VOLTS,
    "amps": _AMPS,
    "ohms": _OHMS,
    "ohms4": _OHMS,
}
"""By function: how many of each unit make the base unit, the ranges, and how they are written."""

_APPLIES_TO = {
    "type": ("thermocouple", "rtd", "rtd4", "thermistor"),
    "reference": ("thermocouple",),
    "alpha": ("rtd", "rtd4"),
    "range": tuple(_RANGES),
    "high_impedance": ("volts",),
}


def _nplc(typed: object) -> float:
    sentence = N_("{value} is not an integration time: choose one of {choices}")
    return one_of(quantity(typed, {"": 1, "plc": 1}, "10"), INTEGRATION_CYCLES, sentence)


def _alpha(typed: object) -> float | None:
    if typed is None:
        return None
    sentence = N_("{value} is not a curve of platinum that this instrument knows: choose one of {choices}")
    return one_of(quantity(typed, {"": 1}, "0.00385"), (0.00385, 0.00391), sentence)


def _reference(typed: object) -> float | None:
    if typed is None or str(typed).strip().lower() == "internal":
        return None
    celsius = quantity(typed, {"": 1, "c": 1, "degc": 1}, "internal, 0 degC")
    if not -20 <= celsius <= 80:
        raise ValueError(_("a fixed reference junction must be between -20 and 80 °C"))
    return celsius


FunctionName = Literal[
    "volts", "thermocouple", "rtd", "rtd4", "thermistor", "ohms", "ohms4", "amps", "frequency", "counter"
]


class Input(Options):
    """One channel of a module."""

    input: int
    """Slot and channel: 101 is the first channel of the module in slot 100."""
    function: Annotated[FunctionName, BeforeValidator(lambda typed: str(typed).strip().lower())] = "volts"
    """What is measured. `rtd4` and `ohms4` use four wires."""
    type: Annotated[str, TEXT_OR_NUMBER] = ""
    """Of a thermocouple: B, E, J, K, N, R, S or T. Of an RTD: pt100 (the default), pt1000 or the like. Of a
    thermistor: 2252, 5k or 10k."""
    reference: Annotated[float | None, BeforeValidator(_reference), TEXT_OR_NUMBER] = None
    """A thermocouple's reference junction: `internal` (the default), or a fixed temperature such as 0 degC."""
    alpha: Annotated[float | None, BeforeValidator(_alpha), TEXT_OR_NUMBER] = None
    """The curve of an RTD: 0.00385 (the default) or 0.00391."""
    range: Annotated[float | None, TEXT] = 0.1
    """`auto`, or for volts 100 mV (the default) to 300 V, for amps 10 mA, 100 mA (the default) or 1 A, and for ohms
    100 ohm to 100 Mohm (by default auto). A range reads up to 120 % of its name."""
    nplc: Annotated[float, BeforeValidator(_nplc)] = 1.0
    """Integration time in mains cycles: 0.02, 0.2, 1, 2, 10, 20, 100 or 200. More is slower and quieter."""
    high_impedance: bool = False
    """Raise the input resistance from 10 MΩ to over 10 GΩ, on ranges up to 10 V."""

    @property
    def ranged(self) -> bool:
        """Whether its function has ranges."""
        return self.function in _RANGES

    @property
    def nominal_ohms(self) -> int:
        """Of a thermistor at 25 °C, or of an RTD at 0 °C."""
        return int(self.type.removeprefix("pt") or (10000 if self.function == "thermistor" else 100))

    @model_validator(mode="before")
    @classmethod
    def _default_range(cls, typed: Any) -> Any:
        if isinstance(typed, dict) and str(typed.get("function", "volts")).strip().lower() not in ("volts", "amps"):
            return {"range": None} | typed
        return typed

    @field_validator("input", mode="before")
    @classmethod
    def _check_input(cls, typed: object) -> int:
        match = re.fullmatch(r"\(?@?([1-3](?:0[1-9]|[1-3][0-9]|40))\)?", str(typed).strip())
        if not match:
            raise ValueError(
                _(
                    '"{typed}" is not a channel: add slot (100, 200, 300) and channel (1 to 40), as in 101',
                    typed=str(typed),
                )
            )
        return int(match[1])

    @field_validator("type", mode="before")
    @classmethod
    def _check_type(cls, typed: object, info: ValidationInfo) -> str:
        text, function = str(typed).strip(), info.data.get("function")
        if text and function == "thermocouple":
            if text.upper() not in THERMOCOUPLES:
                raise ValueError(_('"{typed}" is not a thermocouple: choose B, E, J, K, N, R, S or T', typed=text))
            return text.upper()
        if text and function == "thermistor":
            sentence = N_(
                "the instrument has no curve for a thermistor of {value} ohm, only for {choices}. "
                "Use `function: ohms` with the correction `thermistor`"
            )
            return f"{one_of(quantity(text, _OHM_UNITS, '10k'), THERMISTORS, sentence):g}"
        if text and function in ("rtd", "rtd4"):
            match = re.fullmatch(r"pt[ -]?([0-9]{2,4})", text.lower())
            if not match or not 49 <= int(match[1]) <= 2100:
                raise ValueError(_('"{typed}" is not an RTD: write pt100, pt1000 or the like', typed=text))
            return f"pt{int(match[1])}"
        return text

    @field_validator("range", mode="before")
    @classmethod
    def _check_range(cls, typed: object, info: ValidationInfo) -> float | None:
        if typed is None or str(typed).strip().lower() == "auto" or "function" not in info.data:
            return None
        if info.data["function"] not in _RANGES:
            raise _misplaced("range", info.data["function"])
        units, allowed, choices = _RANGES[info.data["function"]]
        value = typed if isinstance(typed, int | float) else quantity(typed, units, f"{choices}, auto")
        if value not in allowed:
            raise ValueError(
                _(
                    '"{typed}" is not a range of this instrument: choose {choices} or auto',
                    typed=str(typed),
                    choices=choices,
                )
            )
        return value

    @model_validator(mode="after")
    def _check_function(self) -> Self:
        for key, functions in _APPLIES_TO.items():
            value = getattr(self, key)
            if self.function not in functions and value is not None and value is not False and value != "":
                raise _misplaced(key, self.function)
        if self.function == "thermocouple" and not self.type:
            raise ValueError(_("a thermocouple needs its type, as in `type: K`"))
        return self


def _misplaced(key: str, function: str) -> ValueError:
    return ValueError(
        _(
            "`{key}` does not go with `function: {function}`. Remove it, or set `function` to one of: {functions}",
            key=key,
            function=function,
            functions=", ".join(_APPLIES_TO[key]),
        )
    )
