from dataclasses import asdict

from stationd.cli.common import DATA, Config, From, Json, To, load, period, print_json, print_table, warn
from stationd.cli.findings import print_findings
from stationd.cli.language import language_of_findings
from stationd.messages import _

PANEL = DATA


def command(config: Config = None, start: From = None, end: To = None, json: Json = False) -> None:
    """Count the quality flags, and list what was wrong at the station and what to do about it."""
    from stationd.archive import Archive
    from stationd.archive.reprocess import stale_warning
    from stationd.monitor.findings import find
    from stationd.results.qc import count_flags

    station = load(config)
    bounds, language = period(station, start, end), language_of_findings(station)
    with Archive(station) as archive:
        counts, findings = count_flags(archive, *bounds), find(archive, *bounds)
        if stale := stale_warning(archive, (), *bounds):
            warn(stale)
    if json:
        channels = {name: asdict(count) for name, count in counts.items()}
        print_json({"channels": channels, "findings": [finding.as_json(language) for finding in findings]})
        return
    print_table(
        [_("channel"), ">" + _("samples"), ">" + _("usable"), _("flags")],
        [
            (name, c.samples, c.usable, ", ".join(f"{flag} {count}" for flag, count in c.flags.items() if count))
            for name, c in counts.items()
        ],
    )
    print()
    if findings or any(count.samples for count in counts.values()):
        print_findings(station, findings, language)
    else:
        print(_("There are no samples in this period, so nothing could be checked."))
