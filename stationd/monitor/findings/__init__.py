"""What is wrong at a station, from when to when, and what to do about it."""

from typing import TYPE_CHECKING, Any

from stationd.config.watch import KINDS, Language
from stationd.monitor.findings.history import saved_findings
from stationd.monitor.findings.model import Finding

if TYPE_CHECKING:
    from stationd.monitor.findings.search import find

__all__ = ["KINDS", "Finding", "Language", "find", "saved_findings"]


def __getattr__(name: str) -> Any:
    """The daemon imports this package, and must not pay in memory for the finders."""
    if name != "find":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from stationd.monitor.findings.search import find

    return find
