"""Sets the instrument up once, then scans on request."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from stationd_drivers.agilent34970a import modules, scpi
from stationd_drivers.agilent34970a.dialogue import SETUP_SECONDS, Dialogue, Refusal
from stationd_drivers.agilent34970a.functions import COUNTER_WRAPS_AT, FUNCTIONS, Setup, seconds_to_measure, setup_of
from stationd_drivers.agilent34970a.links import Disconnected, Link, PrologixLink, Silence
from stationd_drivers.agilent34970a.modules import module_named, slot_of
from stationd_drivers.agilent34970a.port import Mainframe, Port, join_port
from stationd_drivers.agilent34970a.scpi import BadReply, SetupLost, channel_list
from stationd_drivers.agilent34970a.settings import Input, Settings
from stationd_drivers.messages import _, joined, message_of
from stationd_drivers.protocol import Counter, InstrumentError, Notice, Reading, Sampler, Scan

SCANNING = 16  # bit of the operation status register
RETRY_REFUSED = 600  # seconds after which settings that were refused are sent again
RETRY_RELAYS = 86400


class Agilent34970A(Sampler[Settings, Input]):
    """Any failure closes the link, so a reply that comes late can never answer a later question."""

    settings_model = Settings
    input_model = Input

    def __init__(self, settings: Settings, inputs: Mapping[str, Input]) -> None:
        super().__init__(settings, inputs)
        self._wanted: dict[int, Input] = {}
        for name, wanted in inputs.items():
            if self._wanted.setdefault(wanted.input, wanted).model_dump() != wanted.model_dump():
                raise ValueError(
                    _(
                        "channels {first} and {second} share input {input}, "
                        "so give them the same function, range, nplc and other settings of the instrument",
                        first=next(other for other in inputs if inputs[other].input == wanted.input),
                        second=name,
                        input=wanted.input,
                    )
                )
        if impossible := modules.impossibility(self._wanted, settings.modules):
            raise ValueError(impossible)
        self.modules: dict[int, str] = {}
        """The name of the module in each slot, once the link has been open."""
        self._port: Port | None = None
        self._has_turn = False
        self._identity = ""
        self._obstacles: dict[int, str] = {}
        self._earlier_interruptions = 0
        self._configure_again_at = float("inf")
        self._ask_relays_at = 0.0

    @property
    def address(self) -> str:
        return self.settings.resource

    def open(self) -> str:
        self.close()
        port = join_port(self.settings, self, list(self.inputs))
        if self._port is None and len(port.users) == 1:
            self._earlier_interruptions = port.interruptions  # those of a driver before a reload
        self._port = port
        with self._turn():
            self._configure(self._reach())
        return self._identity

    def close(self) -> None:
        if port := self._port:
            port.users.pop(self, None)
            if self._has_turn:  # in mid-conversation, which frees a call that is stuck in another thread
                port.disconnect()
            port.leave(self)

    def read(self) -> Scan:
        with self._turn() as port:
            try:
                mainframe = self._reach()
                if mainframe.set_up_for is self and time.monotonic() < self._configure_again_at:
                    self._check_setup()
                else:
                    self._configure(mainframe)
                readings = self._scan()
            except SetupLost as lost:
                port.disconnect()
                self._configure(self._reach(), suspect=not isinstance(lost.__cause__, Disconnected))
                message = _(
                    "set up again, probably after a power cut or use of the front panel: {cause}",
                    cause=message_of(lost),
                )
                self.notices.append(Notice("instrument_reset", message))
                readings = self._scan()
            counter = Counter(COUNTER_WRAPS_AT, port.interruptions - self._earlier_interruptions)
        found, missing = {}, {}
        for name, wanted in self.inputs.items():
            if reading := readings.get(wanted.input):
                found[name] = replace(reading, counter=counter) if wanted.function == "counter" else reading
            else:
                missing[name] = self._obstacles[wanted.input]
        return Scan(found, missing)

    def full_scale(self, channel: str) -> Reading | None:
        wanted = self.inputs[channel]
        if wanted.function == "volts":
            return Reading(min(1.2 * (wanted.range or 300), 300), "V")
        return Reading(1.2 * wanted.range, FUNCTIONS[wanted.function].unit) if wanted.range else None

    def doubts(self) -> list[str]:
        return [
            _("channel {channel} gives no `type`, so its thermistor is taken to be of 10 kohm", channel=name)
            for name, wanted in self.inputs.items()
            if wanted.function == "thermistor" and not wanted.type
        ]

    def duration(self) -> float:
        measuring = sum(seconds_to_measure(wanted, self.settings.mains) for wanted in self._wanted.values())
        on_rs232 = self.settings.device and not self.settings.prologix
        return measuring + (self._time_on_wire(self.settings.baud) if on_rs232 else 0)

    def deadline(self) -> float:
        # A read may scan, set the instrument up again and scan once more. Not every setting can take its longest.
        setting_up = 2 * SETUP_SECONDS + 5 * len(self._groups(self._wanted))
        return 30 + 10 * self.settings.timeout + setting_up + 2 * self._scan_timeout()

    def describe(self) -> list[str]:
        return [
            _("slot {slot}: {contents}", slot=slot, contents=modules.contents(slot, name))
            for slot, name in self.modules.items()
        ]

    def health(self) -> dict[str, float]:
        relays = [channel for channel in self._channels if module_named(self.modules[slot_of(channel)]).relays]
        if not relays or time.monotonic() < self._ask_relays_at:
            return {}
        self._ask_relays_at = time.monotonic() + RETRY_RELAYS  # if it fails, it must not hold up a poll every hour
        with self._turn():
            self._reach()
            command = f"DIAG:REL:CYCL? {channel_list(relays)}"
            counts = self._dialogue.ask_optional(command, len(relays), self.settings.timeout + 0.1 * len(relays))
        if counts is None:
            return {}
        self._ask_relays_at = 0
        return {f"relay_cycles.{channel}": float(count) for channel, count in zip(relays, counts, strict=True)}

    @property
    def _link(self) -> Link:
        if self._port and (link := self._port.link):
            return link
        raise InstrumentError(_("the link is not open."))

    @property
    def _dialogue(self) -> Dialogue:
        return Dialogue(self._link, self.settings)

    @property
    def _channels(self) -> list[int]:
        """The inputs that are in the scan."""
        return sorted(self._wanted.keys() - self._obstacles.keys()) if self.modules else []

    @contextlib.contextmanager
    def _turn(self) -> Iterator[Port]:
        if not (port := self._port):
            raise InstrumentError(_("the link is not open."))
        with port.turn(self):
            self._has_turn = True
            try:
                yield port
            except BaseException:
                self.close()
                raise
            finally:
                self._has_turn = False

    def _reach(self) -> Mainframe:
        assert self._port
        self._port.check(self)  # once closed from another thread, it stays closed
        mainframe = self._port.reach(self.settings)
        if self._identity not in ("", mainframe.identity):
            message = _("{new} answers in place of {old}", new=mainframe.identity, old=self._identity)
            self.notices.append(Notice("instrument_changed", message))
        self._identity, self.modules = mainframe.identity, mainframe.modules
        return mainframe

    def _groups(self, channels: Iterable[int]) -> dict[Setup, list[int]]:
        groups = defaultdict(list)
        for channel in sorted(channels):
            groups[setup_of(self._wanted[channel])].append(channel)
        return groups

    def _configure(self, mainframe: Mainframe, *, suspect: bool = False) -> None:
        """An absent module, or a setting that is refused, must not cost the other inputs their readings."""
        self._obstacles = {channel: why for channel in self._wanted if (why := self._obstacle(channel, mainframe))}
        self._configure_again_at = float("inf")
        if self._channels:
            self._notice_interruption(mainframe, suspect)
            groups = self._groups(self._channels)
            for setup, channels in groups.items():
                self._set(setup.configure, channels)
            for setup, channels in groups.items():
                for option in setup.options:
                    self._set(option, channels)
        if self._channels:
            scan = f"ROUT:SCAN {channel_list(self._channels)}"
            for command in (scan, "TRIG:SOUR IMM", "TRIG:COUN 1", "FORM:READ:UNIT ON", "FORM:READ:CHAN ON"):
                self._dialogue.set(command)
            mainframe.set_up_for = self
        elif why := self._obstacles[min(self._wanted)] if self._wanted else mainframe.no_multimeter:
            raise InstrumentError(why)

    def _obstacle(self, channel: int, mainframe: Mainframe) -> str:
        if mainframe.no_multimeter and self._wanted[channel].function != "counter":
            return mainframe.no_multimeter
        return modules.obstacle(channel, self._wanted, mainframe.modules[slot_of(channel)])

    def _set(self, command: str, channels: list[int]) -> None:
        if not (channels := [channel for channel in channels if channel not in self._obstacles]):
            return
        try:
            self._dialogue.set(command + channel_list(channels))
        except Refusal as refusal:
            if len(channels) == 1:
                self._obstacles[channels[0]] = message_of(refusal)
                self._configure_again_at = time.monotonic() + RETRY_REFUSED
                return
            for channel in channels:  # one unsuitable input spoils the command for all
                self._set(command, [channel])

    def _notice_interruption(self, mainframe: Mainframe, suspect: bool) -> None:
        """Whatever zeroes a counter also loses the format of readings. If that is not told, `suspect` decides."""
        assert self._port
        if mainframe.has_counter:
            kept = self._dialogue.ask_optional("FORM:READ:CHAN?", 1, self.settings.timeout)
            self._port.interruptions += suspect if kept is None else kept == [0]

    def _check_setup(self) -> None:
        """Notice a power cut now: READ? would meet it with silence, and the slot would be spent waiting."""
        try:
            scanning = self._dialogue.ask_integer("STAT:OPER:COND?") & SCANNING
            size = self._dialogue.ask_integer("ROUT:SCAN:SIZE?")
        except (Disconnected, BadReply) as error:
            raise SetupLost(message_of(error)) from error
        if scanning:
            raise SetupLost(_("the instrument was scanning by itself"))
        if size != len(self._channels):
            raise SetupLost(
                _("the scan list had {found} channels in place of {wanted}", found=size, wanted=len(self._channels))
            )

    def _time_on_wire(self, baud: int) -> float:
        return 10 * (80 + 24 * len(self._wanted)) / baud

    def _scan_timeout(self) -> float:
        # A socket may be a bridge to RS-232, whose speed nobody has told us.
        bridge = self._time_on_wire(min(self.settings.baud, 9600)) if self.settings.endpoint else 0
        return self.settings.timeout + 1.5 * self.duration() + bridge

    def _scan(self) -> dict[int, Reading]:
        if not self._channels:
            return {}
        try:
            polled = isinstance(self._link, PrologixLink)
            reply = self._poll_scan() if polled else self._link.query("READ?", self._scan_timeout())
        except Silence as silence:
            raise Silence(joined(" ", [message_of(silence), self._dialogue.cause_of_silence()])) from None
        functions = {channel: wanted.function for channel, wanted in self._wanted.items()}
        readings = scpi.parse_scan(reply, self._channels, functions)
        if errors := self._dialogue.errors():
            raise SetupLost(_("the scan ended with {errors}", errors=errors))
        return readings

    def _poll_scan(self) -> bytes:
        """A Prologix adapter waits 3 s at most for a reply, which a scan may outlast."""
        link, timeout = self._link, self._scan_timeout()
        deadline = time.monotonic() + timeout
        link.send("INIT")
        while scpi.parse_integers("DATA:POIN?", link.query("DATA:POIN?", timeout), 1)[0] < len(self._channels):
            if time.monotonic() >= deadline:
                raise Silence(_("the scan did not finish."))
            time.sleep(0.05)
        return link.query("FETC?", timeout)
