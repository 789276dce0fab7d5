"""Hourly summaries that do not match their samples."""

import numpy as np

from stationd.archive.audit.discrepancy import Discrepancy
from stationd.archive.changes import locate
from stationd.periods import HOUR
from stationd.series import Ints
from stationd.storage.bulk import Rows
from stationd.storage.hours import HOURS
from stationd.storage.store import Transaction


def check_summaries(tx: Transaction, start: int, end: int) -> list[Discrepancy]:
    longest, found = tx.catalog.longest_steps(), []
    stored = tx.hours.read(longest, start, end)
    for name, samples in tx.points.read(longest, start, end + 1).items():
        expected = tx.hours._summary(name, samples)
        expected = expected[(expected["time"] >= start) & (expected["time"] < end)]
        # The channel's longest step is a summary too, and says how far readers must look.
        too_long = len(samples) and samples.step.max() > longest[name]
        if len(wrong := expected["time"] if too_long else _differing_hours(stored[name], expected)):
            found.append(Discrepancy("wrong_summary", name, int(wrong.min()), int(wrong.max()) + HOUR, len(wrong)))
    return found


def _differing_hours(stored: Rows, expected: Rows) -> Ints:
    index, same = locate(stored["time"], expected["time"])
    pairs = stored[index[same]], expected[same]
    # A total depends a little on the order in which its samples came.
    columns = (name for name in HOURS.names or () if name not in ("time", "channel_id"))
    same[same] = np.all([np.isclose(pairs[0][name], pairs[1][name], 1e-9, 1e-6, True) for name in columns], axis=0)
    return np.append(expected["time"][~same], stored["time"][~locate(expected["time"], stored["time"])[1]])
