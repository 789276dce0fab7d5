"""What is wrong at a station, from when to when, and what to do about it."""

from stationd.config.watch import KINDS, Language
from stationd.monitor.findings.history import saved_findings
from stationd.monitor.findings.model import Finding
from stationd.monitor.findings.search import find

__all__ = ["KINDS", "Finding", "Language", "find", "saved_findings"]
