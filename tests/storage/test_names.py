"""A channel keeps its history when it gets another name, or another instrument."""

import numpy as np
import pytest
from sqlalchemy import text

import stationd
from stationd.acquisition.entries import Poll
from stationd.acquisition.recording import record
from stationd.acquisition.renaming import under_present_names
from stationd.archive import Archive
from stationd.archive.lost import lost_channels
from stationd.archive.reprocess import find_stale
from stationd.config import ConfigError
from tests.support import at, cli, store, write_station

NOON = at("2021-03-01 15:00")


@pytest.fixture
def version(tmp_path, request):
    """Writes a station file from `name=input` or `name=(input, was)`."""
    database = request.getfixturevalue("database") if "database" in request.fixturenames else None

    def write(**channels):
        lines = ["instruments: {daq: {driver: file, interval: 1min}}", "channels:"]
        for name, wiring in channels.items():
            number, was = wiring if isinstance(wiring, tuple) else (wiring, None)
            was = f", was: {was}" if was else ""
            lines.append(f"  {name}: {{quantity: temperature, instrument: daq, input: {number}{was}}}")
        return write_station(tmp_path, "\n".join(lines), database)

    return write


def poll(station, minute):
    """Each channel reads 10 times its input, plus the minute."""
    readings = {name: 10 * int(channel.input) + minute for name, channel in station.channels.items()}
    store(station, [NOON + 60 * minute], readings)


def history(station):
    with Archive(station) as archive:
        found, hours = archive.series(station.channels), archive.hourly(station.channels)
        assert not find_stale(archive)
    assert all(hours[name].samples.sum() >= len(found[name]) for name in found)
    return {name: series.value.tolist() for name, series in found.items()}


def in_the_views(station):
    found = {}
    with Archive(station) as archive, archive.store.transaction() as tx:
        for name, value in tx.connection.execute(text("SELECT channel, value FROM samples ORDER BY unix_time")):
            found.setdefault(name, []).append(value)
    return found


def warnings(station):
    with Archive(station) as archive:
        return lost_channels(archive)


def test_a_rename_is_noticed_and_was_brings_the_history_back(version):
    poll(version(old=1, b=2), 0)
    assert "add `was: old`" in cli("check", version(new=1, b=2)).err
    station = version(new=(1, "old"), b=2)
    assert (history(station), warnings(station)) == ({"new": [10], "b": [20]}, [])
    assert cli("export", station, "--raw").out.startswith("time,new,new_flags,new_unit,new_span,b,")
    assert 'is now called "new"' in cli("export", station, "--channel", "old").err
    for minute in (1, 2):
        account = cli("explain", station, "new", "2021-03-01 15:00", "--json").json
        assert (account["reproduced"], account["reading"]["input"]) == (True, "1")
        poll(station, minute)
    assert history(version(new=1, b=2)) == in_the_views(station) == {"new": [10, 11, 12], "b": [20, 21, 22]}


@pytest.mark.parametrize(
    "versions",
    [
        [{"b": (1, "a"), "a": (2, "b")}],
        [{"b": (1, "a"), "a": (2, "b")}, {"b": 1, "a": 2}, {"a": (1, "b"), "b": (2, "a")}],
        [{"b": (1, "a"), "c": (2, "b")}],
        [{"x": (1, "a"), "b": 2}, {"y": (1, "x"), "b": 2}],
        [{"x": (1, "a"), "b": 2}, {"y": (1, "a"), "b": 2}],
        [{"x": (1, "a"), "b": 2}, {"y": (1, "[a, x]"), "b": 2}],
        [{"x": (1, "a"), "b": 2}, {"x": 1, "b": 2}, {"y": (1, "a"), "b": 2}],
        [{"x": (1, "a"), "b": 2}, {"a": (1, "x"), "b": 2}],
        [{"y": (1, "[a, x]"), "b": 2}],
        [{"x": 1, "b": 2}, {"y": (1, "[a, x]"), "b": 2}],
        [{"x": 1, "b": 2}, {"x": (1, "a"), "b": 2}],
    ],
)
def test_each_input_keeps_its_history_through_any_renames(version, versions):
    for minute, channels in enumerate([{"a": 1, "b": 2}, *versions[:-1]]):
        poll(version(**channels), minute)
    station, minutes = version(**versions[-1]), len(versions)

    def expected(minutes):
        return {name: [10 * int(one.input) + n for n in range(minutes)] for name, one in station.channels.items()}

    assert history(station) == expected(minutes)
    poll(station, minutes)
    poll(station, minutes + 1)
    assert history(station) == in_the_views(station) == expected(minutes + 2)
    assert warnings(station) == []


