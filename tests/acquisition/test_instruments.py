"""Whole stations: a rain gauge's counter through every mishap, a day of mixed sensors, and loggers."""

import math

import pytest

from stationd_simulators.agilent34970a import Agilent34970ASimulator
from stationd_simulators.cr1000 import CR1000Simulator, Field, WebInterface
from stationd_simulators.links import PtyServer, TcpServer
from tests.acquisition.rig import START, MovedClock, Rig
from tests.results.exporting import exported
from tests.support import at, cli, free_port

GAUGE = """
instruments:
  daq: {driver: agilent34970a, resource: ASRLdaq::INSTR, interval: 20s, timeout: 5 s}
channels:
  rain: {quantity: rain, instrument: daq, input: 303, function: counter, calibrations: [{gain: 0.2 mm/count}]}
"""


class Gauge(Rig):
    def __init__(self, folder, count=500, text=GAUGE):
        super().__init__(folder, text)
        self.tips = 0
        self.daq = Agilent34970ASimulator({303: lambda _: self.tips}, modules={300: "34907A"})
        self.daq.mainframe.counter_zeros[303] = -count
        self.server = self.enter_context(PtyServer(self.daq, folder / "daq"))

    def tip(self, *counts):
        for count in counts:
            self.tips += count
            self.poll()

    def counts(self):
        return [round(value / 0.2) for value in self.series("rain").value.tolist()]

    def causes(self):
        return [cause for _, _, cause in self.gaps()]


def test_a_counter_wraps_without_a_trace(tmp_path):
    with Gauge(tmp_path, count=2**26 - 4) as rig:
        with rig.running():
            rig.tip(0, 3, 2, 0, 1)
        assert rig.counts() == [3, 2, 0, 1]
        assert rig.causes() == ["the counter's first reading only sets its starting point"]


def test_a_lost_reply_an_outage_and_a_restart_lose_no_pulse(tmp_path):
    with Gauge(tmp_path) as rig:
        with rig.running():
            rig.tip(0, 1)
            rig.daq.inject("garbage")
            rig.tip(2)
            rig.server.close()
            rig.tip(3, 4)
            rig.enter_context(PtyServer(rig.daq, tmp_path / "daq"))
            rig.tip(5)
        rig.tips += 6
        rig.clock.true += 7200
        assert cli("check", rig.station, "--instruments").status == 0
        with rig.running():
            rig.tip(0, 7)
        assert rig.counts() == [1, 2, 12, 6, 7]
        assert [event.message.partition(" since")[0] for event in rig.events("counter")] == [
            "channel rain: this reading holds all 12 pulses",
            "channel rain: this reading holds all 6 pulses",
        ]


@pytest.mark.parametrize(
    ("count", "certain"),
    [(500, 5), (2**26 - 2, 5), (1, 3)],
    ids=["the count falls", "as if it had wrapped", "the count overtakes the old one"],
)
def test_a_power_cut_invents_no_pulse_and_leaves_a_gap(tmp_path, count, certain):
    with Gauge(tmp_path, count) as rig:
        with rig.running():
            rig.tip(0, 1)
            rig.daq.inject("power_cycle")
            rig.tip(5, 0, 2)
        assert rig.counts() == [1, certain, 2]
        assert "may have been zeroed" in rig.causes()[-1]


def test_pulses_of_earlier_days_are_reported_and_not_given_to_today(tmp_path):
    with Gauge(tmp_path) as rig:
        with rig.running():
            rig.tip(0, 1)
        rig.tips += 300
        rig.clock.true += 3 * 86400
        with rig.running():
            rig.tip(0, 2)
        assert rig.counts() == [1, 2]
        assert rig.causes()[-1].startswith("300 pulses were counted since 2026-03-01 12:00")


def test_an_anemometers_late_pulses_are_no_gust(tmp_path):
    text = GAUGE.replace("quantity: rain", "quantity: wind_speed").replace("0.2 mm/count", "0.2")
    with Gauge(tmp_path, text=text) as rig:
        with rig.running():
            rig.tip(0, 20)
            rig.tips += 200
            rig.clock.true += 200
            rig.tip(20, 20)
        assert rig.counts() == [20, 20]


MIXED = """
instruments:
  daq: {driver: agilent34970a, resource: ASRLdaq::INSTR, interval: 15min, timeout: 5 s}
channels:
  ghi: {quantity: ghi, instrument: daq, input: 101, calibrations: [{sensitivity: 8 uV/(W/m2)}]}
  air: {quantity: temperature, instrument: daq, input: 105, function: thermocouple, type: K}
  case: {quantity: temperature, instrument: daq, input: 107, function: thermistor, type: 10k}
  sky:
    quantity: longwave
    instrument: daq
    input: 106
    calibrations: [{sensitivity: 12.1 uV/(W/m2)}]
    corrections: [{method: pyrgeometer, temperature: case}]
  wind: {quantity: wind_speed, instrument: daq, input: 108, function: frequency, calibrations: [{gain: 0.5 (m/s)/Hz}]}
  rain: {quantity: rain, instrument: daq, input: 303, function: counter, calibrations: [{gain: 0.2 mm/count}]}
station: {name: test, latitude: 0, longitude: 0, altitude: 0 m, timezone: UTC}
"""


