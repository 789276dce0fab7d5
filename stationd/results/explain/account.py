"""Finds a sample, and accounts for it under the configuration that made it."""

import json
import math
from typing import Any

import numpy as np

from stationd import __version__
from stationd.archive import Archive
from stationd.config import ConfigError, Station, Step, station_from_recipe
from stationd.errors import StationdError
from stationd.flags import BY_NAME, MEANINGS, UNUSABLE, Flag, flag_names
from stationd.periods import iso, local
from stationd.processing.calibration import CannotCalibrate, calibrate, conversion, raw_unit
from stationd.radiometry.sun import sun_at
from stationd.results.explain.reasons import reasons
from stationd.results.explain.replay import Replay
from stationd.results.export import choose_channels
from stationd.results.records import gaps_of
from stationd.series import Doubt, Series
from stationd.storage.points import Stored
from stationd.storage.store import Transaction


class NoSample(StationdError):
    """The channel has nothing at that time. The message gives the gap's cause, or the nearest samples."""


def explain(archive: Archive, channel: str, time: int) -> dict[str, Any]:
    """The sample at or around a Unix time, as plain data for JSON. Raises NoSample."""
    choose_channels(archive, [channel])
    with archive.store.transaction() as tx:
        row = _find(tx, channel, time)
        if len(row):
            return _account(tx, archive.station, channel, row)
    raise NoSample(_absence(archive, channel, time))


def _find(tx: Transaction, name: str, time: int) -> Stored:
    """The sample with that stamp, or else the mean that covers it, or else an instant within half its interval."""
    longest = tx.catalog.longest_steps().get(name, 0)
    rows = tx.points.read([name], time - longest, time + longest + 1)[name]
    distance = np.abs(rows.time - time)
    covers = np.where(rows.span > 0, (rows.time - rows.span <= time) & (time <= rows.time), 2 * distance <= rows.step)
    return rows[covers][np.argsort(distance[covers], kind="stable")[:1]]


def _absence(archive: Archive, name: str, time: int) -> str:
    def when(moment: int) -> str:
        return local(moment, archive.station.zone).isoformat(" ")

    lines = [f"{name} has no sample at {when(time)}."]
    for gap in gaps_of(archive, [name], time, time + 1):
        lines.append(f"{gap.instrument} has a gap from {when(gap.start_time)} until {when(gap.end_time)}: {gap.cause}")
    lines += [
        f"A reading of {row.raw:g} with this stamp is set aside: {row.reason}"
        for row in archive.set_aside(time, time + 1)
        if row.channel == name
    ]
    later = next(archive.blocks([name], time), {name: Series.empty()})[name]
    nearest = [*archive.latest([name], time)[name].time.tolist(), *later.time[:1].tolist()]
    lines.append(f"Nearest: {' and '.join(map(when, nearest))}" if nearest else "It has no samples at all.")
    return "\n".join(lines)


def _account(tx: Transaction, present: Station, name: str, row: Stored) -> dict[str, Any]:
    time, span, flags = int(row.time[0]), int(row.span[0]), int(row.flags[0])
    stored, station, notes = tx.catalog.configuration(int(row.configuration[0])), None, []
    try:
        station = stored and station_from_recipe(stored.recipe)
    except ConfigError as error:
        notes.append(f"This version cannot read the configuration that made the value: {error}")
    if stored is None:
        notes.append("The reading was stored without being processed. `stationd reprocess` makes its value.")
    replay = Replay.of(tx, station, name, row) if station and name in station.channels else None
    channel = (replay.station if replay else present).channels.get(name)
    reproduced = bool(replay and _same(replay.sample, row))
    if replay and stored and not reproduced:
        notes.append(
            f"The steps shown do not give the stored value and flags: an input has changed since, "
            f"or stationd {__version__} computes otherwise than {stored.version}. `stationd reprocess` makes it again."
        )
    calibration = _calibration(replay.station, name, row) if replay and len(row.measured) else None
    why = {flag: reasons(replay, BY_NAME[flag]) if replay else [] for flag in flag_names(flags)}
    if calibration and calibration["problem"] and flags & Flag.UNCALIBRATED:
        why["uncalibrated"].append(calibration["problem"])
    return {
        "channel": name,
        "quantity": channel and channel.quantity,
        "time": iso(time),
        "local_time": local(time, present.zone).isoformat(" "),
        "local_start": local(time - span, present.zone).isoformat(" ") if span else None,
        "span": span,
        "value": _number(row.value[0]),
        "unit": channel.unit if channel else "",
        "reading": _reading(tx, replay.station if replay else present, name, row) if len(row.measured) else None,
        "calibration": calibration,
        "sun": _sun(station or present, row),
        "steps": [_step(replay, step) for step in channel.steps] if replay and channel else [],
        "flags": [
            {"name": flag, "meaning": MEANINGS[BY_NAME[flag]], "left_out": BY_NAME[flag] in UNUSABLE, "why": found}
            for flag, found in why.items()
        ],
        "configuration": stored and {"id": stored.id, "stored": iso(stored.created), "version": stored.version},
        "reproduced": reproduced,
        "present": _present(tx, present, name, row),
        "notes": notes,
    }


