"""The command set, for DC volts. Each function takes the mainframe and the command's parameters as text."""

import inspect
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

from stationd_simulators.agilent34970a import syntax
from stationd_simulators.agilent34970a.mainframe import MODELS, RANGES, Channel, Mainframe, Measurement
from stationd_simulators.agilent34970a.syntax import Refusal, boolean, keyword, number, real

# Resolution, as a fraction of the range, that each integration time achieves.
RESOLUTIONS = {0.02: 1e-4, 0.2: 1e-5, 1: 3e-6, 2: 2.2e-6, 10: 1e-6, 20: 8e-7, 100: 3e-7, 200: 2.2e-7}


@dataclass(frozen=True)
class Readings:
    """A reply that carries measurements."""

    text: str
    measurements: list[Measurement]


Reply = str | Readings | None
Waiting = Generator[None, None, Reply]
"""A command that yields for as long as a scan keeps it waiting."""
Handler = Callable[..., Reply | Waiting]
HANDLERS: dict[str, Handler] = {}


def command(spelling: str) -> Callable[[Handler], Handler]:
    return lambda handler: HANDLERS.setdefault(spelling, handler)


@lru_cache(maxsize=512)
def _find(header: str, parameters: int) -> Handler:
    for spelling, handler in HANDLERS.items():
        if syntax.pattern(spelling).fullmatch(header):
            try:
                inspect.signature(handler).bind(*range(parameters + 1))
            except TypeError as error:
                raise Refusal(-109 if "missing" in str(error) else -108) from None
            return handler
    raise Refusal(-113)


def execute(unit: Mainframe, header: str, parameters: list[str]) -> Waiting:
    unit.advance()
    reply = _find(header, len(parameters))(unit, *parameters)
    return (yield from reply) if isinstance(reply, Generator) else reply


def _readings(unit: Mainframe, measurements: list[Measurement], frame: Callable[[str], str] = str) -> Readings:
    fields = []
    for each in measurements:
        fields.append(real(each.volts) + (" VDC" if "UNIT" in unit.fields else ""))
        if "TIME" in unit.fields:
            absolute = f"{datetime.fromtimestamp(each.time, UTC):%Y,%m,%d,%H,%M,%S.%f}"[:-3]
            fields.append(absolute if unit.time_type == "ABS" else f"{each.elapsed:013.3f}")
        if "CHAN" in unit.fields:
            fields.append(str(each.channel))
        if "ALAR" in unit.fields:
            fields.append("0")
    return Readings(frame(",".join(fields)), measurements)


@command("*OPC?")
def _complete(unit: Mainframe) -> Waiting:
    while unit.run:
        yield
        unit.advance()
    return unit.variant.complete


@command("*TST?")
def _self_test(unit: Mainframe) -> str:
    unit.reset()
    return "+0"


@command("*TRG")
def _trigger(unit: Mainframe) -> None:
    if not unit.run or unit.source != "BUS":
        raise Refusal(-211)
    unit.sweep(unit.run, unit.clock())


@command("SYSTem:ERRor?")
def _next_error(unit: Mainframe) -> str:
    code = unit.errors.pop(0) if unit.errors else 0
    return f'{code:+d},"{syntax.ERRORS[code]}"'


@command("SYSTem:CTYPe?")
def _module(unit: Mainframe, slot: str) -> str:
    if slot not in ("100", "200", "300"):
        raise Refusal(111)
    module = unit.modules.get(int(slot))
    return unit.model.identity.split(",")[0] + (f",{module},0,2.3" if module else ",0,0,0")


@command("SYSTem:PRESet")
def _preset(unit: Mainframe) -> None:
    unit.run = None
    unit.clear_memory()


@command("INSTrument:DMM")
def _switch_dmm(unit: Mainframe, state: str) -> None:
    if not unit.variant.dmm:
        raise Refusal(225)
    unit.dmm_enabled = boolean(state)
    unit.reset()


