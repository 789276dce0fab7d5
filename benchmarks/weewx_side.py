"""WeeWX as a peer: in a scratch folder, with no uploads, station registry, reports or system log."""

import csv
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime
from importlib.resources import files
from itertools import islice
from pathlib import Path

from benchmarks.apart import bytes_written

COLUMNS = [f"extraTemp{number}" for number in range(1, 9)] + ["soilTemp1", "soilTemp2"]
"""Ten columns of its default schema that it does not range-check. In its own unit, it does not convert them."""


def configure(folder: Path) -> Path:
    """Its own default station file, less all that could leave the machine."""
    from configobj import ConfigObj

    folder.mkdir(parents=True)
    config = ConfigObj(files("weewx_data").joinpath("weewx.conf").read_text("utf-8").splitlines(), encoding="utf-8")
    config["WEEWX_ROOT"] = str(folder)
    config["Engine"]["Services"].update({"restful_services": [], "report_services": []})
    del config["StdRESTful"]
    config["StdArchive"]["archive_interval"] = 60
    config["Logging"] = {"root": {"handlers": ["console"]}, "handlers": {"syslog": {"address": str(folder / "none")}}}
    config.filename = str(folder / "weewx.conf")
    config.write()
    return folder / "weewx.conf"


def import_arguments(folder: Path, readings: Path, records: int) -> list[str]:
    """For `weectl`, to import the file's first records with the settings of its own example."""
    from configobj import ConfigObj

    config = configure(folder)
    with readings.open() as file:
        (folder / "first.csv").write_text("".join(islice(file, records + 1)))
    example = files("weewx_data").joinpath("util/import/csv-example.conf")
    job = ConfigObj(example.read_text("utf-8").splitlines(), encoding="utf-8")
    job["CSV"].update({"file": str(folder / "first.csv"), "interval": 1})
    job["CSV"]["FieldMap"] = {"dateTime": {"source_field": "time", "unit": "unix_epoch"}}
    for number, column in enumerate(COLUMNS):
        job["CSV"]["FieldMap"][column] = {"source_field": f"c{number}", "unit": "degree_F"}
    job.filename = str(folder / "import.conf")
    job.write()
    return ["import", f"--config={config}", f"--import-config={job.filename}", "--no-prompt", "--suppress-warnings"]


def complete_records(folder: Path) -> int:
    with closing(sqlite3.connect(folder / "archive" / "weewx.sdb")) as connection:
        return connection.execute(f"SELECT count({' + '.join(COLUMNS)}) FROM archive").fetchone()[0]


def add_records(folder: str, readings: str, count: int, narrow: bool, singly: bool) -> dict[str, float]:
    """`addRecord` of records parsed beforehand: all in one call, or a call each as its daemon makes them."""
    import weewx
    from weewx.manager import DaySummaryManager
    from weewx.schemas.wview_extended import schema

    if narrow:
        table = schema["table"][:3] + [(column, "REAL") for column in COLUMNS]
        schema = {"table": table, "day_summaries": [(column, "scalar") for column in COLUMNS]}
    with Path(readings).open() as file:
        records = [
            {"dateTime": int(datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp())}
            | {"usUnits": weewx.METRICWX, "interval": 1}
            | dict(zip(COLUMNS, map(float, values), strict=True))
            for stamp, *values in islice(csv.reader(file), 1, count + 1)
        ]
    database = {"driver": "weedb.sqlite", "SQLITE_ROOT": folder, "database_name": "weewx.sdb"}
    with DaySummaryManager.open_with_create(database, schema=schema) as manager:
        written, began = bytes_written(), time.perf_counter()
        stored = sum(manager.addRecord(part, log_success=False) for part in (records if singly else [records]))
        seconds, written = time.perf_counter() - began, bytes_written() - written
    assert stored == count
    return {"seconds": seconds, "written": written, "bytes": Path(folder, "weewx.sdb").stat().st_size}
