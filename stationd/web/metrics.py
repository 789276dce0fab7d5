"""The station's state for Prometheus."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from stationd import __version__
from stationd.config import Station
from stationd.monitor.health import MESSAGES
from stationd.web.overview import Present

Values = Iterable[tuple[Sequence[str], float | None]]
"""Each with its labels. One that is not known is left out."""


def exposition(station: Station, found: Present, open_findings: Mapping[str, int]) -> bytes:
    registry = CollectorRegistry()
    for name, meaning, labels, values in _gauges(station, found, open_findings):
        gauge = Gauge(f"stationd_{name}", meaning, ["station", *labels], registry=registry)
        for key, value in values:
            if value is not None:
                gauge.labels(station.name, *key).set(value)
    return generate_latest(registry)


def _gauges(
    station: Station, found: Present, open_findings: Mapping[str, int]
) -> Iterator[tuple[str, str, Sequence[str], Values]]:
    health = found.health
    yield "info", "The version of stationd.", ["version"], [([__version__], 1)]
    for name, meaning, value in (
        ("daemon_up", "1 while the daemon runs.", health.daemon_alive),
        ("database_up", "1 while the database can be used.", not found.database_error),
        ("spool_bytes", "Readings on disk that are not yet in the database.", health.spool_bytes),
        ("disk_free_bytes", "Free space for the state folder and the database.", health.disk_free),
    ):
        yield name, meaning, [], [([], value)]
    for name, meaning, field in (
        ("up", "1 while the instrument delivers readings.", "delivering"),
        ("last_reading_timestamp_seconds", "The time of the newest reading.", "last_reading"),
        ("clock_offset_seconds", "How far a logger's clock is ahead of the PC's.", "clock_offset"),
        ("completeness_ratio", "The share of today's readings that is stored.", "completeness"),
    ):
        values = [([one.name], getattr(one, field)) for one in health.instruments.values()]
        yield f"instrument_{name}", meaning, ["instrument"], values
    for name, meaning, field in (
        ("value", "The newest corrected value.", "value"),
        ("flags", "The newest sample's quality flags, as bits; 0 for none.", "flags"),
        ("timestamp_seconds", "The time of the newest sample.", "time"),
    ):
        values = [([key, station.channels[key].unit], getattr(row, field)[0]) for key, row in found.latest.items()]
        yield f"channel_{name}", meaning, ["channel", "unit"], values
    codes = [problem.code for problem in health.problems]
    counts = [([code], codes.count(code)) for code in (*MESSAGES, *codes)]
    yield "problems", "Problems that need the operator.", ["code"], counts
    yield "open_findings", "Findings that have not cleared.", ["kind"], [([k], n) for k, n in open_findings.items()]
