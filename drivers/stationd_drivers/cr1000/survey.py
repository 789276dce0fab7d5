"""What a logger holds, for drafting a station file. Nothing is changed on the logger."""

from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta

from stationd_drivers.cr1000.driver import CR1000
from stationd_drivers.cr1000.settings import Settings
from stationd_drivers.cr1000.web_replies import PRESENT_ONLY
from stationd_drivers.pakbus.tables import Table
from stationd_drivers.pakbus.values import BILLION, NOT_NUMBERS
from stationd_drivers.protocol import read_options


@dataclass(frozen=True)
class FieldSurvey:
    name: str
    """As `input:` takes it."""
    unit: str
    processing: str


@dataclass(frozen=True)
class TableSurvey:
    name: str
    interval: float
    """Seconds; 0 where the table has none, or too few records to show it over HTTP."""
    fields: list[FieldSurvey]
    """Those that hold numbers."""


@dataclass(frozen=True)
class Survey:
    address: str
    """Without any user or password that was typed in it."""
    identity: str
    station_name: str
    program: str
    clock: datetime
    """What the logger's clock shows. It has no zone."""
    tables: list[TableSurvey]
    """Those that keep records."""


def survey(address: str, **settings: object) -> Survey:
    """`settings` are the instrument's other keys in the station file. Raises InstrumentError."""
    given = {key: value for key, value in settings.items() if value is not None}
    with closing(CR1000(read_options(Settings, {"address": address, "table": "Status", **given}), {})) as driver:
        identity = driver.open()
        tables = [_summary(table) for table in driver.tables() if table.name.casefold() not in PRESENT_ONLY]
        clock = datetime(1970, 1, 1) + timedelta(seconds=driver.clock())
    return Survey(driver.address, identity, driver.station_name, driver.program, clock, tables)


def _summary(table: Table) -> TableSurvey:
    columns = [column for column in table.columns() if column.field.type not in NOT_NUMBERS]
    fields = [FieldSurvey(column.name, column.field.unit, column.field.processing) for column in columns]
    return TableSurvey(table.name, table.interval / BILLION, fields)
