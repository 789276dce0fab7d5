"""The JSON API. Each function answers one request, in a worker thread."""

from dataclasses import dataclass
from typing import Any

from stationd.archive import Archive
from stationd.monitor.ring import ring_plans
from stationd.monitor.watch.causes import cause_in, finding_in
from stationd.periods import DAY, day_start, local
from stationd.results.explain import explain
from stationd.web.charts import chart, peak_time
from stationd.web.days import days
from stationd.web.findings import findings
from stationd.web.languages import texts
from stationd.web.overview import describe, now_json, present
from stationd.web.query import YEAR, Query

Answer = dict[str, Any]


@dataclass(frozen=True)
class Call:
    archive: Archive
    query: Query
    language: str
    now: int
    edition: str
    file_refused: bool


def station(call: Call) -> Answer:
    return describe(call.archive.station) | {"edition": call.edition}


def now(call: Call) -> Answer:
    answer = now_json(call.archive.station, present(call.archive, call.now), call.language)
    return answer | {"edition": call.edition, "station_file_refused": call.file_refused}


def series(call: Call) -> Answer:
    query = call.query
    start, end = query.period(call.now, DAY)
    answer = chart(call.archive, query.channels(), start, end, query.count("points", 1000, 5000), query.switch("raw"))
    return answer | {"gaps": [gap | {"cause": cause_in(call.language, gap["cause"])} for gap in answer["gaps"]]}


def daily(call: Call) -> Answer:
    name, (start, end) = call.query.channel(), call.query.period(call.now, 31 * DAY, 10 * YEAR)
    return {"channel": name, "days": days(call.archive, name, start, end, call.now)}


def explanation(call: Call) -> Answer:
    query, name = call.query, call.query.channel()
    peak = "from" in query and "time" not in query
    time = peak_time(call.archive, name, *query.period(call.now, DAY, YEAR)) if peak else query.time("time")
    account = explain(call.archive, name, time)
    account["notes"] = [cause_in(call.language, note) for note in account["notes"]]
    if (calibration := account["calibration"]) and calibration.get("problem"):
        calibration["problem"] = cause_in(call.language, calibration["problem"])
    return account | {"peak": peak}


def found(call: Call) -> Answer:
    start, end = call.query.period(call.now, 31 * DAY, YEAR)
    if "from" not in call.query:
        zone = call.archive.station.zone
        start = day_start(local(start, zone).date(), zone)
    searched, listed = findings(call.archive, start, end, call.now)
    worded = [finding_in(call.language, finding).as_json(call.language) for finding in listed]
    return {"from": searched, "to": end, "findings": worded}


def events(call: Call) -> Answer:
    query = call.query
    listed = call.archive.events(*query.period(call.now, 100 * YEAR), query.count("limit", 50, 1000))
    # The error may quote a line of the station file, and so a mistyped secret.
    withheld = {"reload_refused": texts(call.language)["problems"]["reload_refused"]}
    return {
        "events": [
            {
                "time": one.time,
                "kind": one.kind,
                "subject": one.subject,
                "message": withheld.get(one.kind) or cause_in(call.language, one.message),
            }
            for one in reversed(listed)
        ]
    }


def ring(call: Call) -> Answer:
    return {"rings": [plan.as_json(call.language) for plan in ring_plans(call.archive.station, call.now)]}


ANSWERS = {
    "station": station,
    "now": now,
    "series": series,
    "days": daily,
    "explain": explanation,
    "findings": found,
    "events": events,
    "ring": ring,
}
