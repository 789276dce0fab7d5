"""What `init` and `view` share: the options that describe a station, and questions on a terminal."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from stationd.errors import UsageError
from stationd.messages import LANGUAGES, _, language

if TYPE_CHECKING:
    from stationd.drafting.answers import Answers
    from stationd.drafting.draft import Draft

Name = Annotated[str | None, typer.Option("--name", metavar="NAME", help="The station's name.")]
Latitude = Annotated[str | None, typer.Option(metavar="X", help="In degrees; south is negative.")]
Longitude = Annotated[str | None, typer.Option(metavar="X", help="In degrees; west is negative.")]
Altitude = Annotated[str | None, typer.Option(metavar="X", help="In metres.")]
Timezone = Annotated[str | None, typer.Option(metavar="Z", help="As in America/Sao_Paulo or UTC-03:00.")]
Channels = Annotated[
    list[str] | None,
    typer.Option(
        "--channel", metavar="QUANTITY=COLUMN", help="What a column or an input holds, as in ghi=5. Repeat it for more."
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A setting of the instrument, as in year=2019. Repeat it for more."
    ),
]
Sensitivities = Annotated[
    list[str] | None,
    typer.Option(
        "--sensitivity", metavar="CHANNEL=VALUE", help='From the sensor\'s certificate, as in "ghi=9.5 uV/(W/m2)".'
    ),
]


def answers_from(
    channels: list[str] | None, settings: list[str] | None, sensitivities: list[str] | None, **place: str | None
) -> "Answers":
    from stationd.drafting.answers import Answers

    return Answers(
        {key: value for key, value in place.items() if value is not None},
        _pairs("--channel", channels),
        dict(_pairs("--set", settings)),
        dict(_pairs("--sensitivity", sensitivities)),
        None if language() == LANGUAGES[0] else language(),
        _ask if _on_terminal() else None,
    )


def _on_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stdout.isatty())


def _pairs(option: str, given: list[str] | None) -> list[tuple[str, str]]:
    pairs = [(key.strip(), value.strip()) for key, _equals, value in (text.partition("=") for text in given or ())]
    if any(not key.isidentifier() or not value for key, value in pairs):
        raise UsageError(_("{option} takes a name, = and a value, with no space before the =", option=option))
    return pairs


def _ask(question: str, default: str) -> str:
    try:
        return input(f"{question} [{default}]: " if default else f"{question}: ")
    except EOFError:
        raise UsageError(_("no answer was given, so nothing is written")) from None


def tell_of(draft: "Draft", answers: "Answers") -> None:
    """Print what was guessed and what is still wanted. Refuses a sensitivity that no channel took."""
    from stationd.cli.common import warn

    if answers.sensitivities:
        name = next(iter(answers.sensitivities))
        raise UsageError(
            _("--sensitivity: there is no channel {name} that is read as a voltage or a current", name=name)
        )
    print(_("Channels: {names}", names=", ".join(draft.channels)))
    if guesses := list(draft.guesses()):
        print(_("These are guesses:"), *(f"  {guess}" for guess in guesses), sep="\n")
    for want in draft.wants:
        warn(want)
