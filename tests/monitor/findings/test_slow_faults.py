"""Faults that take days to see: in a period, against the past, and in the live check."""

import numpy as np
import pytest

from benchmarks import findings as benchmark
from benchmarks.faults import FAULTS
from benchmarks.records import RING, THREE, load
from stationd.archive import Archive
from stationd.monitor.findings import find, saved_findings
from stationd.monitor.findings.history import load_history
from stationd.monitor.watch import check
from stationd.periods import DAY, HOUR, iso
from stationd.report import quality
from stationd.report.quality_sums import Sheet
from stationd_simulators.sky import Sky
from tests.monitor.findings.stations import START, findings_of, hours, station_with, weather
from tests.support import cli, store


def sky_at(station, times):
    return Sky(station.site.latitude, station.site.longitude, seed=1, clear=True).at(times)


def with_mast(station, days):
    """It stands from 50° to 62° of azimuth."""
    times, values = weather(station, days)
    sky = sky_at(station, times)
    shaded = (np.abs(sky.azimuth - 56) < 6) & (sky.zenith < 90)
    return times, values | {"ghi": np.where(shaded, sky.dhi, values["ghi"])}, shaded


def test_a_mast_is_placed_and_seen_from_one_day_with_the_past(tmp_path):
    station = station_with(tmp_path, ["ghi"])
    times, values, shaded = with_mast(station, 6)
    (finding,) = findings_of(station, times, values)
    assert (finding.kind, finding.open) == ("obstruction", True)
    assert (finding.evidence["azimuth"], finding.evidence["width"]) == pytest.approx((56, 12), abs=1.5)
    excluded = np.any([(times >= start) & (times < end) for start, end in finding.periods], axis=0)
    assert excluded[shaded].all()
    assert excluded.sum() < 1.4 * shaded.sum()
    with Archive(station) as archive:
        (today,) = find(archive, START + 5 * DAY, START + 6 * DAY)
        assert today.periods == finding.periods[-1:]
        assert find(archive, START + 5 * DAY, START + 6 * DAY, past_rows=0) == []
        sheet = Sheet(archive, START, START + 6 * DAY)
    by_azimuth = np.fmax.reduce(sheet.brightest["ghi"])
    assert by_azimuth[56 // sheet.cell] < 0.3 < 0.8 < by_azimuth[70 // sheet.cell]
    assert any("Shadow map of ghi" in plot.caption for plot in quality.section(sheet))


def test_the_live_check_surveys_once_a_day_and_tells_of_a_mast_once(tmp_path, monkeypatch):
    station = station_with(tmp_path, ["ghi"])
    times, values, _shaded = with_mast(station, 12)
    surveys, slow_faults = [], check.slow_faults
    monkeypatch.setattr(check, "slow_faults", lambda *given: surveys.append(given) or slow_faults(*given))

    def live(first, last):
        store(station, times[hours(times, first, last)], {"ghi": values["ghi"][hours(times, first, last)]})
        check.check_station(station, START + last * HOUR)
        return [(finding.kind, finding.open, len(finding.periods)) for finding in saved_findings(station)]

    assert live(0, 124) == live(124, 140) == [("obstruction", True, 5)]
    assert len(surveys) == 1
    assert live(140, 148) == [("obstruction", True, 6)]
    assert cli("log", "accept", station, "--from", iso(START), "--to", iso(START + 7 * DAY)).status == 0
    assert live(148, 150) == live(150, 288) == [("obstruction", False, 6)]
    assert len(load_history(station).records) == 1


@pytest.mark.parametrize(("names", "interval"), [(["ghi", "band"], "5min"), (["ghi", "dhi", "dni"], "1h")])
@pytest.mark.parametrize("kind", ["sensor_tilted", "clock_offset"])
def test_a_tilt_and_a_small_clock_error_are_told_apart(tmp_path, names, interval, kind):
    station = station_with(tmp_path, names, interval=interval)
    times, values = weather(station, 5)
    if kind == "clock_offset":
        values = weather(station, 5, START - 600)[1]
    else:
        sky = sky_at(station, times)
        values["ghi"] += np.radians(2) * sky.dni * np.sin(np.radians(sky.zenith)) * np.sin(np.radians(sky.azimuth))
    (finding,) = findings_of(station, times, values)
    assert (finding.kind, finding.spoilt) == (kind, ())
    if kind == "clock_offset":
        assert finding.evidence["minutes"] == pytest.approx(10, abs=1)
    else:
        assert finding.evidence["degrees"] == pytest.approx(2, abs=0.3)
        assert "east" in finding.message()


@pytest.mark.parametrize("logged", [False, True])
def test_the_jump_at_a_cleaning_is_no_drift_if_the_logbook_has_it(tmp_path, logged):
    station = station_with(tmp_path, ["ghi", "twin"], interval="1h")
    times, values = weather(station, 14)
    values["twin"][hours(times, 0, 9 * 24)] *= 0.96
    store(station, times, values)
    if logged:
        assert cli("log", "add", station, "domes", "--kind", "cleaning", "--from", iso(START + 9 * DAY)).status == 0
    with Archive(station) as archive:
        found = find(archive, START + 13 * DAY, None)
    assert [(one.key, round(one.evidence["percent"])) for one in found] == [(("sensor_drift", "twin"), 4)] * (
        not logged
    )


@pytest.mark.realdata
def test_the_short_benchmark(data):
    """The last month of a misaligned shade and its repair; then one fault of each row in six sound weeks."""
    tropics, mountains = (load(data / "stations", name) for name in ("cachoeira_paulista_2017", "golden_2020"))
    score = benchmark.measure([tropics.between(int(tropics.day[0]) + 95, int(tropics.day[0]) + 135)], 1, ())
    for layout in (THREE, RING):
        sunlit = score.counts[benchmark.SUNLIT, layout]
        assert (sunlit["findings"], score.counts[benchmark.FALSE, layout]["hit"]) == (1, 0)
        assert sunlit["hit"] >= 0.9 * sunlit["of"] > 20
    faults = {fault.row: fault for fault in reversed(FAULTS) if fault.within <= 21}
    autumn = mountains.between(int(mountains.day[0]) + 295, int(mountains.day[0]) + 338)
    score = benchmark.measure([autumn], 99, list(faults.values()), layouts=(THREE,))
    assert score.notes == []
    assert [score.counts[row, THREE]["hit"] for row in faults] == [1] * 9


def test_a_slip_that_returns_stays_open_in_the_live_check_until_its_hours_are_sound(tmp_path):
    station = station_with(tmp_path, ["ghi", "band"], interval="20min")
    times, values = weather(station, 8)
    values["ghi"][hours(times, 48, 144)] *= 0.3
    values["band"][hours(times, 48, 144)] = values["ghi"][hours(times, 48, 144)] * 0.85
    slipped = ((times - START) % DAY // HOUR // 2 == 5) & ~hours(times, 48, 144) & hours(times, 0, 168)
    values["band"] = np.where(slipped, values["ghi"], values["band"])
    seen, last = [], 0
    for hour in (20, 44, 140, 164, 188):
        new = hours(times, last, last := hour)
        store(station, times[new], {name: column[new] for name, column in values.items()})
        (finding,) = check.check_station(station, START + hour * HOUR).findings
        seen.append((finding.open, len(finding.periods)))
    assert seen == [(False, 1), (True, 2), (True, 2), (True, 3), (False, 3)]
