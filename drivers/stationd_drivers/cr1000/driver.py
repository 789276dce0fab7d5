"""The CR1000 as the daemon sees it."""

import contextlib
from collections.abc import Iterator, Mapping

from pydantic import ValidationError

from stationd_drivers.cr1000.backfill import Round, problem
from stationd_drivers.cr1000.bookmark import Bookmark, Setup
from stationd_drivers.cr1000.channels import Channels, suggest
from stationd_drivers.cr1000.client import Client, Refused
from stationd_drivers.cr1000.session import ATTEMPTS, LONGEST_PLEA, Session, frame_time
from stationd_drivers.cr1000.settings import Input, Settings
from stationd_drivers.cr1000.transport import connect
from stationd_drivers.pakbus.messages import STALE_TABLE, Statistics
from stationd_drivers.pakbus.reader import ProtocolError
from stationd_drivers.pakbus.tables import Table
from stationd_drivers.pakbus.values import BILLION, data_type
from stationd_drivers.protocol import Collection, Cursor, InstrumentError, Logger, Notice, Record

_STOPPED = {0: "the logger has no program", 2: "the logger's program failed to compile", 3: "the program is paused"}
_HEALTH = {
    "Battery": "battery_volts",
    "LithiumBattery": "lithium_battery_volts",
    "PanelTemp": "panel_temperature",
    "WatchdogErrors": "watchdog_errors",
    "SkippedScan": "skipped_scans",
    "Low12VCount": "low_supply_count",
}


class CR1000(Logger[Settings, Input]):
    settings_model = Settings
    input_model = Input

    def __init__(self, settings: Settings, inputs: Mapping[str, Input]) -> None:
        if settings.own_address in (settings.pakbus_address, settings.router):
            raise ValueError("own_address must differ from the PakBus addresses of the logger and the router")
        super().__init__(settings, inputs)
        self._client: Client | None = None
        self._definitions: tuple[Statistics, list[Table]] | None = None
        self._warned: set[Notice] = set()

    @property
    def address(self) -> str:
        return self.settings.address

    def open(self) -> str:
        self.close()
        self._client = Client(Session(connect(self.settings), self.settings), self.settings)
        try:
            with self._talking() as client:
                found = client.introduce()
                self._tables(client, found)
        except InstrumentError:
            self.close()
            raise
        return f"{found.os}, serial number {found.serial_number}, program {found.program or 'none'}"

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.session.close()

    def deadline(self) -> float:
        # Every attempt at a few requests, a logger that pleads for time, and long definitions on a slow line.
        return 4 * ATTEMPTS * self.settings.timeout + LONGEST_PLEA + 30 * frame_time(self.settings)

    def collect(self, cursor: Cursor | None) -> Collection:
        with self._talking() as client:
            try:
                return self._collect(client, cursor)
            except Refused as refusal:
                if refusal.code != STALE_TABLE:
                    raise
            self._definitions = None
            return self._collect(client, cursor)

    def clock(self) -> float:
        with self._talking() as client:
            return client.clock()

    def adjust_clock(self, seconds: float) -> None:
        with self._talking() as client:
            client.adjust_clock(seconds)

    def describe(self) -> list[str]:
        with self._talking() as client:
            tables = self._tables(client, client.statistics())
        lines = []
        for table in tables:
            pace = f"every {table.interval / BILLION:g} s" if table.interval else "no fixed interval"
            lines.append(f"table {table.name}: {pace}, room for {table.capacity} record{'s' * (table.capacity != 1)}")
            if table is _find(tables, "Status") and table is not _find(tables, self.settings.table):
                lines.append(f"  {len(table.fields)} fields about the logger itself, listed when `table` is Status")
                continue
            for number, column in enumerate(table.columns(), 1):
                field, kind = column.field, f"type {column.field.type}"
                with contextlib.suppress(ProtocolError):
                    kind = data_type(field.type).name
                lines.append(f"  {number:3} {column.name:24} {field.unit:10} {field.processing:4} {kind}")
        return lines

    def health(self) -> dict[str, float]:
        with self._talking() as client:
            status = _find(self._tables(client, client.statistics()), "Status")
            try:
                row = client.newest(status) if status else None
            except (Refused, ProtocolError):  # no reason to drop a link that still delivers data
                return {}
        if not (status and row):
            return {}
        channels = Channels(status, {figure: Input(input=field) for field, figure in _HEALTH.items()})
        return {figure: each.value for figure, each in channels.scan(row).readings.items() if not each.overload}

    @contextlib.contextmanager
    def _talking(self) -> Iterator[Client]:
        if not (client := self._client):
            raise InstrumentError("the link is not open")
        try:
            yield client
        except ProtocolError as error:
            raise InstrumentError(f"the logger's reply cannot be read: {error}. Is this a CRBasic logger?") from error

    def _tables(self, client: Client, statistics: Statistics) -> list[Table]:
        """The definitions are slow to fetch, so they are kept, across links too, while the program runs on."""
        if self.settings.serial_number not in ("", statistics.serial_number):
            raise InstrumentError(
                f"this is logger {statistics.serial_number}, not {self.settings.serial_number}. "
                "Check `address`, or change `serial_number` if the logger was replaced."
            )
        if not self._definitions or self._definitions[0] != statistics:
            self._definitions = statistics, client.tables()
        return self._definitions[1]

    def _collect(self, client: Client, cursor: Cursor | None) -> Collection:
        statistics = client.statistics()
        table = self._data_table(client, statistics)
        channels = Channels(table, self.inputs)
        setup = Setup.of(statistics, table, channels)
        warnings = [Notice("logger_field", f"channel {name}: {why}") for name, why in channels.absent.items()]
        if statistics.state in _STOPPED:
            warnings.append(Notice("logger_program", f"{_STOPPED[statistics.state]}, so no records are written"))
        try:
            bookmark = Bookmark.model_validate(cursor) if cursor else Bookmark(setup=setup)
        except ValidationError:
            bookmark = Bookmark(setup=setup)
            warnings.append(Notice("logger_reset", "the saved position cannot be read: collection starts over"))
        done = Round(client, table, bookmark)
        done.run(setup)
        self.notices += done.notices + [notice for notice in warnings if notice not in self._warned]
        self._warned = set(warnings)
        records = [Record(row.number, row.stamp.time, channels.scan(row), problem(row)) for row in done.rows]
        more = bool(bookmark.holes)
        return Collection(records, bookmark.model_dump(), more, done.losses, setup.interval, channels.instant)

    def _data_table(self, client: Client, statistics: Statistics) -> Table:
        tables, wanted = self._tables(client, statistics), self.settings.table
        if table := _find(tables, wanted):
            return table
        self._definitions = None
        names = [table.name for table in tables]
        hint = f" Note that {_STOPPED[statistics.state]}." if statistics.state in _STOPPED else suggest(wanted, names)
        raise InstrumentError(f'the logger has no table "{wanted}", only {", ".join(names) or "none"}.{hint}')


def _find(tables: list[Table], name: str) -> Table | None:
    return next((table for table in tables if table.name.casefold() == name.casefold()), None)
