"""What the commands share: options, logging, and ways to print. Nothing heavy is imported until it is used."""

import json
import logging
import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stationd.cli.language import adopt_language
from stationd.errors import UsageError
from stationd.messages import N_, _, decimal, joined, message_of, translate

if TYPE_CHECKING:
    from rich.table import Table

    from stationd.config import Station

PANELS = START, DATA, STUDY, OPERATE = (N_("Getting started"), N_("Data"), N_("Studies"), N_("Running a station"))

Config = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        show_default=False,
        help="The station file. Default: $STATIOND_CONFIG, ./station.yaml, /etc/stationd/station.yaml.",
    ),
]
From = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="TIME",
        help="Start, included: 2007-08-11, '2007-08-11 09:00', today, yesterday or -7d, in the station's zone.",
    ),
]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="End, not included.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ForDaemon = Annotated[bool, typer.Option("--for-daemon", hidden=True)]
Duration = Annotated[str | None, typer.Option(metavar="D", help="Stop after this long, as in 30s or 2h.")]


def load(path: Path | None) -> "Station":
    from stationd.config import ConfigError, load_station

    try:
        station = load_station(path)
    except ConfigError as error:
        adopt_language(error.language)
        raise
    adopt_language(station.language)
    return station


def load_for_daemon(path: Path | None, time_limit: float) -> "Station":
    """In a child of the daemon, which sends the text that it runs on."""
    from stationd.config import parse_station

    signal.alarm(round(time_limit) + 10)  # in case the daemon is killed, and cannot end this process
    text = sys.stdin.buffer.read().decode()
    station = parse_station(text, path) if text and path else load(path)
    adopt_language(station.language)
    return station


@contextmanager
def blaming(option: str) -> Iterator[None]:
    """Report a ValueError as a mistake in this option."""
    try:
        yield
    except ValueError as error:
        raise UsageError(joined(": ", [option, message_of(error)])) from None


def period(station: "Station", start: str | None, end: str | None) -> tuple[int | None, int | None]:
    """`--from` and `--to` as Unix times."""
    from stationd.periods import parse_relative_time

    with blaming("--from"):
        first = None if start is None else parse_relative_time(start, station.zone, time.time())
    with blaming("--to"):
        last = None if end is None else parse_relative_time(end, station.zone, time.time())
    if first is not None and last is not None and last <= first:
        raise UsageError(_("--to must come after --from. It is not included: for one day, give the next day's date"))
    return first, last


def seconds(duration: str | None) -> int | None:
    from stationd.periods import parse_duration

    with blaming("--duration"):
        return None if duration is None else parse_duration(f"{duration}s" if duration.isdigit() else duration)


def print_json(result: Any) -> None:
    """NaN and infinity, which JSON lacks, become null."""
    print(json.dumps(_finite(result), indent=2, ensure_ascii=not speaks_utf8()))


def speaks_utf8() -> bool:
    return (sys.stdout.encoding or "utf-8").lower().startswith("utf")


def _finite(value: Any) -> Any:
    if hasattr(value, "tolist"):  # numpy's arrays and numbers
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> "Table":
    """A column whose name starts with `>` is aligned right. Cells are plain text, whatever they hold."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    made = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, title=title and Text(title), title_justify="left"
    )
    for column in columns:
        made.add_column(Text(column.lstrip(">")), justify="right" if column[:1] == ">" else "left", overflow="fold")
    for row in rows:
        made.add_row(*(Text(translate(cell) if isinstance(cell, str) else str(cell)) for cell in row))
    return made


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    from rich.console import Console

    # Into a pipe, rows are not wrapped.
    console = Console(width=None if sys.stdout.isatty() else 500)
    with console.capture() as captured:
        console.print(table(columns, rows, title))
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


def number(value: float | None, digits: int = 1) -> str:
    """For a table; empty where there is no value."""
    return "" if value is None or math.isnan(value) else decimal(f"{value:z.{digits}f}")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. The bar shows on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(escape(label), total=1)
        yield lambda share: progress.update(task, completed=share)


@contextmanager
def on_signals(stop: Callable[[], None], reload: Callable[[], None] | None = None) -> Iterator[None]:
    """Call `stop` on SIGTERM and Ctrl-C, and `reload` (or else `stop`) on SIGHUP."""
    actions = {signal.SIGTERM: stop, signal.SIGINT: stop, signal.SIGHUP: reload or stop}
    before = {kind: signal.signal(kind, lambda kind, frame: actions[signal.Signals(kind)]()) for kind in actions}
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)


class _Handler(logging.Handler):
    """Writes to whatever standard error is now, so that logs show above a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError, ValueError):  # a log on a full disk must not stop a poll
            print(self._text(record), file=sys.stderr, flush=True)

    def _text(self, record: logging.LogRecord) -> str:
        if _to_journal():
            # The journal adds the time, and reads a priority from each line's prefix.
            priority = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}.get(
                record.levelno, 7
            )
            return "\n".join(f"<{priority}>{line}" for line in self.format(record).splitlines())
        text = self.format(record)
        if record.levelno >= logging.WARNING:
            text = _(N_("error: {message}") if record.levelno > logging.WARNING else "warning: {message}", message=text)
        return f"{logging.Formatter().formatTime(record, '%Y-%m-%d %H:%M:%S')} {text}"


def _to_journal() -> bool:
    stream = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def set_up_logging() -> None:
    log = logging.getLogger("stationd")
    log.handlers, log.propagate = [_Handler()], False
    log.setLevel(logging.DEBUG if os.environ.get("STATIOND_DEBUG") else logging.INFO)


def warn(message: object) -> None:
    print(_("warning: {message}", message=message), file=sys.stderr)
