"""The numbers behind the figures, against pandas and pvlib."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from stationd.archive import Archive
from stationd.archive import archive as archive_module
from stationd.flags import Flag
from stationd.report.diffuse import kd_by_sunshine
from stationd.report.seasonality import seasonality, verdict
from stationd.report.sums import KD_EDGES
from stationd.storage.logbook import Gap
from tests.report.stations import COMPONENTS, file_station, filled, lines, surveyed, tables, weather
from tests.support import at, cli, store, write_station

ZONE = "America/Sao_Paulo"


@pytest.fixture(scope="module")
def autumn(tmp_path_factory):
    """A month of five-minute means, in which summer time ends on 17 February."""
    station = file_station(tmp_path_factory.mktemp("report"), "5min", place=(-31.8756, -52.3531, ZONE))
    ends, values = weather(station, "2018-02-01 02:00", 30, 300)
    values["ghi"] *= 1.02
    store(station, ends, values, mean=True)
    with Archive(station) as archive:
        found = archive.series(COMPONENTS)
    frame = pd.DataFrame({name: found[name].usable() for name in COMPONENTS})
    frame.index = pd.to_datetime(ends - 150, unit="s", utc=True).tz_convert(ZONE)
    frame["zenith"] = pvlib.solarposition.get_solarposition(frame.index, -31.8756, -52.3531).zenith
    frame["cos"] = np.cos(np.radians(frame.zenith)).clip(lower=0)
    frame["h0"] = frame.cos * 1367 / pvlib.solarposition.nrel_earthsun_distance(frame.index) ** 2
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(archive_module, "BLOCK_ROWS", 4000)  # several pieces
        return surveyed(station, end="2018-03-02 03:00"), frame[:"2018-03-01"]


def test_days_and_months(autumn):
    found, frame = autumn
    grouped = frame.groupby(frame.index.date)
    days, whole = grouped.sum() / 12_000, grouped.count().min(axis=1).to_numpy() == grouped.size().to_numpy()
    assert whole.sum() > 20
    for kind in (*COMPONENTS, "h0"):
        assert found.days.irradiation[kind][whole] == pytest.approx(days[kind][whole].to_numpy(), rel=1e-3)
    assert found.days.kt[whole] == pytest.approx((days.ghi / days.h0)[whole].to_numpy(), rel=1e-3)
    assert found.days.kd[whole] == pytest.approx((days.dhi / days.ghi)[whole].to_numpy())
    assert found.months.kd[0] == pytest.approx(days.dhi[:28].sum() / days.ghi[:28].sum(), rel=5e-3)
    assert np.isnan(found.months.kd[1]), "one day is no month"
    sunshine = (frame.dni > 120).groupby(frame.index.date).sum() / (frame.cos > 0).groupby(frame.index.date).sum()
    assert found.days.s[whole] == pytest.approx(sunshine[whole].to_numpy(), abs=0.01)


def test_heat_map_keeps_standard_time(autumn):
    found, frame = autumn
    standard = frame.tz_convert("Etc/GMT+3")["2018-02-01":]
    expected = standard.ghi.groupby([standard.index.date, standard.index.hour]).mean().unstack()
    np.testing.assert_allclose(found.heat["ghi"].means, expected.to_numpy(), atol=1e-9)


def test_plane_distribution_and_sky(autumn):
    found, frame = autumn
    high = frame[frame.zenith < 80]
    kd, plane = (high.dhi / high.ghi).dropna(), found.planes[300]
    assert plane.pairs == pytest.approx(len(high), abs=2)
    assert plane.histogram == pytest.approx(np.histogram(kd, KD_EDGES)[0], abs=2)
    assert (plane.kd.mean[0], plane.kd.deviation[0]) == pytest.approx((kd.mean(), kd.std()), abs=1e-3)
    assert found.sky == pytest.approx(
        pd.cut(high.ghi / high.h0, [0, 0.3, 0.7, 2]).value_counts(sort=False).tolist(), abs=4
    )


def test_hours_by_elevation(autumn):
    found, frame = autumn
    hours = frame.tz_convert("UTC").resample("h").mean()
    zenith = pvlib.solarposition.get_solarposition(hours.index + pd.Timedelta("30min"), -31.8756, -52.3531).zenith
    hours = hours[zenith.to_numpy() < 30]
    expected = (hours.dhi / hours.h0).groupby((hours.ghi / hours.h0 // 0.05).astype(int)).mean()
    assert found.planes[3600].transmittance.mean[80 + expected.index] == pytest.approx(expected.to_numpy(), abs=0.01)


def test_closure(autumn):
    found, frame = autumn
    total = frame.dhi + frame.dni * frame.cos
    error = (frame.ghi - total)[(frame.zenith < 80) & (total >= 50)].dropna()
    result = found.closure.tally.result
    assert (result.samples, result.mbe, result.rmse) == pytest.approx(
        (len(error), error.mean(), (error**2).mean() ** 0.5), rel=5e-3
    )
    assert result.slope == pytest.approx(1.02, abs=1e-3)


def test_a_fault_is_marked_in_the_plane_and_can_be_left_out(tmp_path, database):
    station = file_station(tmp_path, "5min", ("ghi", "dhi"), database=database)
    ends, values = weather(station, "2023-03-01", 1, 300)
    values["ghi"][180:186], values["dhi"][180:186] = 300, 340
    store(station, ends, values, mean=True)
    kept, strict = surveyed(station).planes[300], surveyed(station, exclude=Flag.DIFFUSE_RATIO).planes[300]
    assert kept.flagged == strict.flagged == 6
    assert kept.points.columns[1, kept.points.columns[2] > 0] == pytest.approx([340 / 300] * 6)
    assert (kept.histogram[-1], strict.histogram[-1]) == (6, 0)


def test_gaps_have_causes(tmp_path):
    station = write_station(
        tmp_path,
        """
        instruments:
          daq: {driver: agilent34970a, resource: "ASRLport::INSTR", interval: 20s}
        channels:
          ghi: {quantity: ghi, instrument: daq, input: 101, unit: W/m2}
        """,
    )
    start = at("2023-03-01")
    times = start + np.arange(0, 86400, 20)
    hour = (times - start) // 3600
    store(station, times[~np.isin(hour, (3, 12, 13, 16))], {"ghi": 1})
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.logbook.add_gap(Gap("daq", "", start + 12 * 3600, start + 14 * 3600, 20, "no reply"))
    found = surveyed(station)
    assert tables(found, "Gaps")[1] == [
        ["2023-03-01 12:00", "2023-03-01 14:00", "2 h", "all of daq", "no reply"],
        ["2023-03-01 16:00", "2023-03-01 17:00", "1 h", "ghi", "no cause was recorded"],
    ]
    assert tables(found, "Completeness")[0][0][:4] == ["ghi", "3,600", "83.3", "83.3"]
    zenith = pvlib.solarposition.get_solarposition(pd.to_datetime(times, unit="s"), -31.8756, -52.3531).zenith
    light = np.cos(np.radians(zenith)).clip(lower=0)
    in_daylight = 100 * light[~np.isin(hour, (12, 13, 16))].sum() / light.sum()
    assert float(tables(found, "Completeness")[0][0][4]) == pytest.approx(in_daylight, abs=0.2)
    assert tables(surveyed(station, "2023-03-01 13:00", "2023-03-01 15:00"), "Gaps")[0] == [
        ["all of daq", "no reply", "1", "1 h"]
    ]


def test_time_asked_for_without_data_is_missing(tmp_path):
    found = surveyed(filled(file_station(tmp_path, "1h", ["ghi"]), "2023-03-02", 2), "2023-03-01", "2023-03-05")
    assert tables(found, "Completeness")[0][0][2] == "50.0"
    assert tables(found, "Gaps")[0] == [["ghi", "no reading in the imported files", "2", "2 d"]]


def test_seasonality_finds_a_hidden_year_across_a_gap():
    kd = 0.5 + 0.1 * np.sin(np.arange(72) * np.pi / 6)
    kd[30:35] = np.nan
    found, series = seasonality(kd), pd.Series(kd)
    np.testing.assert_allclose(found.smooth, (series - series.mean()).rolling(3, center=True).mean(), atol=1e-12)
    assert found.strongest == pytest.approx(12, abs=0.1)
    assert found.amplitude.max() == pytest.approx(0.1 * (1 + 3**0.5) / 3, rel=0.05)  # the average's gain at a year
    assert "too short" not in verdict(found)
    assert "too short to support it" in verdict(seasonality(kd[:17]))
    assert "too short for a spectrum" in verdict(seasonality(kd[:5]))
    assert "does not vary" in verdict(seasonality(np.full(30, 0.5)))


@pytest.mark.realdata
def test_forty_years_at_mannheim(tmp_path, data):
    path = data / "irradiance" / "dwd_mannheim_daily_1979-2022.txt"
    station = write_station(
        tmp_path,
        """
        station: {name: mannheim, latitude: 49.509, longitude: 8.554}
        instruments:
          dwd: {driver: file, interval: 1d, stamp: start, time: MESS_DATUM, clock: UTC}
        channels:
          ghi: {quantity: ghi, instrument: dwd, input: FG_STRAHL, unit: J/cm2}
          dhi: {quantity: dhi, instrument: dwd, input: FD_STRAHL, unit: J/cm2}
          n: {quantity: sunshine, instrument: dwd, input: SD_STRAHL}
        """,
    )
    assert cli("import", path, station).status == 0
    found = surveyed(station)
    frame = pd.read_csv(path, sep=";", skipinitialspace=True, na_values=[-999])
    frame.index = pd.to_datetime(frame.MESS_DATUM.astype(str))
    july = frame.FG_STRAHL[frame.index.month == 7] / 360
    assert tables(found, "Daily irradiation")[0][6][:2] == ["July", f"{july.mean():.2f} ({july.count():,})"]
    declination = pvlib.solarposition.declination_spencer71(frame.index.day_of_year)
    daylight = 24 / np.pi * np.arccos(-np.tan(np.radians(49.509)) * np.tan(declination))
    expected = (frame.FD_STRAHL / frame.FG_STRAHL).groupby((frame.SD_STRAHL / daylight * 10 // 1).clip(upper=9))
    assert kd_by_sunshine(found.days).mean == pytest.approx(expected.mean().to_numpy(), abs=0.004)
    assert kd_by_sunshine(found.days).deviation == pytest.approx(expected.std().to_numpy(), abs=0.004)
    assert "The strongest period is 12.0 months" in lines(found, "Seasonality of Kd")
    assert tables(found, "Gaps")[1][0][:2] == ["2012-01-01 00:00", "2018-01-01 00:00"]
