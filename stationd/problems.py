"""Problems that last until they are mended or accepted, in one small file of the state folder.

Any process may report one. `status` and the dashboard show it, and the next check sends its alert.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from stationd.config import Station
from stationd.files import folder_lock, read_json, write_json
from stationd.messages import english, pack, unpack

UNDELIVERED = "alerts_undelivered"
"""The one problem of which no alert is sent."""

_SUFFIX = "problems.json"
_SPARE = 8192


@dataclass(frozen=True)
class LastingProblem:
    code: str
    subject: str
    """The instrument, file or destination concerned, or an empty text."""
    message: str
    """What is wrong, and what to do."""
    since: int
    case: str = ""
    """Tells one occurrence from the next. Accepting a problem covers this case only."""
    accepted: bool = False


_unsaved: dict[Path, dict[tuple[str, str], LastingProblem]] = {}
"""What a full disk has refused. It is saved at the next chance."""


def lasting_problems(station: Station) -> list[LastingProblem]:
    """Those that the operator has not accepted, oldest first."""
    return [problem for problem in _read(station).values() if not problem.accepted]


def find_problem(station: Station, code: str, subject: str = "") -> LastingProblem | None:
    """Accepted or not."""
    return _read(station).get((code, subject))


def report_problem(station: Station, code: str, message: str, *, subject: str = "", case: str = "") -> None:
    """Never raises, and writes only what is new, so it may be called as often as the problem is seen."""
    known = find_problem(station, code, subject)
    if known and (known.case, english(known.message)) == (case, english(message)):
        return
    problem = LastingProblem(code, subject, message, int(time.time()), case)
    if known and known.case == case:
        problem = replace(known, message=message)
    _unsaved.setdefault(station.state_file(_SUFFIX), {})[code, subject] = problem
    save_problems(station)


def save_problems(station: Station) -> None:
    """Try again with what could not be written. The file is made beforehand, as a full disk has no room for it."""
    if _unsaved.get(path := station.state_file(_SUFFIX)) or not path.exists():
        with suppress(OSError), _editing(station):
            pass


def clear_problem(station: Station, code: str, subject: str = "") -> None:
    """It is mended. Never raises."""
    _unsaved.get(station.state_file(_SUFFIX), {}).pop((code, subject), None)
    if find_problem(station, code, subject):
        with suppress(OSError), _editing(station) as problems:
            problems.pop((code, subject), None)


def accept_problem(station: Station, problem: LastingProblem) -> None:
    with _editing(station) as problems:
        problems[problem.code, problem.subject] = replace(problem, accepted=True)


def _read(station: Station) -> dict[tuple[str, str], LastingProblem]:
    path, found = station.state_file(_SUFFIX), {}
    for one in read_json(path).get("problems", ()):
        with suppress(KeyError, TypeError, AttributeError):
            message = unpack(one["message"], one.pop("wording", None))
            found[one["code"], one["subject"]] = LastingProblem(**one | {"message": message})
    return found | _unsaved.get(path, {})


@contextmanager
def _editing(station: Station) -> Iterator[dict[tuple[str, str], LastingProblem]]:
    path = station.state_file(_SUFFIX)
    with folder_lock(station.state):
        waiting, problems = dict(_unsaved.get(path, {})), _read(station)
        yield problems
        rows = [
            asdict(one) | {"message": english(one.message), "wording": pack(one.message)} for one in problems.values()
        ]
        write_json(path, {"problems": rows}, spare=_SPARE)
        for key, problem in waiting.items():
            if _unsaved[path].get(key) is problem:
                _unsaved[path].pop(key, None)
