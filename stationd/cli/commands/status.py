from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import typer

from stationd.cli.common import OPERATE, Config, Json, load, print_json, print_table, warn
from stationd.errors import UsageError

if TYPE_CHECKING:
    from stationd.monitor.health import Health, InstrumentHealth

PANEL = OPERATE


def command(config: Config = None, json: Json = False) -> None:
    """Show whether the station is recording. The exit status is 1 when something needs the operator."""
    from stationd.config import ConfigError
    from stationd.monitor.findings import saved_findings
    from stationd.monitor.health import assess, reload_reminder

    try:
        station = load(config)
    except ConfigError as error:
        raise UsageError(
            f"{error}\nCorrect this to see the status. A running daemon keeps the file as it last read it, "
            "but cannot start again with it"
        ) from None
    if reminder := reload_reminder(station):
        warn(reminder)
    health, findings = assess(station), [finding for finding in saved_findings(station) if finding.open]
    ok = health.ok and not findings
    if json:
        listed = [finding.as_json() for finding in findings]
        print_json({"station": station.name, "ok": ok, **_as_json(health), "findings": listed})
    else:
        _print(station.name, health)
        print("\nAll is well." if ok else "\nNeeds attention:")
        for problem in health.problems:
            print(f"- {problem.message}")
        said = {(problem.code, problem.parameters.get("instrument", "")) for problem in health.problems}
        for finding in (finding for finding in findings if finding.key not in said):
            print(f"- {finding.message()} {finding.action()}")
    if not ok:
        raise typer.Exit(1)


def _as_json(health: "Health") -> dict[str, Any]:
    from stationd.periods import iso

    content = asdict(health)
    times = [(content, "time"), (content, "started"), *((i, "last_reading") for i in content["instruments"].values())]
    for holder, key in times:
        holder[key] = None if holder[key] is None else iso(holder[key])
    problems = [asdict(problem) | {"message": problem.message} for problem in health.problems]
    return content | {"delivering": health.delivering, "problems": problems}


def _state(one: "InstrumentHealth") -> str:
    """The error of a failing instrument follows under the table, where it has room."""
    if one.delivering:
        return f"one poll failed: {one.error}" if one.error else "delivering"
    return "failing" if one.error else "silent"


def _print(name: str, health: "Health") -> None:
    from stationd.monitor.health import format_age
    from stationd.periods import format_duration

    if health.started is None:
        print(f"{name}: stationd is not running\n")
    else:
        print(f"{name}: stationd has been running for {format_age(health.time - health.started)}\n")
    rows = [
        (
            one.name,
            format_duration(one.interval),
            "none" if one.age is None else f"{format_age(one.age)} ago",
            "" if one.completeness is None else f"{one.completeness:.1%}",
            _state(one) if health.daemon_alive else "not polled",
        )
        for one in health.instruments.values()
    ]
    if rows:
        print_table(["instrument", ">interval", ">last reading", ">today", "state"], rows)
        print()
    clock = {True: "synchronised", False: "not synchronised", None: "unknown"}[health.clock_synchronised]
    held = f", and {health.spool_held} entries in memory only" if health.spool_held else ""
    print(f"spool     {health.spool_bytes / 1000:.1f} kB waiting{held}")
    print(f"disk      {health.disk_free / 1e9:.1f} of {health.disk_total / 1e9:.1f} GB free")
    print(f"clock     {'in doubt' if health.clock_doubt else clock}")