def test_a_day_of_mixed_sensors_gives_the_right_daily_values(tmp_path):
    midnight = at("2026-03-21")

    def hour(time):
        return (time - midnight) / 3600

    signals = {
        101: lambda time: 8e-6 * max(0, 900 * math.cos((hour(time) - 12.12) * math.pi / 12)),  # noon is at 12:07
        105: lambda time: 22 + 5 * math.sin(hour(time) * math.pi / 12),
        106: lambda _: 12.1e-6 * -80,
        107: lambda _: 26.85,  # at 300 K a body radiates 459.3 W/m²
        108: lambda time: 8 + 2 * math.cos(hour(time) * math.pi / 6),
        303: lambda time: 10 * min(max(hour(time), 0), 24),  # 2 mm in each hour of that day
    }
    with Rig(tmp_path, MIXED, clock=MovedClock(midnight - 1801)) as rig:
        daq = Agilent34970ASimulator(signals, modules={100: "34901A", 300: "34907A"}, clock=lambda: rig.clock.true)
        daq.mainframe.counter_zeros[303] = 100 - 2**26  # it wraps at 10:00
        rig.enter_context(PtyServer(daq, tmp_path / "daq"))
        with rig.running():
            rig.poll(50, 900)
            daq.inject("garbage")
            rig.poll(50, 900)
        days = exported(rig.station, "--every", "1d").set_index("date")
    day = days.loc["2026-03-21"]
    assert day["ghi_wh_m2"] == pytest.approx(900 * 24 / math.pi, rel=0.003)
    assert day[["air", "sky", "wind"]].tolist() == pytest.approx([22, 459.3 - 80, 4], abs=0.01)
    assert day["rain_total"] == pytest.approx(48)
    assert days["rain_total"].sum() == pytest.approx(48)


def test_the_simulation_of_that_station_serves_every_function(tmp_path):
    thermistor = "function: ohms, corrections: [{method: thermistor, resistance: 10 kohm, beta: 3950}]"
    with Rig(tmp_path, MIXED.replace("function: thermistor, type: 10k", thermistor)) as rig:
        rig.simulate()
        with rig.running():
            rig.poll(2, 900)
        last = {name: rig.samples(name)[-1] for name in rig.station.channels}
    assert {flags for _, _, flags in last.values()} == {""}
    assert last["case"] == last["air"]
    assert 250 < last["sky"][1] < 480


LOGGER = """
instruments:
  logger:
    {driver: cr1000, address: "http://127.0.0.1:PORT", password: hunter22, table: Minute, interval: 1min, clock: UTC}
channels:
  x: {quantity: other, instrument: logger, input: Minutes}
"""


def web_logger(rig, port, interval=60):
    field = Field("Minutes", "", lambda time: math.ceil((time - START) / 60))
    web = WebInterface(password="hunter22")
    logger = CR1000Simulator("Minute", [field], interval=interval, history=10, clock=lambda: rig.clock.true, web=web)
    return logger, rig.enter_context(TcpServer(logger, port))


def test_a_three_day_outage_over_http_ends_with_every_record_stored_once(tmp_path):
    port = free_port()
    with Rig(tmp_path, LOGGER.replace("PORT", str(port)), clock=MovedClock(START + 5)) as rig:

        def wait(*minutes):
            for count in minutes:
                rig.clock.true += 60 * count
                rig.daemon.step()

        logger, server = web_logger(rig, port)
        with rig.running():
            wait(1)
            server.close()
            wait(1, 3 * 1440)
            rig.enter_context(TcpServer(logger, port))
            spool, spooled = rig.daemon.workers["logger"].spool, []
            append = spool.append

            def append_then_drop(entry, **options):
                if getattr(entry, "records", None):
                    spooled.append([record[0] for record in entry.records])
                    logger.inject("disconnect")
                return append(entry, **options)

            spool.append = append_then_drop
            wait(1, 1)
            assert max(spooled[0]) == START + 60 * 4323  # live data came first
            assert sum(map(len, spooled)) < 4320
        with rig.running():  # the cursor survives a restart in the middle
            wait(1, 1)
        series = rig.series()
        assert series.value.tolist() == ((series.time - START) / 60).tolist() == list(range(-9, 4327))
        assert rig.gaps() == rig.set_aside() == []
        assert (series.span == 60).all()
        assert not [event for event in rig.events() if "hunter22" in event.message]


@pytest.mark.parametrize("scheme", ["http", "tcp"])
def test_check_refuses_a_table_at_10_hz(tmp_path, scheme):
    port = free_port()
    text = LOGGER.replace("PORT", str(port)).replace("http", scheme)
    with Rig(tmp_path, text if scheme == "http" else text.replace("password: hunter22,", "")) as rig:
        logger, _ = web_logger(rig, port, interval=0.1)
        logger.web = logger.web if scheme == "http" else None
        result = cli("check", rig.station, "--instruments")
    assert result.status == 1
    assert "a record every 0.1 s" in result.out


def test_two_tables_on_one_serial_port(tmp_path):
    text = """
    instruments:
      hourly: {driver: cr1000, address: tty, table: Hourly, interval: 1h, clock: UTC}
      daily: {driver: cr1000, address: tty, table: Daily, interval: 1d, clock: UTC}
    channels:
      x: {quantity: pressure, instrument: hourly, input: BP}
      y: {quantity: rain, instrument: daily, input: Rain_mm_Tot}
    """
    with Rig(tmp_path, text) as rig:
        rig.simulate(history_span=2 * 86400)
        with rig.running():
            rig.poll(14, 3600)
        assert (len(rig.series("x")), len(rig.series("y")), rig.events("instrument_down")) == (48 + 14, 2 + 1, [])
