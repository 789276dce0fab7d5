"""Polls the devices of one bus."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..messages import _, joined, message_of
from ..protocol import InstrumentError, Sampler, Scan
from .bus import CONNECT_TIMEOUT, OVERDUE, Client, Line, Refused, Silent
from .profiles import PROFILES
from .registers import Register
from .settings import Input, Settings

_TURNAROUND = 0.02
"""Seconds that a device and a USB adapter add to a request's time on the wire."""


@dataclass(frozen=True)
class Source:
    """Where a channel comes from, with every default filled in."""

    device: int
    profile: str | None
    register: Register


class Modbus(Sampler[Settings, Input]):
    settings_model = Settings
    input_model = Input

    def __init__(self, settings: Settings, inputs: Mapping[str, Input]) -> None:
        super().__init__(settings, inputs)
        self.framing = settings.framing or ("tcp" if settings.endpoint else "rtu")
        self.sources: dict[str, Source] = {}
        profiles: dict[int, str | None] = {}
        for channel, wanted in inputs.items():
            try:
                source = self.sources[channel] = self._resolve(wanted)
            except ValueError as error:
                raise ValueError(_("channel {channel}: {what}", channel=channel, what=message_of(error))) from None
            if profiles.setdefault(source.device, source.profile) != source.profile:
                raise ValueError(
                    _(
                        "channel {channel}: device {device} has two profiles, {first} and {second}. "
                        "Give each sensor its own device",
                        channel=channel,
                        device=source.device,
                        first=profiles[source.device] or "none",
                        second=source.profile or "none",
                    )
                )
        parity = settings.parity or ("none" if set(profiles.values()) == {"cr1000"} else "even")
        stop_bits = settings.stop_bits or (2 if parity == "none" and "ms-80s" in profiles.values() else 1)
        line = Line(settings.address, settings.endpoint, self.framing, settings.baud, parity[0].upper(), stop_bits)
        self._client = Client(line, settings.timeout)
        self._sensors = [
            PROFILES[profile](
                self._client,
                device,
                {channel: source.register for channel, source in self.sources.items() if source.device == device},
            )
            for device, profile in profiles.items()
        ]

    def _resolve(self, wanted: Input) -> Source:
        device = self.settings.device if wanted.device is None else wanted.device
        named = wanted.profile or self.settings.profile
        profile = None if named == "none" else named
        if self.framing == "rtu" and not 1 <= device <= 247:
            raise ValueError(
                _("device {device} is not possible on a serial bus, where addresses are 1 to 247", device=device)
            )
        if profile == "cr1000" and device == 189:
            raise ValueError(_("a CR1000 cannot be device 189, which is PakBus's framing byte: choose another address"))
        return Source(device, profile, PROFILES[profile].locate(wanted))

    @property
    def address(self) -> str:
        return self.settings.address

    def open(self) -> str:
        problems = {}
        try:
            self._client.open()
            for sensor in self._sensors:
                try:
                    sensor.check()
                except (Silent, Refused) as error:
                    sensor.silent = isinstance(error, Silent)
                    problems[sensor] = sensor.explain(error)
            if problems and len(problems) == len(self._sensors):
                raise InstrumentError(joined("; ", problems.values()))
        except InstrumentError:
            self.close()
            raise
        finally:
            self._gather_notices()
        return joined("; ", (problems.get(sensor, sensor.identity) for sensor in self._sensors))

    def read(self) -> Scan:
        try:
            # Those that answered last time go first, so that a silent one does not delay their readings.
            scans = [sensor.poll() for sensor in sorted(self._sensors, key=lambda sensor: sensor.silent)]
        finally:
            self._gather_notices()
        missing = {channel: cause for scan in scans for channel, cause in scan.missing.items()}
        if missing and all(sensor.silent for sensor in self._sensors):
            raise InstrumentError(joined("; ", dict.fromkeys(missing.values())))
        return Scan({channel: reading for scan in scans for channel, reading in scan.readings.items()}, missing)

    def read_again(self, scan: Scan) -> Scan:
        """One damaged frame need not cost a reading. A sensor that stays silent does not hold up each poll twice."""
        readings = dict(scan.readings)
        try:
            for sensor in self._sensors:
                if sensor.faltered:
                    readings = dict(sensor.poll().readings) | readings
        finally:
            self._gather_notices()
        return Scan(readings, {channel: why for channel, why in scan.missing.items() if channel not in readings})

    def close(self) -> None:
        self._client.close()

    def duration(self) -> float:
        # A request, the reply's envelope and two pauses make 20 characters.
        blocks = [block for sensor in self._sensors for block in sensor.blocks]
        return sum(_TURNAROUND + self._client.line.seconds(20 + 2 * len(block.span)) for block in blocks)

    def deadline(self) -> float:
        # At worst every channel is asked alone after its block, behind up to four requests for identity and flags,
        # and each request is preceded by one that flushes a late reply. OVERDUE allows for others on the bus.
        requests = 2 * sum(4 + len(sensor.blocks) + len(sensor.channels) for sensor in self._sensors)
        return CONNECT_TIMEOUT + OVERDUE + requests * (self.settings.timeout + self._client.line.seconds(84))

    def describe(self) -> list[str]:
        lines: list[str] = [_("Modbus with {mode}", mode=self._client.line.mode)]
        for sensor in self._sensors:
            if inputs := ", ".join(f"{name} ({register.unit})" for name, register in sensor.names.items()):
                lines.append(_("device {device} has the inputs {inputs}", device=sensor.device, inputs=inputs))
        return lines

    def _gather_notices(self) -> None:
        for sensor in self._sensors:
            self.notices += sensor.notices
            sensor.notices.clear()
