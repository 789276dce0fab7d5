from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, Json, load, print_json, print_table
from stationd.errors import UsageError
from stationd.messages import _

PANEL = OPERATE


def command(
    config: Config = None,
    test: Annotated[bool, typer.Option("--test", help="Send a test alert to each destination.")] = False,
    json: Json = False,
) -> None:
    """List where alerts go and how many are waiting, or send a test alert."""
    from stationd.monitor.findings.history import load_history
    from stationd.monitor.watch.alerts import destinations, trial_alert

    station = load(config)
    if not (everywhere := destinations(station)):
        raise UsageError(
            _(
                "{file} names nowhere to send alerts. Add Apprise URLs, as in {example}",
                file=station.path.name,
                example="alerts: {urls: ['tgram://${BOT_TOKEN}/${CHAT_ID}']}",
            )
        )
    results: list[dict[str, object]]
    columns: list[str]
    if test:
        errors = {one.label: one.send(trial_alert(station)) for one in everywhere}
        results = [{"destination": label, "delivered": not e, "error": e or None} for label, e in errors.items()]
        columns, rows = [_("destination"), _("result")], [(label, e or _("delivered")) for label, e in errors.items()]
    else:
        history, errors = load_history(station), {}
        owed = {
            one.label: sum(len(record.owed.get(one.digest(history.salt), ())) for record in history.records)
            for one in everywhere
        }
        results = [{"destination": label, "waiting": count} for label, count in owed.items()]
        columns, rows = [_("destination"), ">" + _("waiting")], [(label, str(count)) for label, count in owed.items()]
    if json:
        print_json({"destinations": results})
    else:
        print_table(columns, rows)
    if any(errors.values()):
        raise typer.Exit(1)
