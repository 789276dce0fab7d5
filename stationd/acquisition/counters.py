"""Turns an instrument's running count of pulses, as from a rain gauge, into the pulses of each interval.

The instrument's count is never zeroed, so a lost reply loses nothing: the next reading holds those pulses.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property

from stationd.config import Instrument, Station
from stationd.files import read_json, write_json
from stationd.messages import N_, _
from stationd.periods import DAY, HOUR, MINUTE, local
from stationd_drivers import Counter, Notice, Reading, Scan

FASTEST = 1000
"""Pulses a second. A count that falls has wrapped only if it could have got there at this rate."""
SAVE_EVERY = 10 * MINUTE
"""How far the saved time may lag while the count stands still."""
ADDS_UP = ("rain", "other")
"""Quantities whose pulses may come a little late. Late pulses of an anemometer would be a gust that never blew."""

FIRST = N_("the counter's first reading only sets its starting point")
ZEROED = N_("the counter may have been zeroed, as by a power cut, so some pulses may be lost")
UNPLACED = N_("{pulses} pulses were counted since {since}, at unknown times, so they are in no reading")


@dataclass(frozen=True)
class _Mark:
    """The count up to which every pulse is accounted for."""

    source: str
    """The address and the input. The count of another one is no starting point."""
    count: int
    time: int


class Counters:
    def __init__(self, station: Station, instrument: Instrument, notify: Callable[[Notice], None]) -> None:
        self._station, self._instrument, self._notify = station, instrument, notify
        self._path = station.state_file(f"{instrument.name}.counters.json")
        self._marks: dict[str, _Mark] | None = None
        self._saved: dict[str, _Mark] = {}
        self._interruptions: dict[str, int] = {}

    @cached_property
    def _address(self) -> str:
        return self._instrument.new_driver().address

    def increases(self, scan: Scan, slot: int) -> Scan:
        """The scan with each running count replaced by its increase. Call it once, just before the scan is spooled."""
        counted = {name: (reading, reading.counter) for name, reading in scan.readings.items() if reading.counter}
        if not counted:
            return scan
        if self._marks is None:
            self._marks = self._load()
        readings, missing = dict(scan.readings), dict(scan.missing)
        for name, (reading, counter) in counted.items():
            found = reading.value if reading.overload else self._increase(self._marks, name, reading, counter, slot)
            if isinstance(found, str):
                missing[name] = found
                del readings[name]
            else:
                readings[name] = replace(reading, value=float(found), counter=None)
        self._save(self._marks)
        return Scan(readings, missing)

    def _increase(self, marks: dict[str, _Mark], name: str, reading: Reading, counter: Counter, slot: int) -> int | str:
        """The pulses that belong to this slot, or why it has none."""
        now = _Mark(f"{self._address} {self._station.channels[name].input}", int(reading.value), slot)
        last, marks[name] = marks.get(name), now
        interrupted = counter.interruptions != self._interruptions.get(name, 0)
        self._interruptions[name] = counter.interruptions
        if last is None or last.source != now.source:
            return _(FIRST)

        elapsed = abs(slot - last.time)
        pulses = (now.count - last.count) % counter.wraps_at
        zeroed = now.count < last.count and (interrupted or pulses > FASTEST * min(elapsed, DAY))
        if zeroed:
            pulses = now.count
        skipped = elapsed > 1.5 * self._instrument.interval
        since = f"{local(last.time, self._station.zone):%Y-%m-%d %H:%M}"
        can_carry = self._station.channels[name].quantity in ADDS_UP and self._close_enough(last.time, slot)

        if zeroed or interrupted:
            self._tell(name, _(ZEROED))
            if can_carry:  # this slot is the gap, and the next takes the pulses that are certain
                marks[name] = replace(now, count=(now.count - pulses) % counter.wraps_at)
            elif pulses:
                self._tell(name, _(UNPLACED, pulses=pulses, since=since))
            return _(ZEROED)
        if skipped and pulses:
            if not can_carry:
                self._tell(name, cause := _(UNPLACED, pulses=pulses, since=since))
                return cause
            self._tell(name, _("this reading holds all {pulses} pulses since {since}", pulses=pulses, since=since))
        return pulses

    def _close_enough(self, then: int, now: int) -> bool:
        """Whether pulses from as early as `then` can be dated `now` without spoiling a day's total."""
        zone = self._station.zone
        recent = abs(now - then) <= max(HOUR, 1.5 * self._instrument.interval)
        return recent or local(then, zone).date() == local(now, zone).date()

    def _tell(self, name: str, what: str) -> None:
        self._notify(Notice("counter", _("channel {channel}: {what}", channel=name, what=what)))

    def _load(self) -> dict[str, _Mark]:
        with suppress(OSError, TypeError, ValueError, KeyError):
            saved = read_json(self._path).items()
            return {name: _Mark(str(one["source"]), int(one["count"]), int(one["time"])) for name, one in saved}
        return {}

    def _save(self, marks: dict[str, _Mark]) -> None:
        """Before the reading is spooled: a crash in between then leaves a gap, and never counts a pulse twice."""
        if all(_same(mark, self._saved.get(name)) for name, mark in marks.items()):
            return
        try:
            write_json(self._path, {name: asdict(mark) for name, mark in marks.items()})
            self._saved = dict(marks)
        except OSError:
            with suppress(OSError):  # an old mark would count pulses again after a restart
                self._path.unlink()


def _same(mark: _Mark, saved: _Mark | None) -> bool:
    return saved is not None and mark == replace(saved, time=mark.time) and abs(mark.time - saved.time) < SAVE_EVERY
