"""The commands other than those of functions.py. Each takes the mainframe and its parameters as text."""

import inspect
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

from stationd_simulators.agilent34970a import syntax
from stationd_simulators.agilent34970a.mainframe import MODELS, Mainframe, Measurement
from stationd_simulators.agilent34970a.syntax import Refusal, boolean, keyword, number, real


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
        fields.append(f"{real(each.value)} {each.label}".rstrip() if "UNIT" in unit.fields else real(each.value))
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
    unit.zero_counters()


@command("INSTrument:DMM")
def _switch_dmm(unit: Mainframe, state: str) -> None:
    if not unit.variant.dmm:
        raise Refusal(225)
    unit.dmm_enabled = boolean(state)
    unit.reset()


@command("ROUTe:SCAN")
def _set_scan_list(unit: Mainframe, channel_list: str) -> None:
    channels = unit.select(channel_list)
    if any(unit.partner(channel) in channels for channel in channels):
        raise Refusal(306)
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


_SOURCES = ("IMMediate", "BUS", "EXTernal", "TIMer", "ALARm1", "ALARm2", "ALARm3", "ALARm4")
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
