from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import typer

from stationd.cli.common import OPERATE, Config, Json, load, print_json, print_table, warn
from stationd.cli.network import NetworkOption, load_server, print_network
from stationd.errors import UsageError
from stationd.messages import _, language

if TYPE_CHECKING:
    from stationd.monitor.health import Health, InstrumentHealth

PANEL = OPERATE


def command(config: Config = None, json: Json = False, network: NetworkOption = False) -> None:
    """Show whether the station is recording. The exit status is 1 when something needs the operator."""
    from stationd.config import ConfigError
    from stationd.monitor.health import assess, open_findings, reload_reminder
    from stationd.monitor.network import Network

    if network:
        with Network(load_server(config)) as stations:
            print_network(rows := stations.rows(), json=json)
        raise typer.Exit(0 if all(row.ok for row in rows) else 1)
    try:
        station = load(config)
    except ConfigError as error:
        raise UsageError(
            _(
                "{error}\nCorrect this to see the status. A running daemon keeps the file as it last read it, "
                "but cannot start again with it",
                error=error,
            )
        ) from None
    if reminder := reload_reminder(station):
        warn(reminder)
    health, findings = assess(station), open_findings(station)
    ok = health.ok and not findings
    if json:
        listed = [finding.as_json(language()) for finding in findings]
        print_json({"station": station.name, "ok": ok, **_as_json(health), "findings": listed})
    else:
        _print(station.name, health)
        print()
        print(_("All is well.") if ok else _("Needs attention:"))
        for problem in health.problems:
            print(f"- {problem.message}")
        said = {(problem.code, problem.parameters.get("instrument", "")) for problem in health.problems}
        for finding in (finding for finding in findings if finding.key not in said):
            print(f"- {finding.message(language())} {finding.action(language())}")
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
        return _("one poll failed: {error}", error=one.error) if one.error else _("delivering")
    return _("failing") if one.error else _("silent")


def _print(name: str, health: "Health") -> None:
    from stationd.monitor.health import format_age
    from stationd.periods import format_duration

    if health.started is None:
        print(_("{station}: stationd is not running", station=name), end="\n\n")
    else:
        age = format_age(health.time - health.started)
        print(_("{station}: stationd has been running for {age}", station=name, age=age), end="\n\n")
    rows = [
        (
            one.name,
            format_duration(one.interval),
            _("none") if one.age is None else _("{age} ago", age=format_age(one.age)),
            "" if one.completeness is None else _("{share:.1%}", share=one.completeness),
            _state(one) if health.daemon_alive else _("not polled"),
        )
        for one in health.instruments.values()
    ]
    if rows:
        print_table([_("instrument"), ">" + _("interval"), ">" + _("last reading"), ">" + _("today"), _("state")], rows)
        print()
    clock = {True: _("synchronised"), False: _("not synchronised"), None: _("unknown")}[health.clock_synchronised]
    waiting = health.spool_bytes / 1000
    if health.spool_held:
        print(
            _(
                "spool     {size:.1f} kB waiting, and {held} entries in memory only",
                size=waiting,
                held=health.spool_held,
            )
        )
    else:
        print(_("spool     {size:.1f} kB waiting", size=waiting))
    print(_("disk      {free:.1f} of {total:.1f} GB free", free=health.disk_free / 1e9, total=health.disk_total / 1e9))
    print(_("clock     {state}", state=_("in doubt") if health.clock_doubt else clock))
