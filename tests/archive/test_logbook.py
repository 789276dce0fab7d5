import numpy as np
import pytest

from stationd.archive import Archive, logbook
from stationd.archive.reprocess import find_stale, reprocess
from stationd.flags import Flag
from tests.support import at, cli, store, write_station

STATION = """
station: {name: test, latitude: -31.8756, longitude: -52.3531, timezone: UTC}
instruments: {log: {driver: file, interval: 10min}}
channels:
  ghi: {quantity: ghi, instrument: log, input: 1, unit: W/m2}
  dhi: {quantity: dhi, instrument: log, input: 2, unit: W/m2}
  dni: {quantity: dni, derive: {method: difference}}
  daily: {quantity: other, derive: {method: clearness, scale: day}}
"""
TIMES = at("2024-03-01") + 600 * np.arange(1, 289)
VISIT = ("--from", "2024-03-01 13:05", "--until", "2024-03-01 13:30")
IN_THE_FILE = "exclusions: [{channels: [ghi], from: 2024-03-01 13:05, until: 2024-03-01 13:30}]"


def fill(station, times=TIMES):
    sunny = np.clip(np.sin((times % 86400 / 3600 - 9.3) / 12.6 * np.pi), 0, None)
    store(station, times, {"ghi": 800 * sunny + times % 7, "dhi": 120 * sunny}, mean=True)
    return station


def values(station):
    with Archive(station) as archive:
        series, hours = archive.series(station.channels), archive.hourly(station.channels)
    return {
        name: (one.time.tolist(), np.nan_to_num(one.value).tolist(), one.flags.tolist(), hours[name].seconds.tolist())
        for name, one in series.items()
    }


def excluded(station, name="ghi"):
    with Archive(station) as archive:
        series = archive.series([name])[name]
    return series.time[series.flags & Flag.MAINTENANCE > 0].tolist()


def test_an_entry_does_at_once_what_an_exclusion_in_the_file_does_and_its_withdrawal_undoes_it(tmp_path, database):
    station = fill(write_station(tmp_path / "a", STATION, database))
    untouched = values(station)
    entry = cli("log", "add", station, "domes", "--kind", "cleaning", "--channel", "ghi", "--exclude", *VISIT, "--json")
    assert excluded(station) == [at("2024-03-01 13:10"), at("2024-03-01 13:20"), at("2024-03-01 13:30")]
    assert values(station) == values(fill(write_station(tmp_path / "b", STATION + IN_THE_FILE))) != untouched
    with Archive(station, write=True) as archive:
        assert find_stale(archive) == []
        assert not any(effect.changed or effect.flags_changed for effect in reprocess(archive).values())

    assert cli("log", "withdraw", station, entry.json["id"], "--author", "Ana").status == 0
    assert values(station) == untouched
    (kept,) = cli("log", "list", station, "--json").json["entries"]
    assert (kept["id"], kept["text"], kept["withdrawn_by"]) == (1, "domes", "Ana")
    assert "withdrawn already" in cli("log", "withdraw", station, 1).err


def test_readings_that_arrive_after_the_entry_are_excluded_too(tmp_path):
    early, late = (write_station(tmp_path / name, STATION) for name in "ab")
    assert cli("log", "add", early, "x", "--exclude", *VISIT).status == 0
    fill(early), fill(late)
    assert cli("log", "add", late, "x", "--exclude", *VISIT).status == 0
    assert values(early) == values(late)
    assert len(excluded(early, "dni")) == 3


def test_the_next_check_finishes_an_entry_whose_command_was_killed(tmp_path, monkeypatch):
    station = fill(write_station(tmp_path, STATION))
    with monkeypatch.context() as patch:
        patch.setattr(logbook, "apply_entries", lambda archive: None)
        cli("log", "add", station, "x", "--exclude", *VISIT)
    assert excluded(station) == []
    cli("watch", station)
    assert len(excluded(station)) == 3


def test_an_exclusion_with_no_times_covers_the_visit_that_has_just_ended(tmp_path):
    with Archive(write_station(tmp_path, STATION), write=True) as archive:
        entry = logbook.add_entry(archive, "", kind="cleaning", exclude=True, now=at("2024-03-01 12:00"))
    assert entry.periods == ((at("2024-03-01 11:50"), at("2024-03-01 12:00")),)


def test_text_stays_text(tmp_path, database):
    station = write_station(tmp_path, STATION, database)
    cli("log", "add", station, "cúpula [bold]'; DROP TABLE logbook; {x}\x00\x1b[2J\nlimpa")
    assert "cúpula [bold]'; DROP TABLE logbook; {x} [2J limpa" in cli("log", "list", station).out


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (("add", "x", "--kind", "cleanning"), "cleaning, ring"),
        (("add", "x", "--channel", "gih"), "ghi"),
        (("add", ""), "needs a text"),
        (("add", "x" * 2001), "2000 characters"),
        (("add", "x", "--from", "2024-03-02", "--until", "2024-03-01"), "end before it starts"),
        (("add", "x", "--from", "1/3/2024"), "--from"),
        (("withdraw", "99999999999"), "no entry"),
    ],
)
def test_a_mistake_is_refused_and_leaves_no_entry(tmp_path, words, advice):
    station = write_station(tmp_path, STATION)
    result = cli("log", *words, station)
    assert (result.status, advice in result.err) == (2, True)
    assert cli("log", "list", station, "--json").json == {"entries": []}


def test_accepting_a_finding_excludes_what_it_spoilt_once(tmp_path):
    station = write_station(tmp_path, STATION)
    sunny = np.clip(np.sin((TIMES % 86400 / 3600 - 9.3) / 12.6 * np.pi), 0, None)
    stuck = (at("2024-03-01 13:00") < TIMES) & (at("2024-03-01 17:00") >= TIMES)
    store(station, TIMES, {"ghi": np.where(stuck, 611.37, 800 * sunny), "dhi": 120 * sunny}, mean=True)
    (finding,) = cli("qc", station, "--json").json["findings"]
    (entry,) = cli("log", "accept", station, "--json").json["entries"]
    assert (finding["kind"], entry["channels"]) == ("sensor_stuck", ["ghi"])
    assert excluded(station) == TIMES[stuck].tolist()
    assert cli("qc", station, "--json").json["findings"] == []
    assert cli("log", "accept", station, "--json").json == {"entries": []}
