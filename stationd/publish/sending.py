"""Brings a destination up to date, and sends only what has changed."""

import fcntl
import hashlib
import json
import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from stationd import __version__
from stationd.archive import Archive
from stationd.config import Station
from stationd.config.publish import PublishSettings
from stationd.errors import StationdError
from stationd.files import make_folder, read_json, write_json
from stationd.formats.writers import FORMATS, write
from stationd.messages import _, language, message_of, speaking
from stationd.periods import DAY, HOUR, MONTH, edges, local
from stationd.problems import clear_problem, lasting_problems, report_problem
from stationd.publish.page import daily_energy, write_page
from stationd.publish.places import Place, open_place
from stationd.results.export import choose_channels, data_table
from stationd.results.people import check_workbook_size, for_people
from stationd.storage.changes import fingerprint
from stationd.storage.database import DatabaseMissing

PROBLEM = "publish_failing"
PAGE = "index.html"


@dataclass
class Sent:
    """What one destination has been given. It is saved after each file, so a long catch-up goes on where it broke."""

    files: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By name: the `digest` and `size` of the file, and for a month its `source` and its `days`."""
    failing_since: int | None = None
    tried: int = 0


@dataclass(frozen=True)
class Outcome:
    destination: str
    files: list[str]
    """Those that were sent."""
    error: str = ""


def publish_all(station: Station, now: float | None = None, *, only_due: bool = False) -> list[Outcome]:
    """One destination's failure does not hold back the others."""
    now = int(time.time() if now is None else now)
    forget_removed(station)
    with _alone(station):
        outcomes = (_publish(station, settings, now, only_due=only_due) for settings in station.publish)
        return list(filter(None, outcomes))


def forget_removed(station: Station) -> None:
    for problem in lasting_problems(station):
        if problem.code == PROBLEM and all(problem.subject != one.label for one in station.publish):
            clear_problem(station, PROBLEM, problem.subject)


def _publish(station: Station, settings: PublishSettings, now: int, *, only_due: bool) -> Outcome | None:
    key = _digest(f"{settings.label} {settings.format} {settings.every}".encode())[:8]
    path = station.state_file(f"publish-{key}.json")
    try:
        sent = Sent(**read_json(path))
    except TypeError:
        sent = Sent()
    if only_due and sent.failing_since is None and 0 <= now - sent.tried < 0.9 * settings.period:
        return None
    names, error = [], ""
    failing_since, sent.tried = sent.failing_since, now
    try:
        # What is published is in the station's language, whoever sends it.
        with speaking(station.language or "en"):
            for name in _send(station, settings, sent, now):
                names.append(name)
                write_json(path, asdict(sent))
        sent.failing_since = None
        clear_problem(station, PROBLEM, settings.label)
    except StationdError as failure:
        error, sent.failing_since = message_of(failure), min(failing_since or now, now)
        if now - sent.failing_since >= min(3 * settings.period, HOUR):
            message = _(
                "Publishing to {destination} fails: {error}. It is tried again by itself, and by `stationd publish`.",
                destination=settings.label,
                error=error,
            )
            report_problem(station, PROBLEM, message, subject=settings.label, case=str(sent.failing_since))
    write_json(path, asdict(sent))
    return Outcome(settings.label, names, error)


def _send(station: Station, settings: PublishSettings, sent: Sent, now: int) -> Iterator[str]:
    """Gives the name of each file that it has sent."""
    with (
        Archive(_public(station)) as archive,
        open_place(settings, station.path.parent) as place,
        tempfile.TemporaryDirectory() as scratch,
        suppress(DatabaseMissing),
    ):
        channels, made = choose_channels(archive, settings.channels), Path(scratch, "file")
        there = place.sizes(list(sent.files))
        sent.files = {name: file for name, file in sent.files.items() if there.get(name) == file["size"]}
        for name, source, (start, end) in _months(archive, settings, channels, sent):
            if sent.files.get(name, {}).get("source") != source:
                _write_month(archive, settings, channels, start, end, made)
                days = daily_energy(archive, channels, start, end) if settings.page else []
                if _put(place, made, name, sent, source=source, days=days, start=start):
                    yield name
        if settings.page:
            write_page(archive, channels, {name: file for name, file in sent.files.items() if name != PAGE}, now, made)
            if _put(place, made, PAGE, sent):
                yield PAGE


def _months(
    archive: Archive, settings: PublishSettings, channels: list[str], sent: Sent
) -> Iterator[tuple[str, str, tuple[int, int]]]:
    """The newest first: each month's file, a digest of all that it is made from, and its bounds."""
    station = archive.station
    # A month that has lost all its readings must not keep its old file.
    times = [*(archive.extent(channels) or ()), *(file["start"] + 1 for file in sent.files.values() if "start" in file)]
    if not times:
        return
    made_by = f"{__version__} {language()} {station.recipe} {channels} {settings.local} {settings.page}"
    for start, end in reversed(list(pairwise(edges(min(times), max(times), MONTH, station.zone).tolist()))):
        stem = re.sub(r"[^\w.-]", "_", station.name)
        name = f"{stem}_{local(start, station.zone):%Y-%m}{FORMATS[settings.format][0]}"
        with archive.store.transaction() as tx:
            values = fingerprint(tx, channels, start, end)
            # A daily value's stamp, and the night that corrects a day, reach past the month's own hours.
            around = fingerprint(tx, channels, start - DAY, end + DAY)
        if values or name in sent.files:
            yield name, _digest(f"{made_by} {around}".encode()), (start, end)


def _write_month(
    archive: Archive, settings: PublishSettings, channels: list[str], start: int, end: int, path: Path
) -> None:
    if settings.format == "xlsx":
        check_workbook_size(archive, channels, start, end, settings.every)
    table = data_table(archive, channels, start, end, every=settings.every)
    if settings.local or settings.format == "xlsx":
        table = for_people(archive, table, start, end)
    commas = settings.local and settings.format == "csv" and language() != "en"
    write(table, settings.format, path, decimal_comma=commas)


def _put(place: Place, path: Path, name: str, sent: Sent, **facts: Any) -> bool:
    """Whether the file differed, and was sent."""
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    if differs := sent.files.get(name, {}).get("digest") != digest:
        sent.files.pop(name, None)  # should it break now, nobody knows which of the two is there
        place.put(path, name)
    sent.files[name] = {"digest": digest, "size": path.stat().st_size, **facts}
    return differs


def _public(station: Station) -> Station:
    """Files that carry the station file get one with no addresses, and with none of the operator's free text."""
    tree = json.loads(station.recipe)
    kept = ("quantity", "label", "unit", "sensor", "limits", "calibrations", "corrections", "derive")
    channels = {
        name: {key: _without_notes(channel[key]) for key in kept if key in channel}
        for name, channel in tree["channels"].items()
    }
    recipe = json.dumps({"station": tree["station"], "channels": channels}, ensure_ascii=False)
    plain = {name: replace(channel, note=None) for name, channel in station.channels.items()}
    return replace(station, recipe=recipe, channels=plain)


def _without_notes(tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _without_notes(value) for key, value in tree.items() if key != "note"}
    return [_without_notes(item) for item in tree] if isinstance(tree, list) else tree


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


@contextmanager
def _alone(station: Station) -> Iterator[None]:
    """Two at once would write into the same partial file."""
    make_folder(station.state)
    with os.fdopen(os.open(station.state_file("publish.lock"), os.O_RDONLY | os.O_CREAT, 0o644), "rb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