def test_an_old_name_may_go_to_a_new_sensor(version):
    poll(version(a=1), 0)
    poll(version(x=(1, "a"), a=3), 1)
    poll(version(y=(1, "a"), a=3), 2)
    assert history(version(y=1, a=3)) == {"y": [10, 11, 12], "a": [31, 32]}


def test_half_a_swap_changes_nothing_and_says_so(version):
    poll(version(a=1, b=2), 0)
    poll(station := version(a=(1, "b"), b=2), 1)
    assert history(station) == {"a": [10, 11], "b": [20, 21]}
    assert "give b a `was:` too" in warnings(station)[0]
    with pytest.raises(ConfigError, match="one channel only"):
        version(x=(1, "a"), y=(2, "a"))


def test_readings_under_both_names_at_one_time_are_both_kept(version, database):
    poll(version(a=1), 0)
    store(version(x=1), [NOON, NOON + 60], {"x": [55, 11]})
    station = version(x=(1, "a"))
    assert history(station) == {"x": [10, 11]}
    poll(station, 2)
    assert history(station) == {"x": [10, 11, 12]}
    with Archive(station) as archive:
        assert [(row.channel, row.raw) for row in archive.set_aside()] == [("x", 55)]


def test_a_daemon_on_the_old_file_and_its_spool_go_on_through_a_swap(version, database):
    def entry(station, minute, lacking=""):
        readings = {name: (10 * int(one.input) + minute, "", 0) for name, one in station.channels.items()}
        missing = {lacking: "no reply"} if readings.pop(lacking, None) else {}
        return Poll("daq", NOON + 60 * minute, 60, "clock", readings=readings, missing=missing, was=station.was)

    def write(archive, *entries):
        with archive.store.transaction(write=True) as tx:
            record(tx, archive.station, [under_present_names(archive.station, one) for one in entries])

    old = version(a=1, b=2)
    with Archive(old, write=True) as daemon:
        write(daemon, entry(old, 0, lacking="a"))
        new = version(b=(1, "a"), a=(2, "b"))
        assert cli("reprocess", new).status == 0
        write(daemon, entry(old, 1), entry(old, 2, lacking="a"))
    with Archive(new, write=True) as reloaded:
        write(reloaded, entry(old, 3), entry(new, 4))
        assert [gap.channel for gap in reloaded.gaps()] == ["b", "b"]
    assert history(new) == in_the_views(new) == {"b": [11, 13, 14], "a": [20, 21, 22, 23, 24]}
    assert cli("audit", new).status == 0


def test_the_logbook_follows_a_swap(version):
    poll(old := version(a=1, b=2), 0)
    period = ("--from", "2021-03-01 14:00", "--until", "2021-03-01 16:00")
    assert cli("log", "add", old, "a wasp", "--channel", "a", "--exclude", *period).status == 0
    new = version(b=(1, "a"), a=(2, "b"))
    for minute, station in ((1, new), (2, old)):
        assert cli("log", "list", new, "--json").json["entries"][0]["channels"] == ["b"]
        poll(station, minute)
    found = stationd.read(new)
    assert (set(found["b_flags"]), set(found["a_flags"])) == ({"maintenance"}, {""})


@pytest.mark.parametrize(("before", "after"), [("logger", "daq"), ("daq", "logger")])
def test_history_pairs_by_the_instrument_that_it_was_stored_with(tmp_path, before, after):
    text = """
    instruments: {daq: {driver: file, interval: 20s}, logger: {driver: file, interval: 1min}}
    channels:
      ghi: {quantity: ghi, instrument: daq, input: 1, corrections: [silicon_temperature]}
      temp: {quantity: temperature, instrument: %s, input: 2}
    """
    station = write_station(tmp_path, text % before)
    store(station, NOON + 20 * np.arange(1, 9), {"ghi": 500})
    step = station.interval("temp")
    store(station, NOON + np.arange(step, 181, step), {"temp": 40}, mean=before == "logger")
    station = write_station(tmp_path, text % after)
    assert cli("reprocess", station, "--to", "2021-03-01 15:01:30").status == 0
    assert cli("reprocess", station).status == 0
    assert stationd.read(station, "ghi")["ghi"] == pytest.approx([500 / 1.0055] * 8)
    assert not cli("explain", station, "ghi", "2021-03-01 15:00:20", "--json").json["present"]["differs"]
    assert stationd.read_pvlib(station)["temp_air"].tolist() == [40] * 8
