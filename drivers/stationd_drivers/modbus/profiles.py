"""The makers' register maps, with addresses as sent on the wire. docs/modbus.md names the sources."""

import contextlib
import struct
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import ClassVar

from ..messages import N_, _, joined, message_of
from ..protocol import Reading
from .bus import Refused, Silent
from .registers import Block, Register
from .sensor import Sensor
from .settings import Input

_TENTH, _HUNDREDTH, _THOUSANDTH = Decimal("0.1"), Decimal("0.01"), Decimal("0.001")
_LIGHT = ("irradiance", "uncorrected_irradiance")


class CampbellSlave(Sensor):
    """The array that a CR1000's program hands to ModbusSlave."""

    word_order = "little"
    default_type = "float32"
    advice = N_("Check that its program runs ModbusSlave on this port, with this address")

    @classmethod
    def locate(cls, wanted: Input) -> Register:
        register = super().locate(wanted)
        if len(register.span) == 2 and register.address % 2:
            raise ValueError(
                _(
                    "register {address} is the middle of a value. Element X of the logger's array is at 2(X - 1), "
                    "so 40001 is 0 and 40003 is 2. If the program adds an odd offset, use profile: none",
                    address=wanted.input,
                )
            )
        return register

    def _fetch(self, address: int, count: int, function: int | None = None, width: int = 0) -> bytes:
        if self.client.line.framing == "rtu":
            with contextlib.suppress(Silent):  # after 40 s of rest, the first request may only wake the serial port
                return super()._fetch(address, count, function, width)
        return super()._fetch(address, count, function, width)


_SMP_TYPES = {633: "SMP12", 635: "SMP10x", 636: "SMP22x"} | {
    first + version: model
    for first, model in {
        601: "SMP3",
        603: "SMP11",
        605: "SMP21",
        607: "SMP22",
        613: "pyrheliometer",
        617: "SMP10",
        619: "SMP6",
    }.items()
    for version in (0, 1)
}
_SMP_MODES = {
    2: N_("it is in service mode, so its values are void"),
    3: N_("it is in calibration mode, so its values are void"),
    4: N_("it is in factory mode, so its values are void"),
    5: N_("it is in error mode, so its values are void"),
}
_UNKNOWN_MODE = N_("it is in an unknown mode, so its values are void")
_SMP_FLAGS = {
    0: N_("void data"),
    1: N_("overflow"),
    2: N_("underflow"),
    3: N_("general error (usual after a power cut)"),
    4: N_("ADC error"),
    5: N_("DAC error"),
    6: N_("calibration error"),
    7: N_("EEPROM error"),
    8: N_("power failure"),
    9: N_("tilt sensor error"),
    10: N_("humidity sensor error"),
    11: N_("humidity warning"),
    12: N_("body temperature sensor error"),
}


class KippZonenSmp(Sensor):
    names: ClassVar[Mapping[str, Register]] = {
        "irradiance": Register(5, "int16", unit="W/m2"),
        "uncorrected_irradiance": Register(6, "int16", unit="W/m2"),
        "temperature": Register(8, "int16", _TENTH, "degC"),
        "supply": Register(9, "int16", _TENTH, "V"),
        "voltage": Register(18, "int32", _HUNDREDTH, "uV"),
    }
    function = 4
    window = range(2, 10)

    _LATCHED = 0b111
    _BAD_SIGNAL = _LATCHED | 1 << 4 | 1 << 6
    _BAD_TEMPERATURE = 1 << 12
    _mode, _flags, _exponent = 1, 0, 0

    def _identify(self) -> tuple[str, str]:
        (kind,) = self._words(0, 1)
        other = _("a pyrgeometer") if 609 <= kind <= 612 else _("a UV sensor") if kind in (615, 616) else ""
        if other or not 600 < kind < 700:
            raise Refused(
                _(
                    "its type is {type}, which is {what} and not an SMP. "
                    "Check the Modbus address, or read it by register with profile: none",
                    type=kind,
                    what=other or _("no Kipp & Zonen sensor"),
                )
            )
        number = self._optional_words(41, 2)
        return f"Kipp & Zonen {_SMP_TYPES.get(kind, f'type {kind}')}", "{:02}-{:04}".format(*number) if number else ""

    def _read(self, blocks: list[Block], found: dict[Register, Reading | str]) -> None:
        if blocks[0].span != self.window and blocks is self.blocks:  # the flags apply to the voltage too
            blocks = [Block(self.function, self.window, ()), *blocks]
        super()._read(blocks, found)

    def _inspect(self, block: Block, data: bytes) -> None:
        if block.span != self.window:
            return
        mode, flags, self._exponent = struct.unpack_from(">HHh", data)
        if mode not in (1, self._mode):
            self._tell("sensor_status", _(_SMP_MODES.get(mode, _UNKNOWN_MODE)))
        if raised := [_(text) for bit, text in _SMP_FLAGS.items() if (flags & ~self._flags) >> bit & 1]:
            self._tell("sensor_status", _("it reports {flags}", flags=joined(", ", raised)))
        self._mode, self._flags = mode, flags
        if flags & self._LATCHED:
            with contextlib.suppress(Silent, Refused):
                self._fetch(2, 3, function=2)  # reading these discrete inputs clears the flags

    def _reading(self, register: Register, value: Decimal) -> Reading:
        if register.name in _LIGHT:
            if not -1 <= self._exponent <= 2:
                raise Refused(
                    _(
                        "its scale exponent is {exponent}, where an SMP has -1 to 2. Check the profile",
                        exponent=self._exponent,
                    )
                )
            value = value.scaleb(-self._exponent)
        reading = super()._reading(register, value)
        if register.name in (*_LIGHT, "voltage"):
            return replace(reading, overload=self._mode != 1 or bool(self._flags & self._BAD_SIGNAL))
        if register.name == "temperature":
            return replace(reading, overload=self._mode != 1 or bool(self._flags & self._BAD_TEMPERATURE))
        return reading


