"""Modbus devices on one bus, speaking RTU or Modbus TCP. Shares no code with the driver or pymodbus."""

import math
import struct
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from .links import Hangup, Link, Signal

_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _FAILURE = 1, 2, 3, 4
_SMP_FLAGS, _SMP_EXPONENT = 3, 4


@dataclass(frozen=True)
class _Slot:
    address: int
    type: str
    scale: float = 1.0
    unit: str = ""
    low_first: bool = False

    @property
    def span(self) -> range:
        return range(self.address, self.address + struct.calcsize(">" + _FORMATS[self.type]) // 2)

    def words(self, value: float) -> dict[int, int | None]:
        """Integers saturate, and have nothing to give for NaN."""
        number = value / self.scale
        if "int" in self.type:
            if math.isnan(number):
                return dict.fromkeys(self.span)
            size = 1 << 16 * len(self.span)
            lowest = 0 if self.type.startswith("u") else -size // 2
            number = round(max(lowest, min(number, lowest + size - 1)))
        elif self.type == "float32" and abs(number) > 3.4e38:
            number = math.copysign(math.inf, number)
        words = struct.unpack(f">{len(self.span)}H", struct.pack(">" + _FORMATS[self.type], number))
        return dict(zip(self.span, reversed(words) if self.low_first else words, strict=True))


def _hukseflux(offset: int = 0) -> dict[str, _Slot]:
    return {
        "irradiance": _Slot(offset + 2, "int32", 0.01, "W/m2"),
        "temperature": _Slot(offset + 6, "int16", 0.01, "degC"),
        "voltage": _Slot(offset + 10, "int32", 0.001, "uV"),
    }


_MAPS: dict[str | None, dict[str, _Slot]] = {
    None: {},
    "cr1000": {},
    "smp": {
        "irradiance": _Slot(5, "int16", 1, "W/m2"),
        "uncorrected_irradiance": _Slot(6, "int16", 1, "W/m2"),
        "temperature": _Slot(8, "int16", 0.1, "degC"),
        "supply": _Slot(9, "int16", 0.1, "V"),
        "voltage": _Slot(18, "int32", 0.01, "uV"),
    },
    "sr05": _hukseflux(),
    "sr05-pv": _hukseflux(0x1000),
    "sr20-d2": _hukseflux()
    | {"uncorrected_irradiance": _Slot(4, "int32", 0.01, "W/m2"), "humidity": _Slot(98, "uint16", 0.01, "%")},
    "ms-80s": {
        "irradiance": _Slot(2, "float32", 1, "W/m2"),
        "temperature": _Slot(8, "float32", 1, "degC"),
        "tilt_x": _Slot(14, "float32", 1, "deg"),
        "tilt_y": _Slot(16, "float32", 1, "deg"),
        "uncorrected_irradiance": _Slot(18, "float32", 1, "W/m2"),
        "voltage": _Slot(20, "float32", 1, "mV"),
        "humidity": _Slot(24, "float32", 1, "%"),
    },
}


def _factory_registers(profile: str | None, device: int) -> dict[int, int]:
    """What a sensor holds with nothing wired. Its serial number ends in its address."""
    serial = 1000 + device
    if profile == "smp":
        return dict.fromkeys(range(48), 0) | {0: 617, 1: 102, 2: 1, 41: 24, 42: serial}
    if profile == "ms-80s":
        return dict.fromkeys(range(220), 0) | {0: 0x0110, 165: serial}
    hukseflux = dict.fromkeys(range(100), 0) | {0: device, 1: 5, 8: 100, 9: 100, 40: serial}
    if profile == "sr05-pv":  # its low addresses imitate a reference cell
        return dict.fromkeys(range(100), 0) | {0x1000 + address: word for address, word in hukseflux.items()}
    return hukseflux if profile in ("sr05", "sr20-d2") else {}


@dataclass(frozen=True)
class Point:
    """A signal wired to a device, in the words of the station file. A profile's name brings its own encoding."""

    device: int
    profile: str | None
    input: str | int
    type: str | None = None
    word_order: str | None = None
    scale: float = 1.0
    signal: Signal = lambda _: 0.0
    function: int | None = None
    """3 or 4, for a device whose holding and input registers differ. None answers both."""

    @property
    def unit(self) -> str:
        """The unit that the signal must be in; empty for a numbered register."""
        return _slot(self).unit


def _slot(point: Point) -> _Slot:
    if point.profile not in _MAPS:
        raise ValueError(f'no simulated sensor has the profile "{point.profile}"')
    text = str(point.input).lower()
    if named := _MAPS[point.profile].get(text):
        return named
    try:
        address = int(text, 16 if text.startswith("0x") else 10)
    except ValueError:
        raise ValueError(f'simulated device {point.device} has no input "{point.input}"') from None
    kind, order = ("float32", "little") if point.profile == "cr1000" else ("int16", "big")
    return _Slot(address, point.type or kind, point.scale, "", (point.word_order or order) == "little")


@dataclass
class _Sensor:
    profile: str | None
    registers: dict[int, int]
    points: list[tuple[Point, _Slot]] = field(default_factory=list)
    silent: bool = False
    last_asked: float | None = None

    def wired(self, function: int, span: range) -> list[tuple[Point, _Slot]]:
        return [
            (point, slot)
            for point, slot in self.points
            if (self.profile or point.function in (None, function)) and not set(slot.span).isdisjoint(span)
        ]

    def answer(self, function: int, span: range, now: float, *, overload: bool) -> bytes | int | None:
        """The reply's data, an exception code, or None for silence."""
        smp = self.profile == "smp"
        if smp and function == 2 and span == range(2, 5):
            latched = self.registers[_SMP_FLAGS] & 0b111
            self.registers[_SMP_FLAGS] -= latched
            return bytes([latched])
        if function not in (3, 4):
            return _ILLEGAL_FUNCTION
        if len(span) > 5 and self.profile in ("sr05", "sr05-pv", "sr20-d2"):
            return None
        if not 1 <= len(span) <= 125:
            return _ILLEGAL_VALUE
        words: dict[int, int | None] = {}
        if self.profile == "cr1000":  # an array has no holes
            words = dict.fromkeys(range(max(slot.span.stop for _, slot in self.points)), 0)
        for point, slot in self.wired(function, span):
            value = math.inf if overload else point.signal(now)
            if smp and slot.unit == "W/m2":
                (exponent,) = struct.unpack(">h", self.registers[_SMP_EXPONENT].to_bytes(2))
                slot = replace(slot, scale=10.0**-exponent)
                if not math.isfinite(value):
                    self.registers[_SMP_FLAGS] |= 0b10 if math.isinf(value) else 0b01
                    value = value if math.isinf(value) else 0.0
            words |= slot.words(value)
        words = {**self.registers, **words}
        if any(address not in words for address in span):
            return _ILLEGAL_ADDRESS
        chosen = [words[address] for address in span]
        return _FAILURE if None in chosen else struct.pack(f">{len(span)}H", *chosen)


class ModbusSimulator:
    """A `links.Device`. `framing` is "rtu", on a pseudo-terminal or TCP, or "tcp"."""

    faults = ("silence", "late_reply", "garbage", "disconnect", "power_cycle", "overload", "short_reply")

    def __init__(self, points: Sequence[Point], *, framing: str, clock: Callable[[], float] = time.time) -> None:
        if framing not in ("rtu", "tcp"):
            raise ValueError(f'framing is "rtu" or "tcp", not "{framing}"')
        self._rtu = framing == "rtu"
        self._clock = clock
        self._lock = threading.Lock()
        self._pending: list[str] = []
        self._sensors: dict[int, _Sensor] = {}
        for point in points:
            fresh = _Sensor(point.profile, _factory_registers(point.profile, point.device))
            sensor = self._sensors.setdefault(point.device, fresh)
            if sensor.profile != point.profile:
                raise ValueError(f"simulated device {point.device} cannot be both {sensor.profile} and {point.profile}")
            sensor.points.append((point, _slot(point)))

    def inject(self, fault: str) -> None:
        if fault not in self.faults:
            raise ValueError(f'"{fault}" is not a fault of the Modbus simulator. Use one of {", ".join(self.faults)}')
        with self._lock:
            self._pending.append(fault)

    def silence(self, device: int, silent: bool = True) -> None:
        """Keep one device from answering, or let it answer again."""
        self._sensors[device].silent = silent

    def set_register(self, device: int, address: int, word: int) -> None:
        """Change a register that has no signal, such as a type, a status or a scale exponent."""
        with self._lock:
            self._sensors[device].registers[address] = word & 0xFFFF

    def serve(self, link: Link) -> None:
        held = b""
        for header, device, request in self._requests(link):
            if held:  # the worst moment for a late reply: just when the client waits for another
                link.send(held)
                held = b""
            with self._lock:
                fault, reply = self._answer(device, request, serial=link.serial)
            if fault == "disconnect" or (fault == "power_cycle" and not link.serial):
                raise Hangup
            if not reply or fault in ("silence", "power_cycle"):
                continue
            if fault == "short_reply" and reply[0] < 0x80:
                reply = bytes([reply[0], len(reply[2:-2])]) + reply[2:-2]
            body = bytes([device]) + reply
            frame = body + _crc(body) if self._rtu else header + len(body).to_bytes(2) + body
            if fault == "late_reply":
                held = frame
            else:
                link.send(bytes(byte ^ 0x5A for byte in frame) if fault == "garbage" else frame)

    def _requests(self, link: Link) -> Iterator[tuple[bytes, int, bytes]]:
        """The first four bytes of a Modbus TCP header, the device, and the function with its data."""
        data = b""
        while True:
            data += link.receive()
            while len(data) >= 8:
                if self._rtu and _crc(data[:6]) == data[6:8]:
                    yield b"", data[0], data[1:6]
                    data = data[8:]
                elif self._rtu:
                    data = data[1:]
                elif data[2:5] != bytes(3) or data[5] < 2:
                    raise Hangup
                elif len(data) >= (end := 6 + data[5]):
                    yield data[:4], data[6], data[7:end]
                    data = data[end:]
                else:
                    break

    def _answer(self, device: int, request: bytes, *, serial: bool) -> tuple[str, bytes]:
        """The fault that strikes this exchange, and the reply."""
        sensor = self._sensors.get(device)
        if not sensor or sensor.silent:
            return "", b""
        now, before = self._clock(), sensor.last_asked
        sensor.last_asked = now
        if serial and sensor.profile == "cr1000" and before is not None and now - before > 40:
            return "", b""  # this request only wakes the port
        function, address, count = struct.unpack(">BHH", request[:5].ljust(5, b"\0"))
        span = range(address, address + count)
        fault = ""
        if self._pending and (self._pending[0] != "overload" or sensor.wired(function, span)):
            fault = self._pending.pop(0)
        if fault == "power_cycle":
            for other in self._sensors.values():
                if other.profile == "smp":
                    other.registers[_SMP_FLAGS] = 1 << 3
        answer = sensor.answer(function, span, now, overload=fault == "overload")
        if isinstance(answer, int):
            return fault, bytes([function | 0x80, answer])
        return fault, bytes([function, len(answer)]) + answer if answer else b""


def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc.to_bytes(2, "little")
