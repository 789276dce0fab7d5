"""Corrected = f(raw, configuration), however the readings arrive."""

import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stationd.acquisition.entries import Poll, Records
from stationd.acquisition.recording import record
from stationd.archive import Archive
from stationd.archive.importing import import_file
from stationd.archive.reprocess import reprocess
from stationd.periods import iso
from stationd.simulation.signals import sky_over
from tests.support import at, store, write_station

FILE = """
instruments:
  fast: {driver: file, interval: 100s, stamp: instant, clock: UTC}
  slow: {driver: file, interval: 5min, stamp: end, clock: UTC}
channels:
  ghi: {quantity: ghi, instrument: fast, input: ghi, corrections: [silicon_temperature]}
  dhi:
    quantity: dhi
    instrument: slow
    input: dhi
    calibrations: [{gain: 1}, {from: 2021-03-01 15:20, gain: GAIN}]
    corrections: [{method: lebaron, width: 76.2 mm, radius: 317.5 mm}]
  dni: {quantity: dni, instrument: fast, input: dni}
  temp: {quantity: temperature, instrument: slow, input: temp}
  derived: {quantity: dni, derive: difference}
  sunshine: {quantity: sunshine, derive: {method: sunshine, dni: derived}}
  hourly: {quantity: dhi, derive: {method: separation, model: erbs, scale: hour}}
  hourly_kd: {quantity: other, derive: {method: diffuse_fraction, dhi: hourly}}
exclusions: [{channels: temp, from: 2021-03-01 15:00, until: 2021-03-01 15:06}]
"""
CHANNELS = {"fast": ("ghi", "dni"), "slow": ("dhi", "temp")}


def measurements(station, seed):
    rng, made = np.random.default_rng(seed), {}
    for instrument, step in (("fast", 100), ("slow", 300)):
        times = at("2021-03-01 14:50") + step * np.arange(4800 // step)
        weather = sky_over(station, seed).at(times)
        truth = {"ghi": weather.ghi, "dni": weather.dni, "dhi": weather.dhi, "temp": weather.temperature}
        # Holes, overloads and wild values, so that flags and skipped corrections cross between the channels.
        spoil = [1, np.nan, 9.9e37, 0.2, 3]
        chances = [0.9, 0.02, 0.02, 0.03, 0.03]
        made[instrument] = times, {n: truth[n] * rng.choice(spoil, len(times), p=chances) for n in CHANNELS[instrument]}
    return made


def poll_live(station, made):
    entries = []
    for instrument, (times, columns) in made.items():
        for row, time in enumerate(times.tolist()):
            values = {name: (column[row], "", 0) for name, column in columns.items() if not np.isnan(column[row])}
            poll = Poll(instrument, time, 100, "clock", readings=values)
            entries.append((time, poll if instrument == "fast" else Records("slow", 300, [(time, values, {}, "")])))
    with Archive(station, write=True) as archive:
        for _, entry in sorted(entries, key=lambda pair: pair[0]):
            with archive.store.transaction(write=True) as tx:
                record(tx, station, [entry])


def import_whole(station, made):
    for instrument, (times, columns) in made.items():
        path = station.state / f"{instrument}.csv"
        rows = zip(map(iso, times), *(map(repr, column.tolist()) for column in columns.values()), strict=True)
        path.write_text("\n".join(map(",".join, [("time", *columns), *rows])) + "\n")
        with Archive(station, write=True) as archive:
            import_file(archive, path, station.instruments[instrument])


def store_shuffled(station, made, rng):
    pieces = [
        (instrument, name, np.sort(rows))
        for instrument, (times, columns) in made.items()
        for name in columns
        for rows in np.array_split(rng.permutation(len(times)) if rng.random() < 0.5 else np.arange(len(times)), 4)
    ]
    for index in rng.permutation(len(pieces)):
        instrument, name, rows = pieces[index]
        times, columns = made[instrument]
        store(station, times[rows], {name: columns[name][rows]}, mean=instrument == "slow")


def contents(station):
    with Archive(station) as archive:
        series, hours = archive.series(station.channels), archive.hourly(station.channels)
    values = {name: (s.time.tolist(), s.value.tobytes(), s.flags.tolist()) for name, s in series.items()}
    summaries = {
        name: (h.start.tolist(), h.samples.tolist(), h.flags.tolist(), h.maximum.tobytes(), h.total.round(3).tolist())
        for name, h in hours.items()
    }
    return values, summaries


@settings(max_examples=4)
@given(st.integers(0, 2**31))
def test_live_imported_shuffled_and_reprocessed_values_are_identical(seed):
    with tempfile.TemporaryDirectory() as folder:
        live, imported, shuffled = (write_station(Path(folder, name), FILE.replace("GAIN", "1.1")) for name in "abc")
        made = measurements(live, seed)
        poll_live(live, made)
        import_whole(imported, made)
        store_shuffled(shuffled, made, np.random.default_rng(seed))
        import_whole(write_station(Path(folder, "d"), FILE.replace("GAIN", "5").replace("erbs", "vicosa")), made)
        reprocessed = write_station(Path(folder, "d"), FILE.replace("GAIN", "1.1"))
        with Archive(reprocessed, write=True) as archive:
            reprocess(archive)
        expected = contents(live)
        assert len(expected[0]["derived"][0]) > 5
        for other in (imported, shuffled, reprocessed):
            assert contents(other) == expected


def test_both_engines_hold_the_same_bits(tmp_path, database):
    reference = write_station(tmp_path / "reference", FILE.replace("GAIN", "1.1"))
    made = measurements(reference, 7)
    import_whole(reference, made)
    station = write_station(tmp_path, FILE.replace("GAIN", "1.1"), database)
    store_shuffled(station, made, np.random.default_rng(7))
    expected = contents(reference)
    assert len(expected[0]["hourly_kd"][0]) == 1
    assert contents(station) == expected
