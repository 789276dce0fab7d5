import importlib
import re
from pathlib import Path

from tests.support import at, store, write_station

PAGE = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")


def test_every_name_on_the_page_can_be_imported():
    rows = re.findall(r"^\| `([\w.]+)` \| (.*?) \|", PAGE, re.MULTILINE)
    assert len(rows) > 10
    for module, names in rows:
        wanted = re.findall(r"`(\w+)`", names)
        imported = __import__(module, fromlist=wanted)
        assert [name for name in wanted if not hasattr(imported, name)] == []
    archive = importlib.import_module("stationd.archive").Archive
    assert all(hasattr(archive, name) for name in re.findall(r"`(\w+)`", re.search("Stored data: (.*)", PAGE)[1]))


def test_its_example_runs(tmp_path, monkeypatch):
    text = "instruments: {log: {driver: file, interval: 1min}}\n"
    text += "channels: {ghi: {quantity: ghi, instrument: log, input: 1}}"
    store(write_station(tmp_path, text), [at("2024-03-01 15:00")], {"ghi": 500}, unit="W/m2")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names := {})
    assert names["ghi"].value.tolist() == [500]
