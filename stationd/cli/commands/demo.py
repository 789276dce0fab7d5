import logging
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stationd.cli.common import START, Duration, number, on_signals, print_table, seconds, table

if TYPE_CHECKING:
    import socket

    from stationd.archive import Archive
    from stationd.config import Station

PANEL = START
COLUMNS = ["channel", "time", ">raw", ">corrected", "unit", "flags", ">at last noon"]


def command(
    duration: Duration = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="P", min=0, max=65535, help="The dashboard's port. Default: 8080, or else a free one."),
    ] = None,
) -> None:
    """Run a simulated station in a scratch folder, with a month of history and the dashboard."""
    from stationd.acquisition.daemon import Daemon
    from stationd.archive import Archive
    from stationd.simulation.demo import Demo
    from stationd.web.listener import url_of

    limit = seconds(duration)
    logging.getLogger("stationd").setLevel(logging.ERROR)
    with (
        _listen(port) as listener,
        tempfile.TemporaryDirectory(prefix="stationd-demo-") as folder,
        Demo(Path(folder), time.time()) as demo,
    ):
        daemon, stopping = Daemon(demo.station), threading.Event()
        history = threading.Thread(target=demo.write_history, args=(stopping,))
        with (
            on_signals(daemon.ask_to_stop),
            daemon,
            _dashboard(demo.station, listener),
            Archive(demo.station) as archive,
        ):
            print(f"The dashboard is at {url_of(listener)}")
            print(f"A simulated station is running from {demo.station.path}. Ctrl-C stops it and removes its folder.")
            print(f"In another terminal, try `{_program()} qc -c {demo.station.path}`.\n", flush=True)
            history.start()
            try:
                with _live_table(archive) as refresh:
                    daemon.run(limit, refresh)
            finally:
                stopping.set()
                history.join()


def _program() -> str:
    """How to call this installation: after `make demo` it is not on the PATH."""
    script = Path(sys.executable).with_name("stationd")
    return "stationd" if shutil.which("stationd") or not script.exists() else str(script)


def _listen(port: int | None) -> "socket.socket":
    """Opened here, so that the address can be printed and visited while the dashboard is still starting."""
    from stationd.config.web import WebSettings
    from stationd.web.listener import PortBusy, listen

    default = WebSettings()
    try:
        return listen(default.host, default.port if port is None else port)
    except PortBusy:
        if port is not None:
            raise
        return listen(default.host, 0)


@contextmanager
def _dashboard(station: "Station", listener: "socket.socket") -> Iterator[None]:
    """A process of its own, as at a real station. It ends when its standard input closes, however this one ends."""
    descriptor = listener.fileno()
    arguments = [sys.executable, "-Pm", "stationd", "web", "-c", str(station.path), "--parent-socket", str(descriptor)]
    # In its own session it does not hear Ctrl-C, which could catch it in the middle of an import.
    with subprocess.Popen(
        arguments, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, pass_fds=[descriptor], start_new_session=True
    ) as process:
        try:
            yield
        finally:
            process.kill()


@contextmanager
def _live_table(archive: "Archive") -> Iterator[Callable[["Station"], None]]:
    """Redrawn in place on a terminal; elsewhere printed again as new readings come."""
    from rich.live import Live

    shown: list[list[str]] = []
    looked = 0.0

    def refresh(_: "Station") -> None:
        nonlocal shown, looked
        if time.monotonic() - looked < 0.5:
            return
        looked = time.monotonic()
        if (rows := _rows(archive)) != shown and any(row[1] for row in rows):
            shown = rows
            if sys.stdout.isatty():
                live.update(table(COLUMNS, rows), refresh=True)
            else:
                print_table(COLUMNS, rows)
                print(flush=True)

    with Live(auto_refresh=False, redirect_stdout=False) as live:
        yield refresh


def _rows(archive: "Archive") -> list[list[str]]:
    from stationd.flags import flag_names
    from stationd.periods import DAY, local

    station = archive.station
    noon = time.time() - (time.time() + station.site.longitude * 240 - DAY / 2) % DAY
    latest, at_noon = archive.latest(station.channels), archive.latest(station.channels, int(noon))
    rows = []
    for name, channel in station.channels.items():
        now, then = latest[name], at_noon[name]
        row = [name, "", "", "", channel.unit, "", number(then.value[0]) if len(then) else ""]
        if len(now):
            raw = f"{now.raw[0]:.6f} {now.unit[0]}" if len(now.measured) else "derived"
            row[1:4] = f"{local(now.time[0], station.zone):%H:%M:%S}", raw, number(now.value[0])
            row[5] = " ".join(flag_names(int(now.flags[0])))
        rows.append(row)
    return rows
