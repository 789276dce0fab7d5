from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stationd.cli.common import START, Config, Json, number, print_json, print_table, warn

if TYPE_CHECKING:
    from stationd.acquisition.probe import Probe
    from stationd.config import Station

PANEL = START


def command(
    config: Config = None,
    instruments: Annotated[bool, typer.Option("--instruments", help="Also read each instrument once.")] = False,
    json: Json = False,
) -> None:
    """Check the station file, and whether the stored values still match it."""
    from stationd.acquisition.probe import probe_station
    from stationd.config import ConfigError, load_station
    from stationd.monitor.health import reload_reminder
    from stationd.periods import iso, local

    try:
        station = load_station(config, draft=instruments)  # a logger is asked for its fields before they are known
    except ConfigError as error:
        if json:
            print_json({"valid": False, "errors": [asdict(problem) for problem in error.problems]})
        raise
    warnings = [str(warning) for warning in station.warnings]
    stale = _stale(station, warnings)
    if reminder := reload_reminder(station):
        warnings.append(reminder)
    probes = probe_station(station) if instruments else []
    if json:
        listed = [one | {"start": iso(one["start"]), "end": iso(one["end"])} for one in stale]
        result = {"valid": True, "station": station.name, "errors": [], "warnings": warnings, "stale": listed}
        print_json(result | {"instruments": {probe.instrument: asdict(probe) for probe in probes}})
    else:
        for warning in warnings:
            warn(warning)
        counts = f"{_counted(len(station.instruments), 'instrument')}, {_counted(len(station.channels), 'channel')}"
        print(f"{station.path.name} is valid: station {station.name}, {counts}.")
        for one in stale:
            start, end = (f"{local(one[key], station.zone):%Y-%m-%d %H:%M}" for key in ("start", "end"))
            print(f"Stored values of {one['channel']} from {start} to {end} no longer match this file.")
        if stale:
            print("`stationd reprocess --dry-run` shows what would change, and `stationd reprocess` changes it.")
        for probe in probes:
            _show(probe)
    if any(probe.error or any(reading.raw is None for reading in probe.readings) for probe in probes):
        raise typer.Exit(1)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _stale(station: "Station", warnings: list[str]) -> list[dict[str, Any]]:
    from stationd.archive import Archive
    from stationd.archive.reprocess import find_stale
    from stationd.storage.database import DatabaseError, DatabaseMissing

    try:
        with Archive(station, timeout=5) as archive:
            return [{"channel": one.channel, "start": one.start, "end": one.end} for one in find_stale(archive)]
    except DatabaseError as error:
        if not isinstance(error, DatabaseMissing):
            warnings.append(f"stored values were not checked: {error}")
        return []


def _show(probe: "Probe") -> None:
    print(f"\n{probe.instrument} ({probe.address}): {probe.identity or probe.error}")
    for line in probe.description:
        print(f"  {line}")
    if probe.error and probe.identity:
        print(f"{probe.instrument}: {probe.error}")
    rows = [
        (r.channel, r.input, "" if r.raw is None else f"{r.raw:.9g} {r.raw_unit}", number(r.value, 2), r.unit, r.note)
        for r in probe.readings
    ]
    if rows:
        print_table(["channel", "input", ">raw", ">calibrated", "unit", ""], rows)