class HuksefluxSr05(Sensor):
    names: ClassVar[Mapping[str, Register]] = {
        "irradiance": Register(2, "int32", unit="W/m2"),
        "temperature": Register(6, "int16", unit="degC"),
        "voltage": Register(10, "int32", _THOUSANDTH, "uV"),
    }
    window = range(2, 7)
    limit = 5

    _MODEL = "SR05"
    _OFFSET = 0
    _OTHERWISE = N_("An SR05-D1A3-PV needs profile: sr05-pv")
    _light_divisor = _temperature_divisor = 100

    def _identify(self) -> tuple[str, str]:
        # The PV variant answers at the low addresses too, with other quantities, so a reply alone proves nothing.
        try:
            own_address = self._words(self._OFFSET, 4)[0]
            divisors = self._words(self._OFFSET + 8, 2)
        except Refused as error:
            raise Refused(joined(". ", [message_of(error), _(self._OTHERWISE)])) from error
        if own_address != self.device or not set(divisors) <= {1, 10, 100, 1000, 10000}:
            raise Refused(
                _(
                    "its registers are not those of an {model} (address {address}, scale factors {first} and "
                    "{second}). {advice}",
                    model=self._MODEL,
                    address=own_address,
                    first=divisors[0],
                    second=divisors[1],
                    advice=_(self._OTHERWISE),
                )
            )
        self._light_divisor, self._temperature_divisor = divisors
        return f"Hukseflux {self._MODEL}", "".join(map(str, self._optional_words(self._OFFSET + 40, 1)))

    def _reading(self, register: Register, value: Decimal) -> Reading:
        if register.name in _LIGHT:
            value /= self._light_divisor
        elif register.name == "temperature":
            value /= self._temperature_divisor
        return super()._reading(register, value)


class HuksefluxSr05Pv(HuksefluxSr05):
    names: ClassVar[Mapping[str, Register]] = {
        name: replace(register, address=register.address + 0x1000) for name, register in HuksefluxSr05.names.items()
    }
    window = range(0x1002, 0x1007)

    _MODEL = "SR05-D1A3-PV"
    _OFFSET = 0x1000
    _OTHERWISE = N_("Any other SR05 needs profile: sr05")


class HuksefluxSr20(HuksefluxSr05):
    names: ClassVar[Mapping[str, Register]] = {
        **HuksefluxSr05.names,
        "uncorrected_irradiance": Register(4, "int32", unit="W/m2"),
        "humidity": Register(98, "uint16", _HUNDREDTH, "%"),
    }

    _MODEL = "SR20-D2"


class EkoMs80s(Sensor):
    names: ClassVar[Mapping[str, Register]] = {
        "irradiance": Register(2, "float32", unit="W/m2"),
        "temperature": Register(8, "float32", unit="degC"),
        "tilt_x": Register(14, "float32", unit="deg"),
        "tilt_y": Register(16, "float32", unit="deg"),
        "uncorrected_irradiance": Register(18, "float32", unit="W/m2"),
        "voltage": Register(20, "float32", unit="mV"),
        "humidity": Register(24, "float32", unit="%"),
    }
    advice = N_(
        "Check its power, wiring, Modbus address and serial settings. "
        "An MS-80S ships with the last two digits of its serial number as address (00 is 100)"
    )

    def _identify(self) -> tuple[str, str]:
        (model,) = self._words(0, 1)
        if model != 0x0110:
            raise Refused(
                _(
                    "its model is {model}, where an MS-80S has 0x0110. "
                    "Check the Modbus address, and that register 103 selects the S-series layout",
                    model=f"0x{model:04X}",
                )
            )
        number = self._optional_words(164, 2)
        return "EKO MS-80S", str(number[0] << 16 | number[1]) if number else ""


PROFILES: Mapping[str | None, type[Sensor]] = {
    None: Sensor,
    "cr1000": CampbellSlave,
    "smp": KippZonenSmp,
    "sr05": HuksefluxSr05,
    "sr05-pv": HuksefluxSr05Pv,
    "sr20-d2": HuksefluxSr20,
    "ms-80s": EkoMs80s,
}
