"""Made test.db. Run it in this folder with the first release (commit bc6cf9d) on PYTHONPATH."""

from pathlib import Path

from stationd.acquisition.entries import Poll, Records
from stationd.config import load_station
from stationd.periods import iso
from tests.storage.filled import put, sql
from tests.support import at, cli

START = at("2026-03-01 14:50")


def polls(minutes, clock="boot", **fields):
    readings = [dict.fromkeys(("ghi", "dhi"), (300.0 + n, "", 0)) for n in minutes]
    return [
        Poll("daq", START + 60 * n, 60, clock, readings=one, **fields) for n, one in zip(minutes, readings, strict=True)
    ]


def records(minutes, problem=""):
    return [Records("logger", 60, [(START + 60 * n, {"air": (20 + n / 100, "degC", 0)}, {}, problem) for n in minutes])]


if __name__ == "__main__":
    station = load_station(Path("station.yaml"))
    # An import closes a gap and displaces three polls, and is withdrawn.
    put(
        station,
        [*polls([0]), *(Poll("daq", START + 60 * n, 60, "boot", error="no reply") for n in (1, 2)), *polls([3])],
    )
    Path("ahead.csv").write_text("time,101,102\n" + "".join(f"{iso(START + 60 * n)},1,1\n" for n in (1, 2, 4, 5, 6)))
    cli("import", station, "ahead.csv", "--instrument", "daq")
    put(station, polls([4, 5, 6]))
    assert cli("import", station, "--withdraw", 2).status == 0
    # A poll under a doubtful clock lies inside the gap between two runs.
    put(station, [*polls([9], "doubtful", doubtful=True), *polls([20], "next")])
    # The logger's records are ahead of a slow PC. Later an older copy of the database loses five of them.
    put(station, [*records(range(3)), *records(range(3, 8), "dated in the future"), *records([8, 9]), *records([15])])
    Path("ahead.csv").unlink()
    for table, column in (("batches", "label"), ("events", "subject")):
        sql("test.db", f"UPDATE {table} SET {column} = replace({column}, '{Path.cwd()}/', '')")
    sql("test.db", "VACUUM")
