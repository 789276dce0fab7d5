import numpy as np
import pandas as pd
import pytest

from stationd.archive import Archive
from stationd.periods import DAY, HOUR, MONTH
from stationd.results.aggregate import aggregate, aggregate_all, indices
from tests.results.exporting import DAQ, DNI, exported, filled, minutes, sky
from tests.support import at, cli, store, write_station


@pytest.mark.parametrize(("every", "rule"), [("1min", "1min"), ("5min", "5min"), ("30min", "30min"), ("1h", "1h")])
def test_means_agree_with_pandas_and_empty_periods_have_no_row(tmp_path, every, rule):
    times = minutes("2020-03-01 10:07", "2020-03-01 20:00")
    station, values = filled(tmp_path, np.delete(times, slice(100, 250)))
    expected = values["ghi"].resample(rule, label="right").agg(["mean", "min", "max", "count"]).dropna()
    found = exported(station, "--every", every)
    assert list(pd.to_datetime(found.index)) == list(expected.index)
    np.testing.assert_allclose(found[["ghi", "ghi_min", "ghi_max"]], expected[["mean", "min", "max"]], rtol=1e-12)
    np.testing.assert_allclose(found["ghi_coverage"], expected["count"] * 60 / pd.Timedelta(rule).seconds)


@pytest.mark.parametrize(
    ("start", "end", "ends", "hours"),
    [
        ("2018-11-03 03:00", "2018-11-05 02:00", ["2018-11-04T03:00:00Z", "2018-11-05T02:00:00Z"], [24, 23]),
        ("2019-02-16 02:00", "2019-02-18 03:00", ["2019-02-17T03:00:00Z", "2019-02-18T03:00:00Z"], [25, 24]),
    ],
)
def test_days_follow_daylight_saving(tmp_path, start, end, ends, hours):
    station, values = filled(tmp_path, minutes(start, end))
    days, found = values["ghi"].groupby(values.index.date), exported(station, "--every", "1d")
    assert list(days.count() / 60) == hours
    assert list(found.index) == ends
    assert list(found["ghi_coverage"]) == [1, 1]
    np.testing.assert_allclose(found["ghi_wh_m2"], days.sum() / 60)
    np.testing.assert_allclose(found[["kt", "kd"]], [[0.6, 0.25]] * 2, atol=0.001)
    assert set(found["sky_class"]) == {"partly_cloudy"}
    assert set(exported(station, "--every", "1d", "--sky-classes", "escobedo")["sky_class"]) == {"partly_clear"}


def test_a_day_with_a_gap_never_passes_for_a_dim_day(tmp_path):
    times = minutes("2020-03-01 03:00", "2020-03-04 03:00")
    noon = (times >= at("2020-03-01 13:00")) & (times < at("2020-03-01 17:00"))
    night = (times >= at("2020-03-02 03:00")) & (times < at("2020-03-02 08:00"))
    brief = (times >= at("2020-03-03 15:00")) & (times < at("2020-03-03 15:20"))
    station, _ = filled(tmp_path, times[~(noon | night | brief)])
    whole = sky(times)["ghi"].resample("1D").sum() / 60
    found = exported(station, "--every", "1d")
    np.testing.assert_allclose(found["ghi_coverage"], [20 / 24, 19 / 24, 71 / 72])
    assert found.iloc[0][["ghi_wh_m2", "kt", "kd", "sunshine_hours", "sky_class"]].isna().all()
    np.testing.assert_allclose(found["ghi_wh_m2"][1:], whole[1:], rtol=1e-3)
    assert exported(station, "--every", "1d", "--min-coverage", "0.3")["kt"].iloc[0] == pytest.approx(0.6, abs=0.002)


def test_a_period_cut_by_the_request_shows_it(tmp_path):
    station, _ = filled(tmp_path, minutes("2020-03-01 03:00", "2020-03-02 03:00"))
    found = exported(station, "--every", "1h", "--from", "2020-03-01 09:15", "--to", "2020-03-01 11:30")
    assert list(found["ghi_coverage"]) == [0.75, 1, 0.5]
    day = exported(station, "--every", "1d", "--to", "2020-03-01 12:00").iloc[0]
    assert day["ghi_coverage"] == 0.5
    assert day[["ghi_wh_m2", "sunshine_hours"]].isna().all()


def test_flags_leave_values_out_always_or_on_request(tmp_path):
    station = write_station(tmp_path, DAQ)
    store(station, minutes("2020-03-01 04:00", "2020-03-01 04:04"), {"ghi": [1, -3, -50, -60]})
    found = exported(station, "--every", "2min", "--channel", "ghi")
    np.testing.assert_array_equal(found[["ghi", "ghi_coverage"]], [[-1, 1], [np.nan, 0]])
    assert list(found["ghi_flags"]) == ["rare", "rare|impossible"]
    assert list(exported(station, "--every", "2min", "--exclude", "rare").iloc[0][["ghi", "ghi_coverage"]]) == [1, 0.5]


def test_sunshine_comes_from_the_best_source_that_each_day_has(tmp_path):
    text = DAQ.replace("channels:", "  card: {driver: file, interval: 1d}\nchannels:")
    text += "  beam: {quantity: dni, instrument: daq, input: 4}\n  n: {quantity: sunshine, instrument: card, input: 1}"
    station, times = write_station(tmp_path, text), minutes("2020-03-19 03:00", "2020-03-22 03:00")
    ghi, hour = sky(times)["ghi"].to_numpy() * 0.7, times % DAY / HOUR
    beam = np.where(times < at("2020-03-21 03:00"), np.where((hour >= 13) & (hour < 16), 121, 120 * (ghi > 0)), np.nan)
    store(station, times, {"ghi": ghi, "dhi": np.where((hour >= 14) & (hour < 16), ghi / 2, ghi), "beam": beam})
    store(station, [at("2020-03-20 03:00")], {"n": 7.5}, mean=True)
    found = exported(station, "--every", "1d")
    assert list(found["sunshine_source"]) == ["n", "beam", "ghi|dhi"]
    np.testing.assert_allclose(found["sunshine_hours"], [7.5, 3, 2])
    np.testing.assert_allclose(found["relative_sunshine"], np.array([7.5, 3, 2]) / 12, rtol=0.005)  # the equinox


