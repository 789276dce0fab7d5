from typing import Annotated

import typer

from stationd.cli.common import DATA, Config, From, Json, To, load, period, print_json, progress_bar
from stationd.messages import _, ngettext

PANEL = DATA


def command(
    config: Config = None,
    start: From = None,
    end: To = None,
    repair: Annotated[bool, typer.Option("--repair", help="Mend what can be derived. No raw value changes.")] = False,
    json: Json = False,
) -> None:
    """Check that every slot has a reading or a gap, and that every value follows from its reading."""
    from stationd.archive import Archive
    from stationd.archive.audit import examine, repair_books
    from stationd.problems import clear_problem

    station = load(config)
    bounds, mended = period(station, start, end), []
    with Archive(station) as archive:
        with progress_bar("audit") as progress:
            found = examine(archive, *bounds, progress)
        if repair and any(one.repairable or one.code == "entry_not_applied" for one in found):
            with Archive(station, write=True) as writable, progress_bar("audit --repair") as progress:
                mended = repair_books(writable, *bounds, lambda share: progress(share / 2))
                found = examine(archive, *bounds, lambda share: progress((1 + share) / 2))
    problems, notes = [one for one in found if not one.is_note], [one for one in found if one.is_note]
    mended = [one for one in mended if all((one.code, one.subject) != (left.code, left.subject) for left in problems)]
    if not problems and bounds == (None, None):
        clear_problem(station, "audit_failed")
    if json:
        lists = {"problems": problems, "notes": notes, "repaired": mended}
        print_json({"ok": not problems} | {key: [one.as_json() for one in some] for key, some in lists.items()})
    else:
        for one in mended:
            print(_("Mended: {what}.", what=one.description))
        for one in notes:
            print(_("Note: {what}.", what=one.message))
        for one in problems:
            print(_("Problem: {what}.", what=one.message))
        failed = ngettext(
            "The books do not balance: {count} problem.", "The books do not balance: {count} problems.", len(problems)
        )
        print(failed if problems else _("The books balance."))
    if problems:
        raise typer.Exit(1)
