"""Sets the instrument up once, then scans on request."""

import contextlib
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from stationd_drivers.agilent34970a import scpi
from stationd_drivers.agilent34970a.links import Disconnected, Link, PrologixLink, Silence, connect
from stationd_drivers.agilent34970a.scpi import BadReply, SetupLost, channel_list
from stationd_drivers.agilent34970a.settings import Input, Settings
from stationd_drivers.protocol import InstrumentError, Notice, Reading, Sampler, Scan

MODELS = ("34970A", "34972A", "DAQ970A")
SLOTS = (100, 200, 300)
EMPTY_SLOT = "0"
VOLTAGE_CHANNELS = {
    "34901A": 20,  # 21 and 22 measure current only
    "34902A": 16,
    "34908A": 40,
    "DAQM900A": 20,
    "DAQM901A": 20,
    "DAQM902A": 16,
    "DAQM908A": 40,
    "DAQM909A": 4,
}
SCANNING = 16  # bit of the operation status register
RESET_SECONDS = 3
ERROR_QUEUE_LENGTH = 20


class Agilent34970A(Sampler[Settings, Input]):
    """Any failure closes the link, so a reply that comes late can never answer a later question."""

    settings_model = Settings
    input_model = Input

    def __init__(self, settings: Settings, inputs: Mapping[str, Input]) -> None:
        super().__init__(settings, inputs)
        self._wanted: dict[int, Input] = {}
        for name, wanted in inputs.items():
            if self._wanted.setdefault(wanted.input, wanted).model_dump() != wanted.model_dump():
                first = next(other for other in inputs if inputs[other].input == wanted.input)
                raise ValueError(
                    f"channels {first} and {name} share input {wanted.input}, "
                    "so give them the same range, nplc and high_impedance"
                )
        self._connection: Link | None = None
        self._identity = ""
        self._modules: dict[int, str] = {}
        self._channels: list[int] = []

    @property
    def address(self) -> str:
        return self.settings.resource

    def open(self) -> str:
        self.close()
        with self._closing_on_failure():
            self._connection = connect(self.settings)
            self._identify()
            self._reset()
            self._survey()
            self._configure()
        return self._identity

    def close(self) -> None:
        link, self._connection = self._connection, None
        if link:
            link.close()

    def read(self) -> Scan:
        with self._closing_on_failure():
            try:
                self._check_setup()
                readings = self._scan()
            except SetupLost as lost:
                if not self._connection:  # closed from another thread, so it stays closed
                    raise
                self.open()
                message = f"set up again, probably after a power cut or use of the front panel: {lost}"
                self.notices.append(Notice("instrument_reset", message))
                readings = self._scan()
        inputs = {name: wanted.input for name, wanted in self.inputs.items()}
        return Scan(
            {name: readings[channel] for name, channel in inputs.items() if channel in readings},
            {name: self._obstacle(channel) for name, channel in inputs.items() if channel not in readings},
        )

    def full_scale(self, channel: str) -> Reading:
        return Reading(min(1.2 * (self.inputs[channel].range or 300), 300), "V")

    def duration(self) -> float:
        # Autozero doubles the integration; 30 ms covers the relay and its settling.
        measuring = sum(2 * wanted.nplc / self.settings.mains + 0.03 for wanted in self._wanted.values())
        if self.settings.device and not self.settings.prologix:
            characters = 80 + 24 * len(self._wanted)
            return measuring + 10 * characters / self.settings.baud
        return measuring

    def deadline(self) -> float:
        # A read may scan, set the instrument up again and scan once more.
        return 30 + 10 * self.settings.timeout + 2 * self._scan_timeout()

    def describe(self) -> list[str]:
        return [f"slot {slot}: {self._contents(slot)}" for slot in self._modules]

    def health(self) -> dict[str, float]:
        # The DAQM900A switches with transistors, and the DAQM909A does not switch.
        relays = [number for number in self._channels if self._module(number) not in ("DAQM900A", "DAQM909A")]
        if not relays:
            return {}
        with self._closing_on_failure():
            command = f"DIAG:REL:CYCL? {channel_list(relays)}"
            reply = self._link.query(command, self.settings.timeout + self.duration())
            counts = scpi.parse_integers(command, reply, len(relays))
        return {f"relay_cycles.{channel}": float(count) for channel, count in zip(relays, counts, strict=True)}

    @property
    def _link(self) -> Link:
        if link := self._connection:
            return link
        raise InstrumentError("the link is not open.")

    @contextlib.contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise

    def _ask(self, command: str) -> bytes:
        return self._link.query(command, self.settings.timeout)

    def _ask_integer(self, command: str) -> int:
        return scpi.parse_integers(command, self._ask(command), 1)[0]

    def _ask_past_leftovers(self, command: str, answers: Callable[[bytes], object], timeout: float) -> bytes:
        """Skip whatever an earlier conversation left on the line."""
        deadline = time.monotonic() + timeout
        reply = self._link.query(command, timeout)
        while not answers(reply):
            try:
                reply = self._link.receive(command, deadline - time.monotonic())
            except Silence:
                raise BadReply(command, reply) from None
        return reply

    def _errors(self) -> str:
        """Empty the error queue."""
        errors: list[str] = []
        while len(errors) < ERROR_QUEUE_LENGTH and (error := scpi.parse_error(self._ask("SYST:ERR?"))):
            errors.append(error)
        return "; ".join(errors)

    def _set(self, command: str) -> None:
        # Waiting for the error queue after each command also keeps the small input buffer from overflowing.
        self._link.send(command)
        if errors := self._errors():
            raise InstrumentError(f"the instrument refused {command} with {errors}. Check the channels' settings.")

    def _identify(self) -> None:
        self._link.clear()
        try:
            reply = self._ask_past_leftovers("*IDN?", scpi.IDENTITY.fullmatch, self.settings.timeout / 4)
        except (Silence, BadReply):
            # The device clear may swallow the first query, or the head of a cut reply may spoil its answer.
            try:
                reply = self._ask_past_leftovers("*IDN?", scpi.IDENTITY.fullmatch, self.settings.timeout)
            except Silence as silence:
                raise Silence(f"{silence} {self._advice_on_silence()}") from None
        identity = reply.decode()
        if scpi.parse_model("*IDN?", reply) not in MODELS:
            raise InstrumentError(
                f'"{identity}" answers here, which is no 34970A, 34972A or DAQ970A. Check the resource; '
                "USB adapters change numbers, but keep their names in /dev/serial/by-id."
            )
        if self._identity not in ("", identity):
            self.notices.append(Notice("instrument_changed", f"{identity} answers in place of {self._identity}"))
        self._identity = identity

    def _advice_on_silence(self) -> str:
        settings = self.settings
        if settings.device and not settings.prologix:
            return (
                "The 34970A ships set to GPIB: choose RS-232 on its front panel. Check there for "
                f"{settings.baud} baud, {settings.framing} and flow control {settings.flow_control}, "
                "and use a null-modem cable."
            )
        if settings.prologix:
            return f"Check that the instrument is on and set to GPIB address {settings.gpib_address}."
        return "Check that the instrument is on, that the address is its own, and that no other program is using it."

    def _reset(self) -> None:
        # *OPC? marks the end of the slow reset, and of any second answer to *IDN?.
        done = re.compile(rb"\+?1").fullmatch
        self._ask_past_leftovers("ABOR;*RST;*CLS;*OPC?", done, self.settings.timeout + RESET_SECONDS)

    def _survey(self) -> None:
        """Find which of the wanted channels exist. One absent module must not cost the others their readings."""
        if not self._ask_integer("INST:DMM:INST?"):
            raise InstrumentError("the instrument has no internal multimeter, so it cannot measure. Have one fitted.")
        if not self._ask_integer("INST:DMM?"):
            raise InstrumentError("the internal multimeter is switched off. Enable it in the Advanced menu.")
        self._modules = {slot: scpi.parse_model("SYST:CTYP?", self._ask(f"SYST:CTYP? {slot}")) for slot in SLOTS}
        self._channels = sorted(channel for channel in self._wanted if not self._obstacle(channel))
        if self._wanted and not self._channels:
            raise InstrumentError(self._obstacle(min(self._wanted)))

    def _module(self, channel: int) -> str:
        return self._modules[channel // 100 * 100]

    def _contents(self, slot: int) -> str:
        module = self._modules[slot]
        if count := VOLTAGE_CHANNELS.get(module):
            return f"{module}, volts on inputs {slot + 1} to {slot + count}"
        return "empty" if module == EMPTY_SLOT else f"{module}, no voltage inputs"

    def _obstacle(self, channel: int) -> str:
        """Why the channel cannot be measured, or nothing."""
        if channel % 100 <= VOLTAGE_CHANNELS.get(self._module(channel), 0):
            return ""
        slot = channel // 100 * 100
        return f"input {channel} cannot measure volts (slot {slot}: {self._contents(slot)}). Check input and module."

    def _configure(self) -> None:
        if not self._channels:
            return
        alike: dict[tuple[float | None, float, bool], list[int]] = defaultdict(list)
        for channel in self._channels:
            wanted = self._wanted[channel]
            alike[wanted.range, wanted.nplc, wanted.high_impedance].append(channel)
        # CONF replaces the scan list and undoes the settings of its channels, the trigger and the format: it is first.
        for (volts, _, _), channels in alike.items():
            self._set(f"CONF:VOLT:DC {f'{volts:g}' if volts else 'AUTO'},{channel_list(channels)}")
        for (_, nplc, high_impedance), channels in alike.items():
            self._set(f"VOLT:DC:NPLC {nplc:g},{channel_list(channels)}")
            if high_impedance:
                self._set(f"INP:IMP:AUTO ON,{channel_list(channels)}")
        self._set(f"ROUT:SCAN {channel_list(self._channels)}")
        for command in ("TRIG:SOUR IMM", "TRIG:COUN 1", "FORM:READ:UNIT ON", "FORM:READ:CHAN ON"):
            self._set(command)

    def _check_setup(self) -> None:
        """Notice a power cut now: READ? would meet it with silence, and the slot would be spent waiting."""
        try:
            scanning = self._ask_integer("STAT:OPER:COND?") & SCANNING
            size = self._ask_integer("ROUT:SCAN:SIZE?")
        except (Disconnected, BadReply) as error:
            raise SetupLost(str(error)) from error
        if scanning:
            raise SetupLost("the instrument was scanning by itself")
        if size != len(self._channels):
            raise SetupLost(f"the scan list had {size} channels in place of {len(self._channels)}")

    def _scan_timeout(self) -> float:
        return self.settings.timeout + 1.5 * self.duration()

    def _scan(self) -> dict[int, Reading]:
        if not self._channels:
            return {}
        try:
            polled = isinstance(self._link, PrologixLink)
            reply = self._poll_scan() if polled else self._link.query("READ?", self._scan_timeout())
        except Silence as silence:
            raise Silence(f"{silence} {self._cause_of_silence()}") from None
        readings = scpi.parse_scan(reply, self._channels)
        if errors := self._errors():
            raise SetupLost(f"the scan ended with {errors}")
        return readings

    def _poll_scan(self) -> bytes:
        """A Prologix adapter waits 3 s at most for a reply, which a scan may outlast."""
        deadline = time.monotonic() + self._scan_timeout()
        self._link.send("INIT")
        while self._ask_integer("DATA:POIN?") < len(self._channels):
            if time.monotonic() >= deadline:
                raise Silence("the scan did not finish.")
            time.sleep(0.05)
        return self._ask("FETC?")

    def _cause_of_silence(self) -> str:
        """A query that fails sends no reply, and leaves its reason in the error queue."""
        with contextlib.suppress(InstrumentError):
            self._link.clear()
            reply = self._ask_past_leftovers("SYST:ERR?", scpi.ERROR.fullmatch, self.settings.timeout / 4)
            if error := scpi.parse_error(reply):
                return f"The instrument reports {error}."
        return "Check the cable and the instrument's power."