def test_a_coarser_channel_is_not_passed_off_as_finer(tmp_path):
    station = write_station(tmp_path, DAQ.replace("1min", "1h"))
    store(station, [at("2020-03-01 15:00")], {"ghi": 500}, mean=True)
    result = cli("export", station, "--every", "5min", "--channel", "ghi")
    assert len(result.out.splitlines()) == 1
    assert "ghi has one sample in 1h, which cannot be split" in result.err
    assert "sunshine hours are rough" in cli("export", station, "--every", "1d").err


@pytest.mark.parametrize("every", [420, HOUR, DAY, MONTH])
def test_the_size_of_pieces_changes_nothing(tmp_path, monkeypatch, every):
    times = np.append(at("1970-01-02"), minutes("2020-02-28 00:00", "2020-03-02 00:00"))
    station, _ = filled(tmp_path, times, DAQ + DNI, mean=True)
    with Archive(station) as archive:
        whole = aggregate_all(archive, station.channels, None, None, every)
        monkeypatch.setattr("stationd.archive.archive.BLOCK_ROWS", 700)
        assert len(list(aggregate(archive, ["ghi", "temp"], None, None, every))) >= 3
        pieces = aggregate_all(archive, station.channels, None, None, every)
    for name in station.channels:
        np.testing.assert_equal(vars(pieces[name]), vars(whole[name]))
    assert (whole["temp"].coverage * whole["temp"].span).sum() == pytest.approx(60 * len(times))


def test_indices_read_the_channels_that_a_piece_lacks(tmp_path):
    station, _ = filled(tmp_path, minutes("2020-03-01 03:00", "2020-03-02 03:00"))
    with Archive(station) as archive:
        assert indices(archive, aggregate_all(archive, ["temp"], None, None, DAY)).kd == pytest.approx([0.25])
        assert len(indices(archive, aggregate_all(archive, ["ghi"], 0, 1, DAY))) == 0


@pytest.mark.realdata
def test_inmet_days_have_totals_though_their_nights_are_blank(tmp_path, data):
    path = data / "irradiance" / "INMET_CO_DF_A001_BRASILIA_01-01-2026_A_31-05-2026.CSV"
    station = write_station(
        tmp_path,
        """
        station: {name: a001, latitude: -15.7894, longitude: -47.9258, timezone: America/Sao_Paulo}
        instruments: {inmet: {driver: file, interval: 1h}}
        channels: {ghi: {quantity: ghi, instrument: inmet, input: RADIACAO GLOBAL}}
        """,
    )
    assert cli("import", station, path).status == 0
    rows = pd.read_csv(path, sep=";", decimal=",", skiprows=8, encoding="latin-1")
    middles = pd.to_datetime(rows["Data"] + rows["Hora UTC"], format="%Y/%m/%d%H%M UTC") - pd.Timedelta("210min")
    expected = (rows.iloc[:, 6].groupby(middles.dt.date).sum(min_count=1) / 3.6).dropna()
    found = exported(station, "--every", "1d")
    assert len(found) == len(expected)
    whole = (found["ghi_sunlit_coverage"] == 1).to_numpy()
    assert whole.sum() > 130
    assert found["ghi_coverage"][whole].median() < 0.7
    np.testing.assert_allclose(found["ghi_wh_m2"][whole], expected[whole], rtol=1e-3)
    assert found["kt"][whole].between(0.1, 0.85).all()


@pytest.mark.realdata
def test_dwd_months_agree_with_pandas(tmp_path, data):
    path = data / "irradiance" / "dwd_mannheim_daily_1979-2022.txt"
    station = write_station(
        tmp_path,
        """
        station: {name: mannheim, latitude: 49.5063, longitude: 8.5584, timezone: UTC}
        instruments: {dwd: {driver: file, interval: 1d, time: MESS_DATUM}}
        channels:
          ghi: {quantity: ghi, instrument: dwd, input: FG_STRAHL, unit: J/cm2}
          dhi: {quantity: dhi, instrument: dwd, input: FD_STRAHL, unit: J/cm2}
          sun: {quantity: sunshine, instrument: dwd, input: SD_STRAHL}
        """,
    )
    assert cli("import", station, path).status == 0
    rows = pd.read_csv(path, sep=";", skipinitialspace=True, na_values=[-999], index_col=1, parse_dates=True)
    months = rows.loc["2000":"2009", ["FG_STRAHL", "FD_STRAHL", "SD_STRAHL"]].resample("MS").sum()
    found = exported(station, "--every", "1mo", "--from", "2000", "--to", "2010")
    whole = (found[["ghi_coverage", "dhi_coverage", "sun_coverage"]] == 1).all(axis=1).to_numpy()
    assert whole.sum() > 60
    found, months = found[whole], months[whole]
    np.testing.assert_allclose(found["ghi_wh_m2"], months["FG_STRAHL"] / 0.36)
    np.testing.assert_allclose(found["kd"], months["FD_STRAHL"] / months["FG_STRAHL"])
    np.testing.assert_allclose(found["sunshine_hours"], months["SD_STRAHL"])
    np.testing.assert_allclose(found["sun_total"], months["SD_STRAHL"])
