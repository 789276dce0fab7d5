"""A finding."""

import json
from dataclasses import dataclass, field
from typing import Any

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
    """Numbers and plain texts. `variant` tells the forms of a kind apart."""
    exclusion: str = ""
    """YAML for the station file that sets the spoilt values aside, where that helps."""

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.channel

    def title(self, language: str = "en") -> str:
        return wording.title(self.kind, language)

    def message(self, language: str = "en") -> str:
        return wording.word(self.kind, language, self._facts)[0]

    def action(self, language: str = "en") -> str:
        return wording.word(self.kind, language, self._facts)[1]

    def as_json(self, language: str = "en") -> dict[str, Any]:
        return {
            "kind": self.kind,
            "channel": self.channel,
            "start": iso(self.start),
            "end": iso(self.end),
            "open": self.open,
            "title": self.title(language),
            "message": self.message(language),
            "action": self.action(language),
            "evidence": self.evidence,
            "exclusion": self.exclusion or None,
        }

    @property
    def _facts(self) -> dict[str, Any]:
        return {"channel": self.channel, "length": self.end - self.start, **self.evidence}


def exclusion_entry(station: Station, channels: list[str], start: int, end: int, reason: str) -> str:
    """An `exclusions:` section that covers the period, to the minute."""
    first, last = _typed(station, start - start % MINUTE), _typed(station, end + -end % MINUTE)
    names = ", ".join(name if name.isidentifier() else json.dumps(name, ensure_ascii=False) for name in channels)
    return f"exclusions:\n  - {{channels: [{names}], from: {first}, until: {last}, reason: {reason}}}"


def _typed(station: Station, time: int) -> str:
    """On the station's clock, with the offset only in an hour that daylight saving repeats."""
    moment = local(time, station.zone)
    try:
        if parse_time(plain := f"{moment:%Y-%m-%d %H:%M}", station.zone) == time:
            return plain
    except ValueError:
        pass
    return moment.isoformat(" ", "minutes")
