from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stationd.cli.common import START, Config, Json, number, print_json, print_table, warn
from stationd.cli.language import adopt_language
from stationd.messages import _, decimal, joined, message_of, ngettext, translate

if TYPE_CHECKING:
    from stationd.acquisition.probe import Probe
    from stationd.config import Station

PANEL = START


def command(
    config: Config = None,
    instruments: Annotated[bool, typer.Option("--instruments", help="Also read each instrument once.")] = False,
    json: Json = False,
    record: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the bytes exchanged with the instruments, without passwords, to send with a report of a fault.",
        ),
    ] = None,
) -> None:
    """Check the station file, and whether the stored values still match it."""
    from stationd.acquisition.probe import probe_station
    from stationd.config import ConfigError, load_station
    from stationd.monitor.health import reload_reminder

    instruments = instruments or record is not None
    try:
        station = load_station(config, draft=instruments)  # a logger is asked for its fields before they are known
    except ConfigError as error:
        if json:
            print_json({"valid": False, "errors": [asdict(problem) for problem in error.problems]})
        raise
    adopt_language(station.language)
    if record:
        _check_recording_path(record)
    warnings = [warning.text for warning in station.warnings]
    stale = _stale(station, warnings)
    if reminder := reload_reminder(station):
        warnings.append(reminder)
    probes = probe_station(station, record=record is not None) if instruments else []
    if json:
        print_json(_as_json(station, warnings, stale, probes))
    else:
        _show_station(station, warnings, stale)
        for probe in probes:
            _show_probe(probe)
    if record:
        from stationd.acquisition.traffic import write_traffic

        write_traffic(record, station, probes)
        if not json:
            print("\n" + _("The bytes exchanged are in {path}. It holds no password.", path=str(record)))
    if any(probe.error or any(reading.raw is None for reading in probe.readings) for probe in probes):
        raise typer.Exit(1)


def _check_recording_path(path: Path) -> None:
    """A slip of the keyboard must not cost the station file or the database."""
    from stationd.acquisition.traffic import is_recording
    from stationd.errors import UsageError

    if path.is_file() and path.stat().st_size and not is_recording(path):
        raise UsageError(_("--record: {path} exists and is not a recording. Choose another name", path=str(path)))


def _stale(station: "Station", warnings: list[str]) -> list[dict[str, Any]]:
    from stationd.archive import Archive
    from stationd.archive.lost import lost_channels
    from stationd.archive.reprocess import find_stale
    from stationd.storage.database import DatabaseError, DatabaseMissing

    try:
        with Archive(station, timeout=5) as archive:
            warnings += lost_channels(archive)
            return [{"channel": one.channel, "start": one.start, "end": one.end} for one in find_stale(archive)]
    except DatabaseError as error:
        if not isinstance(error, DatabaseMissing):
            warnings.append(_("stored values were not checked: {cause}", cause=message_of(error)))
        return []


def _as_json(
    station: "Station", warnings: list[str], stale: list[dict[str, Any]], probes: list["Probe"]
) -> dict[str, Any]:
    from stationd.periods import iso

    return {
        "valid": True,
        "station": station.name,
        "errors": [],
        "warnings": warnings,
        "stale": [one | {"start": iso(one["start"]), "end": iso(one["end"])} for one in stale],
        "instruments": {
            probe.instrument: {key: value for key, value in asdict(probe).items() if key != "traffic"}
            for probe in probes
        },
    }


def _show_station(station: "Station", warnings: list[str], stale: list[dict[str, Any]]) -> None:
    from stationd.periods import local

    for warning in warnings:
        warn(warning)
    print(
        _(
            "{file} is valid: station {station}, {instruments}, {channels}.",
            file=station.path.name,
            station=station.name,
            instruments=ngettext("{count} instrument", "{count} instruments", len(station.instruments)),
            channels=ngettext("{count} channel", "{count} channels", len(station.channels)),
        )
    )
    for one in stale:
        start, end = (f"{local(one[key], station.zone):%Y-%m-%d %H:%M}" for key in ("start", "end"))
        print(
            _(
                "Stored values of {channel} from {start} to {end} no longer match this file.",
                channel=one["channel"],
                start=start,
                end=end,
            )
        )
    if stale:
        print(_("`stationd reprocess --dry-run` shows what would change, and `stationd reprocess` changes it."))


def _show_probe(probe: "Probe") -> None:
    print(f"\n{probe.instrument} ({probe.address}): {translate(probe.identity or probe.error)}")
    for line in probe.description:
        print(f"  {translate(line)}")
    if probe.error and probe.identity:
        print(joined(": ", [probe.instrument, probe.error]))
    rows = []
    for one in probe.readings:
        raw = "" if one.raw is None else f"{decimal(f'{one.raw:.9g}')} {one.raw_unit}"
        rows.append((one.channel, one.input, raw, number(one.value, 2), one.unit, one.note))
    if rows:
        print_table([_("channel"), _("input"), ">" + _("raw"), ">" + _("calibrated"), _("unit"), ""], rows)
