"""The instrument on a wire: messages, device clear, a Prologix adapter in front, and faults."""

import re
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Mapping
from itertools import groupby

from stationd_simulators.agilent34970a import functions, syntax  # noqa: F401 (functions adds its commands)
from stationd_simulators.agilent34970a.commands import Readings, execute
from stationd_simulators.agilent34970a.mainframe import Mainframe, Variant
from stationd_simulators.agilent34970a.syntax import Refusal
from stationd_simulators.links import Hangup, Link, Signal

LONGEST_MESSAGE = 1024
BUSY_POLL = 0.005
RS232_ONLY = re.compile(r"SYST(EM)?:(REM|LOC|RWL).*")
UNESCAPED_LINE_END = re.compile(rb"(?<!\x1b)[\r\n]")

OnScan = Callable[[float, dict[int, float]], None]


class Agilent34970ASimulator:
    """`signals` gives what is on each channel, in the unit of the function that reads it: volts, °C, ohms, amperes or
    hertz, and for a counter all its pulses so far. NaN, or no signal, is an open input.

    `modules` maps slots to names such as 34901A; by default they suit signals of volts.
    A scan takes no time unless
    `realtime` is set, which needs a running clock. `prologix` puts an adapter in front, with the instrument at that
    GPIB address. `on_scan(time, {channel: value})` hears of each sweep just before its reply leaves intact.
    """

    faults = ("silence", "late_reply", "half_reply", "garbage", "disconnect", "power_cycle", "overload")

    def __init__(
        self,
        signals: Mapping[int, Signal],
        *,
        clock: Callable[[], float] = time.time,
        model: str = "34970A",
        modules: Mapping[int, str] | None = None,
        variant: Variant | None = None,
        realtime: bool = False,
        prologix: int | None = None,
        on_scan: OnScan | None = None,
    ) -> None:
        self.mainframe = Mainframe(signals, clock, model, modules, variant or Variant(), realtime)
        self._prologix = prologix
        self._on_scan = on_scan
        self._armed: deque[str] = deque()
        self._lock = threading.Lock()

    def inject(self, fault: str) -> None:
        """Spoil the next scan. Faults of the reply queue up, one to a scan."""
        if fault not in self.faults:
            raise ValueError(f'"{fault}" is not a fault of the 34970A: choose one of {", ".join(self.faults)}')
        with self._lock:
            if fault == "overload":
                self.mainframe.overload_next_sweep = True
            elif fault == "power_cycle" and self.mainframe.scan_list:
                self.mainframe.power_cycle()
            else:  # including a power cut that would go unnoticed now, with nothing set up to lose
                self._armed.append(fault)

    def serve(self, link: Link) -> None:
        if self._prologix is not None:
            _Prologix(_Session(self, "GPIB"), self._prologix).serve(link)
            return
        session = _Session(self, "RS-232" if link.serial else "LAN")
        while True:
            link.send(session.exchange(link.receive(BUSY_POLL if session.busy else None)))


