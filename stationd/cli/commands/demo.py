import logging
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from stationd.cli.common import START, Duration, on_signals, seconds
from stationd.cli.serving import Port
from stationd.cli.serving import listen_locally as _listen
from stationd.messages import _

if TYPE_CHECKING:
    import socket

    from stationd.config import Station

PANEL = START


def command(
    duration: Duration = None,
    port: Port = None,
) -> None:
    """Run a simulated station in a scratch folder, with a month of history and the dashboard."""
    from stationd.acquisition.daemon import Daemon
    from stationd.cli.live import live_table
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
        ):
            print(_("The dashboard is at {url}", url=url_of(listener)))
            print(
                _(
                    "A simulated station is running from {path}. Ctrl-C stops it and removes its folder.",
                    path=demo.station.path,
                )
            )
            print(
                _("In another terminal, try `{command}`.", command=f"{_program()} qc -c {demo.station.path}"),
                end="\n\n",
                flush=True,
            )
            history.start()
            try:
                with live_table(demo.station) as refresh:
                    daemon.run(limit, refresh)
            finally:
                stopping.set()
                history.join()


def _program() -> str:
    """How to call this installation: after `make demo` it is not on the PATH."""
    script = Path(sys.executable).with_name("stationd")
    return "stationd" if shutil.which("stationd") or not script.exists() else str(script)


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
