"""Puts a simulated device on a loopback port or a pseudo-terminal."""

import contextlib
import ipaddress
import os
import select
import socket
import threading
import tty
from collections.abc import Callable
from pathlib import Path
from typing import Protocol, Self

Signal = Callable[[float], float]
"""What is wired to an input: its value at a Unix time, NaN where there is none."""


class Hangup(Exception):
    """The link has ended. A device raises it to drop the link itself."""


class Link:
    """One client's byte stream, as the device sees it."""

    def __init__(self, descriptor: int, stopping: int, *, serial: bool) -> None:
        os.set_blocking(descriptor, False)
        self.serial = serial
        self._descriptor = descriptor
        self._stopping = stopping

    def receive(self, timeout: float | None = None) -> bytes:
        """Return the next bytes, or none after the timeout."""
        if not self._wait(select.POLLIN, timeout):
            return b""
        try:
            data = os.read(self._descriptor, 4096)
        except BlockingIOError:  # a serial client withdrew its output after the poll saw it
            return b""
        except OSError as error:
            raise Hangup from error
        if not data:
            raise Hangup
        return data

    def send(self, data: bytes) -> None:
        while data:
            self._wait(select.POLLOUT, None)
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                continue
            except OSError as error:
                raise Hangup from error

    def pause(self, seconds: float) -> None:
        """Be busy for a while, without holding up a server that is stopping."""
        self._wait(None, seconds)

    def _wait(self, event: int | None, timeout: float | None) -> bool:
        poller = select.poll()
        poller.register(self._stopping, select.POLLIN)
        if event is not None:
            poller.register(self._descriptor, event)
        ready = dict(poller.poll(None if timeout is None else max(timeout, 0) * 1000))
        if self._stopping in ready:
            raise Hangup
        return bool(ready)


class Device(Protocol):
    @property
    def faults(self) -> tuple[str, ...]:
        """The names that `inject` takes."""

    def serve(self, link: Link) -> None:
        """Talk to one client until `Hangup`. Each client has a thread of its own."""

    def inject(self, fault: str) -> None:
        """Make the next exchange go wrong in the named way, once."""


class Server:
    """Runs in the background from its creation until `close`."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self._stopping, self._stop = os.pipe()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="simulator", daemon=True)
        self._thread.start()

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            os.close(self._stop)
            self._thread.join()
            os.close(self._stopping)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self) -> None:
        raise NotImplementedError


class TcpServer(Server):
    """Serves several clients at once. Port 0 takes any free one."""

    def __init__(self, device: Device, port: int = 0, host: str = "127.0.0.1") -> None:
        if not is_loopback(host):
            raise ValueError(f"a simulator listens on loopback only, and {host} is not: use 127.0.0.1")
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._listener = socket.create_server(("127.0.0.1" if host == "localhost" else host, port), family=family)
        self.port: int = self._listener.getsockname()[1]
        super().__init__(device)

    def _run(self) -> None:
        clients: list[threading.Thread] = []
        poller = select.poll()
        poller.register(self._listener, select.POLLIN)
        poller.register(self._stopping, select.POLLIN)
        with self._listener:
            while self._stopping not in dict(poller.poll()):
                client = threading.Thread(target=self._serve, args=(self._listener.accept()[0],), daemon=True)
                client.start()
                clients = [client, *(other for other in clients if other.is_alive())]
        for client in clients:
            client.join()

    def _serve(self, connection: socket.socket) -> None:
        with connection, contextlib.suppress(Hangup):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.device.serve(Link(connection.fileno(), self._stopping, serial=False))


class PtyServer(Server):
    """Serves a pseudo-terminal linked at `path`. A hang-up unplugs it and plugs in another, as USB adapters do."""

    def __init__(self, device: Device, path: Path) -> None:
        if os.path.lexists(path):
            raise FileExistsError(f"{path} exists, and a simulator never replaces it: choose a path that is free")
        self.path = path
        self._plug_in()
        super().__init__(device)

    def _plug_in(self) -> None:
        # Holding the client's end open too keeps the terminal alive between clients.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        try:
            self.path.symlink_to(os.ttyname(self._theirs))
        except OSError:
            self._unplug()
            raise

    def _unplug(self) -> None:
        if self.path.is_symlink() and str(self.path.readlink()) == os.ttyname(self._theirs):
            self.path.unlink()
        os.close(self._ours)
        os.close(self._theirs)

    def _run(self) -> None:
        while True:
            with contextlib.suppress(Hangup):
                self.device.serve(Link(self._ours, self._stopping, serial=True))
            self._unplug()
            if self._closed:
                return
            self._plug_in()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
