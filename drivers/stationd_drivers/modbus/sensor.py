"""A device on the bus. This class reads numbered registers; the profiles add what their makers' maps need."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import ClassVar

from ..messages import N_, _, joined, message_of
from ..protocol import Notice, Reading, Scan
from .bus import Client, Refused, Silent
from .registers import FUNCTIONS, Block, Register, plan
from .settings import Input, whole_number


class Sensor:
    names: ClassVar[Mapping[str, Register]] = {}
    function: ClassVar[int] = 3
    word_order: ClassVar[str] = "big"
    default_type: ClassVar[str] = "int16"
    window: ClassVar[range] = range(0)
    """Registers that are always read together."""
    limit: ClassVar[int] = 32
    """The most registers in one request."""
    advice: ClassVar[str] = N_("Check its power, wiring, Modbus address and serial settings")

    def __init__(self, client: Client, device: int, channels: Mapping[str, Register]) -> None:
        self.client = client
        self.device = device
        self.channels = channels
        self.blocks = plan(channels.values(), self.window, self.limit)
        self.identity = ""
        self.notices: list[Notice] = []
        self.silent = False
        self.faltered = False
        """It had been answering, and a reply failed to come in the last poll."""
        self._answering = False
        self._serial_number = ""
        self._checked: int | None = None

    @classmethod
    def locate(cls, wanted: Input) -> Register:
        """The register that a channel means, or ValueError."""
        name = wanted.input.lower()
        register = cls._named(name, wanted) if name in cls.names else cls._numbered(name, wanted)
        if wanted.no_value is not None and not register.can_hold(wanted.no_value):
            raise ValueError(
                _(
                    "a register of type {type} cannot hold {value}. Give `no_value` as it is sent, before any scale",
                    type=register.type,
                    value=str(wanted.no_value),
                )
            )
        function = FUNCTIONS[wanted.function] if wanted.function else cls.function
        return replace(register, function=function, no_value=wanted.no_value)

    @classmethod
    def _named(cls, name: str, wanted: Input) -> Register:
        if wanted.type or wanted.word_order or wanted.scale:
            raise ValueError(
                _('the profile sets the type, word_order and scale of "{name}": leave them out', name=name)
            )
        return replace(cls.names[name], name=name)

    @classmethod
    def _numbered(cls, number: str, wanted: Input) -> Register:
        names = ", ".join(cls.names)
        try:
            address = whole_number(number)
        except ValueError:
            if names:
                sentence = N_('input "{typed}" is unknown. Give a register\'s address, or one of {names}')
            else:
                sentence = N_(
                    'input "{typed}" is unknown. Give a register\'s address, or choose a profile that has this name'
                )
            raise ValueError(_(sentence, typed=wanted.input, names=names)) from None
        if names and not wanted.type:
            raise ValueError(
                _(
                    "give register {address} a type, or use one of the profile's names: {names}",
                    address=number,
                    names=names,
                )
            )
        kind, order = wanted.type or cls.default_type, wanted.word_order or cls.word_order
        register = Register(address, kind, wanted.scale or Decimal(1), "", order)
        if register.span[-1] > 0xFFFF:
            raise ValueError(
                _(
                    "register {address} ends beyond 65535. Addresses count from 0, so a manual's 400001 is 0",
                    address=number,
                )
            )
        return register

    def check(self) -> None:
        """Make sure that the device is what its profile says, or raise Silent or Refused."""
        self._checked = None
        model, number = self._identify()
        if number and self._serial_number not in ("", number):
            self._tell("sensor_changed", _("serial number {old} has become {new}", old=self._serial_number, new=number))
        self._serial_number = number or self._serial_number
        described = ", ".join(filter(None, [model, number and f"s/n {number}"]))
        self.identity = self._about(described) if described else _("device {device}", device=self.device)
        self._answering |= bool(model)
        self._checked = self.client.openings

    def poll(self) -> Scan:
        """Read every channel. The first silence ends the device's turn."""
        found: dict[Register, Reading | str] = {}
        cause = ""
        try:
            if self._checked == self.client.openings:
                self._read(self.blocks, found)
            if self._checked != self.client.openings:  # also when the port was reopened for the reading above
                found.clear()
                self.check()
                self._read(self.blocks, found)
        except (Silent, Refused) as error:
            cause = self.explain(error)
            self.silent = isinstance(error, Silent) and not found
            self.faltered = isinstance(error, Silent) and (self._answering or bool(found))
            self._answering = False
            if self._checked != self.client.openings:
                found.clear()
            self._checked = None  # it may come back as another sensor
        else:
            self.silent, self.faltered, self._answering = False, False, True
        results = {channel: found.get(register, cause) for channel, register in self.channels.items()}
        return Scan(
            {channel: result for channel, result in results.items() if isinstance(result, Reading)},
            {channel: result for channel, result in results.items() if isinstance(result, str)},
        )

    def explain(self, error: Exception) -> str:
        advice = [_(self.advice)] if isinstance(error, Silent) else []
        return self._about(joined(". ", [message_of(error), *advice]))

    def _about(self, what: str) -> str:
        return _("device {device}: {what}", device=self.device, what=what)

    def _read(self, blocks: list[Block], found: dict[Register, Reading | str]) -> None:
        for block in blocks:
            try:
                width = 0 if block.span == self.window else len(block.registers[0].span)
                data = self._fetch(block.span.start, len(block.span), block.function, width)
            except Refused as error:
                if len(block.registers) > 1 and block.span != self.window:  # one bad address must not cost the others
                    self._read([Block(block.function, each.span, (each,)) for each in block.registers], found)
                else:
                    found.update(dict.fromkeys(block.registers, self.explain(error)))
                continue
            self._inspect(block, data)
            for register in block.registers:
                value = register.decode(data, block.span.start)
                try:
                    reading = self._reading(register, value)
                    found[register] = replace(reading, overload=reading.overload or register.saturated(value))
                except Refused as error:
                    found[register] = self.explain(error)

    def _fetch(self, address: int, count: int, function: int | None = None, width: int = 0) -> bytes:
        return self.client.read(self.device, function or self.function, address, count, width)

    def _words(self, address: int, count: int) -> list[int]:
        data = self._fetch(address, count)
        return [int.from_bytes(data[start : start + 2]) for start in range(0, len(data), 2)]

    def _optional_words(self, address: int, count: int) -> list[int]:
        """Identity registers differ between firmwares, and no reading should depend on them."""
        with contextlib.suppress(Silent, Refused):
            return self._words(address, count)
        return []

    def _tell(self, kind: str, message: str) -> None:
        self.notices.append(Notice(kind, self._about(message)))

    def _identify(self) -> tuple[str, str]:
        """The model and the serial number, each empty where unknown."""
        return "", ""

    def _inspect(self, block: Block, data: bytes) -> None:
        """See a reply before its values are decoded."""

    def _reading(self, register: Register, value: Decimal) -> Reading:
        if value.is_nan():
            raise Refused(_("register {address} holds NaN", address=register.address))
        return Reading(float(value), register.unit)
