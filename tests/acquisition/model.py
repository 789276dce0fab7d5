"""The real daemon under any mix of faults, against a model that knows the true time of every reading.

Each rule is one fault, after which a few slots pass. The invariant holds the three properties.
"""

import itertools
import re
import shlex
import shutil
import tempfile
from collections import Counter, namedtuple
from contextlib import ExitStack, contextmanager
from enum import IntEnum
from pathlib import Path
from unittest.mock import patch

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from sqlalchemy import Engine
from sqlalchemy.engine.default import DefaultDialect
from sqlalchemy.util import LRUCache

from stationd.acquisition import writer
from stationd.acquisition.daemon import Daemon
from stationd.acquisition.trust import TOLERANCE, drift
from stationd.archive import Archive
from stationd.archive.audit import audit
from stationd.archive.importing import import_file
from stationd.archive.repair import imports, withdraw
from stationd.archive.reprocess import reprocess
from stationd.flags import BY_NAME
from stationd.periods import DAY, HOUR, iso
from stationd.problems import accept_problem, lasting_problems
from tests.acquisition import mishaps
from tests.acquisition.rig import START
from tests.acquisition.world import FILE, POLL, RECORD, World
from tests.support import cli, write_station

STEPS = {"daq": POLL, "logger": RECORD}
# No error is in both, as two clocks that are wrong alike cannot be told from two right ones.
PC_ERRORS = st.sampled_from([0, 0, -189, 127, -HOUR, 6 * HOUR, -3 * DAY, 3650 * DAY, -START])
LOGGER_ERRORS = st.sampled_from([0, 0, -1500, 3 * HOUR + 7, 4 * DAY, -400 * DAY])
CLOCK_PROBLEMS = ("clock_doubt", "time_in_doubt")
DATABASE_PROBLEMS = ("database_new", "database_older")

Row = namedtuple("Row", "instrument channel time raw batch kind placed flagged value")
ROWS = f"""
SELECT s.instrument, c.name, p.time, p.raw, b.key, b.kind, p.placed, p.flags & {int(BY_NAME["clock"])}, p.value
FROM (
    SELECT channel_id, source_id, time, raw, 1 AS placed, flags, value FROM points
    UNION ALL SELECT channel_id, source_id, time, raw, 0, 0, NULL FROM aside
) p JOIN channels c ON c.id = p.channel_id JOIN sources s ON s.id = p.source_id JOIN batches b ON b.id = s.batch_id
ORDER BY p.time
"""


class Owed(IntEnum):
    """What stationd owes a reading that is not at its true time. It depends on the evidence that there was."""

    NOTHING = 0
    """No other clock could be heard, or the operator has accepted it."""
    PROBLEM = 1
    """Two clocks disagreed, and nothing showed which was right."""
    FLAG = 2
    """A right clock was heard. The reading is flagged or aside, and a problem shows."""


_COMPILED = LRUCache(5000)


@contextmanager
def statements_compiled_once():
    """SQLAlchemy compiles each statement anew for each engine, which would be most of this test's time."""
    with (
        patch.object(Engine, "_compiled_cache", property(lambda _: _COMPILED, lambda *_: None), create=True),
        patch.object(DefaultDialect, "__hash__", lambda self: hash(self.name)),
        patch.object(DefaultDialect, "__eq__", lambda self, other: type(self) is type(other)),
    ):
        yield


def while_writable(function):
    """For what an operator does to the database."""
    return precondition(lambda self: not self.troubles)(function)


