"""What the station is, and how it stands now."""

import json
from dataclasses import asdict, dataclass, field
from datetime import timedelta, timezone
from typing import Any

import numpy as np

from stationd import __version__
from stationd.config import Channel, Station
from stationd.flags import flag_names
from stationd.messages import _, message_of, translate
from stationd.monitor.health import STATUS_LAG, Health
from stationd.periods import DAY, HOUR, MINUTE, day_start, local
from stationd.radiometry.sun import sun_at
from stationd.storage.database import DatabaseError
from stationd.storage.points import Stored
from stationd.web.days import total_unit, totals_today
from stationd.web.languages import shown
from stationd.web.source import View

WORTH_SEEING = 2 * HOUR
"""Until a day has had this much sun, the first view starts with the day before."""
LEAST_SAMPLES = 24


def describe(station: Station) -> dict[str, Any]:
    """Fields are chosen one by one: no address, path or secret is among them."""
    fixed = station.zone.utcoffset(None) if isinstance(station.zone, timezone) else None
    typed = json.loads(station.recipe)["channels"]
    return {
        "name": station.name,
        **asdict(station.site),
        "timezone": str(station.zone),
        "utc_offset": None if fixed is None else int(fixed.total_seconds()),
        "version": __version__,
        "channels": [
            {
                "name": name,
                "quantity": channel.quantity,
                "unit": channel.unit,
                "instrument": channel.instrument,
                "interval": station.interval(name),
                "primary": station.primaries.get(channel.quantity) == name,
                "note": channel.note,
                "methods": [step.method.name for step in channel.steps],
                "calibrations": _calibrations(channel, typed[name].get("calibrations")),
                "label": channel.label,
                "title": "" if channel.quantity == "other" else _(channel.kind.title),
                "chart": channel.kind.chart,
                "drawn": channel.kind.drawn,
                "decimals": channel.kind.decimals,
                "total_unit": total_unit(channel),
            }
            for name, channel in station.channels.items()
        ],
    }


def _calibrations(channel: Channel, typed: Any) -> list[dict[str, Any]]:
    """As the operator typed them, which is as on the certificates."""
    entries = zip(channel.calibrations, typed if isinstance(typed, list) else [typed], strict=False)
    return [entry | {"from": calibration.start} for calibration, entry in entries]


@dataclass(frozen=True)
class Present:
    health: Health
    latest: dict[str, Stored]
    """The newest sample of each channel that has one."""
    database_error: str
    """Why the dashboard cannot read the database, which may not exist yet."""
    oldest: int | None = None
    totals: dict[str, float] = field(default_factory=dict)
    """Today's."""

    @property
    def delivering(self) -> bool:
        """Whether readings are reaching the database. A station without polled instruments needs no daemon."""
        health = self.health
        running = health.daemon_alive or not health.instruments
        return running and health.delivering and not (health.database_error or self.database_error)


def present(view: View, now: int) -> Present:
    archive, health = view.archive, view.health(now)
    if health.database_error:  # asking again would only wait for the same failure
        return Present(health, {}, health.database_error)
    try:
        # A sample stamped years ahead by a faulty clock is not the present one.
        latest = archive.latest(archive.station.channels, now + DAY)
        with archive.store.transaction() as tx:
            oldest = tx.points.first_time()
        totals = totals_today(archive, now)
    except DatabaseError as error:
        return Present(health, {}, message_of(error))
    return Present(health, {name: stored for name, stored in latest.items() if len(stored)}, "", oldest, totals)


def now_json(view: View, found: Present) -> dict[str, Any]:
    station, health, now = view.archive.station, found.health, int(found.health.time)
    newest = max((int(stored.time[0]) for stored in found.latest.values()), default=None)
    public = ("daemon_alive", "started", "spool_bytes", "disk_free", "disk_total", "clock_synchronised")
    instruments = {
        name: vars(one) | {"error": translate(one.error), "missing": {k: translate(v) for k, v in one.missing.items()}}
        for name, one in health.instruments.items()
    }
    return {
        "time": now,
        "oldest": found.oldest,
        "newest": newest,
        "opening": _opening(station, now if newest is None else newest - 1),
        "database_error": translate(found.database_error),
        "channels": {name: _newest(view, found, name) for name in found.latest},
        "health": {key: value for key, value in vars(health).items() if key in public}
        | {"instruments": instruments, "problems": problems_json(health)},
    }


def problems_json(health: Health) -> list[dict[str, str]]:
    return [{"code": problem.code, "message": shown(problem.code, problem.message)} for problem in health.problems]


def _newest(view: View, found: Present, name: str) -> dict[str, Any]:
    station, stored = view.archive.station, found.latest[name]
    base = station.timebase(name)
    polled = found.health.instruments.get(base.instrument or "")
    # A derived channel may rightly have no value, as the beam has none when the sun is low.
    newest = found.latest.get(base.name, stored).time[0]
    late = found.health.time - newest > 3 * station.interval(name) + station.send_every + STATUS_LAG
    return {
        "time": stored.time[0],
        "value": stored.value[0],
        "flags": "|".join(flag_names(int(stored.flags[0]))),
        "raw": stored.raw[0],
        "raw_unit": stored.unit[0],
        "stale": polled is not None and late and not (view.remote and polled.delivering),
        "unit": station.channels[name].unit_given(stored.unit[0]),
        "today": found.totals.get(name),
    }


def _opening(station: Station, newest: int) -> dict[str, int]:
    """The period to show first: the newest data's day, with the day before while there is little sunlight to see."""
    day = local(newest, station.zone).date()
    before, start, end = (day_start(day + timedelta(days), station.zone) for days in (-1, 0, 1))
    finest = min(map(station.interval, station.channels))
    if finest * LEAST_SAMPLES > DAY:
        return {"from": end - 2 * LEAST_SAMPLES * finest, "to": end}
    step = 10 * MINUTE
    sunlit = sun_at(station.site, np.arange(start, newest + 1, step)).up.sum() * step
    if sunlit < WORTH_SEEING:
        return {"from": before, "to": min(start + ((newest - start) // HOUR + 3) * HOUR, end)}
    return {"from": start, "to": end}
