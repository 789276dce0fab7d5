"""`stationd run` on a clock that is off by the seconds written in a file, so that no real clock need be set."""

import sys
import time
from pathlib import Path

from stationd.acquisition.clock import Clock
from stationd.acquisition.daemon import Daemon
from stationd.cli.common import on_signals, set_up_logging
from stationd.config import load_station


class ShiftedClock(Clock):
    def __init__(self, path: Path) -> None:
        self.path = path

    def wall(self) -> float:
        error = int(self.path.read_text())
        return time.time() + error

    def synchronised(self) -> bool:
        return False


if __name__ == "__main__":
    set_up_logging()
    daemon = Daemon(load_station(sys.argv[1]), ShiftedClock(Path(sys.argv[2])))
    with on_signals(daemon.ask_to_stop, daemon.ask_to_reload), daemon:
        print("READY", flush=True)
        daemon.run()
