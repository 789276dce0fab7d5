"""The link to a mainframe. Instruments of the station file with the same resource share it, and take turns."""

import os
from dataclasses import dataclass

from stationd_drivers.agilent34970a import scpi
from stationd_drivers.agilent34970a.dialogue import Dialogue
from stationd_drivers.agilent34970a.links import Link, PrologixLink, connect
from stationd_drivers.agilent34970a.modules import module_named
from stationd_drivers.agilent34970a.settings import SLOTS, Settings
from stationd_drivers.messages import _
from stationd_drivers.protocol import InstrumentError
from stationd_drivers.sharing import Shared, join

MODELS = ("34970A", "34972A", "DAQ970A", "DAQ973A")


@dataclass
class Mainframe:
    """What is known of one instrument, for as long as the link stands."""

    identity: str
    modules: dict[int, str]
    no_multimeter: str
    """Why it can only count, or nothing."""
    set_up_for: object = None
    """The driver whose scan it holds."""

    @property
    def has_counter(self) -> bool:
        return any(module_named(name).counter for name in self.modules.values())


class Port(Shared):
    """Every method but `disconnect` is called during a turn."""

    def __init__(self, settings: Settings) -> None:
        wire = settings.device and not settings.prologix
        super().__init__(
            os.path.realpath(settings.device) if settings.device else settings.endpoint or settings.resource.upper(),
            f"{settings.baud} {settings.framing} {settings.flow_control}" if wire else "Prologix" * settings.prologix,
        )
        self.link: Link | None = None
        self.interruptions = 0
        """How often a mainframe with a counter was found without its setup, and so may have been off."""
        self._mainframes: dict[int, Mainframe] = {}  # by GPIB address: one Prologix adapter may serve several

    def reach(self, settings: Settings) -> Mainframe:
        """Connect and reset, unless that is done."""
        link = self.link
        if not link:
            self._mainframes = {}
            self.link = link = connect(settings)
        address = settings.gpib_address if settings.prologix else 0
        if isinstance(link, PrologixLink):
            link.address(address)
        if address not in self._mainframes:
            self._mainframes[address] = _meet(Dialogue(link, settings))
        return self._mainframes[address]

    def disconnect(self) -> None:
        """Safe from any thread."""
        link, self.link = self.link, None
        if link:
            link.close()


def join_port(settings: Settings, user: object, channels: list[str]) -> Port:
    port = Port(settings)

    def clash(other: Port) -> str:
        return _(
            "another instrument uses this address with {theirs}, and this one asks for {ours}. "
            "Give both the same settings",
            theirs=other.mode,
            ours=port.mode,
        )

    return join(port, user, channels, clash)


def _meet(dialogue: Dialogue) -> Mainframe:
    reply = dialogue.identify()
    if scpi.parse_model("*IDN?", reply) not in MODELS:
        raise InstrumentError(
            _(
                '"{identity}" answers here, which is no 34970A, 34972A, DAQ970A or DAQ973A. Check the resource; '
                "USB adapters change numbers, but keep their names in /dev/serial/by-id.",
                identity=reply.decode(),
            )
        )
    dialogue.complete("ABOR;*CLS")
    modules = {slot: scpi.parse_model("SYST:CTYP?", dialogue.ask(f"SYST:CTYP? {slot}", slow=True)) for slot in SLOTS}
    mainframe = Mainframe(reply.decode(), modules, "")
    if not mainframe.has_counter:  # a reset zeroes it. CONF undoes all else that bears on a reading
        dialogue.complete("*RST;*CLS")
    if not dialogue.ask_integer("INST:DMM:INST?", slow=True):
        mainframe.no_multimeter = _("the instrument has no internal multimeter, so it cannot measure. Have one fitted.")
    elif not dialogue.ask_integer("INST:DMM?", slow=True):
        mainframe.no_multimeter = _("the internal multimeter is switched off. Enable it in the Advanced menu.")
    return mainframe