class Station(RuleBasedStateMachine):
    new_database = staticmethod(mishaps.SQLite)
    faults: Counter
    """Of each kind. Whoever runs the machine gives it, as it outlives one example."""

    def __init__(self):
        super().__init__()
        self.stack, self.troubles, self.daemon = ExitStack(), {}, None
        self.folder = Path(tempfile.mkdtemp(prefix="stationd-model-"))
        self.stack.callback(shutil.rmtree, self.folder)
        self.stack.enter_context(patch.object(writer, "LOCK_WAIT", 0.01))
        self.stack.enter_context(patch("os.fsync", lambda _: None))
        self.stack.enter_context(statements_compiled_once())
        self.world = self.stack.enter_context(World().installed())
        self.world.on_poll, self.world.on_collect, self.clock = self.polled, self.collected, self.world.clock
        self.database = self.new_database(self.folder)
        self.stack.callback(self.database.remove)
        self.names, self.gain, self.stale_values = {"daq": ["x"], "logger": ["r"]}, 1, False
        self.owed = {}
        """For each reading that an instrument has given, by the instrument and the raw value."""
        self.spooled, self.in_memory, self.retimed, self.of_this_boot = set(), set(), set(), set()
        self.rows, self.copied, self.files = [], None, 0
        self.right_clock_heard, self.booted_right, self.logger_was_wrong = False, True, False

    def teardown(self):
        for trouble in self.troubles.values():
            trouble.close()
        if self.daemon:
            self.daemon.__exit__()
        self.stack.close()

    # What the model knows

    def polled(self, true):
        key = ("daq", true - START)
        self.owed[key] = Owed.FLAG if self.right_clock_heard else Owed(self.booted_right)
        self.of_this_boot.add(key)
        self.in_memory.add(key)

    def collected(self, records):
        error = self.world.logger_error
        if not error and not self.logger_was_wrong:
            self.hear_right_clock()
        judged = self.right_clock_heard and not self.clock.error and (self.clock.ntp or self.agreed_in_this_boot)
        for _, stamp, true in records:
            # A clock that was wrong and is right again before anyone has read it leaves no evidence.
            owed = (Owed.FLAG if judged else Owed.PROBLEM) if stamp - true == error else Owed.NOTHING
            self.owed["logger", true - START] = min(owed, self.owed.get(("logger", true - START), owed))
        if "disk" not in self.troubles:
            self.spooled |= {("logger", true - START) for _, _, true in self.world.held()}
        if not error and not self.clock.error:
            self.agreed_in_this_boot, self.logger_was_wrong = True, False

    def hear_right_clock(self):
        self.right_clock_heard = True
        self.owed |= dict.fromkeys(self.of_this_boot, Owed.FLAG)

    # Running the daemon

    @initialize(time_server=st.booleans(), set_clock=st.booleans())
    def install(self, time_server, set_clock):
        self.clock.ntp, self.set_clock, self.agreed_in_this_boot = time_server, set_clock, False
        self.write_file()
        self.start()
        self.run(2)

    def write_file(self):
        text = FILE.replace("gain: 1", f"gain: {self.gain}")
        text = text.replace("clock: UTC", "clock: UTC, set_clock: 10s") if self.set_clock else text
        for first, *later in self.names.values():
            if later:
                text = text.replace(f"  {first}: {{", f"  {later[-1]}: {{was: [{', '.join([first, *later[:-1]])}], ")
        self.station = write_station(self.folder, text, self.database.url)

    def start(self):
        if self.clock.ntp:
            self.hear_right_clock()
        self.daemon = Daemon(self.station, self.clock, scheduled=False).__enter__()
        self.daemon.step()

    def stop(self, how):
        daemon, self.daemon = self.daemon, None
        if how == "kill after a poll":
            self.next_slot()
            daemon.workers["daq"].wake()
            daemon.workers["daq"].wait_until_idle(60)
            self.note_spooled()
        daemon.__exit__() if how == "stop" else mishaps.kill(daemon)
        self.in_memory.clear()

    def next_slot(self):
        self.clock.next_slot(POLL)
        self.clock.true = round(self.clock.true)

    def note_spooled(self):
        if "disk" not in self.troubles:
            self.spooled |= self.in_memory
            self.in_memory.clear()

    def run(self, slots, fault=None):
        self.faults[fault] += bool(fault)
        for _ in range(slots):
            self.next_slot()
            self.daemon.step()
            self.note_spooled()
        self.clock.true += 5
        # A database that is new or older has the logger's records collected again.
        for _ in range(2):
            self.daemon.step()
            self.note_spooled()
            assert self.daemon.writer.drain_now(60)

    # Clocks

    @rule(slots=st.integers(1, 6))
    def wait(self, slots):
        self.run(slots)

    @rule(error=PC_ERRORS, slots=st.integers(0, 3))
    def step_clock(self, error, slots):
        self.clock.error, self.clock.ntp = error, False
        self.daemon.supervise()
        self.run(slots, "clock step")

    @rule(error=PC_ERRORS)
    def step_clock_during_a_poll(self, error):
        def step(true):
            self.polled(true)
            self.clock.error, self.clock.ntp, self.clock.true = error, False, self.clock.true + 1
            self.daemon.timekeeper.now()

        with patch.object(self.world, "on_poll", step):
            self.next_slot()
            self.daemon.workers["daq"].wake()
            self.daemon.workers["daq"].wait_until_idle(60)
        self.run(1, "clock step")

    @rule()
    def reach_time_server(self):
        self.clock.error, self.clock.ntp = 0, True
        self.hear_right_clock()
        self.daemon.supervise()
        self.run(1, "time server")

    @rule(error=LOGGER_ERRORS, slots=st.integers(1, 6))
    def step_loggers_clock(self, error, slots):
        self.world.set_logger(error)
        self.logger_was_wrong |= bool(error)
        self.run(slots, "logger's clock step")

    @rule(
        how=st.sampled_from(["stop", "kill", "kill after a poll"]),
        off=st.sampled_from([90, 1000, 2 * DAY]),
        error=st.none() | PC_ERRORS,
        time_server=st.sampled_from([False, False, True]),
    )
    def reboot(self, how, off, error, time_server):
        """With no error given, the PC has no battery, and goes on from just before it stopped."""
        self.stop(how)
        stopped = self.clock.wall()
        self.clock.reboot(after=off)
        self.clock.error = 0 if time_server else stopped - 10 - self.clock.true if error is None else error
        if abs(self.clock.error) <= 2 * TOLERANCE + drift(self.clock.true - START):  # clocks that close agree
            self.clock.error = 0
        self.clock.ntp, self.booted_right = time_server, not self.clock.error
        self.right_clock_heard = self.agreed_in_this_boot = False
        self.of_this_boot = set()
        self.start()
        self.run(2, "reboot")

    # The daemon, its disk and its database

    @rule(how=st.sampled_from(["stop", "kill", "kill after a poll"]), off=st.sampled_from([3, 400]))
    def restart(self, how, off):
        self.stop(how)
        self.clock.true += off
        self.start()
        self.run(1, "restart" if how == "stop" else "kill")

    @rule(name=st.sampled_from(list(STEPS)))
    def unplug_or_plug_in(self, name):
        self.world.unplugged ^= {name}
        self.run(2, "link")

    @rule(trouble=st.sampled_from(["disk", "database"]), slots=st.integers(1, 6))
    def fill_disk_or_freeze_database(self, trouble, slots):
        """Or, if either is so already, end that."""
        for old in list(self.troubles):
            self.troubles.pop(old).close()
            break
        else:
            self.troubles[trouble] = ExitStack()
            self.troubles[trouble].enter_context(mishaps.full_disk() if trouble == "disk" else self.database.frozen())
        self.run(slots, {"disk": "full disk", "database": "frozen database"}[trouble] if self.troubles else None)

    @precondition(lambda self: self.troubles)
    @rule()
    def end_trouble(self):
        self.troubles.popitem()[1].close()
        self.run(1)

    @while_writable
    @rule()
    def delete_database(self):
        self.database.delete()
        self.lose_all_but([], "deleted database")

    @while_writable
    @rule(put_back=st.booleans())
    def copy_database_or_put_the_copy_back(self, put_back):
        if put_back and self.copied is not None:
            self.database.put_copy_back()
            self.lose_all_but(self.copied, "restored database")
        else:
            self.database.save_copy()
            self.copied = self.rows
            self.run(1)

    def lose_all_but(self, rows, fault):
        now = {(row.instrument, row.raw): (row.time, row.flagged) for row in self.rows}
        for row in rows:  # a copy lacks the moves that came after it, and its problem says that it is older
            if now.get(key := (row.instrument, row.raw)) != (row.time, row.flagged) and key in self.owed:
                self.owed[key] = Owed.NOTHING
                self.of_this_boot.discard(key)
        self.owed |= dict.fromkeys(self.retimed, Owed.NOTHING)  # the operator must repeat that, as any import
        before = self.spooled & self.owed.keys()
        self.spooled &= {(row.instrument, row.raw) for row in rows}
        self.stale_values = True
        self.run(1, fault)
        if not self.showing(*DATABASE_PROBLEMS):  # then the spool must have made up for all that the copy lacks
            self.spooled |= before

    # The operator

    @while_writable
    @rule(name=st.sampled_from(list(STEPS)), first=st.integers(-12, 2), rows=st.integers(2, 6))
    def import_rows(self, name, first, rows):
        step, self.files = STEPS[name], self.files + 1
        stamps = [(int(self.clock.true) // step + first + row) * step for row in range(rows)]
        raws = [-(1000 * self.files + row + 0.5) for row in range(rows)]
        path = self.folder / f"{self.files}.csv"
        path.write_text("time,a\n" + "".join(f"{iso(stamp)},{raw}\n" for stamp, raw in zip(stamps, raws, strict=True)))
        with Archive(self.station, write=True) as archive:
            import_file(archive, path, self.station.instruments[name])
        self.spooled |= {(name, raw) for raw in raws}
        self.run(1, "import")

    @while_writable
    @rule(which=st.integers(0, 3))
    def withdraw_import(self, which):
        with Archive(self.station, write=True) as archive:
            if standing := [batch.id for batch in imports(archive) if not batch.withdrawn]:
                withdraw(archive, standing[which % len(standing)])
        self.run(1, "withdrawal" if standing else None)

    @precondition(lambda self: not self.troubles and self.showing("time_in_doubt"))
    @rule()
    def retime_as_told(self):
        """The operator knows the true time, and corrects the command's `--by` where it is an estimate."""
        problem = self.showing("time_in_doubt")[0]
        errors = {round(row.raw + START - row.time) for row in self.rows if row.batch == problem.subject}
        if errors - {0}:
            assert len(errors) == 1, f"one clock has readings with several errors: {errors}"
            command = re.search("`stationd (retime .*?)`", problem.message)[1]
            words = shlex.split(re.sub(r"--by=\S+", f"--by={errors.pop()}s", command))
            done = cli(*words, self.station)
            assert done.status == 0, done.err
            self.retimed |= {(row.instrument, row.raw) for row in self.rows if row.batch == problem.subject}
            assert problem.subject not in [one.subject for one in self.showing("time_in_doubt")]
        elif self.clock.error and "set it" in problem.message:
            self.clock.error = 0
        else:
            accept_problem(self.station, problem)
        # The operator has looked at both sides of any dispute.
        self.owed = {key: Owed.NOTHING if owed is Owed.PROBLEM else owed for key, owed in self.owed.items()}
        self.run(1, "retime")

    @while_writable
    @rule(name=st.sampled_from(list(STEPS)), seconds=st.sampled_from([-HOUR, -POLL, 7, RECORD]))
    def retime_by_mistake_and_back(self, name, seconds):
        """Only where nothing else lies, as otherwise a range does not say which readings to take back."""
        rows = [row for row in self.rows if row.instrument == name]
        if rows and all(row.placed for row in rows):
            first, last = rows[0].time, rows[-1].time + 1
            for start, end, by in ((first, last, seconds), (first + seconds, last + seconds, -seconds)):
                period = ["--from", iso(start), "--to", iso(end), f"--by={by}s", "--instrument", name]
                with patch("stationd.archive.repair.clear_problem"):  # the operator has not mended anything
                    assert cli("retime", *period, self.station).status == 0
            self.run(1, "retime")

    @precondition(lambda self: not self.troubles and self.showing(*DATABASE_PROBLEMS))
    @rule()
    def accept_the_database(self):
        accept_problem(self.station, self.showing(*DATABASE_PROBLEMS)[0])
        self.run(1)

    @while_writable
    @rule()
    def reprocess_all(self):
        with Archive(self.station, write=True) as archive:
            reprocess(archive)
        self.stale_values = False
        self.run(1, "reprocess")

    @precondition(lambda self: "disk" not in self.troubles)
    @rule(rename=st.sampled_from([None, *STEPS]))
    def edit_station_file(self, rename):
        if rename:
            self.names[rename].append(f"{self.names[rename][0]}{len(self.names[rename])}")
        else:
            self.gain, self.stale_values = self.gain + 1, True
        self.write_file()
        self.daemon.reload()
        self.daemon.step()
        assert not self.daemon.status().reload_error
        self.run(1, "rename" if rename else "edit")

    # The three properties

    def showing(self, *codes):
        return [problem for problem in lasting_problems(self.station) if problem.code in codes]

    @invariant()
    def all_is_accounted_for(self):
        status = self.daemon.status()
        assert not self.showing("daemon_stuck", "database_shared", "spool_unreadable")
        assert not any("failed" in one.error for one in status.instruments.values())
        if "database" in self.troubles:
            assert status.database_error, "a frozen database went unnoticed"
            return
        assert not status.database_error, status.database_error
        assert status.spool_error or not self.in_memory, "a full disk went unnoticed"
        with self.database.connect() as connection:
            self.rows = [Row(*row) for row in connection.execute(ROWS).fetchall()]
        self.each_reading_is_kept_once()
        if "disk" not in self.troubles:  # until then, a move may wait in memory
            self.each_is_at_its_true_time_or_in_open_doubt()
        with Archive(self.station) as archive:
            assert not [event for event in archive.events() if event.kind in ("processing_failed", "spool_damaged")]
            self.the_books_balance(archive.gaps())
            found = audit(archive)
        assert not found, [one.message for one in found]

    def each_reading_is_kept_once(self):
        kept = Counter((row.instrument, row.raw) for row in self.rows)
        assert not self.spooled - kept.keys(), f"lost: {sorted(self.spooled - kept.keys())}"
        twice = [row for row in self.rows if kept[row.instrument, row.raw] > 1]
        assert not twice, f"kept twice: {twice}"
        for row in self.rows:
            assert row.kind == "import" or (row.instrument, row.raw) in self.owed, f"invented: {row}"
            assert row.channel == self.names[row.instrument][-1], f"under an old name: {row}"
            gain = self.gain if row.instrument == "daq" else 1
            assert self.stale_values or not row.placed or row.value == gain * row.raw, f"wrong value: {row}"

    def each_is_at_its_true_time_or_in_open_doubt(self):
        problems = self.showing(*CLOCK_PROBLEMS)
        subjects = {problem.subject for problem in problems}
        for row in self.rows:
            if row.kind != "import" and abs(row.time - START - row.raw) > 1:
                key = (row.instrument, row.raw)
                assert self.owed[key] < Owed.PROBLEM or problems, f"misdated in silence: {row}"
                if self.owed[key] is Owed.FLAG:
                    assert row.flagged or not row.placed, f"misdated and not flagged: {row}"
                    is_covered = row.batch in subjects or ("" in subjects and key in self.of_this_boot)
                    assert is_covered, f"misdated, and no problem says so: {row}"

    def the_books_balance(self, gaps):
        for name, step in STEPS.items():
            rows = [row for row in self.rows if row.instrument == name and row.placed]
            holes = sorted((gap.start_time, gap.end_time) for gap in gaps if gap.instrument == name)
            for (_, end), (start, _) in itertools.pairwise(holes):
                assert end - start < step, f"{name} has two gaps for the slot at {start - START}"
            for row in rows:
                assert not any(start <= row.time < end for start, end in holes), f"a reading in a gap: {row}"
            sure = [row.time for row in rows if row.time - START == row.raw and not row.flagged]
            reached = sure[0] if sure else None
            for start, end in sorted([*holes, *((row.time, row.time + step) for row in rows)]) if sure else ():
                empty = min(start, sure[-1]) - reached
                assert empty < step, f"{name} has neither a reading nor a gap for {empty} s from {reached - START}"
                reached = max(reached, end)
