import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stationd.cli import answering
from stationd.cli.common import START, on_signals, progress_bar, warn
from stationd.cli.serving import Port, listen_locally
from stationd.errors import StationdError
from stationd.messages import _, joined, message_of

if TYPE_CHECKING:
    from stationd.config import Station

PANEL = START


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)],
    port: Port = None,
    name: answering.Name = None,
    latitude: answering.Latitude = None,
    longitude: answering.Longitude = None,
    altitude: answering.Altitude = None,
    timezone: answering.Timezone = None,
    channels: answering.Channels = None,
    settings: answering.Settings = None,
    sensitivities: answering.Sensitivities = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "-c",
            metavar="FILE",
            help="Read the files as this station file says. Its database is not touched.",
        ),
    ] = None,
) -> None:
    """Show data files in the dashboard. It needs no station file, and keeps nothing."""
    from stationd.archive.importing import choose_instrument
    from stationd.cli.common import load
    from stationd.config import parse_station
    from stationd.drafting.from_files import draft_from_files
    from stationd.web.app import build_app
    from stationd.web.listener import url_of
    from stationd.web.server import server_for
    from stationd.web.source import Source

    place = {"name": name, "latitude": latitude, "longitude": longitude, "altitude": altitude, "timezone": timezone}
    answers = answering.answers_from(channels, settings, sensitivities, **place)
    with listen_locally(port) as listener, tempfile.TemporaryDirectory(prefix="stationd-view-") as folder:
        path = Path(folder) / "station.yaml"
        if config:
            given = load(config)
            text, files_of = _as_files(given), {choose_instrument(given, None).name: files}
        else:
            draft, files_of = draft_from_files(files, answers)
            answering.tell_of(draft, answers)
            text = draft.text() + "state: .\n"
        path.write_text(text, encoding="utf-8")
        station = parse_station(text, path)
        _import(station, files_of)
        server = server_for(build_app(Source(station, station.web.host)))
        with on_signals(lambda: setattr(server, "should_exit", True)):
            print(_("The dashboard is at {url}", url=url_of(listener)))
            print(
                _("Ctrl-C closes it. To keep these readings, run `stationd init --from {path}`.", path=files[0]),
                flush=True,
            )
            server.run([listener])


def _as_files(station: "Station") -> str:
    """The station's own recipe, with each instrument as a source of files and a state folder of its own."""
    import json

    from stationd.config.files import FileSettings
    from stationd.config.problems import keys_of
    from stationd.config.sections import ChannelSettings

    tree = json.loads(station.recipe)
    kept = {"instruments": {"interval", "clock", *keys_of(FileSettings)} - {"incoming"}}
    kept["channels"] = {"input", *keys_of(ChannelSettings)}
    for section, keys in kept.items():
        for name, entry in tree[section].items():
            tree[section][name] = {key: value for key, value in entry.items() if key in keys}
    for name, instrument in station.instruments.items():
        polls = instrument.polled and not instrument.is_logger
        tree["instruments"][name] = (
            {"driver": "file"} | ({"stamp": "instant"} if polls else {}) | tree["instruments"][name]
        )
    return json.dumps(tree | {"state": "."}, ensure_ascii=False)


def _import(station: "Station", files_of: dict[str, list[Path]]) -> None:
    from stationd.archive import Archive
    from stationd.archive.importing import import_file

    stored = 0
    with Archive(station, write=True) as archive:
        for name, path in ((name, path) for name, paths in files_of.items() for path in paths):
            try:
                with progress_bar(path.name) as progress:
                    summary = import_file(archive, path, station.instruments[name], progress)
            except StationdError as error:
                warn(message_of(error))
                continue
            stored += summary.new
            for trouble in (*summary.problems[:5], *summary.errors):
                warn(trouble)
            for warning in summary.warnings:
                warn(joined(": ", [summary.file, warning]))
    if not stored:
        raise StationdError(_("these files hold no readings to show"))
