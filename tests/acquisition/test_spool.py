import errno
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationd.acquisition import spool as spool_module
from stationd.acquisition.entries import Event, Poll, decode, encode
from stationd.acquisition.spool import Spool
from stationd.acquisition.writer import Writer
from stationd.archive import Archive
from stationd.messages import _, speaking, translate
from tests.acquisition.rig import DAQ, START
from tests.support import eventually, write_station


def poll(slot):
    return Poll("daq", START + 20 * slot, 20, "c", readings={"x": [slot / 10_000, "V", 0]})


def drain(station):
    writer = Writer(station)
    writer.start()
    writer.stop(60)
    with Archive(station) as archive:
        return archive.series(["x"])["x"], archive.events(), archive.gaps()


def test_a_spool_cut_at_every_byte_still_starts_and_gives_its_whole_entries(tmp_path):
    station = write_station(tmp_path, DAQ)
    length, spool, expected = len(encode(poll(1000))), station.state_file("spool"), []
    spool.mkdir()
    # One start meets every cut: each is a segment of two entries, cut short at another byte.
    for cut in range(2 * length + 1):
        first, second = (encode(poll(1000 + 2 * cut + which)) for which in (0, 1))
        (spool / f"{cut:010}-cut.v1").write_bytes((first + second)[:cut])
        whole = (cut >= len(first) - 1) + (cut >= len(first + second) - 1)
        expected += [1000 + 2 * cut + which for which in range(whole)]
    series, events, _ = drain(station)
    assert series.value.round().tolist() == expected
    assert not list(spool.glob("*.v1"))
    assert len(list((spool / "damaged").iterdir())) == len(events) > length


def test_damage_in_the_middle_costs_only_the_entries_that_it_touches(tmp_path):
    station = write_station(tmp_path, DAQ)
    lines = [encode(poll(slot)) for slot in range(6)]
    lines[1] = lines[1].replace(b"0.0001", b"0.0007")
    lines[3] = bytes(len(lines[3]))  # a block that a power cut left as zeros, line end and all
    station.state_file("spool").mkdir()
    (station.state_file("spool") / "0000000001-a.v1").write_bytes(b"".join(lines))
    series, events, gaps = drain(station)
    assert series.value.round().tolist() == [0, 2, 4, 5]
    assert [(gap.start_time - START, gap.slots, gap.cause) for gap in gaps] == [
        (20, 1, "its entry in the spool was damaged"),
        (60, 1, "its entry in the spool was damaged"),
    ]
    assert {event.kind for event in events} == {"spool_damaged"}
    assert (station.state_file("spool") / "damaged" / "0000000001-a.v1").read_bytes() == b"".join(lines)


def test_a_segment_that_outlives_its_commit_is_not_stored_again(tmp_path, database):
    station = write_station(tmp_path, DAQ, database)
    spool = Spool(station.state_file("spool"))
    for entry in (poll(0), Event(START, "start", "", "once"), poll(1)):
        spool.append(entry)
    (segment,) = spool.folder.iterdir()
    content = segment.read_bytes()
    drain(station)
    segment.write_bytes(content)  # as after a kill between the commit and the removal
    series, events, _ = drain(station)
    assert (len(series), len(events), segment.exists()) == (2, 1, False)


def test_send_every_gathers_polls_in_the_spool_and_stores_them_together(tmp_path):
    station, now = write_station(tmp_path, f"{DAQ}send_every: 1min\n"), [0]
    writer = Writer(station, lambda: now[0])
    writer.start()
    writer.tried.wait(60)
    with Archive(station) as archive:
        for slot in range(1, 5):
            writer.spool.append(poll(slot))
            now[0] = 20 * slot
            writer.wake()
            if slot == 3:  # a poll that comes while it still stores would go along
                eventually(lambda: not writer.backlog and writer._busy_since is None)
            assert len(archive.series(["x"])["x"]) == slot // 3 * 3
        assert writer.backlog == len(encode(poll(4)))
        with archive.store.transaction() as tx:
            assert tx.mark.serial == 2  # one at the start, and one for three polls
        writer.stop(60)
        assert len(archive.series(["x"])["x"]) == 4


@given(st.binary(max_size=300), st.integers(0, 100))
def test_junk_never_becomes_an_entry_or_hides_the_next(junk, cut):
    data = encode(poll(1))[:cut] + junk + encode(poll(2))
    assert [entry for entry, _ in decode(data) if entry] == [poll(2)]


def test_values_come_back_to_the_bit():
    entry = Poll("dáq", -5, 1, "c", readings={"a": [0.1 + 0.2, "µV", 1], "b": [float("-inf"), "", 0]})
    assert decode(encode(entry)) == [(entry, len(encode(entry)))]


def test_a_message_is_spooled_in_english_and_can_still_be_translated():
    with speaking("pt-BR"):
        cause = _("working again after {duration}", duration=_("{seconds} s", seconds=1.5))
        line = encode(Poll("daq", 0, 1, "c", missing={"x": cause}, error="as a driver said it"))
    ((entry, _end),) = decode(line)
    assert (entry.missing["x"], entry.error) == ("working again after 1.5 s", "as a driver said it")
    assert translate(entry.missing["x"], "pt-BR") == cause
    assert "1,5 s" in cause


@pytest.fixture
def full_disk(monkeypatch):
    """Writes stop halfway, as on a full disk, until the list is emptied."""
    full, real = [True], os.pwrite

    def pwrite(descriptor, data, offset):
        if full:
            real(descriptor, data[:10], offset)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(descriptor, data, offset)

    monkeypatch.setattr(os, "pwrite", pwrite)
    return full


def test_a_full_disk_costs_bounded_memory_and_one_alarm(tmp_path, full_disk, monkeypatch, log):
    station = write_station(tmp_path, DAQ)
    monkeypatch.setattr(spool_module, "HELD_BYTES", 2000)
    spool = Spool(station.state_file("spool"))
    taken = [spool.append(poll(slot)) for slot in range(100)]
    assert 5 < spool.held == sum(taken) < 20
    assert not spool.append(poll(100), hold=False)
    assert len([line for line in log if "No space left" in line]) == 1
    full_disk.clear()
    assert spool.append(poll(101))
    series, events, _ = drain(station)
    assert series.value.round().tolist() == [*range(sum(taken)), 101]
    assert events == []
