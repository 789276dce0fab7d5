"""The JSON API. Each function answers one request, in a worker thread."""

from stationd.errors import UsageError
from stationd.messages import _, language
from stationd.monitor.accepting import is_accepted
from stationd.monitor.ring import logged_ring_plans, ring_plans
from stationd.periods import DAY, MONTH
from stationd.results.explain import explain
from stationd.storage.database import DatabaseError
from stationd.web.charts import chart, peak_time
from stationd.web.days import days
from stationd.web.findings import findings_asked
from stationd.web.languages import shown
from stationd.web.logbook import entries, entry_json, titled
from stationd.web.overview import describe, now_json, present
from stationd.web.query import YEAR, Answer, Call

MOST_ENTRIES = 1000


def station(call: Call) -> Answer:
    return describe(call.archive.station) | {"edition": call.view.edition, "logbook": call.may_write}


def now(call: Call) -> Answer:
    answer = now_json(call.view, present(call.view, call.now))
    return answer | {"edition": call.view.edition, "station_file_refused": call.view.file_refused}


def series(call: Call) -> Answer:
    query = call.query
    start, end = query.period(call.now, DAY)
    answer = chart(call.archive, query.channels(), start, end, query.count("points", 1000, 5000), query.switch("raw"))
    return answer | {"logbook": [entry_json(entry) for entry in call.archive.logbook(start, end)[-MOST_ENTRIES:]]}


def daily(call: Call) -> Answer:
    name, (start, end) = call.query.channel(), call.query.period(call.now, 31 * DAY, 10 * YEAR)
    if (every := call.query.interval("every") or DAY) not in (DAY, MONTH):
        raise UsageError(_("every must be 1d or 1mo"))
    return {"channel": name, "days": days(call.archive, name, start, end, call.now, every)}


def explanation(call: Call) -> Answer:
    query, name = call.query, call.query.channel()
    peak = "from" in query and "time" not in query
    time = peak_time(call.archive, name, *query.period(call.now, DAY, YEAR)) if peak else query.time("time")
    account = explain(call.archive, name, time)
    return account | {"peak": peak, "logbook": [titled(entry) for entry in account["logbook"]]}


def found(call: Call) -> Answer:
    start, end, listed = findings_asked(call)
    logged = call.archive.logbook(min((finding.start for finding in listed), default=start))
    worded = [finding.as_json() | {"accepted": is_accepted(finding, logged)} for finding in listed]
    return {"from": start, "to": end, "findings": worded}


def events(call: Call) -> Answer:
    query = call.query
    listed = call.archive.events(*query.period(call.now, 100 * YEAR), query.count("limit", 50, 1000))
    return {
        "events": [
            {
                "time": one.time,
                "kind": one.kind,
                "subject": one.subject,
                "message": shown(one.kind, one.message),
            }
            for one in reversed(listed)
        ]
    }


def ring(call: Call) -> Answer:
    try:
        plans = logged_ring_plans(call.archive, call.now)
    except DatabaseError:  # the setting needs none, and the page's banner gives the error
        plans = ring_plans(call.archive.station, call.now)
    return {"rings": [plan.as_json(language()) for plan in plans]}


ANSWERS = {
    "station": station,
    "now": now,
    "series": series,
    "days": daily,
    "explain": explanation,
    "findings": found,
    "events": events,
    "ring": ring,
    "logbook": entries,
}