@command("CONFigure:VOLTage[:DC]")
def _configure(unit: Mainframe, first: str, second: str = "", third: str = "") -> None:
    *options, channel_list = filter(None, (first, second, third))
    typed_range, resolution = [*options, "DEF", "DEF"][:2]
    channels = unit.select(channel_list)
    if not unit.dmm_enabled:
        raise Refusal(225)
    default = syntax.pattern("DEFault").fullmatch
    volts = None if typed_range == "AUTO" or default(typed_range) else syntax.step(typed_range, RANGES)
    nplc: float = 1
    if not default(resolution):
        if volts is None and syntax.NUMBER.fullmatch(resolution):
            raise Refusal(-221)
        fraction = number(resolution, 0, RANGES[-1]) / (volts or 1)
        nplc = next((cycles for cycles, finest in RESOLUTIONS.items() if finest <= fraction * (1 + 1e-9)), 200)
    unit.before_change()
    unit.scan_list = channels
    unit.channels.update({channel: Channel(volts, nplc, autozero=nplc >= 1) for channel in channels})
    unit.reset_trigger(timer=1)
    unit.fields.clear()


@command("MEASure:VOLTage[:DC]?")
def _measure(unit: Mainframe, first: str, second: str = "", third: str = "") -> Waiting:
    _configure(unit, first, second, third)
    return (yield from execute(unit, "READ?", []))


@command("ROUTe:SCAN")
def _set_scan_list(unit: Mainframe, channel_list: str) -> None:
    channels = unit.select(channel_list)
    unit.before_change()
    unit.scan_list = channels


@command("READ?")
def _read(unit: Mainframe) -> Waiting:
    if unit.source == "BUS":
        raise Refusal(-214)
    unit.initiate()
    reply = yield from execute(unit, "FETC?", [])
    if unit.model is MODELS["34970A"]:
        unit.clear_memory()
    return reply


@command("FETCh?")
def _fetch(unit: Mainframe) -> Waiting:
    yield from execute(unit, "*OPC?", [])
    if not unit.memory:
        raise Refusal(-230)
    return _readings(unit, list(unit.memory))


@command("DATA:REMove?")
def _remove(unit: Mainframe, count: str) -> Readings:
    if not unit.memory:
        raise Refusal(-222)
    return _readings(unit, [unit.memory.popleft() for _ in range(int(number(count, 1, len(unit.memory))))])


@command("R?")
def _remove_up_to(unit: Mainframe, count: str = "MAX") -> Readings:
    available = min(int(number(count, 1, unit.model.memory)), len(unit.memory))
    return _readings(unit, [unit.memory.popleft() for _ in range(available)], syntax.block)


@command("DATA:LAST?")
def _last(unit: Mainframe, channel_list: str) -> str:
    channels = unit.select(channel_list)
    last = next((each for each in reversed(unit.memory) if each.channel in channels), Measurement(0, 0, 0, 0))
    return _readings(unit, [last]).text


@command("DIAGnostic:RELay:CYCLes?")
def _relay_cycles(unit: Mainframe, channel_list: str) -> str:
    return ",".join(f"{unit.relay_cycles[channel]:+d}" for channel in unit.select(channel_list))


def _channel_setting(
    spelling: str, changes: Callable[[str], dict[str, object]], show: Callable[[Channel], str]
) -> None:
    @command(spelling)
    def change(unit: Mainframe, value: str, channel_list: str | None = None) -> None:
        channels, settings = unit.select(channel_list), changes(value)
        unit.before_change()
        for channel in channels:
            vars(unit.channel(channel)).update(settings)

    @command(spelling + "?")
    def ask(unit: Mainframe, channel_list: str | None = None) -> str:
        return ",".join(show(unit.channel(channel)) for channel in unit.select(channel_list))


def _integration(value: str) -> dict[str, object]:
    nplc = syntax.step(value, list(RESOLUTIONS))
    return {"nplc": nplc, "autozero": nplc >= 1}


def _trigger_setting(spelling: str, name: str, parse: Callable[[str], object]) -> None:
    @command(spelling)
    def change(unit: Mainframe, value: str) -> None:
        setting = parse(value)
        unit.before_change()
        setattr(unit, name, setting)


def _count(value: str) -> float:
    return math.inf if syntax.pattern("INFinity").fullmatch(value) else round(number(value, 1, 50_000))


