"""A period as a file: CSV for programs, or CSV and a workbook for people."""

import re
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from starlette.responses import Response, StreamingResponse

from stationd.errors import StationdError
from stationd.formats.writers.table import Table
from stationd.formats.writers.text import csv_text
from stationd.formats.writers.workbook import write_workbook
from stationd.messages import _, language, message_of
from stationd.periods import DAY, format_duration, local
from stationd.results.export import data_table, stream_csv
from stationd.results.people import check_workbook_size, for_people
from stationd.web.charts import read_hours
from stationd.web.query import Call
from stationd.web.summary import TooLarge, count_samples

MOST_SAMPLES = 50_000_000
MOST_CELLS = 2_000_000
"""Of a workbook, which must be written whole while the browser waits."""
WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class Order(NamedTuple):
    names: list[str]
    """Empty for all the channels."""
    start: int
    end: int
    every: int | None
    raw: bool
    cells: int


def download(call: Call) -> Response:
    order = _order(call)
    if call.query.switch("local"):
        # A spreadsheet that speaks Portuguese expects decimal commas.
        pieces = csv_text(_for_people(call, order), decimal_comma=language() != "en")
    else:
        pieces = stream_csv(call.archive, order.names, order.start, order.end, every=order.every, raw=order.raw)
    return _attachment(call, order, pieces, "csv", "text/csv")


def download_workbook(call: Call) -> Response:
    order = _order(call)
    if order.cells > MOST_CELLS:
        raise TooLarge(_("that is too much for a workbook. Choose hours or days, a shorter period, or CSV"))
    check_workbook_size(call.archive, order.names, order.start, order.end, order.every)
    return _attachment(call, order, _workbook(_for_people(call, order)), "xlsx", WORKBOOK)


def _order(call: Call) -> Order:
    query = call.query
    (start, end), names, every = query.period(call.now, DAY), query.channels(), query.interval("every")
    samples = count_samples(read_hours(call.archive, names, start, end), start, end)
    if samples > MOST_SAMPLES:
        raise TooLarge(_("that is too much for one download. Ask for a shorter period, or use `stationd export`"))
    cells = min(samples, (end - start) // (every or 1) * len(names))
    return Order(names if "channel" in query else [], start, end, every, query.switch("raw"), cells)


def _for_people(call: Call, order: Order) -> Table:
    table = data_table(call.archive, order.names, order.start, order.end, every=order.every, raw=order.raw)
    return for_people(call.archive, table, order.start, order.end)


def _workbook(table: Table) -> Iterator[bytes]:
    try:
        with tempfile.TemporaryDirectory(prefix="stationd-") as folder:
            write_workbook(table, path := Path(folder, "download.xlsx"))
            file = path.open("rb")  # it outlives its folder, so nothing stays behind if the client goes away
    except OSError as error:
        raise StationdError(_("the workbook cannot be made: {cause}", cause=message_of(error))) from None
    with file:
        while piece := file.read(1 << 18):
            yield piece


def _attachment(call: Call, order: Order, pieces: Iterator[str | bytes], ending: str, media_type: str) -> Response:
    station = call.archive.station
    days = dict.fromkeys(local(time, station.zone).date().isoformat() for time in (order.start, order.end - 1))
    marks = [
        "raw" * order.raw,
        format_duration(order.every) if order.every else "",
        "local" * call.query.switch("local"),
    ]
    name = "_".join([station.name, *days, *(mark.replace(" ", "") for mark in marks if mark)]) + f".{ending}"
    plain = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)
    headers = {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"}
    # The first piece is made now, while a failure can still be answered with an error.
    return StreamingResponse(chain([next(pieces, "")], pieces), headers=headers, media_type=media_type)
