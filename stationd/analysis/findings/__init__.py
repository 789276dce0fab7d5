"""What is wrong at a station, from when to when, and what to do about it."""

from stationd.analysis.findings.memory import remembered_findings
from stationd.analysis.findings.model import Finding
from stationd.analysis.findings.search import find
from stationd.config.watch import KINDS, Language

__all__ = ["KINDS", "Finding", "Language", "find", "remembered_findings"]