def _format_field(spelling: str) -> None:
    name = spelling[:4]

    @command(f"FORMat:READing:{spelling}")
    def change(unit: Mainframe, state: str) -> None:
        (unit.fields.add if boolean(state) else unit.fields.discard)(name)

    HANDLERS[f"FORMat:READing:{spelling}?"] = lambda unit: f"{name in unit.fields:d}"


_VOLTS = "[SENSe:]VOLTage[:DC]"
_SOURCES = ("IMMediate", "BUS", "EXTernal", "TIMer", "ALARm1", "ALARm2", "ALARm3", "ALARm4")
_channel_setting(f"{_VOLTS}:NPLCycles", _integration, lambda c: real(c.nplc))
_channel_setting(f"{_VOLTS}:RANGe", lambda v: {"range": syntax.step(v, RANGES)}, lambda c: real(c.range or 10))
_channel_setting(f"{_VOLTS}:RANGe:AUTO", lambda v: {"range": None if boolean(v) else 10}, lambda c: f"{not c.range:d}")
_channel_setting("[SENSe:]ZERO:AUTO", lambda v: {"autozero": v != "ONCE" and boolean(v)}, lambda c: f"{c.autozero:d}")
_channel_setting("INPut:IMPedance:AUTO", lambda v: {"high_impedance": boolean(v)}, lambda c: f"{c.high_impedance:d}")
_channel_setting("ROUTe:CHANnel:DELay", lambda v: {"delay": number(v, 0, 60)}, lambda c: real(c.delay))
_trigger_setting("TRIGger:SOURce", "source", lambda value: keyword(value, *_SOURCES))
_trigger_setting("TRIGger:TIMer", "timer", lambda value: round(number(value, 0, 359_999), 3))
_trigger_setting("TRIGger:COUNt", "count", _count)
for _field in ("UNIT", "TIME", "CHANnel", "ALARm"):
    _format_field(_field)

HANDLERS.update(
    {
        "*IDN?": lambda unit: unit.model.identity,
        "*RST": Mainframe.reset,
        "*CLS": lambda unit: unit.errors.clear(),
        "ABORt": lambda unit: setattr(unit, "run", None),
        "INITiate": Mainframe.initiate,
        "DATA:POINts?": lambda unit: f"{len(unit.memory):+d}",
        "DIAGnostic:DMM:CYCLes?": lambda unit: "+0,+0,+0",
        "FORMat:READing:TIME:TYPE": lambda unit, kind: setattr(
            unit, "time_type", keyword(kind, "ABSolute", "RELative")
        ),
        "FORMat:READing:TIME:TYPE?": lambda unit: unit.time_type,
        "INSTrument:DMM?": lambda unit: f"{unit.dmm_enabled:d}",
        "INSTrument:DMM:INSTalled?": lambda unit: f"{unit.variant.dmm:d}",
        "MEMory:STATe:RECall:AUTO": lambda unit, state: setattr(unit, "recall", boolean(state)),
        "MEMory:STATe:RECall:AUTO?": lambda unit: f"{unit.recall:d}",
        "ROUTe:SCAN?": lambda unit: syntax.block(f"(@{','.join(map(str, unit.scan_list))})"),
        "ROUTe:SCAN:SIZE?": lambda unit: f"{len(unit.scan_list):+d}",
        "[SENSe:]FUNCtion?": lambda unit, channels=None: ",".join('"VOLT"' for _ in unit.select(channels)),
        "STATus:OPERation:CONDition?": lambda unit: "+16" if unit.run else "+0",
        "STATus:QUEStionable:CONDition?": lambda unit: f"{unit.overflowed << unit.variant.overflow_bit:+d}",
        "SYSTem:LFRequency?": lambda unit: f"{unit.variant.mains:+d}",
        "SYSTem:LOCal": lambda unit: None,
        "SYSTem:REMote": lambda unit: None,
        "SYSTem:RWLock": lambda unit: None,
        "SYSTem:VERSion?": lambda unit: "1994.0",
        "TRIGger:COUNt?": lambda unit: real(min(unit.count, 9.900002e37)),
        "TRIGger:SOURce?": lambda unit: unit.source,
        "TRIGger:TIMer?": lambda unit: real(unit.timer),
    }
)
