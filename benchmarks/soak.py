"""Runs the daemon through a month on an injected clock, with faults, and watches what it holds.

    python -m benchmarks.soak [--days 30] [--interval 20]

The simulators share the process, so its memory is more than the daemon's; what matters is that it stays flat.
"""

import argparse
import json
import logging
import os
import tempfile
import threading
from pathlib import Path

from stationd.periods import DAY
from tests.acquisition.rig import Rig

STATION = """
instruments:
  daq: {{driver: agilent34970a, resource: ASRLdaq::INSTR, interval: {interval}s}}
  logger: {{driver: cr1000, address: logger, table: T, interval: {logged}s, clock: UTC}}
  bus: {{driver: modbus, address: bus, profile: sr05, interval: {logged}s}}
channels:
  ghi:
    quantity: ghi
    instrument: daq
    input: 101
    calibrations: [{{sensitivity: 14.7 uV/(W/m2)}}]
    corrections: [silicon_temperature]
  temp: {{quantity: temperature, instrument: logger, input: AirT}}
  dhi: {{quantity: dhi, instrument: bus, input: irradiance}}
  dni: {{quantity: dni, derive: difference}}
"""


def holdings() -> dict[str, float]:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return {
        "mib": round(pages * os.sysconf("SC_PAGE_SIZE") / 2**20, 1),
        "descriptors": len(list(Path("/proc/self/fd").iterdir())),
        "threads": threading.active_count(),
    }


def soak(days: int, interval: int) -> dict[str, object]:
    """What the process holds at the end of each day. Every day has link faults and a reload."""
    logging.getLogger("stationd").setLevel(logging.CRITICAL)
    text, daily, slots = STATION.format(interval=interval, logged=max(interval, 60)), [], DAY // interval
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), text) as rig:
        simulation = rig.simulate(history=1)
        with rig.running() as daemon:
            for day in range(days):
                for fault in ("garbage", "power_cycle", "overload"):
                    simulation.device("daq").inject(fault)
                rig.edit(text.replace("input: 101", f"input: 101\n    nplc: {1 + day % 2}"))
                daemon.reload()
                daemon.step()
                rig.poll(slots, interval)
                rig.drained()
                daily.append(holdings())
        return {"slots": days * slots, "stored": len(rig.series("ghi")), "gaps": len(rig.gaps()), "daily": daily}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--interval", type=int, default=20)
    print(json.dumps(soak(**vars(parser.parse_args()))))
