import math

import pytest

from stationd_drivers.protocol import InstrumentError, Reading
from stationd_simulators.agilent34970a import Agilent34970ASimulator, Variant
from tests.drivers import agilent34970a_bench
from tests.drivers.agilent34970a_bench import INPUTS, LINKS, SIGNALS, VOLTS, expect_no_scan, values, wait_for

bench = agilent34970a_bench.bench
every_link = pytest.mark.parametrize("link", LINKS)


@every_link
def test_readings_reach_their_channels(bench, link):
    simulator, driver = bench.opened(link)
    assert driver.read().readings == {name: Reading(volts, "V") for name, volts in VOLTS.items()}
    assert values(driver.read()) == VOLTS
    assert driver.health() == {"relay_cycles.101": 2, "relay_cycles.102": 2, "relay_cycles.204": 2}
    assert simulator.mainframe.errors == driver.notices == []


@pytest.mark.parametrize(("model", "module"), [("34970A", "34901A"), ("34972A", "34901A"), ("DAQ970A", "DAQM901A")])
def test_each_model(bench, model, module):
    _, driver = bench.opened(model=model, variant=Variant(complete="+1"))
    assert driver.open().split(",")[1] == model
    assert values(driver.read()) == VOLTS
    assert driver.describe()[1:] == [f"slot 200: {module}, volts on inputs 201 to 220", "slot 300: empty"]


def test_each_channel_keeps_its_own_settings(bench):
    inputs = {**INPUTS, "ghi": {"input": "101", "range": "auto", "nplc": "10", "high_impedance": "true"}}
    simulator, driver = bench.opened(inputs=inputs)
    driver.read()
    settings = {n: (c.range, c.nplc, c.high_impedance) for n, c in simulator.mainframe.channels.items()}
    assert settings == {101: (None, 10, True), 102: (0.1, 2, False), 204: (1, 1, False)}


def test_a_full_mainframe_and_a_shared_input(bench):
    channels = [slot + number for slot in (100, 200, 300) for number in range(1, 41)]
    inputs = {str(n): {"input": n} for n in channels} | {"again": {"input": 340}}
    _, driver = bench.opened("serial", {n: lambda _, n=n: n / 10_000 for n in channels}, inputs)
    assert values(driver.read()) == {name: keys["input"] / 10_000 for name, keys in inputs.items()}


def test_overloads_keep_their_value_and_sign(bench):
    _, driver = bench.opened(signals={101: lambda _: math.nan, 102: lambda _: -0.121, 204: lambda _: 1.19})
    assert driver.read().readings == {
        "ghi": Reading(9.9e37, "V", overload=True),
        "dhi": Reading(-9.9e37, "V", overload=True),
        "temp": Reading(1.19, "V"),
    }


@pytest.mark.parametrize(("modules", "cause"), [({}, "slot 200: empty"), ({200: "34903A"}, "34903A, no voltage")])
def test_a_wrong_module_costs_only_its_own_channels(bench, modules, cause):
    scan = bench.opened(modules={100: "34902A", **modules})[1].read()
    assert set(scan.readings) == {"ghi", "dhi"}
    assert cause in scan.missing["temp"]


def test_nothing_to_measure_is_an_error(bench):
    with pytest.raises(InstrumentError, match=r"input 121 cannot measure volts .*34901A, volts on inputs 101 to 120"):
        bench.opened(inputs={"ghi": {"input": 121}})


def test_the_multimeter_must_be_fitted_and_on(bench):
    with pytest.raises(InstrumentError, match="no internal multimeter"):
        bench.opened(variant=Variant(dmm=False))
    simulator, driver = bench.opened()
    simulator.mainframe.dmm_enabled = False
    with pytest.raises(InstrumentError, match="switched off"):
        driver.open()


