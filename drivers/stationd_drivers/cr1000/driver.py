"""The CR1000 as the daemon sees it."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace

from pydantic import ValidationError

from stationd_drivers.cr1000.backfill import Round, problem
from stationd_drivers.cr1000.bookmark import Bookmark, Setup
from stationd_drivers.cr1000.channels import Channels, suggest
from stationd_drivers.cr1000.client import Client, Refused, find_table
from stationd_drivers.cr1000.pakbus_client import PakbusClient
from stationd_drivers.cr1000.session import ATTEMPTS, LONGEST_PLEA, TooLarge, frame_time
from stationd_drivers.cr1000.settings import Input, Settings
from stationd_drivers.messages import N_, _, joined, message_of, ngettext
from stationd_drivers.pakbus.messages import STALE_TABLE, Statistics
from stationd_drivers.pakbus.reader import ProtocolError
from stationd_drivers.pakbus.tables import UNKNOWN_CAPACITY, Table
from stationd_drivers.pakbus.values import BILLION, data_type
from stationd_drivers.protocol import Collection, Cursor, InstrumentError, Logger, Notice, Record

_STOPPED = {
    0: N_("the logger has no program, so no records are written"),
    2: N_("the logger's program failed to compile, so no records are written"),
    3: N_("the program is paused, so no records are written"),
}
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
            raise ValueError(_("own_address must differ from the PakBus addresses of the logger and the router"))
        super().__init__(settings, inputs)
        self._client = _new_client(settings, list(inputs))
        self._warned: set[Notice] = set()
        self._gives_health = True
        self.program = ""
        """The one that ran when the link was opened."""

    @property
    def address(self) -> str:
        return self.settings.address

    @property
    def station_name(self) -> str:
        return self._client.station_name

    def open(self) -> str:
        self.close()
        try:
            with _understanding():
                found = self._client.open()
                self._check_identity(found)
        except InstrumentError:
            self.close()
            raise
        self.program = found.program
        return _(
            "{system}, serial number {number}, program {program}",
            system=found.os,
            number=found.serial_number or "?",
            program=found.program or "-",
        )

    def close(self) -> None:
        self._client.close()

    def deadline(self) -> float:
        # Every attempt at a few requests, a logger that pleads for time, and long definitions on a slow line.
        return 4 * ATTEMPTS * self.settings.timeout + LONGEST_PLEA + 30 * frame_time(self.settings)

    def collect(self, cursor: Cursor | None) -> Collection:
        with _understanding():
            try:
                return self._collect(cursor)
            except Refused as refusal:
                if refusal.code != STALE_TABLE:
                    raise
            self._client.forget_tables()
            return self._collect(cursor)

    def clock(self) -> float:
        with _understanding():
            return self._client.measure_clock()

    def adjust_clock(self, seconds: float) -> None:
        with _understanding():
            self._client.adjust_clock(seconds)

    def tables(self) -> list[Table]:
        with _understanding():
            return self._client.tables()

    def describe(self) -> list[str]:
        tables, lines = self.tables(), []
        for table in tables:
            lines.append(_heading(table))
            if table is find_table(tables, "Status") and table is not find_table(tables, self.settings.table):
                summary = _(
                    "{fields} fields about the logger itself, listed when `table` is Status", fields=len(table.fields)
                )
                lines.append(joined("", ["  ", summary]))
                continue
            for number, column in enumerate(table.columns(), 1):
                field = column.field
                kind = "" if self.settings.web else _type_name(field.type)
                lines.append(f"  {number:3} {column.name:24} {field.unit:10} {field.processing:4} {kind}".rstrip())
        return lines

    def health(self) -> dict[str, float]:
        try:
            status = self._client.table("Status")[1] if self._gives_health else None
            row = self._client.newest(status) if status else None
        except TooLarge:  # waiting for it every hour would hold up the data
            self._gives_health = False
            return {}
        except (Refused, ProtocolError):  # no reason to drop a link that still delivers data
            return {}
        if not (status and row):
            return {}
        channels = Channels(status, {figure: Input(input=field) for field, figure in _HEALTH.items()})
        return {figure: each.value for figure, each in channels.scan(row).readings.items() if not each.overload}

    def redact(self, data: bytes) -> bytes:
        return self._client.redact(data)

    def _check_identity(self, statistics: Statistics) -> None:
        if self.settings.serial_number in ("", statistics.serial_number):
            return
        if not statistics.serial_number:
            raise InstrumentError(_("this logger does not tell its serial number. Remove `serial_number`."))
        raise InstrumentError(
            _(
                "this is logger {found}, not {wanted}. "
                "Check `address`, or change `serial_number` if the logger was replaced.",
                found=statistics.serial_number,
                wanted=self.settings.serial_number,
            )
        )

    def _collect(self, cursor: Cursor | None) -> Collection:
        statistics, table = self._client.table(self.settings.table)
        self._check_identity(statistics)
        if table is None:
            raise InstrumentError(self._why_no_table(statistics))
        channels = Channels(table, self.inputs)
        setup = Setup.of(statistics, table, channels)
        warnings = [
            Notice("logger_field", _("channel {channel}: {what}", channel=name, what=why))
            for name, why in channels.absent.items()
        ]
        if statistics.state in _STOPPED:
            warnings.append(Notice("logger_program", _(_STOPPED[statistics.state])))
        try:
            bookmark = Bookmark.model_validate(cursor) if cursor else Bookmark(setup=setup)
        except ValidationError:
            bookmark = Bookmark(setup=setup)
            warnings.append(Notice("logger_reset", _("the saved position cannot be read: collection starts over")))
        if table.capacity == UNKNOWN_CAPACITY and not table.interval and setup.same_table(bookmark.setup):
            # Its newest records do not show the interval just now, as after a power cut.
            setup.interval = bookmark.setup.interval
            table = replace(table, interval=round(setup.interval * BILLION))
        done = Round(self._client, table, bookmark)
        done.run(setup)
        self.notices += done.notices + [notice for notice in warnings if notice not in self._warned]
        self._warned = set(warnings)
        records = [Record(row.number, row.stamp.time, channels.scan(row), problem(row)) for row in done.rows]
        more = bool(bookmark.holes)
        return Collection(records, bookmark.model_dump(), more, done.losses, setup.interval, channels.instant)

    def _why_no_table(self, statistics: Statistics) -> str:
        wanted, names = self.settings.table, self._client.table_names()
        self._client.forget_tables()
        found = _('the logger has no table "{table}", only {names}.', table=wanted, names=", ".join(names) or _("none"))
        if statistics.state in _STOPPED:
            return joined(" ", [found, _("Note that {state}.", state=_(_STOPPED[statistics.state]))])
        return joined(" ", filter(None, [found, suggest(wanted, names)]))


def _new_client(settings: Settings, channels: list[str]) -> Client:
    if not settings.web:
        return PakbusClient(settings, channels)
    from stationd_drivers.cr1000.web_client import WebClient  # HTTP and TLS cost memory, so only those who need them

    return WebClient(settings, channels)


@contextlib.contextmanager
def _understanding() -> Iterator[None]:
    try:
        yield
    except ProtocolError as error:
        raise InstrumentError(
            _("the logger's reply cannot be read: {cause}. Is this a CRBasic logger?", cause=message_of(error))
        ) from error


def _heading(table: Table) -> str:
    pace = _("every {seconds:g} s", seconds=table.interval / BILLION) if table.interval else _("no fixed interval")
    if table.capacity == UNKNOWN_CAPACITY:
        pace = pace if table.interval else _("its newest records show no interval")
        return _("table {table}: {pace}", table=table.name, pace=pace)
    return ngettext(
        "table {table}: {pace}, room for {count} record",
        "table {table}: {pace}, room for {count} records",
        table.capacity,
        table=table.name,
        pace=pace,
    )


def _type_name(code: int) -> str:
    try:
        return data_type(code).name
    except ProtocolError:
        return f"#{code}"
