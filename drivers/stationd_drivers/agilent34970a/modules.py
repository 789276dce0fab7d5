"""What each plug-in module can measure on which input."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from stationd_drivers.agilent34970a.functions import FUNCTIONS
from stationd_drivers.agilent34970a.inputs import Input
from stationd_drivers.messages import _, joined

EMPTY_SLOT = "0"


@dataclass(frozen=True)
class Module:
    inputs: int = 0
    """How many measure volts."""
    partner: int = 0
    """A 4-wire measurement on input n also takes input n + partner."""
    current: tuple[int, ...] = ()
    counter: int = 0
    junction: bool = True
    """It may have a sensor of its terminals' temperature. The instrument refuses the setting if it has none."""
    only_volts: bool = False
    relays: bool = True


_FAMILY = {
    "01A": Module(20, 10, current=(21, 22)),
    "02A": Module(16, 8),
    "07A": Module(counter=3, relays=False),
    "08A": Module(40, junction=False),
}
MODULES = {prefix + name: module for name, module in _FAMILY.items() for prefix in ("349", "DAQM9")} | {
    "DAQM900A": Module(20, 10, relays=False),
    "DAQM909A": Module(4, only_volts=True, relays=False),
}
_USUAL = ("34901A", "34908A", "34907A")


def slot_of(channel: int) -> int:
    return channel // 100 * 100


def module_named(name: str) -> Module:
    return MODULES.get(name, Module(relays=False))


def contents(slot: int, name: str) -> str:
    module = module_named(name)
    if module.inputs:
        return _("{module}, volts on inputs {first} to {last}", module=name, first=slot + 1, last=slot + module.inputs)
    if module.counter:
        return _("{module}, no voltage inputs, a counter on input {input}", module=name, input=slot + module.counter)
    return _("empty") if name == EMPTY_SLOT else _("{module}, no voltage inputs", module=name)


def obstacle(channel: int, wanted: Mapping[int, Input], name: str) -> str:
    """Why a module of this name cannot measure one of the wanted inputs, or nothing."""
    module, slot, position, asked = module_named(name), slot_of(channel), channel % 100, wanted[channel]
    function = FUNCTIONS[asked.function]
    if asked.function == "counter":
        possible = position == module.counter
    elif asked.function == "amps":
        possible = position in module.current
    elif function.four_wire:
        possible = position <= module.partner
    else:
        possible = position <= module.inputs and (asked.function == "volts" or not module.only_volts)
    if not possible:
        return _(
            "input {input} cannot measure {what} (slot {slot}: {contents}). {advice}",
            input=channel,
            what=_(function.title),
            slot=slot,
            contents=contents(slot, name),
            advice=_advice(asked.function),
        )
    if function.four_wire and channel + module.partner in wanted:
        return _(
            "input {input} has 4 wires, so on a {module} it also takes input {partner}, which is in use. "
            "Move one of the two sensors.",
            input=channel,
            module=name,
            partner=channel + module.partner,
        )
    if asked.function == "thermocouple" and asked.reference is None and not module.junction:
        return _(
            "input {input} is on a {module}, which cannot measure a thermocouple's reference junction. Use a 34901A.",
            input=channel,
            module=name,
        )
    return ""


def likely_modules(wanted: Mapping[int, Input], declared: Mapping[int, str]) -> dict[int, str]:
    """For each slot in use that is not declared, the usual module that suits most of its inputs."""

    def misfits(slot: int, name: str) -> int:
        return sum(bool(obstacle(channel, wanted, name)) for channel in wanted if slot_of(channel) == slot)

    guessed = {slot: min(_USUAL, key=partial(misfits, slot)) for slot in sorted(set(map(slot_of, wanted)))}
    return guessed | dict(declared)


def impossibility(wanted: Mapping[int, Input], declared: Mapping[int, str]) -> str:
    """Why the inputs cannot be measured, as far as that is known without the instrument."""
    for slot, name in likely_modules(wanted, declared).items():
        channels = [channel for channel in sorted(wanted) if slot_of(channel) == slot]
        if found := next(filter(None, (obstacle(channel, wanted, name) for channel in channels)), ""):
            if slot in declared or any(obstacle(channel, wanted, "34902A") for channel in channels):
                return found
            advice = _("If the slot holds a 34902A, write `modules: {example}`.", example=f"{{{slot}: 34902A}}")
            return joined(" ", [found, advice])
    return ""


def _advice(function: str) -> str:
    if function == "counter":
        return _("The counter is input 03 of a 34907A, such as 303.")
    if function == "amps":
        return _("Current is measured on inputs 21 and 22 of a 34901A, such as 121.")
    if FUNCTIONS[function].four_wire:
        return _("With 4 wires, name one of inputs 01 to 10 of a 34901A, or 01 to 08 of a 34902A.")
    return _("Check input and module.")
