"""Finds a sample, and accounts for it under the configuration that made it."""

import json
import math
from typing import Any

import numpy as np

from stationd import __version__
from stationd.archive import Archive
from stationd.archive.configuration import configured
from stationd.config import ConfigError, Station, Step, station_from_recipe
from stationd.errors import StationdError
from stationd.flags import BY_NAME, MEANINGS, UNUSABLE, Flag, flag_names
from stationd.messages import _, joined, message_of
from stationd.methods.fields import both
from stationd.periods import iso, local
from stationd.processing.calibration import CannotCalibrate, calibrate, conversion, raw_unit
from stationd.processing.links import with_needs
from stationd.processing.nights import learning, solar_midnights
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
            account = _account(tx, configured(tx, archive.station, time, time + 1), channel, row)
    if not len(row):
        raise NoSample(_absence(archive, channel, time))
    return account | {"logbook": _entries(archive, channel, row)}


def _entries(archive: Archive, name: str, row: Stored) -> list[dict[str, Any]]:
    """Those of the logbook that touch the sample, or a channel that it is made from."""
    names, end = with_needs(archive.station, archive.station.channels.keys() & {name}) | {name}, int(row.time[0])
    entries = archive.logbook(end - int(row.span[0]), end + (not row.span[0]))
    return [entry.as_json() for entry in entries if not entry.channels or names.intersection(entry.channels)]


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

    lines = [_("{name} has no sample at {time}.", name=name, time=when(time))]
    for gap in gaps_of(archive, [name], time, time + 1):
        facts = {"instrument": gap.instrument, "start": when(gap.start_time), "end": when(gap.end_time)}
        lines.append(_("{instrument} has a gap from {start} until {end}: {cause}", cause=gap.cause, **facts))
    lines += [
        _("A reading of {raw:g} with this stamp is set aside: {reason}", raw=row.raw, reason=row.reason)
        for row in archive.set_aside(time, time + 1)
        if row.channel == name
    ]
    later = next(archive.blocks([name], time), {name: Series.empty()})[name]
    nearest = [*map(when, archive.latest([name], time)[name].time.tolist()), *map(when, later.time[:1].tolist())]
    lines.append(_("Nearest: {times}", times=both(nearest)) if nearest else _("It has no samples at all."))
    return joined("\n", lines)


def _account(tx: Transaction, present: Station, name: str, row: Stored) -> dict[str, Any]:
    time, span, flags = int(row.time[0]), int(row.span[0]), int(row.flags[0])
    stored, station, notes = tx.catalog.configuration(int(row.configuration[0])), None, list[str]()
    try:
        station = stored and station_from_recipe(stored.recipe)
    except ConfigError as error:
        notes.append(_("This version cannot read the configuration that made the value: {error}", error=error))
    if stored is None:
        notes.append(_("The reading was stored without being processed. `stationd reprocess` makes its value."))
    replay = Replay.of(tx, station, name, row) if station and name in station.channels else None
    channel = (replay.station if replay else present).channels.get(name)
    reproduced = bool(replay and _same(replay.sample, row))
    if replay and stored and not reproduced:
        notes.append(
            _(
                "The steps shown do not give the stored value and flags: an input has changed since, "
                "or stationd {present} computes otherwise than {then}. `stationd reprocess` makes it again.",
                present=__version__,
                then=stored.version,
            )
        )
    if replay and _is_provisional(replay, tx):
        notes.append(_("This solar day's night is not all in, so its offset and this value may still change."))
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
        "unit": channel.unit_given(row.unit[0]) if channel else "",
        "reading": _reading(tx, replay.station if replay else present, name, row) if len(row.measured) else None,
        "calibration": calibration,
        "sun": _sun(station or present, row),
        "steps": [_step(replay, step) for step in channel.steps] if replay and channel else [],
        "flags": [
            {"name": flag, "meaning": _(MEANINGS[BY_NAME[flag]]), "left_out": BY_NAME[flag] in UNUSABLE, "why": found}
            for flag, found in why.items()
        ],
        "configuration": stored and {"id": stored.id, "stored": iso(stored.created), "version": stored.version},
        "reproduced": reproduced,
        "present": _present(tx, present, name, row),
        "notes": notes,
    }


def _is_provisional(replay: Replay, tx: Transaction) -> bool:
    station, (*_earlier, midnight) = replay.station, solar_midnights(replay.station.site, replay.time, replay.time)
    learns = any(learning(station, name) for name in with_needs(station, [replay.name]))
    return learns and tx.points.first_time(int(midnight) - station.interval(replay.name)) is None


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
        "unit": channel.calibrated_unit(middle),
    }
    try:
        rule = conversion(channel, middle, row.unit[0], changed=changed)
    except CannotCalibrate as problem:
        return found | {"scale": None, "offset": None, "problem": message_of(problem)}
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
    told = {"method": method.name, "kind": method.kind, "summary": _(method.summary), "source": _(method.source)}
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
