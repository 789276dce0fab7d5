"""What `stationd.analysis.watch.causes` offered, on top of `stationd.messages`."""

from dataclasses import replace

from stationd.messages import Message, sentences, translate, unpack
from stationd.monitor.findings import Finding


def catalogue() -> dict[str, dict[str, str]]:
    return {"own": sentences("pt-BR"), "system": {}}


def cause_in(language: str, text: str) -> str:
    return translate(text if isinstance(text, Message) else unpack(text), language)


def finding_in(language: str, finding: Finding) -> Finding:
    if "cause" not in finding.evidence:
        return finding
    return replace(finding, evidence=finding.evidence | {"cause": cause_in(language, finding.evidence["cause"])})