class _Session:
    """One client's input and output buffers: bytes in, bytes out."""

    def __init__(self, simulator: Agilent34970ASimulator, interface: str) -> None:
        self._simulator = simulator
        self._unit = simulator.mainframe
        self._interface = interface
        self._power_cycles = self._unit.power_cycles
        self._input = b""
        self._overdue = b""
        self._running: Generator[None, None, bytes] | None = None

    @property
    def busy(self) -> bool:
        return self._running is not None

    def report(self, code: int) -> None:
        with self._simulator._lock:
            self._unit.report(code)

    def clear(self) -> None:
        with self._simulator._lock:
            self._input, self._running, self._unit.run = b"", None, None

    def exchange(self, data: bytes) -> bytes:
        # What is overdue comes at the worst moment: when the client has given up and speaks again. It is already on
        # its way, so a device clear does not stop it.
        output = b""
        if data:
            output, self._overdue = self._overdue, b""
        if self._interface == "RS-232" and b"\x03" in data:
            before, _, data = data.rpartition(b"\x03")
            output += self.exchange(before)
            self.clear()
        with self._simulator._lock:
            self._notice_power_cycle()
            self._input += data
            output += self._work()
            if len(self._input) > LONGEST_MESSAGE:
                self._input = b""
                self._unit.report(521)
        return output

    def _notice_power_cycle(self) -> None:
        if self._power_cycles != self._unit.power_cycles:
            if self._interface == "LAN":
                raise Hangup
            self._power_cycles = self._unit.power_cycles
            self._input, self._running = b"", None

    def _work(self) -> bytes:
        output = b""
        while self._running or b"\n" in self._input:
            if not self._running:
                message, _, self._input = self._input.partition(b"\n")
                self._running = self._answer(message.removesuffix(b"\r"))
            try:
                next(self._running)
                break
            except StopIteration as finished:
                self._running = None
                output += finished.value
                self._notice_power_cycle()
        return output

    def _answer(self, message: bytes) -> Generator[None, None, bytes]:
        texts, measurements = [], []
        try:
            if len(message) > LONGEST_MESSAGE:
                raise Refusal(521)
            for header, parameters in syntax.commands(message):
                if self._interface == "GPIB" and RS232_ONLY.fullmatch(header):
                    raise Refusal(514)
                reply = yield from execute(self._unit, header, parameters)
                if isinstance(reply, Readings):
                    texts.append(reply.text)
                    measurements += reply.measurements
                elif reply is not None:
                    texts.append(reply)
        except Refusal as refusal:
            self._unit.report(*refusal.args)
        if not texts:
            return b""
        line = ";".join(texts).encode() + (b"\r\n" if self._interface == "RS-232" else b"\n")
        if measurements and self._simulator._armed:
            return self._spoil(line, self._simulator._armed.popleft())
        if on_scan := self._simulator._on_scan:
            for moment, sweep in groupby(measurements, key=lambda each: each.time):
                on_scan(moment, {each.channel: each.value for each in sweep})
        return line

    def _spoil(self, line: bytes, fault: str) -> bytes:
        match fault:
            case "disconnect":
                raise Hangup
            case "power_cycle":
                self._unit.power_cycle()
            case "late_reply":
                self._overdue = line
            case "half_reply":  # cut inside the first number, so that the tail still reads as one
                self._overdue = line[7:]
                return line[:7]
            case "garbage":
                return bytes(byte | 0x80 if index % 3 else byte for index, byte in enumerate(line[:-1])) + b"\n"
        return b""


class _Prologix:
    """A GPIB adapter in controller mode. It fetches a reply only when told to, and waits a limited time for it."""

    def __init__(self, session: _Session, address: int) -> None:
        self._session = session
        self._address = str(address)
        self._settings = {"addr": "0", "auto": "0", "read_tmo_ms": "500"}
        self._unread = b""

    def serve(self, link: Link) -> None:
        received = b""
        while True:
            *lines, received = UNESCAPED_LINE_END.split(received + link.receive())
            received = received[-LONGEST_MESSAGE:]
            for line in filter(None, lines):
                if line.startswith(b"++"):
                    name, _, value = line[2:].decode("latin-1").partition(" ")
                    self._obey(name, value.strip(), link)
                elif self._addressed:
                    if self._unread:
                        self._session.report(-410)
                    # Unescaped, ESC and + are for the adapter and never reach the bus.
                    self._unread = self._session.exchange(re.sub(rb"(?s)\x1b(.)|\+", rb"\1", line) + b"\n")
                    if self._settings["auto"] == "1":
                        self._read(link)

    @property
    def _addressed(self) -> bool:
        return self._settings["addr"] == self._address

    def _obey(self, name: str, value: str, link: Link) -> None:
        if name == "read" and self._addressed:
            self._read(link)
        elif name == "clr" and self._addressed:
            self._session.clear()
            self._unread = b""
        elif name in self._settings and not value:
            link.send(f"{self._settings[name]}\r\n".encode())
        elif name in self._settings and re.fullmatch("[0-9]{1,4}", value) and int(value) <= 3000:
            self._settings[name] = value

    def _read(self, link: Link) -> None:
        deadline = time.monotonic() + int(self._settings["read_tmo_ms"]) / 1000
        while self._session.busy and time.monotonic() < deadline:
            link.pause(BUSY_POLL)
            self._unread += self._session.exchange(b"")
        link.send(self._unread)
        self._unread = b""
