import json
import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stationd.bundled import bundled
from stationd.cli import answering
from stationd.cli.common import START, Config
from stationd.errors import StationdError, UsageError
from stationd.messages import _, joined

if TYPE_CHECKING:
    from stationd.drafting.answers import Answers
    from stationd.drafting.draft import Draft

PANEL = START
SCHEMA = "station.schema.json"
_ALIASES = {"agilent34970a": "34970a", "viçosa": "vicosa"}


def command(
    example: Annotated[
        str | None,
        typer.Argument(
            show_default=False,
            help="cr1000, 34970a or modbus for a minimal file; "
            "pelotas, pesqueira, botucatu, vicosa or cascavel for a full one.",
        ),
    ] = None,
    config: Config = None,
    source: Annotated[
        str | None, typer.Option("--from", metavar="FILE|ADDRESS", help="Draft it from a data file or an instrument.")
    ] = None,
    name: answering.Name = None,
    latitude: answering.Latitude = None,
    longitude: answering.Longitude = None,
    altitude: answering.Altitude = None,
    timezone: answering.Timezone = None,
    channels: answering.Channels = None,
    settings: answering.Settings = None,
    sensitivities: answering.Sensitivities = None,
) -> None:
    """Write a commented station file to start from, and beside it a schema for editors. On a terminal, it asks."""
    from stationd.config import parse_station
    from stationd.drafting.examples import with_translated_comments
    from stationd.drafting.from_instrument import MINIMAL

    place = {"name": name, "latitude": latitude, "longitude": longitude, "altitude": altitude, "timezone": timezone}
    answers = answering.answers_from(channels, settings, sensitivities, **place)
    described = bool(source or answers.place or channels or settings or sensitivities)
    examples = {path.stem: path for path in sorted(bundled("config").glob("*.yaml"))}
    kind = example and _ALIASES.get(example.lower(), example.lower())
    if kind and kind not in (*examples, *MINIMAL):
        choices = ", ".join([*MINIMAL, *examples])
        raise UsageError(_('there is no example "{name}". Choose from: {choices}', name=example, choices=choices))
    if kind in examples and described:
        raise UsageError(
            _("the example {name} describes its own station. Leave out its name, or the options", name=kind)
        )
    target = config or Path(os.environ.get("STATIOND_CONFIG") or "station.yaml")
    if target.exists():
        raise _exists(target)
    where = f" -c {shlex.quote(str(target))}" if config else ""
    if kind in examples or not (kind or described or answers.ask):
        text = with_translated_comments(examples[kind or "pelotas"].read_text("utf-8"))
        if answers.language:
            text = re.sub(r"(?m)^station:.*\n", rf"\g<0>  language: {answers.language}\n", text, count=1)
        _write(target, text)
        print(_("Wrote {path}. Edit it, then run `{command}`.", path=target, command=f"stationd check{where}"))
        return
    draft, steps = _draft(kind, source, answers)
    parse_station(draft.text(), target)
    answering.tell_of(draft, answers)
    _write(target, draft.text(), secret=bool(answers.settings.keys() & {"password", "security_code"}))
    print(_("Wrote {path}. Next:", path=target))
    for step, purpose in steps:
        print(f"  {f'stationd {step}{where}':<32}  # {purpose}")


def _draft(kind: str | None, source: str | None, answers: "Answers") -> tuple["Draft", Sequence[tuple[str, str]]]:
    """The draft, and the commands that come next."""
    from stationd.drafting.from_files import draft_from_files
    from stationd.drafting.from_instrument import draft_from_address, is_address, minimal_draft

    if not kind and not source and answers.ask:
        kind, source = _interview(answers)
    live = [("run", _("records, until Ctrl-C")), ("web", _("shows the dashboard; start it in another terminal"))]
    if source is None:
        return minimal_draft(kind or "cr1000", answers), [
            ("simulate", _("plays the instrument; leave it running")),
            *live,
        ]
    if kind == "modbus":
        return minimal_draft(kind, answers, source if "://" in source else str(Path(source).absolute())), live
    if kind or is_address(source):
        return draft_from_address(source, answers, kind), live
    steps = [(f"import {shlex.quote(source)}", _("stores its readings")), ("web", _("shows the dashboard"))]
    return draft_from_files([Path(source)], answers)[0], steps


def _interview(answers: "Answers") -> tuple[str | None, str | None]:
    """The kind of instrument, and its address or file."""
    kinds = {"1": "cr1000", "2": "34970a", "3": "modbus", "4": None}
    menu = [
        _("Where do the readings come from?"),
        _("  1  A Campbell CR1000 logger"),
        _("  2  An Agilent 34970A"),
        _("  3  Modbus sensors"),
        _("  4  Files that I already have"),
        _("Choose a number"),
    ]

    def listed(answer: str) -> None:
        if answer not in kinds:
            raise ValueError(_("Type 1, 2, 3 or 4."))

    def exists(answer: str) -> None:
        if not os.path.isfile(os.path.expanduser(answer)):  # noqa: PTH111, PTH113  (these never raise)
            raise ValueError(_("There is no such file."))

    if not (kind := kinds[answers.question(joined("\n", menu), listed, "1")]):
        return None, str(Path(answers.question(_("The name of one of the files"), exists)).expanduser())
    question = _("Its serial port or address, as in /dev/ttyUSB0. Press Enter to try a simulated one")
    return kind, answers.question(question, str) or None


def _write(target: Path, text: str, *, secret: bool = False) -> None:
    from stationd.config.schema import station_schema

    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("xb") as file:
            if secret:
                os.fchmod(file.fileno(), 0o600)
            file.write(f"{text}\n# yaml-language-server: $schema={SCHEMA}\n".encode())
    except FileExistsError:
        raise _exists(target) from None
    target.with_name(SCHEMA).write_text(json.dumps(station_schema(), indent=1), encoding="utf-8")


def _exists(target: Path) -> StationdError:
    return StationdError(_("{path} exists already, and is left as it is. Name another file with -c", path=target))
