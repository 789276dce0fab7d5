import json
import math
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stationd_drivers.cr1000.web_replies import BadReply, parse_clock, parse_page, parse_table_names, parse_time

FIELDS = [{"name": "Batt", "type": "xsd:float", "units": "V", "process": "Min"}, {"name": "x(1)", "type": "xsd:double"}]
SPECIALS = {"NAN": math.nan, "INF": math.inf, "-INF": -math.inf}


def contents(page):
    """As text, since NaN equals nothing."""
    columns = list(page.table.columns())
    return [
        (row.number, row.stamp.time, [repr(column.value(row)) for column in columns]) for row in page.rows if row.cells
    ]


records = st.lists(
    st.tuples(
        st.integers(0, 2**31 - 1),
        st.datetimes(datetime(1990, 1, 1), datetime(2100, 1, 1)).map(lambda time: time.replace(microsecond=0)),
        st.lists(
            st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([*SPECIALS]), min_size=2, max_size=2
        ),
    ),
    max_size=4,
)


def reply(listed, indent=None, name='a "data": [{NAN}'):
    data = [{"time": time.isoformat(), "no": number, "vals": values} for number, time, values in listed]
    head = {"signature": 7, "environment": {"station_name": name}, "fields": FIELDS}
    return json.dumps({"head": head, "data": data}, indent=indent).encode()


@settings(max_examples=40)
@given(records, st.sampled_from([None, 2]), st.data())
def test_a_reply_gives_its_records_and_any_beginning_of_it_only_whole_ones(listed, indent, data):
    expected = [
        (number, time.replace(tzinfo=UTC).timestamp(), [repr(SPECIALS.get(value, value)) for value in values])
        for number, time, values in listed
    ]
    body = reply(listed, indent)
    assert contents(parse_page(body, "T")) == expected
    cut = body[: data.draw(st.integers(0, len(body) - 1))]
    with pytest.raises(BadReply):
        parse_page(cut, "T")
    whole_records = cut.partition(b"fields")[2].partition(b'"data"')[2].count(b"}")
    if min(whole_records, len(listed)):
        page = parse_page(cut, "T", whole=False)
        assert (contents(page), page.more) == (expected[:whole_records], True)
    else:
        with pytest.raises(BadReply):
            parse_page(cut, "T", whole=False)


anything = st.sampled_from(
    [None, True, -1, 10**400, 0.5, math.nan, math.inf, "", "x", "\ud800", [], [[]], [None, {}], {}, {"name": []}]
)
PLACES = [
    ["head"],
    ["head", "signature"],
    ["head", "environment"],
    ["head", "fields"],
    ["head", "fields", 0],
    ["head", "fields", 0, "type"],
    ["data"],
    ["data", 0],
    *(["data", 0, key] for key in ("no", "time", "vals")),
    ["data", 0, "vals", 1],
    ["symbols"],
    ["outcome"],
]


@settings(max_examples=150)
@given(st.sampled_from(PLACES), anything, st.binary(max_size=4), st.integers(0, 400), st.booleans())
def test_any_reply_gives_a_result_or_a_short_printable_error(place, nonsense, noise, at, whole):
    tree = part = json.loads(reply([(1, datetime(2026, 1, 31), [1, 2])]))
    for key in place[:-1]:
        part = part[key]
    part[place[-1]] = nonsense
    body = json.dumps(tree).encode()
    for spoilt in (body, body[:at] + noise + body[at:]):
        for parse in (lambda body: contents(parse_page(body, "T", whole=whole)), parse_clock, parse_table_names):
            try:
                parse(spoilt)
            except BadReply as error:
                assert str(error).isprintable()
                assert len(str(error)) < 400


def test_what_loggers_may_send_beside_plain_json():
    body = (
        b'{"head":{"fields":[{"name":"a","type":"xsd:float","units":"W/m\xb2"},{"name":"b","type":"xsd:int"},'
        b'{"name":"c","type":"xsd:boolean"},{"name":"d"}]},\r\n'
        b'"data":[{"time":"2026-01-31T24:00:00.5","no":0,"vals":[NAN,-2147483648,true,-INF]}]}'
    )
    page = parse_page(body, "T")
    assert page.table.fields[0].unit == "W/m²"
    assert contents(page) == [(0, datetime(2026, 2, 1, tzinfo=UTC).timestamp() + 0.5, ["nan", "nan", "-1.0", "-inf"])]


@pytest.mark.parametrize("text", ["2026-02-30T00:00:00", "2026-01-31T12:00:00Z", "", None])
def test_a_time_that_cannot_be_understood_is_marked(text):
    assert not parse_time(text).valid


def test_deep_nesting_and_another_table_are_refused():
    for body in (b"[" * 100_000, b'{"head":{"environment":{"table_name":"Other"},"fields":[]}}'):
        with pytest.raises(BadReply):
            parse_page(body, "T")
