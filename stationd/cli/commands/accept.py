from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, load
from stationd.errors import UsageError
from stationd.messages import _, translate

PANEL = OPERATE


def command(
    code: Annotated[str | None, typer.Argument(metavar="[PROBLEM]", help="Its code. Default: list them.")] = None,
    config: Config = None,
) -> None:
    """Accept a lasting problem that cannot be mended, so that `status` no longer shows it."""
    import time
    from contextlib import suppress

    from stationd.archive import Archive
    from stationd.monitor.lasting import unaccepted_problems
    from stationd.problems import accept_problem
    from stationd.storage.database import DatabaseError

    station = load(config)
    problems = unaccepted_problems(station, time.time())
    if code is None:
        print(_("Accept one with `stationd accept PROBLEM`:") if problems else _("There is no lasting problem."))
        for problem in problems:
            print(f"- {problem.code}: {translate(problem.message)}")
        return
    if not (chosen := [problem for problem in problems if problem.code == code]):
        raise UsageError(_('there is no lasting problem "{code}". `stationd accept` lists them', code=code))
    for problem in chosen:
        accept_problem(station, problem)
        print(said := _("the operator accepted this problem: {problem}", problem=problem.message))
        # The problem may be the database itself, and must be accepted all the same.
        with suppress(DatabaseError), Archive(station, timeout=5) as reader:
            reader.extent()
            with Archive(station, write=True, timeout=5) as archive, archive.store.transaction(write=True) as tx:
                tx.events.add(time.time(), "problem_accepted", problem.subject, said, {"code": problem.code})