def _reading(tx: Transaction, station: Station, name: str, row: Stored) -> dict[str, Any]:
    source = tx.catalog.source(int(row.source[0]))
    batches = [batch for kind in ("import", "logger") for batch in tx.catalog.batches(kind)]
    batch = next((batch for batch in batches if batch.id == source.batch_id), None)
    imported = batch if batch and batch.kind == "import" else None
    return {
        "raw": _number(row.raw[0]),
        "unit": source.unit,
        "instrument": source.instrument,
        "input": station.channels[name].input if name in station.channels else None,
        "origin": batch.kind if batch else "poll",
        "import": imported and {"id": imported.id, "file": imported.label, "time": iso(imported.created)},
        "moved": {"seconds": source.moved, "first_stamp": iso(row.time[0] - source.moved)} if source.moved else None,
    }


def _calibration(station: Station, name: str, row: Stored) -> dict[str, Any]:
    channel, middle, changed = station.channels[name], int(row.middle[0]), bool(row.doubt[0] & Doubt.UNIT_CHANGED)
    in_force, typed = channel.calibration_at(middle), json.loads(station.recipe)["channels"][name].get("calibrations")
    entries = zip(channel.calibrations, typed if isinstance(typed, list) else [typed], strict=False)
    found = {
        "settings": next((entry for calibration, entry in entries if calibration is in_force), None),
        "sensor": channel.sensor,
        "raw_unit": raw_unit(channel, in_force, row.unit[0], changed=changed),
        "value": _number(calibrate(channel, row)[0][0]),
    }
    try:
        rule = conversion(channel, middle, row.unit[0], changed=changed)
    except CannotCalibrate as problem:
        return found | {"scale": None, "offset": None, "problem": str(problem)}
    scale = rule.scale / rule.divisor(row.step)[0]
    return found | {"scale": _number(scale), "offset": _number(rule.offset), "problem": None}


def _sun(station: Station, row: Stored) -> dict[str, Any]:
    sun = sun_at(station.site, row.time, row.span)
    angles = {name: math.degrees(getattr(sun, name)[0]) for name in ("zenith", "azimuth", "declination")}
    light = {"extraterrestrial_normal": float(sun.normal[0]), "extraterrestrial_horizontal": float(sun.horizontal[0])}
    return {"time": iso(round(sun.time[0])), **angles, **light}


def _step(replay: Replay, step: Step) -> dict[str, Any]:
    method, found = step.method, replay.applied(step)
    settings = {key: value for key, value in step.typed.items() if key != "method"}
    told = {"method": method.name, "kind": method.kind, "summary": method.summary, "source": method.source}
    if found is None:
        blank = dict.fromkeys(("before", "factor", "after"))
        return {**told, "settings": settings, "in_force": False, "inputs": {}, "terms": {}, **blank}
    applied, at = found
    before, after = None if applied.before is None else _number(applied.before[at]), _number(applied.after[at])
    return {
        **told,
        "settings": settings,
        "in_force": True,
        "inputs": {key: {"channel": step.inputs[key], "value": _number(v[at])} for key, v in applied.inputs.items()},
        "terms": {key: _number(values[at]) for key, values in applied.outcome.terms.items()},
        "before": before,
        "factor": _number(after / before) if before and after is not None else None,
        "after": after,
    }


def _present(tx: Transaction, station: Station, name: str, row: Stored) -> dict[str, Any] | None:
    """What the station file gives now; None if it no longer makes this sample's value."""
    if name not in station.channels or (station.channels[name].derive and len(row.measured)):
        return None
    sample = Replay.of(tx, station, name, row, from_raw=True).sample
    value, flags = (_number(sample.value[0]), flag_names(int(sample.flags[0]))) if len(sample) else (None, ())
    return {"differs": not _same(sample, row), "value": value, "flags": list(flags)}


def _same(sample: Series, row: Stored) -> bool:
    # Another processor's arithmetic may differ in the last bits.
    close = len(sample) and np.isclose(sample.value[0], row.value[0], rtol=1e-12, atol=1e-12, equal_nan=True)
    return bool(close and sample.flags[0] == row.flags[0])


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
