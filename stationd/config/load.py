"""From a file to a `Station`, or to every error in it."""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from stationd.config import document
from stationd.config.channels import ChannelReader
from stationd.config.doubts import warn_of_doubts
from stationd.config.files import FileInput
from stationd.config.instruments import FILE, connect_inputs, find_driver, read_instrument, without_secrets
from stationd.config.model import Station
from stationd.config.names import REWRITTEN
from stationd.config.problems import ConfigError, Report, keys_of, suggest
from stationd.config.publish import PublishSettings
from stationd.config.relations import check_relations
from stationd.config.sections import ChannelSettings, Document, Exclusion, Place
from stationd.config.values import check_name, expand
from stationd.config.watch import AlertSettings, WatchSettings
from stationd.config.web import WebSettings
from stationd.errors import UsageError
from stationd.messages import N_, _, match_language, message_of
from stationd.radiometry.sun import Site

DEFAULT_PATHS = (Path("station.yaml"), Path("/etc/stationd/station.yaml"))


def load_station(path: str | Path | None = None, *, draft: bool = False) -> Station:
    """Read a station file: by default $STATIOND_CONFIG, ./station.yaml or /etc/stationd/station.yaml.

    A `draft` may have no channels yet.
    """
    path = path or os.environ.get("STATIOND_CONFIG") or next((p for p in DEFAULT_PATHS if p.exists()), None)
    if path is None:
        raise UsageError(_("no station file here. Name one with -c FILE, or write one with `stationd init`"))
    return parse_station(document.read_text(Path(path)), Path(path), draft=draft)


def parse_station(text: str, path: Path, *, draft: bool = False) -> Station:
    """Read a station file's text as if it stood at `path`."""
    report = Report(str(path))
    tree = document.parse(text, report)
    if draft and isinstance(tree, dict):
        tree.setdefault("channels", {})
    elif isinstance(tree, dict) and tree.get("channels") == {}:
        report.error(("channels",), _("at least one is needed"))
    station = _build(tree, path.absolute(), report)
    warn_of_doubts(station, report)
    return replace(station, warnings=tuple(sorted(report.warnings)))


def station_from_recipe(recipe: str) -> Station:
    """The station that a stored `Station.recipe` describes. It processes data, and needs no driver installed."""
    tree = json.loads(recipe)
    tree.pop(REWRITTEN, None)
    if added := tree.pop("logbook", None):
        typed = tree.get("exclusions") or []
        tree["exclusions"] = [*(typed if isinstance(typed, list) else [typed]), *added]
    for name, instrument in tree["instruments"].items():
        tree["instruments"][name] = {"driver": FILE, "interval": instrument["interval"]}
    for name, channel in tree["channels"].items():
        tree["channels"][name] = {key: channel[key] for key in channel if key in ("input", *keys_of(ChannelSettings))}
    return _build(tree, Path("stored configuration").absolute(), Report("stored configuration"))


def _build(tree: Any, path: Path, report: Report) -> Station:
    if not isinstance(tree, dict):
        report.error((), _("this is not a station file: it needs `station:`, `instruments:` and `channels:`"))
        raise ConfigError(report.errors)
    report.context.update(folder=path.parent, zone=UTC)
    settings = report.validate(Document, tree, (), N_("a station file"))
    place = _read_place(tree["station"], report) if "station" in tree else None

    instrument_trees = _named(tree, "instruments", report)
    drivers = {name: find_driver(entry, ("instruments", name), report) for name, entry in instrument_trees.items()}
    instruments = {
        name: read_instrument(name, entry, drivers[name], report) for name, entry in instrument_trees.items()
    }
    input_models = {
        name: driver.input_model if driver else FileInput if instrument_trees[name].get("driver") == FILE else None
        for name, driver in drivers.items()
    }
    reader = ChannelReader(_named(tree, "channels", report), input_models, report)
    channels = {name: channel for name in reader.trees if (channel := reader.read(name))}
    order = reader.order()
    check_relations(channels, order, report)
    connected = {name: connect_inputs(i, reader.inputs[name], report) for name, i in instruments.items() if i}

    exclusions = _read_exclusions(tree.get("exclusions"), reader.trees, report)
    typed_alerts = tree.get("alerts", {})
    typed_alerts = typed_alerts if isinstance(typed_alerts, dict) else {"urls": typed_alerts}
    alerts = report.validate(AlertSettings, typed_alerts, ("alerts",), "alerts")
    watch = report.validate(WatchSettings, tree.get("watch", {}), ("watch",), "watch")
    web = report.validate(WebSettings, tree.get("web", {}), ("web",), "web")
    destinations = report.items(tree.get("publish"), ("publish",))
    publish = [report.validate(PublishSettings, entry, where, "publish") for where, entry in destinations]
    state = _state_folder(tree.get("state"), path.parent, report)
    database = _database_url(tree.get("database"), path.parent, report)
    if report.errors or not (settings and place and alerts and watch and web):
        typed = tree.get("station")
        raise ConfigError(
            report.errors, match_language(str(typed.get("language"))) if isinstance(typed, dict) else None
        )

    recipe = {key: tree[key] for key in ("station", "instruments", "channels", "exclusions") if key in tree}
    recipe["station"] = {key: value for key, value in tree["station"].items() if key != "language"}
    recipe["instruments"] = {name: without_secrets(entry, drivers[name]) for name, entry in instrument_trees.items()}
    return Station(
        name=place.name,
        site=Site(place.latitude, place.longitude, place.altitude),
        zone=report.context["zone"],
        instruments=connected,
        channels=channels,
        order=order,
        primaries=reader.primaries,
        exclusions=exclusions,
        path=path,
        state=state,
        database=SecretStr(database or f"sqlite:///{state / place.name}.db"),
        alerts=alerts,
        watch=watch,
        web=web,
        recipe=json.dumps(recipe, ensure_ascii=False),
        language=place.language,
        send_every=settings.send_every or 0,
        publish=tuple(filter(None, publish)),
    )


