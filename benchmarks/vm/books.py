"""The instruments behind the guest's adapters, and a count of the books that uses none of stationd's own code."""

import itertools
import math
import time
from collections import Counter
from collections.abc import Callable

from stationd_simulators.agilent34970a import Agilent34970ASimulator
from stationd_simulators.cr1000 import CR1000Simulator, Field

SCAN_INTERVAL = 5
RECORD_INTERVAL = 10
_VOLTS_PER_SCAN = 1e-3


class Instruments:
    """Every scan carries its serial number, and every record its own time."""

    def __init__(self, began: int, served: dict[int, float], in_flight: set[int]) -> None:
        """A trial that is resumed gives what was noted before."""
        self.began, self.served, self.in_flight = began // RECORD_INTERVAL * RECORD_INTERVAL, served, in_flight
        serials = itertools.count(max(served, default=0) + 1)
        self.daq = Agilent34970ASimulator({101: lambda at: next(serials) * _VOLTS_PER_SCAN}, on_scan=self._note)
        number = Field("Number", "", lambda at: math.ceil((at - self.began) / RECORD_INTERVAL))
        history = 1 + (int(time.time()) - self.began) // RECORD_INTERVAL
        self.logger = CR1000Simulator("T", [number], interval=RECORD_INTERVAL, history=history)

    def _note(self, at: float, volts: dict[int, float]) -> None:
        self.served[round(volts[101] / _VOLTS_PER_SCAN)] = at

    def interrupted(self) -> None:
        """The newest scan may be lost, if it was made just before."""
        newest = max(self.served.copy(), default=0)
        if time.time() - self.served.get(newest, 0) < 3 * SCAN_INTERVAL:
            self.in_flight.add(newest)

    def balance(self, query: Callable[[str], list[list[str]]], ended: float) -> dict[str, int]:
        """`query` gives the rows of an SQL statement. Every figure under `wrong:` should be 0."""

        def readings(channel: str) -> list[tuple[int, float]]:
            rows = query(f"SELECT unix_time, value FROM raw_samples WHERE channel = '{channel}' ORDER BY 1")
            return [(int(stamp), float(value)) for stamp, value in rows]

        scans = [(stamp, round(volts / _VOLTS_PER_SCAN)) for stamp, volts in readings("serial")]
        kept, records = Counter(serial for stamp, serial in scans), dict(readings("record"))
        gaps = query("SELECT start_time, end_time FROM gaps WHERE instrument = 'daq'")
        in_gaps = {slot for start, end in gaps for slot in range(int(start), int(end), SCAN_INTERVAL)}
        # A reading that was moved to its true time may stand between two slots.
        stamps = {stamp for stamp, serial in scans}
        covered = {
            slot + seconds for slot in (*stamps, *in_gaps) for seconds in range(1 - SCAN_INTERVAL, SCAN_INTERVAL)
        }
        slots = range(scans[0][0], scans[-1][0], SCAN_INTERVAL)
        due = range(self.began + RECORD_INTERVAL, int(ended), RECORD_INTERVAL)
        lost = self.served.keys() - kept.keys()
        return {
            "scans served": len(self.served),
            "scans stored": len(kept),
            "in flight at a cut, a kill or an unplugging": len(lost & self.in_flight),
            "empty slots in a recorded gap": len(in_gaps),
            "logger records": len(records),
            "wrong: scans lost otherwise": len(lost - self.in_flight),
            "wrong: scans stored twice": sum(count > 1 for count in kept.values()),
            "wrong: scans not at their true time": sum(
                abs(self.served[serial] - stamp) > 1.5 * SCAN_INTERVAL for stamp, serial in scans
            ),
            "wrong: slots with no reading and no gap": sum(slot not in covered for slot in slots),
            "wrong: slots with a reading and a gap": len(stamps & in_gaps),
            "wrong: readings set aside": int(query("SELECT count(*) FROM aside")[0][0]),
            "wrong: records missing or misdated": sum(
                abs(records.get(stamp, -1) - (stamp - self.began) / RECORD_INTERVAL) > 0.5 for stamp in due
            ),
        }
