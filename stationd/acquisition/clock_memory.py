"""What the clock model keeps across restarts of the daemon and of the PC."""

from dataclasses import dataclass, field, replace
from typing import Any

from stationd.acquisition.clock import Clock
from stationd.acquisition.misdated import Past, end_boot
from stationd.acquisition.trust import JUST_BOOTED, Boot, Stretch, Testimony, Trust
from stationd.acquisition.witnesses import Witnesses

SAVE_EVERY = 600


@dataclass
class Memory:
    """The content of NAME.clock.json."""

    boot_id: str
    boot: Boot
    uptime: float = 0
    """The monotonic clock at the last save."""
    newest: float = 0
    """The latest poll that was not flagged."""
    past: list[Past] = field(default_factory=list)
    witnesses: Witnesses = field(default_factory=Witnesses)
    spooled: dict[str, list[int]] = field(default_factory=dict)
    """By key: the move and the flag that the spool on disk has been told of."""
    reported: dict[str, int] = field(default_factory=dict)
    """By key: the move that a problem has proposed. One that the operator has dealt with must not come back."""


def carry_on(saved: Memory | None, clock: Clock, stored: float | None) -> Memory:
    """The memory for this start of the daemon. `stored` is the latest slot in the database."""
    if saved is None:
        return Memory(clock.boot(), Boot(stored or 0, clock.earliest), newest=stored or 0)
    boot = saved.boot
    if saved.boot_id == clock.boot():
        if stored is not None and stored < saved.newest:  # the operator has moved the readings that set the floor
            boot.floor, saved.newest = min(boot.floor, stored), stored
        return saved
    if stored is not None and boot.present.polls and not boot.present.flagged:
        # Polls went on after the last save.
        unsaved = stored - boot.present.offset - saved.uptime
        if 0 < unsaved <= 2 * SAVE_EVERY:
            boot.present.polls[-1], saved.uptime = int(stored), saved.uptime + unsaved
    polled = max((one.polls[-1] + one.moved for one in boot.stretches if one.polls and not one.flagged), default=0)
    newest = polled or saved.newest
    # Time has gone on for as long as the PC ran, whatever its clock read.
    floor = (boot.best.home if boot.best.trust >= Trust.PLAUSIBLE else boot.floor) + saved.uptime
    if stored is not None:
        floor, newest = stored if stored < newest else max(floor, stored), stored
    past = end_boot(boot, saved.past, saved.uptime)
    begun = Boot(floor, clock.earliest, fresh=clock.monotonic() < JUST_BOOTED)
    witnesses = Witnesses(saved.witnesses.agreed)
    return Memory(clock.boot(), begun, 0, newest, past, witnesses, saved.spooled, saved.reported)


def load(content: dict[str, Any]) -> Memory | None:
    """None if the file is absent or damaged."""
    try:
        if "stretches" in content:
            return _load_first_format(content)
        boot = content["boot"]
        stretches = [Stretch(**one | {"trust": Trust(one["trust"])}) for one in boot["stretches"]]
        testimony = {name: Testimony(**said) for name, said in boot["testimony"].items()}
        parts: dict[str, Any] = {
            "boot": Boot(**boot | {"stretches": stretches, "testimony": testimony}),
            "past": [Past(**one) for one in content["past"]],
            "witnesses": Witnesses(**content["witnesses"]),
        }
        return Memory(**content | parts) if stretches else None
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        return None


def _load_first_format(content: dict[str, Any]) -> Memory:
    """The file as the first release wrote it. It does not say when a stretch ended, nor whether it had polls."""
    newest, stretches = float(content["newest"]), []
    for one in content["stretches"]:
        trust = Trust.VOUCHED if one["confirmed"] else Trust.WRONG if one["doubt"] else Trust.PLAUSIBLE
        offset, moved = one["offset"] - one["moved"], one["moved"]
        stamp = int(offset + one["began"])
        stretch = Stretch(one["key"], offset, one["began"], trust, strayed=moved, moved=moved, polls=[stamp, stamp])
        stretches.append(replace(stretch, flagged=bool(one["doubt"]), final=one["confirmed"]))
    spooled = {one.key: [one.moved, one.flagged] for one in stretches}
    floor = newest if stretches[-1].flagged else 0
    uptime = stretches[-1].began if stretches[-1].flagged else max(newest - stretches[-1].offset, 0)
    return Memory(content["boot"], Boot(floor, Clock.earliest, stretches), uptime, floor, spooled=spooled)
