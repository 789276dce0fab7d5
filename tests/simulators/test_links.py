import socket

import pytest
import serial

from stationd_simulators.links import Hangup, PtyServer, TcpServer, is_loopback
from tests.drivers.agilent34970a_bench import wait_for


class Echo:
    def __init__(self):
        self.links = []

    def serve(self, link):
        self.links.append(link)
        while True:
            data = link.receive()
            if data == b"q":
                raise Hangup
            if data == b"z":
                link.pause(1000)
            link.send(data * 1_000_000 if data == b"m" else data)


def dial(server):
    return socket.create_connection(("127.0.0.1", server.port), timeout=30)


def test_clients_are_served_side_by_side_and_hang_up_alone():
    with TcpServer(Echo()) as server, dial(server) as first, dial(server) as second:
        first.sendall(b"q")
        assert first.recv(1) == b""
        second.sendall(b"m")
        with second.makefile("rb") as stream:
            assert stream.read(1_000_000) == b"m" * 1_000_000


def test_closing_ends_a_busy_device_and_frees_the_port():
    device = Echo()
    with TcpServer(device) as server, dial(server) as client:
        client.sendall(b"z")
        wait_for(lambda: device.links)
        server.close()
    with TcpServer(device, server.port) as again:
        assert again.port == server.port


def test_only_loopback_is_served():
    assert all(map(is_loopback, ["127.0.0.1", "127.0.0.2", "::1", "localhost"]))
    assert not any(map(is_loopback, ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"]))
    with pytest.raises(ValueError, match="loopback only"):
        TcpServer(Echo(), host="station.invalid")


def test_a_terminal_passes_every_byte_outlives_its_clients_and_leaves_nothing(tmp_path):
    path = tmp_path / "port"
    with PtyServer(Echo(), path):
        for _ in range(2):
            with serial.Serial(str(path), timeout=30) as port:
                port.write(bytes(range(256)))
                assert port.read(256) == bytes(range(256))
    assert list(tmp_path.iterdir()) == []


def test_a_hang_up_plugs_in_a_new_terminal(tmp_path):
    device, path = Echo(), tmp_path / "port"
    with PtyServer(device, path), serial.Serial(str(path), timeout=30) as old:
        with pytest.raises(serial.SerialException):
            old.write(b"q")
            old.read(1)
        wait_for(lambda: len(device.links) == 2)
        with serial.Serial(str(path), timeout=30) as new:
            new.write(b"a")
            assert new.read(1) == b"a"


def test_an_existing_path_is_never_replaced(tmp_path):
    (tmp_path / "file").write_text("kept")
    (tmp_path / "dangling").symlink_to(tmp_path / "unplugged")
    for name in ("file", "dangling"):
        with pytest.raises(FileExistsError, match="never replaces"):
            PtyServer(Echo(), tmp_path / name)
    assert (tmp_path / "file").read_text() == "kept"
    assert (tmp_path / "dangling").readlink() == tmp_path / "unplugged"
