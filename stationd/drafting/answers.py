"""What the user has said in options, and the questions for the rest."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import partial

from pydantic import TypeAdapter, ValidationError

from stationd.archive.import_checks import offset_name
from stationd.config.values import Altitude, check_name, parse_coordinate, parse_zone
from stationd.drafting.draft import Entry, Line, guess, plain_name
from stationd.errors import UsageError
from stationd.formats.readers.table import Place
from stationd.messages import N_, _, joined, message_of
from stationd.periods import HOUR
from stationd.radiometry.sun import Site

Ask = Callable[[str, str], str]
"""Puts a question, with the answer that Enter gives."""

_latitude = partial(parse_coordinate, positive="N", negative="S", limit=90)
_longitude = partial(parse_coordinate, positive="EL", negative="WO", limit=180)


def _in_metres(text: str) -> str:
    return text if text.strip()[-1:].isalpha() else f"{text.strip()} m"


def _altitude(text: str) -> float:
    try:
        return float(TypeAdapter(Altitude).validate_python(_in_metres(text)))
    except ValidationError as error:
        raise error.errors()[0]["ctx"]["error"] from None


_QUESTIONS: dict[str, tuple[str, Callable[[str], object]]] = {
    "name": (N_("The station's name"), check_name),
    "latitude": (N_("Latitude in degrees, negative to the south, as in -31.88"), _latitude),
    "longitude": (N_("Longitude in degrees, negative to the west, as in -52.35"), _longitude),
    "altitude": (N_("Altitude in metres"), _altitude),
    "timezone": (N_("Time zone, as in America/Sao_Paulo or UTC-03:00"), parse_zone),
}
_EXAMPLE = {"latitude": "-31.8756", "longitude": "-52.3531", "altitude": "19 m", "timezone": "America/Sao_Paulo"}


@dataclass
class Answers:
    place: dict[str, str] = field(default_factory=dict)
    """By the names of `station:`'s settings."""
    channels: list[tuple[str, str]] = field(default_factory=list)
    """Quantities, each with its column or input."""
    settings: dict[str, str] = field(default_factory=dict)
    """Of the instrument."""
    sensitivities: dict[str, str] = field(default_factory=dict)
    """By channel."""
    language: str | None = None
    ask: Ask | None = None
    """None where nobody is there to answer."""

    def __post_init__(self) -> None:
        for key, text in self.place.items():
            try:
                _QUESTIONS[key][1](text)
            except ValueError as error:
                raise UsageError(joined(": ", [f"--{key}", message_of(error)])) from None

    @property
    def site(self) -> Site | None:
        if "latitude" not in self.place or "longitude" not in self.place:
            return None
        return Site(_latitude(self.place["latitude"]), _longitude(self.place["longitude"]))

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.place.get("timezone", "UTC"))

    def question(self, text: str, check: Callable[[str], object], default: str = "") -> str:
        """Asks until the answer passes the check."""
        assert self.ask
        prompt = text
        while True:
            answer = self.ask(prompt, default).strip() or default
            try:
                check(answer)
            except ValueError as error:
                prompt = joined("\n", [message_of(error), text])
            else:
                return answer

    def station(self, stated: Place, name: str, *, needs_zone: bool = True, example: bool = False) -> Entry:
        """The `station:` section. With `example`, a site that nobody gives is made up."""
        known = {key: Line(text) for key, text in self.place.items()}
        for key in ("latitude", "longitude", "altitude"):
            if (number := getattr(stated, key)) is not None and key not in known:
                known[key] = Line(f"{number:.0f}" if key == "altitude" else f"{number:.5f}", _("as the file states"))
        if not self.ask:
            self._fill(known, needs_zone, example)
        elif example and not known:
            known["name"] = Line(self.question(_(_QUESTIONS["name"][0]), check_name, name))
        known.setdefault("name", Line(plain_name(stated.name, name)))
        for key, (question, check) in _QUESTIONS.items():
            if key not in known and self.ask:
                default = "0" if key == "altitude" else _zone_at(known["longitude"].value) if key == "timezone" else ""
                known[key] = Line(self.question(_(question), check, default))
        self.place = {key: line.value for key, line in known.items()}
        altitude = known.get("altitude", Line("0", _("It matters for the pressure and the clear sky"), example=True))
        known["altitude"] = altitude._replace(value=_in_metres(altitude.value))
        language = {"language": Line(self.language)} if self.language else {}
        return Entry({key: known[key] for key in _QUESTIONS} | language)

    def _fill(self, known: dict[str, Line], needs_zone: bool, example: bool) -> None:
        if example and not known.keys() & {"latitude", "longitude"}:
            for key, value in _EXAMPLE.items():
                known.setdefault(key, guess(value, _("an example: put your own here")))
        needed = ("latitude", "longitude", "timezone")[: 2 + needs_zone]
        if missing := [key for key in needed if key not in known]:
            options = " ".join(f"--{key} {_EXAMPLE[key]}" for key in missing)
            raise UsageError(
                _("the site is not fully known. Add these options, with your values: {options}", options=options)
            )
        known.setdefault(
            "timezone", guess(_zone_at(known["longitude"].value), _("from the longitude. It says where a day ends"))
        )


def _zone_at(longitude: str) -> str:
    return offset_name(round(_longitude(longitude) / 15) * HOUR)
