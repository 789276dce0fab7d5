import math

import numpy as np
import pytest

from stationd.archive import Archive
from stationd.storage.logbook import Gap
from stationd.web import charts
from tests.support import at, store, write_station
from tests.web.serving import NOW, START, STATION, record, serving

DAY = 86400
FILES = """
station: {name: test, latitude: -31.8756, longitude: -52.3531, timezone: America/Sao_Paulo}
instruments: {old: {driver: file, interval: INTERVAL, clock: UTC}}
channels: {ghi: {quantity: ghi, instrument: old, input: G}}
"""


def test_a_spike_survives_every_zoom(tmp_path, database):
    station, spike = write_station(tmp_path, STATION, database), at("2024-03-19 15:10:20")
    times = np.arange(START, START + DAY, 20)
    record(station, times, np.select([times == spike, times == spike + 20], [1234.0, 1.0], 40.0))
    with serving(station) as web:
        for half, resolution in ((183 * DAY, DAY), (15 * DAY, 3600), (DAY, 300), (600, 0)):
            curve = web.api("series", spike - half, spike + half, channel="ghi")["channels"]["ghi"]
            assert curve["resolution"] == resolution
            assert max(curve.get("max", curve["value"])) == pytest.approx(1234)
            assert min(curve.get("min", curve["value"])) == pytest.approx(1)
        peak = web.api("explain", START, START + DAY, channel="ghi")
    assert (peak["time"], peak["peak"]) == ("2024-03-19T15:10:20Z", True)


def test_the_summary_and_the_samples_give_the_same_hours(web, monkeypatch):
    asked = {"start": START, "end": START + DAY, "channel": "ghi"}
    samples = web.api("series", points=48, raw=1, **asked)["channels"]["ghi"]
    monkeypatch.setattr(charts, "MOST_SAMPLES", 100)
    hours = web.api("series", raw=1, **asked)["channels"]["ghi"]
    assert (samples["resolution"], hours["resolution"], "raw" in hours) == (1800, 3600, False)
    assert hours["value"] == pytest.approx(np.reshape(samples["value"], (24, 2)).mean(axis=1), abs=1e-3)
    assert samples["raw"] == pytest.approx(np.array(samples["value"]) * 1e-5, abs=1e-8)
    assert samples["raw_units"] == ["V"]


def test_the_extraterrestrial_curve_peaks_at_the_equinox_value(web):
    expected = 1361 * 1.008 * math.cos(math.radians(31.88))
    for days in (1, 200):
        sky = web.api("series", START + DAY - days * DAY, START + 2 * DAY, points=300)["extraterrestrial"]
        assert max(v for t, v in zip(sky["time"], sky["value"], strict=True) if t > START) == pytest.approx(
            expected, 0.01
        )


def test_gaps_and_flags_are_given_and_unusable_values_stay_out_of_bins(own):
    record(own.station, [NOW + 600], np.array([5000.0]))
    with Archive(own.station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.logbook.add_gap(Gap("daq", "", NOW + 20, NOW + 600, 20, "no reply"))
    close = own.api("series", NOW, NOW + 900, channel="ghi")["channels"]["ghi"]
    assert close["time"] == [NOW, NOW + 600]
    assert (close["value"][1], "impossible" in close["flags"][1]) == (pytest.approx(5000), True)
    wide = own.api("series", START, NOW + 900, channel="ghi")["channels"]["ghi"]
    assert (wide["max"][-1], "impossible" in wide["flags"][-1]) == (None, True)
    gap = {"instrument": "daq", "channel": "", "from": NOW + 20, "to": NOW + 600, "cause": "no reply"}
    assert own.api("series", NOW, NOW + 900, channel="dni")["gaps"] == [gap]


def test_days_have_their_irradiation_and_completeness(web):
    whole, today = web.api("days", channel="ghi")["days"]
    assert (whole["date"], whole["from"], whole["completeness"]) == ("2024-03-19", START, 1)
    assert whole["wh_m2"] == pytest.approx(800 * 12 * 2 / math.pi, abs=1)
    assert (today["date"], today["completeness"]) == ("2024-03-20", 1)
    assert web.api("days", channel="temp")["days"][0]["wh_m2"] is None


def test_a_day_of_25_hours_is_complete_only_with_all_of_them(tmp_path):
    station, start = write_station(tmp_path, FILES.replace("INTERVAL", "1h")), at("2018-02-17 02:00")
    store(station, start + 3600 * np.arange(1, 25), {"ghi": 10}, mean=True)
    with serving(station) as web:
        (day,) = web.api("days", "2018-02-01", "2018-03-01", channel="ghi")["days"]
    assert (day["to"] - day["from"], day["completeness"], day["wh_m2"]) == (25 * 3600, 24 / 25, 240)


def test_daily_means_fall_on_their_own_days(tmp_path):
    station = write_station(tmp_path, FILES.replace("INTERVAL", "1d"))
    store(station, START + DAY * np.arange(-2, 1), {"ghi": [100, 200, 250]}, mean=True)
    with serving(station) as web:
        days, opening = web.api("days", channel="ghi")["days"], web.api("now")["opening"]
        curve = web.api("series", opening["from"], opening["to"])["channels"]["ghi"]
    assert {day["date"][5:]: day["wh_m2"] for day in days} == {"03-16": 2400, "03-17": 4800, "03-18": 6000}
    assert (curve["value"], curve["span"]) == ([100, 200, 250], [DAY] * 3)


def test_too_many_hours_are_refused_before_any_is_read(web, monkeypatch):
    assert web.api("series", "1960", "2040")["channels"]["ghi"]["max"] == [pytest.approx(800)]
    monkeypatch.setattr(charts, "MOST_HOURS", 100)
    monkeypatch.setattr(Archive, "hourly", None)
    for path in ("series", "export.csv"):
        assert "shorter period" in web.api(path, "2023", "2025", status=413)["error"]
