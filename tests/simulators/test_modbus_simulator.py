import math
import socket

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusIOException

from stationd_simulators.links import PtyServer, TcpServer
from stationd_simulators.modbus import ModbusSimulator, Point
from tests.drivers.modbus_bench import point

SMP = {"irradiance": 997, "uncorrected_irradiance": 997, "temperature": 24.8, "supply": 23.4}


@pytest.mark.parametrize(
    ("points", "sent", "expected"),
    [
        (
            [point(1, "smp", name, value) for name, value in SMP.items()],
            "01 04 00 02 00 08 50 0C",
            "01 04 10 0001 0000 0000 03E5 03E5 0000 00F8 00EA 66 12",
        ),
        ([point(64, "sr05-pv", "irradiance", 973.59)], "40 03 10 00 00 04 4F D8", "40 03 08 0040 0005 0001 7C4F 79 DA"),
    ],
)
def test_the_makers_frames_after_noise(points, sent, expected):
    reply = bytes.fromhex(expected)
    with (
        TcpServer(ModbusSimulator(points, framing="rtu")) as server,
        socket.create_connection(("127.0.0.1", server.port)) as client,
    ):
        client.sendall(b"\xff\x00" + bytes.fromhex(sent))
        assert client.recv(len(reply), socket.MSG_WAITALL) == reply


@pytest.mark.parametrize("framer", [FramerType.SOCKET, FramerType.RTU])
def test_pymodbus_reads_over_tcp(framer):
    points = [
        point(1, "cr1000", 2, 1000.5),
        point(2, None, "0x10", -3.5, scale=0.1, function=4),
        point(2, None, "0x10", 1e9, type="uint16", function=3),
        point(2, None, 20, math.nan),
        point(3, "ms-80s", "irradiance", lambda now: now),
    ]
    simulator = ModbusSimulator(points, framing="rtu" if framer == FramerType.RTU else "tcp", clock=lambda: 1000.5)
    with TcpServer(simulator) as server, ModbusTcpClient("127.0.0.1", port=server.port, framer=framer) as client:
        assert client.read_holding_registers(0, count=4).registers == [0, 0, 0x2000, 0x447A]
        assert client.read_holding_registers(4, count=2).exception_code == 2
        assert client.read_input_registers(16, device_id=2).registers == [0xFFDD]
        assert client.read_holding_registers(16, device_id=2).registers == [0xFFFF]
        assert client.read_holding_registers(20, device_id=2).exception_code == 4
        assert client.read_input_registers(2, count=2, device_id=3).registers == [0x447A, 0x2000]
        assert client.write_register(0, 1).exception_code == 1


def test_hukseflux_ignores_long_requests_and_other_addresses(tmp_path):
    with (
        PtyServer(ModbusSimulator([point(1, "sr20-d2", "irradiance", -1)], framing="rtu"), tmp_path / "bus"),
        ModbusSerialClient(str(tmp_path / "bus"), timeout=0.4, retries=0) as client,
    ):
        for request in ({"count": 6}, {"device_id": 2}):
            with pytest.raises(ModbusIOException):
                client.read_holding_registers(2, **request)
        assert client.read_holding_registers(2, count=2).registers == [0xFFFF, 0xFF9C]


def test_a_point_knows_its_unit():
    points = [Point(1, "smp", "voltage"), Point(1, "ms-80s", "voltage"), Point(1, "cr1000", "2")]
    assert [each.unit for each in points] == ["uV", "mV", ""]


def test_unknown_words_are_refused():
    with pytest.raises(ValueError, match='no input "wind"'):
        ModbusSimulator([Point(1, "smp", "wind")], framing="rtu")
    with pytest.raises(ValueError, match="late_reply"):
        ModbusSimulator([], framing="rtu").inject("fire")
