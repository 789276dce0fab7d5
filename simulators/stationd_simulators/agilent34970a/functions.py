"""The commands that choose a channel's function and its options."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from stationd_simulators.agilent34970a import syntax
from stationd_simulators.agilent34970a.commands import HANDLERS, Waiting, command, execute
from stationd_simulators.agilent34970a.inputs import RANGES, Channel
from stationd_simulators.agilent34970a.mainframe import Mainframe
from stationd_simulators.agilent34970a.syntax import Refusal, boolean, keyword, number, real

# Resolution, as a fraction of the range, that each integration time achieves.
RESOLUTIONS = {0.02: 1e-4, 0.2: 1e-5, 1: 3e-6, 2: 2.2e-6, 10: 1e-6, 20: 8e-7, 100: 3e-7, 200: 2.2e-7}
RANGED = {"VOLT": "VOLTage[:DC]", "CURR": "CURRent[:DC]", "RES": "RESistance", "FRES": "FRESistance"}
PROBE_TYPES = {"TC": tuple("JBEKNRST"), "RTD": ("85", "91"), "FRTD": ("85", "91"), "THER": ("5000", "2252", "10000")}
"""The first of each is the default."""

_is_default = syntax.pattern("DEFault").fullmatch


def _ranged(function: str, typed_range: str = "DEF", resolution: str = "DEF") -> Channel:
    limit = None if typed_range == "AUTO" or _is_default(typed_range) else syntax.step(typed_range, RANGES[function])
    nplc: float = 1
    if not _is_default(resolution):
        if limit is None and syntax.NUMBER.fullmatch(resolution):
            raise Refusal(-221)
        fraction = number(resolution, 0, RANGES[function][-1]) / (limit or 1)
        nplc = next((cycles for cycles, finest in RESOLUTIONS.items() if finest <= fraction * (1 + 1e-9)), 200)
    return Channel(limit, nplc, autozero=nplc >= 1, function=function)


def _temperature(probe: str = "DEF", kind: str = "DEF") -> Channel:
    probe = "TC" if _is_default(probe) else keyword(probe, "TCouple", "RTD", "FRTD", "THERmistor")
    kind = PROBE_TYPES[probe][0] if _is_default(kind) else keyword(kind, *PROBE_TYPES[probe])
    return Channel(function="TEMP", probe=probe, probe_type=kind)


def _frequency(_range: str = "DEF", _resolution: str = "DEF") -> Channel:
    return Channel(function="FREQ")


def _counter(mode: str = "READ", surplus: str = "") -> Channel:
    if surplus:
        raise Refusal(-108)
    return Channel(function="TOT", zero_on_read=keyword(mode, "READ", "RRESet") == "RRES")


def _function(spelling: str, build: Callable[..., Channel]) -> None:
    @command(f"CONFigure:{spelling}")
    def configure(unit: Mainframe, first: str, second: str = "", third: str = "") -> None:
        *options, channel_list = filter(None, (first, second, third))
        settings = build(*options)
        channels = unit.select(channel_list, settings)
        if not unit.dmm_enabled and settings.function != "TOT":
            raise Refusal(225)
        unit.before_change()
        unit.scan_list = channels
        unit.channels.update({channel: replace(settings) for channel in channels})
        unit.reset_trigger(timer=1)
        unit.fields.clear()

    @command(f"MEASure:{spelling}?")
    def measure(unit: Mainframe, first: str, second: str = "", third: str = "") -> Waiting:
        configure(unit, first, second, third)
        return (yield from execute(unit, "READ?", []))


def _setting(
    spelling: str, only: str, changes: Callable[[str], dict[str, object]], show: Callable[[Channel], str]
) -> None:
    """`only` names the function or the probe that the setting needs, if it needs one."""

    @command(spelling)
    def change(unit: Mainframe, value: str, channel_list: str | None = None) -> None:
        channels, settings = unit.select(channel_list), changes(value)
        for channel in channels:
            before = unit.channel(channel)
            if only not in ("", before.function, before.probe):
                raise Refusal(-221)
            if code := unit.objection(channel, replace(before, **settings)):  # type: ignore[arg-type]
                raise Refusal(code)
        unit.before_change()
        for channel in channels:
            vars(unit.channel(channel)).update(settings)

    @command(spelling + "?")
    def ask(unit: Mainframe, channel_list: str | None = None) -> str:
        return ",".join(show(unit.channel(channel)) for channel in unit.select(channel_list))


def _simple(spelling: str, only: str, name: str, parse: Callable[[str], object]) -> None:
    def show(channel: Channel) -> str:
        value = getattr(channel, name)
        return value if isinstance(value, str) else f"{value:d}" if isinstance(value, bool) else real(value or 10)

    _setting(spelling, only, lambda value: {name: parse(value)}, show)


def _integration(value: str) -> dict[str, object]:
    nplc = syntax.step(value, list(RESOLUTIONS))
    return {"nplc": nplc, "autozero": nplc >= 1}


def _describe(channel: Channel) -> str:
    if channel.probe:
        return f'"TEMP {channel.probe},{channel.probe_type}"'
    if channel.function == "TOT":
        return f'"TOT {"RRES" if channel.zero_on_read else "READ"}"'
    limit = channel.range or 10
    return f'"{channel.function} {limit:+.6E},{limit * RESOLUTIONS[channel.nplc]:+.6E}"'


for _name, _spelling in RANGED.items():
    _function(_spelling, partial(_ranged, _name))
    _simple(f"[SENSe:]{_spelling}:RANGe", _name, "range", partial(syntax.step, steps=RANGES[_name]))
for _name, _spelling in (RANGED | {"TEMP": "TEMPerature"}).items():
    _setting(f"[SENSe:]{_spelling}:NPLCycles", _name, _integration, lambda channel: real(channel.nplc))
_function("TEMPerature", _temperature)
_function("FREQuency", _frequency)
_function("TOTalize", _counter)

_setting(
    "[SENSe:]VOLTage[:DC]:RANGe:AUTO",
    "VOLT",
    lambda value: {"range": None if boolean(value) else 10},
    lambda channel: f"{not channel.range:d}",
)
_setting("ROUTe:CHANnel:DELay", "", lambda value: {"delay": number(value, 0, 60)}, lambda channel: real(channel.delay))
_simple("[SENSe:]ZERO:AUTO", "", "autozero", lambda value: value != "ONCE" and boolean(value))
_simple("INPut:IMPedance:AUTO", "VOLT", "high_impedance", boolean)
_simple("[SENSe:]FREQuency:RANGe:LOWer", "FREQ", "lowest_frequency", partial(syntax.step, steps=(3, 20, 200)))

_PROBE = "[SENSe:]TEMPerature:TRANsducer"
_simple(f"{_PROBE}:TCouple:RJUNction:TYPE", "TC", "junction", lambda value: keyword(value, "INTernal", "FIXed"))
_setting(
    f"{_PROBE}:TCouple:RJUNction",
    "TC",
    lambda value: {"junction_temperature": number(value, -20, 80)},
    lambda channel: real(channel.junction_temperature),
)
_simple(f"{_PROBE}:TCouple:CHECk", "TC", "open_check", boolean)
for _name in ("RTD", "FRTD"):
    _simple(f"{_PROBE}:{_name}:RESistance[:REFerence]", _name, "nominal", lambda value: number(value, 49, 2100))

HANDLERS.update(
    {
        "CONFigure?": lambda unit, channels=None: ",".join(_describe(unit.channel(n)) for n in unit.select(channels)),
        "[SENSe:]FUNCtion?": lambda unit, channels=None: ",".join(
            f'"{unit.channel(n).function}"' for n in unit.select(channels)
        ),
    }
)
