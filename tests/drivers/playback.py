"""Plays a file from `stationd check --instruments --record` back to the drivers.

To turn a user's failure into a test, put the file in tests/drivers/recordings/. test_recordings.py then requires that
every instrument in it gives readings. For more than that, call `play_back` from a test of your own.
"""

import contextlib
import json
import tempfile
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path

from stationd.acquisition.probe import Probe, read_once
from stationd.config.instruments import installed_drivers
from stationd_drivers import InstrumentError
from stationd_drivers.recording import recording
from stationd_simulators.links import Hangup, PtyServer, TcpServer


@dataclass
class Exchange:
    request: bytes
    """Empty for what the instrument says unasked on a new connection."""
    reply: bytes = b""
    ends: bool = False


@dataclass
class Played:
    recorded: dict
    """What the user's stationd made of the instrument: `identity`, `readings` and `error`."""
    identity: str = ""
    readings: dict = field(default_factory=dict)
    missing: dict = field(default_factory=dict)
    error: str = ""


class Playback:
    """Answers each request with what followed it in the recording. A request that is not in it meets silence."""

    def __init__(self, exchanges):
        self.unused = exchanges

    def serve(self, link):
        heard = b""
        if greeting := next((one for one in self.unused if not one.request), None):
            self._play(greeting, link)
        while True:
            heard += link.receive()
            while asked := [one for one in self.unused if one.request and one.request in heard]:
                exchange = min(asked, key=lambda one: heard.index(one.request))
                heard = heard.partition(exchange.request)[2]
                self._play(exchange, link)

    def _play(self, exchange, link):
        self.unused = [one for one in self.unused if one is not exchange]
        link.send(exchange.reply)
        if exchange.ends:
            raise Hangup


def play_back(path, **settings):
    """Each instrument's outcome, by name. `settings` replace the recorded ones, as in `timeout="200 ms"`."""
    instruments = []
    for line in map(json.loads, Path(path).read_text().splitlines()[1:]):
        if "instrument" in line:
            instruments.append((line, exchanges := []))
        elif "opened" in line or "sent" in line:
            exchanges.append(Exchange(line.get("sent", "").encode("latin-1")))
        else:
            exchanges[-1].reply += line.get("received", "").encode("latin-1")
            exchanges[-1].ends |= "ended" in line
    return {one["instrument"]: _play(one, Playback(exchanges), settings) for one, exchanges in instruments}


def _play(recorded, device, settings):
    kind = installed_drivers()[recorded["driver"]].load()
    inputs = {name: kind.input_model.model_validate(keys) for name, keys in recorded["inputs"].items()}
    played, probe = Played(recorded), Probe(recorded["instrument"], "")
    with contextlib.ExitStack() as stack:
        typed = _redirected(recorded["settings"], device, stack) | settings
        stack.enter_context(recording())  # which makes PakBus number its requests as it did then
        try:
            if scan := read_once(kind(kind.settings_model.model_validate(typed), inputs), UTC, probe):
                played.readings = {name: reading.value for name, reading in scan.readings.items()}
                played.missing = dict(scan.missing)
        except InstrumentError as error:
            played.error = str(error)
    played.identity = probe.identity
    return played


def _redirected(settings, device, stack):
    """The settings, with the address of the playback in place of the user's. That one is never contacted."""
    key = "resource" if "resource" in settings else "address"
    address = settings[key].upper()
    if "ASRL" in address[:10] or (key == "address" and "://" not in address):
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "port"
        stack.enter_context(PtyServer(device, path))
        spellings = {"PRLGX": f"PRLGX-ASRL::{path}::INTFC", "ASRL": f"ASRL{path}::INSTR", "": str(path)}
    else:
        port = stack.enter_context(TcpServer(device)).port
        spellings = {
            "HTTP": f"http://127.0.0.1:{port}",  # HTTPS was recorded after decryption
            "TCP://": f"tcp://127.0.0.1:{port}",
            "PRLGX": f"PRLGX-TCPIP::127.0.0.1::{port}::INTFC",
            "": f"TCPIP::127.0.0.1::{port}::SOCKET",
        }
    # A pseudo-terminal has no parity, and the playback no certificate.
    dropped = "framing" if key == "resource" else "certificate"
    here = next(spelling for start, spelling in spellings.items() if address.startswith(start))
    return {name: value for name, value in settings.items() if name != dropped} | {key: here}
