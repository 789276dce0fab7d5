"""A period as a CSV file, streamed."""

import re
from collections.abc import Iterator
from itertools import chain
from urllib.parse import quote

from starlette.responses import Response, StreamingResponse

from stationd.messages import _
from stationd.periods import DAY, local
from stationd.results.export import stream_csv
from stationd.web.charts import read_hours
from stationd.web.query import Call
from stationd.web.summary import TooLarge, count_samples

MOST_SAMPLES = 50_000_000


def download(call: Call) -> Response:
    archive, query, station = call.archive, call.query, call.archive.station
    (start, end), names, raw = query.period(call.now, DAY), query.channels(), query.switch("raw")
    if count_samples(read_hours(archive, names, start, end), start, end) > MOST_SAMPLES:
        raise TooLarge(_("that is too much for one download. Ask for a shorter period, or use `stationd export`"))
    chosen = names if "channel" in query else []
    pieces: Iterator[str] = stream_csv(archive, chosen, start, end, every=query.interval("every"), raw=raw)
    days = dict.fromkeys(local(time, station.zone).date().isoformat() for time in (start, end - 1))
    name = "_".join([station.name, *days, *["raw"] * raw]) + ".csv"
    plain = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)
    headers = {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"}
    # The first piece is made now, while a failure can still be answered with an error.
    return StreamingResponse(chain([next(pieces, "")], pieces), headers=headers, media_type="text/csv")
