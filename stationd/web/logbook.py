"""The logbook in the API. Nothing else in the dashboard opens the database for writing."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from stationd.archive import Archive
from stationd.archive.logbook import KINDS, add_entry, withdraw_entry
from stationd.errors import UsageError
from stationd.messages import _
from stationd.monitor.accepting import accept_findings
from stationd.monitor.ring import review_rings
from stationd.periods import iso
from stationd.storage.entries import LogEntry
from stationd.web.findings import findings_asked
from stationd.web.query import YEAR, Answer, Call

LOCK_WAIT = 20


class Signed(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    author: str = ""


class Addition(Signed):
    kind: str = "note"
    text: str = ""
    start: Annotated[int | str | None, Field(alias="from")] = None
    until: int | str | None = None
    channels: list[str] = []
    exclude: bool = False


class Withdrawal(Signed):
    id: int


class Acceptance(Signed):
    """A finding as /api/findings gave it. What it excludes is looked up here, and never taken from the client."""

    kind: str
    channel: str
    start: str
    end: str = ""
    """Tells two that began together apart. That of an open finding moves on, so it need not match."""


Form = TypeVar("Form", bound=Signed)


def entry_json(entry: LogEntry) -> dict[str, Any]:
    return titled(entry.as_json())


def titled(entry: dict[str, Any]) -> dict[str, Any]:
    return entry | {"title": _(KINDS.get(entry["kind"], entry["kind"]))}


def entries(call: Call) -> Answer:
    query = call.query
    listed = call.archive.logbook(*query.period(call.now + YEAR, 100 * YEAR), withdrawn=True)
    return {"entries": [entry_json(entry) for entry in listed[::-1][: query.count("limit", 100, 1000)]]}


def add(call: Call, body: bytes, user: str) -> Answer:
    form = _parsed(Addition, body, user)
    start, end = (
        None if given is None else call.query.moment(name, str(given))
        for name, given in (("from", form.start), ("until", form.until))
    )
    with _writing(call) as archive:
        said = form.model_dump(include={"kind", "author", "channels", "exclude"})
        return entry_json(add_entry(archive, form.text, start=start, end=end, now=call.now, **said))


def withdraw(call: Call, body: bytes, user: str) -> Answer:
    form = _parsed(Withdrawal, body, user)
    with _writing(call) as archive:
        return entry_json(withdraw_entry(archive, form.id, author=form.author))


def accept(call: Call, body: bytes, user: str) -> Answer:
    form = _parsed(Acceptance, body, user)
    listed = findings_asked(call).findings
    meant = [one for one in listed if (one.kind, one.channel, iso(one.start)) == (form.kind, form.channel, form.start)]
    if not meant:
        raise UsageError(_("this finding has changed or is gone. Look at the list again"))
    meant = [one for one in meant if iso(one.end) == form.end] or meant
    with _writing(call) as archive:
        return {"entries": [entry_json(entry) for entry in accept_findings(archive, meant, author=form.author)]}


WRITES = {"logbook": add, "logbook/withdraw": withdraw, "logbook/accept": accept}


def _parsed(form: type[Form], body: bytes, user: str) -> Form:
    try:
        parsed = form.model_validate_json(body)
    except ValidationError as error:
        if place := error.errors()[0]["loc"]:
            raise UsageError(_('"{key}" is missing, unknown or of the wrong type', key=str(place[0]))) from None
        raise UsageError(_("the request is not a JSON object")) from None
    parsed.author = parsed.author.strip() or user
    return parsed


@contextmanager
def _writing(call: Call) -> Iterator[Archive]:
    # A reader goes first, since a writer would create a database that is missing.
    call.archive.logbook(0, 1)
    with Archive(call.archive.station, write=True, timeout=LOCK_WAIT) as archive:
        yield archive
        review_rings(archive, call.now)
