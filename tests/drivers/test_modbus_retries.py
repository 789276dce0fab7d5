import pytest

from stationd_simulators.modbus import ModbusSimulator
from tests.acquisition.rig import Rig
from tests.drivers.modbus_bench import Bench, bench_fixture, build, point, values  # noqa: F401

BUS = """
instruments:
  bus: {driver: modbus, address: bus, interval: 20s, timeout: 300 ms, profile: smp}
channels:
  x: {quantity: ghi, instrument: bus, input: irradiance}
  y: {quantity: dhi, instrument: bus, input: irradiance, device: DEVICE}
"""


@pytest.mark.parametrize("device", ["1", "2"], ids=["one sensor", "two sensors"])
def test_one_damaged_frame_costs_no_slot(tmp_path, device):
    with Rig(tmp_path, BUS.replace("DEVICE", device)) as rig:
        sensors = rig.simulate().device("bus")
        with rig.running():
            rig.poll()
            for fault in ("garbage", "silence"):
                sensors.inject(fault)
                rig.poll()
        assert (len(rig.series("x")), len(rig.series("y")), rig.gaps()) == (3, 3, [])
        assert rig.events("instrument_down") == []


def test_a_sensor_that_stays_silent_is_not_asked_twice_in_every_poll(bench):
    sensors = bench.simulate(point(1, None, 0, 5), point(2, None, 0, 6))
    driver = bench.opened({"a": "0", "b": {"input": "0", "device": "2"}})
    driver.read()
    sensors.silence(2)
    scan = driver.read_again(driver.read())
    sensors.silence(2, False)
    assert values(driver.read_again(scan)) == {"a": 5}
    assert values(driver.read()) == {"a": 5, "b": 6}


@pytest.mark.parametrize("addresses", [[2], [2, 4]])
@pytest.mark.parametrize("answered_before", [False, True])
def test_after_a_lost_reply_only_whole_values_are_asked_for(bench, addresses, answered_before):
    class Whole(ModbusSimulator):
        def _answer(self, device, request, *, serial):
            return ("", b"") if request[4] % 2 else super()._answer(device, request, serial=serial)

    sensor = bench.serve(Whole([point(1, None, at, 1.5, type="float32") for at in addresses], framing="rtu"))
    driver = bench.opened({at: {"input": str(at), "type": "float32"} for at in addresses})
    if answered_before:
        driver.read()
    sensor.inject("silence")
    with pytest.raises(Exception, match="no reply"):
        driver.read()
    assert values(driver.read()) == dict.fromkeys(addresses, 1.5)


@pytest.mark.parametrize(
    ("kind", "sent", "no_value"),
    [("uint16", 65535, "0xFFFF"), ("uint16", 65535, "65535"), ("int16", -1, "0xffff"), ("float32", -999.9, "-999,9")],
)
def test_a_value_that_means_no_value(bench, kind, sent, no_value):
    bench.simulate(point(1, None, 0, sent, type=kind), point(1, None, 10, 7, type=kind))
    keys = {"type": kind, "scale": "0.1", "no_value": no_value}
    readings = bench.opened({"void": {"input": "0", **keys}, "sound": {"input": "10", **keys}}).read().readings
    assert (readings["void"].overload, readings["sound"].overload) == (True, False)


def test_no_value_is_given_before_the_scale():
    with pytest.raises(ValueError, match="before any scale"):
        build({"x": {"input": "0", "type": "uint16", "scale": "0.1", "no_value": "6553.5"}}, address="bus")
