"""Where a value lives, how its bytes become a number, and which requests fetch it."""

import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

FUNCTIONS = {"holding": 3, "input": 4}
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}


@dataclass(frozen=True)
class Register:
    address: int
    type: str
    scale: Decimal = Decimal(1)
    unit: str = ""
    word_order: str = "big"
    function: int = 3
    name: str = ""
    """Its name in a profile; empty when the station file gives a number."""
    no_value: Decimal | None = None
    """What the device writes here when it has no value, before any scale."""

    @property
    def span(self) -> range:
        return range(self.address, self.address + struct.calcsize(_FORMATS[self.type]) // 2)

    def decode(self, data: bytes, first: int) -> Decimal:
        """The scaled value, from a reply that starts at address `first`."""
        words = [data[2 * (address - first) :][:2] for address in self.span]
        packed = b"".join(words if self.word_order == "big" else reversed(words))
        (number,) = struct.unpack(_FORMATS[self.type], packed)
        if self.type == "float32" and math.isfinite(number) and abs(number) < 3e38:
            # The fewest digits that name this float: 24.8, and not 24.799999237060547.
            candidates = (float(f"{number:.{digits}g}") for digits in range(1, 10))
            number = next(short for short in candidates if struct.pack(">f", short) == packed)
        return Decimal(repr(number)) * self.scale

    def saturated(self, value: Decimal) -> bool:
        """Whether a decoded value means "no value": infinite, at an end of a signed type, or as `no_value` says."""
        end, unscaled = 1 << (16 * len(self.span) - 1), value / self.scale
        if self.no_value is not None and self.type.startswith("float"):
            return value.is_infinite() or math.isclose(unscaled, self.no_value, rel_tol=1e-7)
        if self.no_value is not None and (unscaled - self.no_value) % (2 * end) == 0:  # 0xFFFF is also -1
            return True
        return value.is_infinite() or (self.type.startswith("int") and unscaled in (-end, end - 1))

    def can_hold(self, number: Decimal) -> bool:
        """Taken as signed or as unsigned."""
        end = 1 << (16 * len(self.span) - 1)
        return self.type.startswith("float") or (number == int(number) and -end <= number < 2 * end)


@dataclass(frozen=True)
class Block:
    """One request, and the registers that it is for."""

    function: int
    span: range
    registers: tuple[Register, ...]


def plan(registers: Iterable[Register], window: range, limit: int) -> list[Block]:
    """Join neighbours into requests of at most `limit` words. Whatever lies in `window` is read with all of it.

    Gaps are never read across, as devices refuse addresses that they lack. Widths are never mixed, as a CR1000
    takes an odd count to mean 16-bit values.
    """
    windowed: dict[int, list[Register]] = {}
    blocks: list[Block] = []
    for register in sorted(dict.fromkeys(registers), key=lambda each: (each.function, len(each.span), each.address)):
        span = register.span
        if span[0] in window and span[-1] in window:
            windowed.setdefault(register.function, []).append(register)
        elif (
            blocks
            and (last := blocks[-1]).function == register.function
            and len(last.registers[0].span) == len(span)
            and span.start <= last.span.stop
            and span.stop - last.span.start <= limit
        ):
            blocks[-1] = Block(last.function, range(last.span.start, span.stop), (*last.registers, register))
        else:
            blocks.append(Block(register.function, span, (register,)))
    return [Block(function, window, tuple(inside)) for function, inside in windowed.items()] + blocks
