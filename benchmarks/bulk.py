"""`import` and `reprocess` as whole commands, against the bare insert and WeeWX, and the disk that their rows take."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import stations, weewx_side
from benchmarks.apart import command
from benchmarks.floors import bare_insert
from benchmarks.harness import Row, Run, apart, median, stationd
from stationd.archive import Archive
from stationd.config import Station
from stationd.periods import DAY
from stationd.storage.database import remove_sqlite


def database_of(station: Station) -> Path:
    return Path(station.database.get_secret_value().removeprefix("sqlite:///"))


def import_afresh(station: Station, readings: Path) -> Run:
    remove_sqlite(database_of(station))
    return stationd("import", station.path, readings)


def floor_of(station: Station) -> Run:
    target = station.path.with_name("bare.db")
    remove_sqlite(target)
    return apart(bare_insert, database_of(station), target)


def against_floor(work: str, turns: list[tuple[Run, Run]], limit: float, mib: float | None = None) -> Row:
    ours = median(run for run, _ in turns)
    floor = median((run for _, run in turns), lambda run: run.result["seconds"]).result
    ratio = ours.seconds / floor["seconds"]
    return Row(
        f"{work}: {floor['rows']:,} rows",
        str(ours),
        f"bare executemany: {floor['seconds']:.2f} s, {floor['rows'] / floor['seconds']:,.0f} rows/s",
        f"{ratio:.2f} × the time",
        f"at most {limit} ×" + (f", under {mib} MiB" if mib else ""),
        ratio <= limit and (mib is None or ours.mib < mib),
    )


def disk(work: str, station: Station, floor: dict[str, float]) -> Row:
    ours, bare = database_of(station).stat().st_size / floor["rows"], floor["bytes"] / floor["rows"]
    return Row(work, f"{ours:.1f} B", f"bare narrow table: {bare:.1f} B", f"{ours / bare:.2f} ×", "42 B", ours <= 42)


def importing(folder: Path, quick: bool) -> Iterator[Row]:
    days, repeats = (9, 1) if quick else (90, 5)
    station = stations.ten_channels(folder)
    readings = stations.write_csv(station, days)
    turns = [(import_afresh(station, readings), floor_of(station)) for _ in range(repeats)]
    floor = turns[-1][1].result
    assert floor["rows"] == days * 1440 * 10
    yield against_floor(f"`import` of {days} days × 10 channels at 1 min", turns, 2.5)
    yield disk("Disk per reading after that import", station, floor)


def weewx(folder: Path, quick: bool) -> Iterator[Row]:
    days, bound, repeats = (3, 250, 1) if quick else (30, 5000, 3)
    station, records = stations.ten_channels(folder), days * 1440
    readings = stations.write_csv(station, days)
    ours = records / median(import_afresh(station, readings) for _ in range(repeats)).seconds

    # Less the time of importing one record, so that the shorter file does not load WeeWX with its start-up.
    seconds = {}
    for count in (1, bound):
        home = folder / f"weectl{count}"
        seconds[count] = apart(command, "weectl", *weewx_side.import_arguments(home, readings, count)).seconds
        assert weewx_side.complete_records(home) == count
    weectl = (bound - 1) / (seconds[bound] - seconds[1])
    added = apart(weewx_side.add_records, folder / "narrow", readings, records, True, False).result
    for work, peer, theirs, target in (
        (f"`import` of {days} days × 10 channels", f"`weectl import` of the first {bound:,}", weectl, 50),
        ("The same", "`addRecord` alone, on 10 columns", records / added["seconds"], 3),
    ):
        figures = f"{ours:,.0f} records/s", f"WeeWX {peer}: {theirs:,.0f} records/s"
        yield Row(work, *figures, f"{ours / theirs:.1f} × the speed", f"{target} ×", ours >= target * theirs)
    size, wide = database_of(station).stat().st_size / records / 10, added["bytes"] / records / 10
    peer = f"WeeWX on 10 columns, one number each: {wide:.1f} B"
    yield Row("Disk per reading after that import", f"{size:.1f} B", peer, f"{size / wide:.1f} ×")


def recalibrate(folder: Path, interval: int, *, recalibrated: bool = True) -> Run:
    """Change the calibration of a filled Pelotas station, and reprocess it."""
    station = stations.pelotas(folder, interval, recalibrated=recalibrated)
    with Archive(station) as archive:
        before = archive.latest(["ghi"])["ghi"].value
        run = stationd("reprocess", station.path)
        assert archive.latest(["ghi"])["ghi"].value != before
    return run


def reprocessing(folder: Path, quick: bool) -> Iterator[Row]:
    days, repeats = (15, 1) if quick else (365, 3)
    station = stations.pelotas(folder)
    stations.fill(station, stations.START, stations.START + days * DAY)
    turns = [(recalibrate(folder, 20, recalibrated=turn % 2 == 0), floor_of(station)) for turn in range(repeats)]
    yield against_floor(f"`reprocess` of {days} days of Pelotas after a new calibration", turns, 3, 300)
    yield disk("Disk per reading after that", station, turns[-1][1].result)
