import fcntl
import threading

from stationd.files import read_json, write_json


def write(path, text):
    write_json(path, {"text": text}, durable=False, spare=100)
    return path.stat().st_ino


def test_a_file_is_overwritten_where_it_lies_while_it_has_room_to_spare(tmp_path):
    path = tmp_path / "status.json"
    first = write(path, "x" * 50)
    for text in ("", "y" * 100):
        assert (write(path, text), read_json(path)) == (first, {"text": text})
    assert write(path, "z" * 101) != first
    assert read_json(path) == {"text": "z" * 101}


def test_a_slow_reader_neither_delays_the_writer_nor_sees_its_file_change(tmp_path):
    write(path := tmp_path / "status.json", "old")
    with path.open("rb") as reader:
        fcntl.flock(reader, fcntl.LOCK_SH)
        write(path, "new")
        assert (reader.read().strip(), read_json(path)) == (b'{"text": "old"}', {"text": "new"})


def test_a_reader_waits_for_a_write_under_way(tmp_path):
    write(path := tmp_path / "status.json", "old")
    with path.open("r+b", buffering=0) as writer:
        fcntl.flock(writer, fcntl.LOCK_EX)
        writer.write(b'{"text": "n')
        finish = threading.Timer(0.05, lambda: (writer.write(b'ew"}'), writer.close()))
        finish.start()
        assert read_json(path) == {"text": "new"}
        finish.join()
