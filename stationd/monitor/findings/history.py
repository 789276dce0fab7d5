"""The history of findings, kept between two checks in one small file in the state folder."""

from dataclasses import dataclass, field
from typing import Any

from stationd.config import Station
from stationd.files import read_json, write_json
from stationd.messages import pack, unpack
from stationd.monitor.findings.model import Finding

_SUFFIX = "findings.json"
_SPARE = 8192
_PLAIN = ("checked", "examined", "salt", "surveyed")
_QUOTED = ("cause", "message")
"""The evidence that is a message, and is saved so that it can still be translated."""


@dataclass
class Record:
    """One finding through its life. Its number stays the same while it grows."""

    number: int
    finding: Finding
    changed: int
    """When it opened or cleared, by the PC's clock."""
    owed: dict[str, list[str]] = field(default_factory=dict)
    """By a destination's digest, the alerts not yet delivered there: `open`, `clear` or both."""


@dataclass
class History:
    records: list[Record] = field(default_factory=list)
    checked: int | None = None
    """When the last check began."""
    examined: int | None = None
    """Up to when the samples have been examined."""
    salt: str = ""
    """Goes into the digests of the destinations."""
    surveyed: str = ""
    """Stands for the samples in which slow faults were last looked for."""


def load_history(station: Station) -> History:
    """Empty if the file is absent or damaged."""
    content = read_json(station.state_file(_SUFFIX))
    try:
        records = [Record(**one | {"finding": from_saved(**one["finding"])}) for one in content.get("records", ())]
        for record in records:
            record.finding.as_json()
        return History(records, **{name: content[name] for name in _PLAIN if name in content})
    except (KeyError, TypeError, ValueError):
        return History()


def save_history(station: Station, history: History) -> None:
    """The file keeps spare room, so that the alert about a full disk can still be noted in it."""
    records = [vars(record) | {"finding": as_saved(record.finding)} for record in history.records]
    write_json(station.state_file(_SUFFIX), vars(history) | {"records": records}, spare=_SPARE)


def as_saved(finding: Finding) -> dict[str, Any]:
    packed = {name: pack(finding.evidence[name]) for name in _QUOTED if name in finding.evidence}
    return vars(finding) | {"evidence": finding.plain_evidence, "packed": packed}


def from_saved(evidence: dict[str, Any], spans: Any = (), packed: Any = (), **rest: Any) -> Finding:
    quoted = {name: unpack(evidence[name], dict(packed).get(name)) for name in _QUOTED if name in evidence}
    return Finding(**rest, evidence=evidence | quoted, spans=tuple((start, end) for start, end in spans))


def saved_findings(station: Station) -> list[Finding]:
    """The open and recent findings: the open ones first, then the newest. Needs no database."""
    findings = [record.finding for record in load_history(station).records]
    return sorted(findings, key=lambda finding: (not finding.open, -finding.end))
