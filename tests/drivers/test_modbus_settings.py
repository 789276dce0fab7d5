import subprocess
import sys
from decimal import Decimal

import pytest

from tests.drivers.modbus_bench import build


def test_typed_text_resolves_with_defaults_and_overrides():
    driver = build(
        {
            "ghi": "Irradiance",
            "wind": {"input": "0x1002", "device": "07", "profile": "none", "scale": "0,01", "function": "04"},
            "battery": {"input": "4", "device": "9", "profile": "CR1000"},
        },
        address="tcp://127.0.0.1",
        profile="SMP10",
        device="3",
        timeout="250 ms",
    )
    ghi, wind, battery = driver.sources.values()
    assert (driver.settings.endpoint, driver.framing, driver.settings.timeout) == (("127.0.0.1", 502), "tcp", 0.25)
    assert (ghi.device, ghi.profile, ghi.register.name, ghi.register.unit) == (3, "smp", "irradiance", "W/m2")
    assert (wind.device, wind.profile, wind.register.address, wind.register.function) == (7, None, 4098, 4)
    assert (wind.register.scale, wind.register.type) == (Decimal("0.01"), "int16")
    assert (battery.register.type, battery.register.word_order) == ("float32", "little")


def test_relative_port_lies_beside_the_station_file(tmp_path):
    assert build({}, tmp_path, address="ports/bus").address == str(tmp_path / "ports/bus")
    assert build({}, tmp_path, address="/dev/ttyUSB0").address == "/dev/ttyUSB0"


@pytest.mark.parametrize(
    ("name", "settings", "mode"),
    [
        ("irradiance", {"profile": "smp"}, "19200 8E1"),
        ("0", {"profile": "cr1000", "baud": "115200"}, "115200 8N1"),
        ("irradiance", {"profile": "ms-80s", "parity": "N"}, "19200 8N2"),
        ("0", {"parity": "Odd", "stop_bits": "2"}, "19200 8O2"),
    ],
)
def test_serial_defaults_are_the_makers(name, settings, mode):
    assert mode in build({"x": name}, address="bus", **settings).describe()[0]


@pytest.mark.parametrize(
    ("channel", "settings", "message"),
    [
        ("0", {"address": "127.0.0.1:502"}, "tcp://host:port"),
        ("0", {"address": "tcp://127.0.0.1:99999"}, "1 to 65535"),
        ("0", {"address": "tcp://"}, "tcp://host"),
        ("0", {"framing": "tcp"}, "speaks RTU"),
        ("0", {"timeout": "500"}, "500 ms"),
        ("0", {"device": "0"}, "1 to 247"),
        ("0", {"device": "300"}, "255"),
        ("0", {"profile": "cr1000", "device": "189"}, "cannot be device 189"),
        ("0", {"profile": "sr30"}, "sr20-d2"),
        ("40001", {"profile": "cr1000"}, "40001 is 0"),
        ("400001", {}, "count from 0"),
        ("irradiance", {}, "channel x: .* choose a profile"),
        ("irradience", {"profile": "smp"}, "one of irradiance"),
        ("2", {"profile": "sr05"}, "give register 2 a type"),
        ({"input": "irradiance", "scale": "10"}, {"profile": "smp"}, "leave them out"),
        ({"input": "0", "scale": "0"}, {}, "other than zero"),
        ({"input": "0", "scale": "nan"}, {}, "other than zero"),
    ],
)
def test_mistakes_say_what_to_write(channel, settings, message):
    with pytest.raises(ValueError, match=message):
        build({"x": channel}, **{"address": "bus"} | settings)


def test_two_sensors_cannot_have_one_address():
    with pytest.raises(ValueError, match="device 1 has two profiles, smp and sr05"):
        build({"a": "irradiance", "b": {"input": "irradiance", "profile": "sr05"}}, address="bus", profile="smp")


def test_duration_and_deadline_follow_the_settings():
    def smp(**settings):
        return build({"ghi": "irradiance", "body": "temperature"}, address="bus", profile="smp", **settings)

    assert smp().duration() == pytest.approx(0.031, abs=0.015)  # real units take 28 to 34 ms
    assert smp(baud="1200").duration() > 29 * 11 / 1200
    assert smp(timeout="30 s").deadline() > smp().deadline() + 3 * 30


def test_building_a_driver_imports_no_instrument_library():
    code = (
        "import sys; from stationd_drivers.modbus import Modbus as M; M(M.settings_model(address='bus'), {});"
        "sys.exit(bool({'pymodbus', 'serial'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
