"""Every station of a database at a glance."""

from typing import Any

from stationd.monitor.network import Network, Row
from stationd.periods import HOUR


def overview(network: Network, now: int) -> dict[str, Any]:
    return {"time": now, "stations": [_row(row) for row in network.rows(now)]}


def _row(row: Row) -> dict[str, Any]:
    """As `status --network` gives it, with the means of today's hours."""
    first = row.day_start - row.day_start % HOUR
    means = (row.curve.get(first + hour * HOUR) for hour in range(24))
    values = [mean and round(mean, 1) for mean in means]
    return row.as_json() | {
        "curve": {"channel": row.curve_channel, "unit": row.curve_unit, "from": first, "values": values}
    }
