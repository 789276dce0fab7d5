import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import ValidationError

from stationd_drivers.agilent34970a import Agilent34970A, Input, Settings

BY_PATH = "/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0-port0"


@pytest.mark.parametrize(
    ("resource", "device", "endpoint"),
    [
        ("ASRL/dev/ttyUSB0::INSTR", Path("/dev/ttyUSB0"), None),
        (f"ASRL{BY_PATH}::INSTR", Path(BY_PATH), None),
        ("asrlsim/daq::instr", Path("/My station/sim/daq"), None),
        ("PRLGX-ASRL0::sim/daq::INTFC", Path("/My station/sim/daq"), None),
        ("TCPIP0::daq.example::5025::SOCKET", None, ("daq.example", 5025)),
        ("PRLGX-TCPIP::adapter.example::INTFC", None, ("adapter.example", 1234)),
        ("GPIB0::9::INSTR", None, None),
        ("TCPIP::daq.example::inst0::INSTR", None, None),
        ("USB0::0x0957::0x2007::MY00000001::INSTR", None, None),
    ],
)
def test_resources(resource, device, endpoint):
    settings = Settings.model_validate({"resource": resource}, context={"folder": Path("/My station")})
    assert (settings.device, settings.endpoint, settings.prologix) == (device, endpoint, "PRLGX" in resource)
    assert Settings.model_validate(settings.model_dump()) == settings


@pytest.mark.parametrize("context", [None, {"folder": None}])
def test_without_a_folder_a_path_starts_here(context):
    assert Settings.model_validate({"resource": "ASRLdaq::INSTR"}, context=context).device == Path.cwd() / "daq"


@pytest.mark.parametrize(
    ("typed", "volts"), [("100 mV", 0.1), ("100mv", 0.1), ("0,1 V", 0.1), ("1V", 1), ("300 V", 300), ("Auto", None)]
)
def test_ranges_as_people_type_them(typed, volts):
    channel = Input.model_validate({"input": "101", "range": typed})
    assert channel.range == volts
    assert Input.model_validate(channel.model_dump()) == channel


@pytest.mark.parametrize(
    ("key", "typed", "advice"),
    [
        ("resource", "/dev/ttyS1", "ASRL/dev/ttyS1::INSTR"),
        ("resource", "TCPIP::daq::5025", "not a VISA resource"),
        ("resource", "TCPIP::daq::70000::SOCKET", "not a TCP port"),
        ("baud", "56000", "57600"),
        ("framing", "8E2", "7E1"),
        ("flow_control", "yes", "rts/cts"),
        ("gpib_address", "31", "0 to 30"),
        ("mains", "220 V", "60 Hz"),
        ("timeout", "2000", "2 s"),
        ("timeout", "0 s", "10 ms to 60 s"),
        ("input", "1", "as in 101"),
        ("input", "141", "1 to 40"),
        ("input", "101);*RST", "not a channel"),
        ("range", "100", "100 mV"),
        ("range", "20 mV", "choose 100 mV"),
        ("nplc", "5", "2, 10"),
    ],
)
def test_mistakes_come_with_advice(key, typed, advice):
    model, base = (Input, {"input": "101"}) if key in Input.model_fields else (Settings, {"resource": "GPIB::9"})
    with pytest.raises(ValidationError) as caught:
        model.model_validate({**base, key: typed})
    (error,) = caught.value.errors()
    assert error["loc"] == (key,)
    assert advice in error["msg"]


def test_one_input_cannot_have_two_ranges():
    with pytest.raises(ValueError, match="a and b share input 101"):
        Agilent34970A(Settings(resource="GPIB::9"), {"a": Input(input=101), "b": Input(input=101, range="1 V")})


@pytest.mark.parametrize(("mains", "seconds"), [("50 Hz", 2.15), ("60", 1.817)])
def test_duration_of_five_channels_at_ten_cycles(mains, seconds):
    inputs = {str(n): Input(input=n, nplc=10) for n in range(101, 106)}
    driver = Agilent34970A(Settings(resource="GPIB::9", mains=mains), inputs)
    assert driver.duration() == pytest.approx(seconds, abs=0.001)


def test_importing_the_driver_loads_no_instrument_library():
    code = "import sys, stationd_drivers.agilent34970a; assert not {'pyvisa', 'serial', 'numpy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
