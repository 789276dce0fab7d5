"""A small station with a polled instrument and a logger, and a count of its books that owes nothing to the audit."""

from stationd.acquisition.entries import Poll, Records
from stationd.archive import Archive
from stationd.archive.audit import audit
from stationd.periods import iso
from tests.support import at, cli, write_station

START = at("2026-03-01 14:50")
FILE = """
instruments:
  daq: {driver: agilent34970a, resource: ASRLdaq::INSTR, interval: 1min, clock: UTC}
  logger: {driver: cr1000, address: logger.port, table: Minute, interval: 1min, clock: UTC}
channels:
  ghi: {quantity: ghi, instrument: daq, input: 101, calibrations: [{gain: 2}], corrections: [silicon_temperature]}
  dhi: {quantity: dhi, instrument: daq, input: 102, calibrations: [{gain: 0.5}]}
  air: {quantity: temperature, instrument: logger, input: Air}
  dni: {quantity: dni, derive: difference}
  hourly: {quantity: dhi, derive: {method: separation, model: erbs, scale: hour}}
"""


def station_in(folder, database=None, text=FILE):
    return write_station(folder, text, database)


def minute(number):
    return START + 60 * number


def polls(minutes, clock="boot", *, off=0, step=60, channels=("ghi", "dhi"), **fields):
    """Each reading tells its true minute. `off` is the error of the clock, in seconds."""
    return [
        Poll("daq", int(minute(n)) + off, step, clock, readings=dict.fromkeys(channels, (300.0 + n, "", 0)), **fields)
        for n in minutes
    ]


def failed(minutes, error="no reply", clock="boot"):
    return [Poll("daq", minute(n), 60, clock, error=error) for n in minutes]


def records(minutes, problem="", *, off=0, **fields):
    made = [(minute(n) + off, {"air": (20 + n / 100, "degC", 0)}, {}, problem) for n in minutes]
    return [Records("logger", 60, made, **fields)]


def imported(station, minutes, columns=("101", "102"), instrument="daq", value=111):
    """Import a file, and give the number of the import."""
    rows = [("time", *columns), *((iso(minute(n)), *[str(value)] * len(columns)) for n in minutes)]
    (path := station.state / "file.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    cli("import", station, path, "--instrument", instrument)
    with Archive(station) as archive, archive.store.transaction() as tx:
        return max((batch.id for batch in tx.catalog.batches("import")), default=None)


def gaps(station):
    """Each as its instrument or channel, first minute, end and cause."""
    with Archive(station) as archive:
        return [
            (gap.channel or gap.instrument, (gap.start_time - START) / 60, (gap.end_time - START) / 60, gap.cause)
            for gap in archive.gaps()
        ]


def raws(station, name="ghi"):
    with Archive(station) as archive:
        parts = [block[name] for block in archive.stored_blocks([name])]
    return {(time - START) / 60: raw for part in parts for time, raw in zip(part.time.tolist(), part.raw, strict=True)}


def aside(station):
    with Archive(station) as archive:
        return [(row.channel, (row.time - START) / 60, row.reason) for row in archive.set_aside()]


def problems(station):
    with Archive(station) as archive:
        return {(one.code, one.subject) for one in audit(archive)}