@pytest.mark.parametrize(("link", "nplc"), [("serial", 20), ("prologix-socket", 100)])
def test_the_timeout_grows_with_the_scan(bench, link, nplc):
    """The scans take 0.8 s and 4 s: longer than the timeout, and than a Prologix adapter will wait."""
    _, driver = bench.opened(link, inputs={"ghi": {"input": 101, "nplc": nplc}}, realtime=True)
    driver.settings = driver.settings.model_copy(update={"timeout": 0.75})
    assert values(driver.read()) == {"ghi": VOLTS["ghi"]}
    assert driver.deadline() > 2 * driver.duration()


@every_link
@pytest.mark.parametrize("fault", ["silence", "late_reply", "half_reply", "garbage", "disconnect"])
def test_a_spoilt_scan_is_never_returned(bench, link, fault):
    now, sent = [1.0], []
    signals = dict.fromkeys(SIGNALS, lambda time: time / 1000)
    simulator, driver = bench.opened(link, signals, clock=lambda: now[0], on_scan=lambda time, _: sent.append(time))
    simulator.inject(fault)
    if fault not in ("garbage", "disconnect"):
        expect_no_scan(driver)
    cause = {"garbage": "makes no sense", "disconnect": "connection was lost"}.get(fault, "no reply|broke off")
    with pytest.raises(InstrumentError, match=cause):
        driver.read()
    with pytest.raises(InstrumentError, match="not open"):
        driver.read()
    if link.endswith("serial"):
        wait_for(bench.port.exists)
    driver.open()
    for now[0] in (2.0, 3.0):
        assert values(driver.read()) == dict.fromkeys(VOLTS, now[0] / 1000)
    assert sent == [2.0, 3.0]


@every_link
@pytest.mark.parametrize("recall", [True, False])
def test_a_power_cycle_costs_no_slot(bench, link, recall):
    simulator, driver = bench.opened(link, variant=Variant(recall=recall, keep_readings=True))
    driver.read()
    simulator.inject("power_cycle")
    assert values(driver.read()) == values(driver.read()) == VOLTS
    assert [notice.kind for notice in driver.notices] == ["instrument_reset"]
    assert simulator.mainframe.channel(204).range == 1


@every_link
def test_a_resumed_endless_scan_is_stopped(bench, link):
    simulator, driver = bench.opened(link)
    unit = simulator.mainframe
    unit.source, unit.count = "TIM", math.inf
    unit.initiate()
    simulator.inject("power_cycle")
    assert values(driver.read()) == VOLTS


def test_a_scan_list_changed_on_the_front_panel_is_put_back(bench):
    simulator, driver = bench.opened()
    simulator.mainframe.scan_list = [101, 103, 204]
    assert values(driver.read()) == VOLTS


def test_an_error_in_the_queue_is_reported_and_the_scan_repeated(bench):
    simulator, driver = bench.opened()
    simulator.mainframe.report(521)
    assert values(driver.read()) == VOLTS
    assert "input buffer overflow" in driver.notices[0].message
    assert driver.health()["relay_cycles.101"] == 2


def test_silence_is_explained_from_the_error_queue(bench):
    simulator, driver = bench.opened(inputs={"ghi": {"input": 101}})
    simulator.mainframe.source = "BUS"
    expect_no_scan(driver)
    with pytest.raises(InstrumentError, match=r'no reply to READ\?. The instrument reports -214,"Trigger deadlock"'):
        driver.read()


def test_a_renumbered_usb_port_is_followed_by_its_name(bench, tmp_path):
    simulator, driver = bench.opened("serial")
    first = bench.port.readlink()
    bench.server.close()
    assert not bench.port.exists()
    bench.port, stable = tmp_path / "other", bench.port
    bench.serve(Agilent34970ASimulator(SIGNALS, model="34972A"), "serial")
    assert bench.port.readlink() != first
    stable.symlink_to(bench.port)
    assert values(driver.read()) == VOLTS
    assert [notice.kind for notice in driver.notices] == ["instrument_changed", "instrument_reset"]
    assert simulator.mainframe.relay_cycles == {}
