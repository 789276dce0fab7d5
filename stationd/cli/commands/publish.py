import sys

import typer

from stationd.cli.common import DATA, Config, ForDaemon, Json, load, load_for_daemon, print_json
from stationd.errors import UsageError
from stationd.messages import _, joined, ngettext, translate

PANEL = DATA


def command(config: Config = None, json: Json = False, for_daemon: ForDaemon = False) -> None:
    """Bring each destination under `publish:` up to date. `run` does this by itself."""
    from stationd.background import INCOMPLETE
    from stationd.publish.periodic import PeriodicPublishing
    from stationd.publish.sending import publish_all

    station = load_for_daemon(config, PeriodicPublishing.time_limit) if for_daemon else load(config)
    outcomes = publish_all(station, only_due=for_daemon)
    if not (station.publish or for_daemon):
        example = "publish: [{to: /srv/www/station, page: true, every: 1h, format: xlsx}]"
        raise UsageError(
            _("{file} names nowhere to publish. Add a line such as {example}", file=station.path.name, example=example)
        )
    if json:
        listed = [{"to": one.destination, "sent": one.files, "error": translate(one.error) or None} for one in outcomes]
        print_json({"destinations": listed})
    for one in outcomes:
        if one.error:
            print(joined(": ", [one.destination, one.error]), file=sys.stderr)
        elif one.files and not json:
            said = ngettext("{to}: {count} file sent", "{to}: {count} files sent", len(one.files), to=one.destination)
            print(said)
        elif not json:
            print(_("{to} is up to date", to=one.destination))
    if any(one.error for one in outcomes):
        raise typer.Exit(INCOMPLETE if for_daemon else 1)