def _read_place(tree: Any, report: Report) -> Place | None:
    place = report.validate(Place, tree, ("station",), "station")
    if place and place.timezone is None:
        report.warn(("station",), _("no `timezone:`, so dates and days are in UTC"))
    if place and place.timezone is not None:
        report.context["zone"] = place.timezone
    return place


def _named(tree: Mapping[str, Any], section: str, report: Report) -> dict[str, dict[str, Any]]:
    """A section's entries by name."""
    entries = report.mapping(tree[section], (section,)) or {} if section in tree else {}
    found: dict[str, dict[str, Any]] = {}
    for name, entry in entries.items():
        try:
            check_name(name)
        except ValueError as error:
            report.error((section, name), message_of(error))
        if twin := next((other for other in found if other.lower() == name.lower()), None):
            report.error(
                (section, name), _('duplicate name: it differs from "{twin}" only in case. Rename one', twin=twin)
            )
        if (settings := report.mapping(entry, (section, name))) is not None:
            found[name] = settings
    return found


def _read_exclusions(tree: Any, channels: Mapping[str, Any], report: Report) -> tuple[Exclusion, ...]:
    found = []
    for where, entry in report.items(tree, ("exclusions",)):
        if exclusion := report.validate(Exclusion, entry, where, N_("an exclusion")):
            found.append(exclusion)
            for name in (name for name in exclusion.channels if name not in channels):
                report.error(
                    (*where, "channels"),
                    _('there is no channel "{name}". {hint}', name=name, hint=suggest(name, channels)),
                )
    return tuple(found)


def _state_folder(typed: Any, folder: Path, report: Report) -> Path:
    # systemd separates several state directories with colons.
    default = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    try:
        state = _resolved(expand(typed) if isinstance(typed, str) else default, folder)
    except ValueError as error:
        report.error(("state",), message_of(error))
        return folder
    with suppress(OSError):  # the service's folder may be closed to this user
        if state.is_file():
            report.error(("state",), _("{state} is a file. Name a folder", state=state))
    return state


def _resolved(path: str, folder: Path) -> Path:
    if variable := re.match(r"\$(\w+)", path):
        raise ValueError(_("write the variable with braces, as ${{{variable}}}", variable=variable[1]))
    try:
        return folder / Path(path).expanduser()
    except RuntimeError:
        raise ValueError(
            _("there is no home folder for {user}. Write the whole path", user=Path(path).parts[0])
        ) from None


def _database_url(typed: Any, folder: Path, report: Report) -> str | None:
    try:
        return database_url(typed, folder) if isinstance(typed, str) else None
    except ValueError as error:
        report.error(("database",), message_of(error))
        return None


def database_url(typed: str, folder: Path) -> str:
    """The URL as storage takes it: variables expanded, and a relative path starting at the folder."""
    url = expand(typed)
    if match := re.fullmatch(r"sqlite:///(?!:memory:)(.+)", url):
        return f"sqlite:///{_resolved(match[1], folder)}"
    if match := re.fullmatch(r"postgres(?:ql)?(?:\+psycopg2?)?://(.*)", url):
        if match[1].partition("?")[0].count("@") > 1:  # the password's tail would be taken for the host, and shown
            raise ValueError(_("write each @ in the user's name or the password as %40"))
        return f"postgresql://{match[1]}"
    raise ValueError(_("write sqlite:///FILE (three slashes) or postgresql://USER@HOST/NAME"))
