"""Every function of a channel. The commands expected are those of Keysight's Command Reference."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from stationd_drivers.agilent34970a import Agilent34970A, Input, Settings, links, scpi
from stationd_drivers.agilent34970a.survey import survey
from stationd_drivers.protocol import Counter, InstrumentError, Reading
from stationd_simulators.agilent34970a import Agilent34970ASimulator, device
from tests.drivers import agilent34970a_bench
from tests.drivers.agilent34970a_bench import INPUTS, SIGNALS, VOLTS, values
from tests.support import PELOTAS, cli

bench = agilent34970a_bench.bench
MODULES = {100: "34901A", 200: "34902A", 300: "34907A"}
EVERY_FUNCTION = {
    101: ({}, Reading(0.0076, "V")),
    102: ({"function": "thermocouple", "type": "k"}, Reading(31.5, "degC")),
    103: ({"function": "rtd", "type": "Pt1000"}, Reading(-4.25, "degC")),
    104: ({"function": "rtd4", "alpha": "0,00391"}, Reading(20.5, "degC")),
    105: ({"function": "thermistor", "type": "10 kΩ"}, Reading(18, "degC")),
    106: ({"function": "ohms"}, Reading(12345, "ohm")),
    107: ({"function": "ohms4", "range": "1 kohm", "nplc": "10"}, Reading(107.8, "ohm")),
    108: ({"function": "frequency"}, Reading(5.5, "Hz")),
    121: ({"function": "amps"}, Reading(0.02, "A")),
    303: ({"function": "counter"}, Reading(0, "counts", counter=Counter(67_108_864, 1))),
}


class Wiretap(Agilent34970ASimulator):
    """Notes each command, and may change what passes in either direction."""

    def __init__(self, *arguments, before=lambda link, data: data, after=bytes, **options):
        super().__init__(*arguments, **options)
        self.heard, self.before, self.after = "", before, after

    def serve(self, link):
        receive, send = link.receive, link.send

        def listen(timeout=None):
            data = receive(timeout)
            self.heard += data.decode()
            return self.before(link, data)

        link.receive, link.send = listen, lambda data: send(self.after(data) if data else data)
        super().serve(link)


def test_every_function_in_one_scan(bench):
    signals = {number: lambda _, value=read.value: value for number, (_, read) in EVERY_FUNCTION.items()}
    simulator = Wiretap(signals, modules=MODULES)
    inputs = {number: {"input": number, **keys} for number, (keys, _) in EVERY_FUNCTION.items()}
    driver = bench.driver(bench.serve(simulator, "serial"), inputs)
    driver.open()
    assert driver.read().readings == {number: reading for number, (_, reading) in EVERY_FUNCTION.items()}
    sent = [line for line in simulator.heard.splitlines() if "?" not in line and "NPLC 1," not in line]
    assert sent[:17] == [
        "CONF:VOLT:DC 0.1,(@101)",
        "CONF:TEMP TC,K,(@102)",
        "CONF:TEMP RTD,85,(@103)",
        "CONF:TEMP FRTD,91,(@104)",
        "CONF:TEMP THER,10000,(@105)",
        "CONF:RES AUTO,(@106)",
        "CONF:FRES 1000,(@107)",
        "CONF:FREQ (@108)",
        "CONF:CURR:DC 0.1,(@121)",
        "CONF:TOT READ,(@303)",
        "TEMP:TRAN:TC:RJUN:TYPE INT,(@102)",
        "TEMP:TRAN:TC:CHEC ON,(@102)",
        "TEMP:TRAN:RTD:RES 1000,(@103)",
        "TEMP:TRAN:FRTD:RES 100,(@104)",
        "FRES:NPLC 10,(@107)",
        "FREQ:RANG:LOW 3,(@108)",
        "ROUT:SCAN (@101:108,121,303)",
    ]
    assert "*RST" not in simulator.heard  # it would zero the counter
    assert "relay_cycles.303" not in driver.health()


def test_a_broken_thermocouple_is_an_overload_and_a_fixed_junction_is_used(bench):
    keys = {"function": "thermocouple", "type": "T"}
    inputs = {"broken": {"input": 101, **keys}, "fixed": {"input": 102, "reference": "20 °C", **keys}}
    readings = bench.opened(signals={101: lambda _: math.nan, 102: lambda _: 30}, inputs=inputs)[1].read().readings
    assert readings["broken"].overload
    assert readings["fixed"].value == 25  # the terminals are at 25 °C, not at the 20 °C that was stated


@pytest.mark.parametrize(
    ("function", "reply", "value"),
    [("counter", b"1.32130000E+04", 13213), ("counter", b"+100", 100), ("frequency", b"+10.13240000E+03 HZ", 10132.4)],
)
def test_the_manuals_odd_examples_pass_on_their_own_function_only(function, reply, value):
    assert scpi.parse_scan(reply + b",103", [103], {103: function})[103].value == value
    with pytest.raises(InstrumentError):
        scpi.parse_scan(reply + b",103", [103])


@pytest.mark.parametrize(("function", "label"), [("thermocouple", b"F"), ("ohms", b"VDC"), ("amps", b"VDC")])
def test_another_unit_means_that_the_setup_is_lost(function, label):
    with pytest.raises(scpi.SetupLost):
        scpi.parse_scan(b"+7.00000000E+01 %s,103" % label, [103], {103: function})


@pytest.mark.parametrize(
    ("channels", "advice"),
    [
        (["input: 105, function: amps"], "inputs 21 and 22"),
        (["input: 101, function: rtd4", "input: 111"], "also takes input 111"),
        (["input: 112, function: ohms4"], "01 to 10"),
        (["input: 301, function: counter"], "input 03 of a 34907A"),
        (["input: 103, function: counter", "input: 101"], "input 103 cannot measure pulses"),
        (["input: 130, function: thermocouple, type: K"], "cannot measure a thermocouple"),
        (["input: 101, function: thermocouple"], "type: K"),
        (["input: 101, function: thermocouple, type: 'K;*RST'"], "not a thermocouple"),
        (["input: 101, type: K"], "`type` does not go with `function: volts`"),
        (["input: 101, function: rtd, range: 1 V"], "`range` does not go"),
        (["input: 101, function: ohms, range: 1 V"], "100 ohm, 1 kohm"),
        (["input: 101, function: thermistor, type: 3k"], "function: ohms"),
        (["input: 101", "input: 101, function: ohms"], "share input 101"),
    ],
)
def test_check_refuses_what_no_module_can_do(tmp_path, channels, advice):
    result = cli("check", "-c", station_file(tmp_path, channels))
    assert result.status == 2
    assert advice in result.err


def station_file(folder, channels, keys=""):
    listed = "".join(f"  c{n}: {{quantity: other, instrument: daq, {one}}}\n" for n, one in enumerate(channels))
    daq = f"instruments:\n  daq: {{driver: agilent34970a, resource: ASRLdaq::INSTR, interval: 20s{keys}}}\n"
    (folder / "station.yaml").write_text(f"{PELOTAS}{daq}channels:\n{listed}")
    return folder / "station.yaml"


def test_a_declared_module_has_its_own_partners_and_a_guessed_thermistor_is_said(tmp_path):
    channels, declared = ["input: 101, function: rtd4", "input: 111, function: thermistor"], ", modules: {100: 34902A}"
    assert "modules: {100: 34902A}" in cli("check", "-c", station_file(tmp_path, channels)).err
    result = cli("check", "-c", station_file(tmp_path, channels, declared))
    assert (result.status, "taken to be of 10 kohm" in result.err) == (0, True)
    assert "takes input 109" in cli("check", "-c", station_file(tmp_path, [channels[0], "input: 109"], declared)).err


def test_what_the_fitted_module_cannot_do_costs_only_that_channel(bench):
    inputs = {
        "pair": {"input": 201, "function": "ohms4"},
        "partner": {"input": 209},
        "refused": {"input": 202, "function": "thermocouple", "type": "K"},
        "taken": {"input": 102, "function": "thermocouple", "type": "K"},
    }
    scan = bench.opened(signals={209: lambda _: 0.01, 102: lambda _: 20}, inputs=inputs, modules=MODULES)[1].read()
    assert values(scan) == {"partner": 0.01, "taken": 20}
    assert "on a 34902A it also takes input 209" in scan.missing["pair"]
    assert "refused TEMP:TRAN:TC:RJUN:TYPE INT,(@202)" in scan.missing["refused"]


def test_a_relay_count_that_fails_costs_neither_the_link_nor_a_reading(bench):
    simulator = Wiretap(SIGNALS, before=lambda link, data: data.replace(b"DIAG", b"NONE"))
    driver = bench.driver(bench.serve(simulator, "socket"))
    driver.open()
    patient, driver.settings = driver.settings, driver.settings.model_copy(update={"timeout": 0.3})
    assert driver.health() == driver.health() == {}
    driver.settings = patient
    assert values(driver.read()) == VOLTS
    assert (simulator.heard.count("*RST"), simulator.heard.count("DIAG"), driver.notices) == (1, 1, [])


def test_a_setting_may_take_longer_than_a_reply(bench):
    def slow(link, data):
        link.pause(1.2 * (b"CONF:VOLT:DC 1," in data))
        return data

    driver = bench.driver(bench.serve(Wiretap(SIGNALS, before=slow), "socket"), timeout="1 s")
    driver.open()
    assert values(driver.read()) == VOLTS


def test_a_bridge_may_pass_flow_control_on(bench):
    simulator = Wiretap(SIGNALS, after=lambda data: b"\x11" + data[:3] + b"\x13\x11" + data[3:])
    driver = bench.driver(bench.serve(simulator, "socket"))
    driver.open()
    assert values(driver.read()) == VOLTS


def test_a_prologix_is_asked_again_when_it_has_given_up(bench, monkeypatch):
    _, driver = bench.opened("prologix-socket")
    read, given_up = device._Prologix._read, iter([True, True])
    monkeypatch.setattr(device._Prologix, "_read", lambda *arguments: next(given_up, False) or read(*arguments))
    monkeypatch.setattr(links, "PROLOGIX_WAIT", 0.1)
    assert values(driver.read()) == VOLTS


def test_a_daq973a_is_accepted(bench):
    assert values(bench.opened(model="DAQ973A")[1].read()) == VOLTS


@pytest.mark.parametrize("link", ["serial", "prologix-socket"])
def test_two_instruments_of_the_station_share_one_mainframe(bench, link):
    simulator = Agilent34970ASimulator(SIGNALS, prologix=9 if "prologix" in link else None)
    resource = bench.serve(simulator, link)
    drivers = [bench.driver(resource, {name: INPUTS[name]}) for name in ("ghi", "temp")]
    with ThreadPoolExecutor() as pool:
        seen = list(pool.map(lambda driver: driver.open() and [values(driver.read()) for _ in range(4)], drivers))
    assert seen == [[{"ghi": VOLTS["ghi"]}] * 4, [{"temp": VOLTS["temp"]}] * 4]
    drivers[0].close()
    assert values(drivers[1].read()) == {"temp": VOLTS["temp"]}
    assert drivers[0].notices == drivers[1].notices == []


def test_a_survey_finds_the_modules_and_the_inputs_that_are_wired(bench):
    pulses = [0]
    simulator = Agilent34970ASimulator({**SIGNALS, 303: lambda _: pulses[0]}, modules=MODULES)
    pulses[0] = 7
    found = survey(bench.serve(simulator, "serial"))
    assert (found.modules, len(found.inputs)) == (MODULES, 36)
    assert [number for number, volts in found.inputs.items() if volts is not None] == [101, 102, 204]
    assert simulator.mainframe.counter_zeros == {303: 0}
    with pytest.raises(InstrumentError, match="not a VISA resource"):
        survey("daq")


def test_a_frequency_input_is_given_its_time():
    driver = Agilent34970A(Settings(resource="GPIB::9"), {"wind": Input(input=101, function="frequency")})
    assert driver.duration() > 1  # the 3 Hz filter alone waits that long
