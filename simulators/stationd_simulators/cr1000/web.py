"""The logger's web interface: DataQuery, BrowseSymbols, ClockCheck and ClockSet, in JSON."""

import base64
import itertools
import json
import math
import ssl
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from stationd_simulators.cr1000.collect import NUMBERS
from stationd_simulators.cr1000.datalogger import SYSTEM, Datalogger, TableView
from stationd_simulators.cr1000.program import Slot
from stationd_simulators.links import Hangup, Link

_TYPES = {2: "unsignedShort", 6: "int", 10: "boolean", 11: "string", 18: "double", 28: "boolean"}
_LONGEST_REQUEST = 8192


@dataclass
class WebInterface:
    user: str = "admin"
    password: str = ""
    """Without one, anybody may read and set the clock."""
    anonymous_reads: bool = False
    """As before OS 8: only setting the clock needs the password."""
    page: int = 200
    """The most records in a reply."""
    tls: ssl.SSLContext | None = None

    def serve(self, link: Link, logger: Datalogger, next_fault: Callable[[bool], str]) -> None:
        """Answer one request, and close the connection."""
        stream = _Secure(link, self.tls) if self.tls else link
        request = b""
        while b"\r\n\r\n" not in request:
            request += stream.receive()
            if len(request) > _LONGEST_REQUEST or not request.startswith(b"GET "[: len(request)]):
                raise Hangup
        first, *headers = request.decode("latin-1").split("\r\n")
        query = {key.lower(): value for key, value in parse_qsl(urlsplit(first.split()[1]).query)}
        command = query.get("command", "").lower()
        fault = next_fault(command == "clockset")
        status, body = self._answer(logger, command, query, headers)
        if fault == "garbage":
            body = b"\x00\xff noise " + body[:-5]
        if fault in ("silence", "late_reply", "lost_clock_reply"):
            while True:  # until the client gives up
                stream.receive()
        challenge = 'WWW-Authenticate: Basic realm="CR1000"\r\n' * (status == HTTPStatus.UNAUTHORIZED)
        head = f"HTTP/1.1 {status.value} {status.phrase}\r\n{challenge}Content-Length: {len(body)}\r\n"
        stream.send(f"{head}Connection: close\r\n\r\n".encode() + body)

    def _answer(
        self, logger: Datalogger, command: str, query: Mapping[str, str], headers: list[str]
    ) -> tuple[HTTPStatus, bytes]:
        token = base64.b64encode(f"{self.user}:{self.password}".encode()).decode()
        offered = [header.partition(":")[2].strip() for header in headers if header.lower().startswith("authorization")]
        trusted = not self.password or offered == [f"Basic {token}"]
        if not (trusted or (self.anonymous_reads and command != "clockset")):
            return HTTPStatus.UNAUTHORIZED, b"<html>401 Unauthorized</html>"
        commands: dict[str, Callable[[], dict[str, Any]]] = {
            "dataquery": lambda: self._data_query(logger, query),
            "browsesymbols": lambda: _browse(logger, query),
            "clockcheck": lambda: {"outcome": 1, "time": _time(logger.now()), "description": "The clock was checked"},
            "clockset": lambda: _set_clock(logger, query),
        }
        try:
            reply = json.dumps(commands[command](), ensure_ascii=False)
        except (LookupError, ValueError):
            return HTTPStatus.NOT_FOUND, b"<html>404 Not Found</html>"
        return HTTPStatus.OK, (reply if query.get("format") == "json" else f"<html>{reply}</html>").encode()

    def _data_query(self, logger: Datalogger, query: Mapping[str, str]) -> dict[str, Any]:
        view, only = _find(logger, query["uri"])
        layout = view.recorder.layout
        fields = [_field(slot, name) for slot in layout.slots for name in slot.names() if only in ("", name.lower())]
        chosen = list(itertools.islice(_select(view, query, logger.now()), self.page + 1))
        environment = {
            "station_name": logger.station_name,
            "table_name": layout.name,
            "model": "CR1000",
            "serial_no": logger.serial_number,
            "os_version": SYSTEM,
            "prog_name": logger.program,
        }
        head = {"transaction": 0, "signature": layout.signature, "environment": environment, "fields": fields}
        data = []
        for index in chosen[: self.page]:
            values = view.values(index)
            shown = [_value(values[field["name"]]) for field in fields]
            data.append({"time": _time(view.stamp(index)), "no": index % NUMBERS, "vals": shown})
        return {"head": head, "data": data} | ({"more": True} if len(chosen) > self.page else {})


def _find(logger: Datalogger, uri: str) -> tuple[TableView, str]:
    """The table, and the field if one is named."""
    table, _, field = uri.lower().removeprefix("dl:").partition(".")
    return {name.lower(): view for name, view in logger.views().items()}[table], field


def _select(view: TableView, query: Mapping[str, str], now: float) -> Iterable[int]:
    held, mode, first = view.held, query["mode"].lower(), query["p1"]
    if mode == "most-recent":
        return held[max(len(held) - int(first), 0) :]
    if mode == "since-record":
        skipped = (int(first) - held.start) % NUMBERS
        return held[skipped:] if skipped < len(held) else held  # a record that is not held gives the oldest
    if mode not in ("since-time", "date-range", "backfill"):
        raise ValueError(mode)
    start = now - float(first) if mode == "backfill" else _seconds(first)
    end = _seconds(query["p2"]) if mode == "date-range" else math.inf
    return (index for index in held if start <= view.stamp(index) < end)


def _field(slot: Slot, name: str) -> dict[str, Any]:
    stated = {"name": name, "type": f"xsd:{_TYPES.get(slot.code, 'float')}", "process": slot.processing}
    return stated | ({"units": slot.unit} if slot.unit else {})


def _value(value: float | str) -> float | str:
    if isinstance(value, str) or math.isfinite(value):
        return value
    return "NAN" if math.isnan(value) else "INF" if value > 0 else "-INF"


def _browse(logger: Datalogger, query: Mapping[str, str]) -> dict[str, Any]:
    if query.get("uri", "dl:") == "dl:":
        symbols = [(name, f"dl:{name}", 6) for name in logger.views()]
    else:
        layout = _find(logger, query["uri"])[0].recorder.layout
        symbols = [(slot.name, f"dl:{layout.name}.{slot.name}", 7 if slot.shape else 8) for slot in layout.slots]
    common = {"is_enabled": True, "is_read_only": True}
    listed = [{"name": name, "uri": uri, "type": kind, "can_expand": kind != 8} for name, uri, kind in symbols]
    return {"symbols": [symbol | common for symbol in listed]}


def _set_clock(logger: Datalogger, query: Mapping[str, str]) -> dict[str, Any]:
    before = logger.now()
    logger.shift_clock(_seconds(query["time"]) - before)
    return {"outcome": 2, "time": _time(before), "description": "The clock was set"}


def _time(seconds: float) -> str:
    text = datetime.fromtimestamp(round(seconds, 2), UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")
    return text.rstrip("0").removesuffix(".")


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


class _Secure:
    """TLS on a link."""

    def __init__(self, link: Link, context: ssl.SSLContext) -> None:
        self._link = link
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    def receive(self) -> bytes:
        while True:
            try:
                if data := self._tls.read():
                    return data
                raise Hangup
            except ssl.SSLWantReadError:
                self._link.send(self._outgoing.read())
                self._incoming.write(self._link.receive())
            except ssl.SSLError as error:
                raise Hangup from error

    def send(self, data: bytes) -> None:
        self._tls.write(data)
        self._link.send(self._outgoing.read())
