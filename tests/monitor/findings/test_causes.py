"""Findings that name a cause, in simulated weather."""

import re
import string

import numpy as np
import pytest

from stationd.archive import Archive
from stationd.messages import _, translate
from stationd.monitor.findings import KINDS, Finding, find, saved_findings
from stationd.monitor.findings.history import History, Record, save_history
from stationd.monitor.findings.texts import TEXTS, TITLES
from stationd.periods import DAY, HOUR
from tests.monitor.findings.stations import START, findings_of, hours, station_with, weather
from tests.support import write_station


@pytest.mark.parametrize(
    ("name", "factor", "kind", "words"),
    [
        ("ghi", 10, "wrong_scale", "10 times too much"),
        ("ghi", 0.001, "wrong_scale", "1000 times too little"),
        ("band", 10, "wrong_scale", "10 times too much"),
        ("band", 0.1, "wrong_scale", "10 times too little"),
        ("band", -1, "reversed_leads", "were reversed"),
    ],
)
def test_a_wrong_factor_is_named_from_global_and_ring_alone(tmp_path, name, factor, kind, words):
    station = station_with(tmp_path, ["ghi", "band"], interval="10min")
    times, values = weather(station, 3)
    values[name][hours(times, 24, 48)] *= factor
    (finding,) = findings_of(station, times, values)
    assert (finding.key, finding.spoilt, finding.open) == ((kind, name), (name,), False)
    assert (finding.start, finding.end) == pytest.approx((START + DAY, START + 2 * DAY), abs=HOUR)
    assert words in finding.message()


def test_a_swap_is_one_finding_across_an_overcast_day(tmp_path):
    station = station_with(tmp_path, ["ghi", "dhi"], interval="1h")
    times, values = weather(station, 3)
    dull = hours(times, 24, 48)
    values["ghi"][dull] = values["dhi"][dull] = values["ghi"][dull] * 0.3
    (finding,) = findings_of(station, times, {"ghi": values["dhi"], "dhi": values["ghi"]})
    assert (finding.kind, finding.spoilt, finding.open, finding.start) == (
        "channels_swapped",
        ("ghi", "dhi"),
        True,
        START,
    )


@pytest.mark.parametrize(("level", "noise", "variant"), [(25, 12, "floating"), (0.3, 0.1, "dead")])
def test_a_thermometer_with_an_open_wire(tmp_path, level, noise, variant):
    station = station_with(tmp_path, ["temp"])
    times, values = weather(station, 3)
    broken = hours(times, 10, 40)
    values["temp"][broken] = np.random.default_rng(1).normal(level, noise, broken.sum())
    (finding,) = findings_of(station, times, values)
    assert (finding.kind, finding.evidence["variant"], finding.open) == ("sensor_stuck", variant, False)
    assert (finding.start, finding.end) == pytest.approx((START + 10 * HOUR, START + 40 * HOUR), abs=HOUR / 2)


def test_whole_units_may_stay_the_same_for_long_but_not_for_days(tmp_path):
    station = station_with(tmp_path, ["ghi", "dhi", "temp"])
    times, values = weather(station, 5)
    values = {name: column.round() for name, column in values.items()}
    values["dhi"][hours(times, 11, 14)] = values["dhi"][11 * 12]
    values["temp"][hours(times, 0, 9) | hours(times, 40, 120)] = 19
    (finding,) = findings_of(station, times, values)
    assert (finding.key, finding.start) == (("sensor_stuck", "temp"), START + 40 * HOUR)


@pytest.mark.parametrize(
    ("first", "last", "advice"), [(24, 48, None), (0, 96, "`longitude: 15.0`"), (24, 96, "`clock:` to the zone")]
)
def test_a_longitude_is_doubted_only_after_days_of_which_none_fitted(tmp_path, first, last, advice):
    station = station_with(tmp_path, ["ghi"], longitude=-15, interval="10min")
    times, values = weather(station, 4, START - 2 * HOUR)
    _times, early = weather(station, 4, START)
    shifted = hours(times + 2 * HOUR, first, last)
    found = findings_of(station, times, {"ghi": np.where(shifted, early["ghi"], values["ghi"])})
    assert [advice in finding.action() for finding in found] == [True] * bool(advice)
    with Archive(station) as archive:
        last_day = find(archive, times[-1] - DAY // 2 - 6 * HOUR, times[-1])
    assert [finding.action() for finding in last_day] == [finding.action() for finding in found]


def test_a_slip_at_the_same_hours_is_one_finding_that_spares_the_other_hours(tmp_path):
    station = station_with(tmp_path, ["ghi", "band"], interval="10min")
    times, values = weather(station, 6)
    slipped = ((times - START) % DAY // HOUR // 2 == 5) & hours(times, 0, 96)
    values["band"] = np.where(slipped, values["ghi"], values["band"])
    (finding,) = findings_of(station, times, values)
    excluded = np.any([(times >= start) & (times < end) for start, end in finding.periods], axis=0)
    assert (len(finding.periods), finding.open) == (4, False)
    assert excluded[slipped].all()
    assert excluded.sum() < 2.5 * slipped.sum()
    assert len(write_station(tmp_path, station.path.read_text() + finding.exclusion).exclusions) == 4


def test_a_thermopile_that_cools_at_night_is_one_finding_that_spoils_nothing(tmp_path):
    station = station_with(tmp_path, ["ghi"], interval="1h")
    times, values = weather(station, 9)
    (finding,) = findings_of(station, times, {"ghi": values["ghi"] - 6})
    assert (finding.kind, finding.periods) == ("night_offset", ())
    assert "`method: night_offset`" in finding.action()


def test_every_text_has_its_portuguese_with_the_same_blanks_and_commands():
    def facts(text):
        return {field[1] for field in string.Formatter().parse(text) if field[1]} | set(re.findall("`.*?`", text))

    assert set(TITLES) == set(KINDS) >= {key.partition("/")[0] for key in TEXTS}
    for english in filter(None, [*TITLES.values(), *(text for texts in TEXTS.values() for text in texts)]):
        portuguese = translate(_(english), "pt-BR")
        assert portuguese != english
        assert facts(portuguese) == facts(english)


def test_a_quoted_message_is_still_translated_after_the_history_file(tmp_path):
    station = station_with(tmp_path, ["ghi"])
    cause = _('"{text}" is not a size. Write it like 500 MB or 2 GB', text="x")
    save_history(station, History([Record(1, Finding("station_problem", "any", 0, 1, True, {"message": cause}), 0)]))
    (finding,) = saved_findings(station)
    assert finding.message("en") == cause
    assert finding.message("pt-BR").startswith('"x" não é um tamanho')
