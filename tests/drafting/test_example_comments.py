import pytest
from ruamel.yaml import YAML

from stationd.bundled import bundled
from stationd.drafting.examples import example_comments
from tests.support import cli


@pytest.mark.parametrize("example", sorted(bundled("config").glob("*.yaml")), ids=lambda path: path.stem)
def test_an_example_in_portuguese_differs_only_in_its_comments_and_language(example, tmp_path):
    written = tmp_path / "station.yaml"
    assert cli("init", example.stem, "-c", written, "--language", "pt-BR").status == 0
    text, expected = written.read_text("utf-8"), YAML(typ="safe").load(example)
    expected["station"]["language"] = "pt-BR"
    assert YAML(typ="safe").load(text) == expected
    assert "Após cada alteração" in text
    assert [comment for comment in example_comments() if f"# {comment}\n" in text] == []
