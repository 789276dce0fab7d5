"""What the watcher remembers between two looks, in one small file in the state folder."""

from dataclasses import asdict, dataclass, field

from stationd.analysis.findings.model import Finding
from stationd.config import Station
from stationd.files import read_json, write_json

_SUFFIX = "findings.json"
_SPARE = 8192


@dataclass
class Record:
    """One finding through its life. Its number stays the same while it grows."""

    number: int
    finding: Finding
    changed: int
    """When it opened or cleared, by the watcher's clock."""
    owed: dict[str, list[str]] = field(default_factory=dict)
    """By a destination's digest, the alerts not yet delivered there: `open`, `clear` or both."""


@dataclass
class Memory:
    records: list[Record] = field(default_factory=list)
    looked: int | None = None
    """When the watcher last looked."""
    examined: int | None = None
    """Up to when the samples have been examined."""
    salt: str = ""
    """Goes into the digests of the destinations."""


def recall(station: Station) -> Memory:
    """Empty if the file is absent or damaged."""
    content = read_json(station.state_file(_SUFFIX))
    try:
        records = [Record(**one | {"finding": Finding(**one["finding"])}) for one in content.get("records", ())]
        for record in records:
            record.finding.as_json()
        return Memory(records, content.get("looked"), content.get("examined"), content.get("salt", ""))
    except (KeyError, TypeError, ValueError):
        return Memory()


def remember(station: Station, memory: Memory) -> None:
    """The file keeps spare room, so that the alert about a full disk can still be noted in it."""
    write_json(station.state_file(_SUFFIX), asdict(memory), spare=_SPARE)


def remembered_findings(station: Station) -> list[Finding]:
    """The watcher's open and recent findings: the open ones first, then the newest. Needs no database."""
    findings = [record.finding for record in recall(station).records]
    return sorted(findings, key=lambda finding: (not finding.open, -finding.end))
