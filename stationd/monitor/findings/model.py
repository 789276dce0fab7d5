"""A finding."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from stationd import messages
from stationd.config import Station
from stationd.monitor.findings import wording
from stationd.periods import MINUTE, iso, local, parse_time


@dataclass(frozen=True)
class Finding:
    kind: str
    channel: str
    """A channel, an instrument, or an empty text for the whole station."""
    start: int
    end: int
    """Unix seconds. While it is open, `end` is when it was last seen."""
    open: bool
    """Whether nothing later in the period has shown that it is over."""
    evidence: dict[str, Any] = field(default_factory=dict)
    """Numbers and texts. `variant` tells the forms of a kind apart. A `message` takes the place of the wording."""
    exclusion: str = ""
    """YAML for the station file that sets the spoilt values aside, where that helps."""
    spans: tuple[tuple[int, int], ...] = ()
    """When the fault showed, if it came and went, as one that returns at the same hours does."""

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.channel

    @property
    def spoilt(self) -> tuple[str, ...]:
        """The channels whose values it makes unfit for use. Many findings, such as a silence, spoil none."""
        return tuple(self.evidence.get("spoilt", ()))

    @property
    def periods(self) -> tuple[tuple[int, int], ...]:
        """When it spoils them: starts and ends in order of time, which hold the middles of the spoilt samples."""
        return self.spans or ((self.start, self.end),) if self.spoilt else ()

    def same_place(self, other: "Finding") -> bool:
        """False only for two obstructions that stand in different directions."""
        if "azimuth" not in self.evidence or "azimuth" not in other.evidence:
            return True
        apart = abs((self.evidence["azimuth"] - other.evidence["azimuth"] + 180) % 360 - 180)
        return bool(apart <= (self.evidence["width"] + other.evidence["width"]) / 2)

    def title(self, language: str | None = None) -> str:
        return wording.title(self.kind, language or messages.language())

    def message(self, language: str | None = None) -> str:
        return wording.word(self.kind, language or messages.language(), self._facts)[0]

    def action(self, language: str | None = None) -> str:
        return wording.word(self.kind, language or messages.language(), self._facts)[1]

    def as_json(self, language: str | None = None) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "channel": self.channel,
            "start": iso(self.start),
            "end": iso(self.end),
            "open": self.open,
            "title": self.title(language),
            "message": self.message(language),
            "action": self.action(language),
            "evidence": self.plain_evidence,
            "exclusion": self.exclusion or None,
            "spoilt": list(self.spoilt),
            "periods": [[iso(start), iso(end)] for start, end in self.periods],
        }

    @property
    def plain_evidence(self) -> dict[str, Any]:
        """With its messages in English."""
        return {name: messages.english(one) if isinstance(one, str) else one for name, one in self.evidence.items()}

    @property
    def _facts(self) -> dict[str, Any]:
        return {"channel": self.channel, "length": self.end - self.start, "over": not self.open, **self.evidence}


def exclusion_entry(station: Station, channels: list[str], start: int, end: int, reason: str) -> str:
    """An `exclusions:` section that covers the period, to the minute."""
    return exclusion_section(station, channels, [(start, end)], reason)


def exclusion_section(
    station: Station, channels: Sequence[str], periods: Iterable[tuple[int, int]], reason: str
) -> str:
    """As `exclusion_entry`, with an entry for each period."""
    names = ", ".join(name if name.isidentifier() else json.dumps(name, ensure_ascii=False) for name in channels)
    lines = ["exclusions:"]
    for start, end in periods:
        first, last = _typed(station, start - start % MINUTE), _typed(station, end + -end % MINUTE)
        lines.append(f"  - {{channels: [{names}], from: {first}, until: {last}, reason: {reason}}}")
    return "\n".join(lines)


def _typed(station: Station, time: int) -> str:
    """On the station's clock, with the offset only in an hour that daylight saving repeats."""
    moment = local(time, station.zone)
    try:
        if parse_time(plain := f"{moment:%Y-%m-%d %H:%M}", station.zone) == time:
            return plain
    except ValueError:
        pass
    return moment.isoformat(" ", "minutes")
