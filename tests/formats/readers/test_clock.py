from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from stationd.formats.readers import table
from tests.formats.readers.reading import read, save

SAO_PAULO = ZoneInfo("America/Sao_Paulo")


def read_times(folder, stamps, **options):
    return read(save(folder, "time,x\n" + "".join(f"{stamp},1\n" for stamp in stamps)), "x", **options)


@pytest.mark.parametrize("day", ["2018-11-04", "2019-02-17"])
@pytest.mark.parametrize("minutes", [1, 10, 30, 60])
@pytest.mark.parametrize("rows", [3, 50, 20_000])
@pytest.mark.parametrize("direction", [1, -1])
def test_every_row_crosses_a_change(tmp_path, monkeypatch, day, minutes, rows, direction):
    monkeypatch.setattr(table, "CHUNK_ROWS", rows)
    start = datetime.fromisoformat(day).replace(tzinfo=UTC)
    moments = [start + timedelta(minutes=minute) for minute in range(0, 300, minutes)][::direction]
    result = read_times(tmp_path, [f"{each.astimezone(SAO_PAULO):%F %T}" for each in moments], clock=SAO_PAULO)
    assert (result.time, result.problems) == ([each.timestamp() * 1000 for each in moments], [])


@pytest.mark.parametrize(
    "clock",
    [["23:00", "23:30"], ["23:00", "23:10", "23:10", "23:20"], ["23:00", "23:20", "23:10", "23:30"], ["23:00"] * 3],
)
def test_a_repeated_hour_in_doubt_is_set_aside(tmp_path, clock):
    stamps = ["2019-02-16 22:50", *(f"2019-02-16 {each}" for each in clock), "2019-02-17 00:00"]
    result = read_times(tmp_path, stamps, clock=SAO_PAULO)
    assert result.stamps == ["2019-02-17T00:50:00", "2019-02-17T03:00:00"]
    assert result.problem_lines == list(range(3, 3 + len(clock)))


def test_a_time_that_does_not_exist(tmp_path):
    result = read_times(tmp_path, ["2018-11-04 00:30", "2018-11-04 01:00"], clock=SAO_PAULO)
    assert result.stamps == ["2018-11-04T03:00:00"]
    assert "does not exist" in result.problems[0].reason


def test_a_day_without_a_midnight_starts_at_its_first_instant(tmp_path):
    result = read_times(tmp_path, ["2018-11-04", "2018-11-05"], zone=SAO_PAULO)
    assert result.stamps == ["2018-11-04T03:00:00", "2018-11-05T02:00:00"]


def test_which_clock_wins(tmp_path):
    stated, zone = timezone(timedelta(hours=-1)), timezone(timedelta(hours=-2))
    plain, sonda = "time,x\n2020-01-01 10:00,1\n", f"10;2020;1;600{';1' * 12}\n"
    for text, clock, hour, assumed in [
        (plain.replace(":00", ":00Z"), stated, 10, False),
        (plain, stated, 11, False),
        (sonda, stated, 11, False),
        (sonda, None, 10, False),
        (plain, None, 12, True),
    ]:
        result = read(save(tmp_path, text), "2", clock=clock, zone=zone)
        assert (result.stamps, result.table.clock_assumed) == ([f"2020-01-01T{hour}:00:00"], assumed)
