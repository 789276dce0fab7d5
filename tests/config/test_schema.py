import re
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from stationd.config.schema import station_schema
from tests.config.test_load import FILE
from tests.support import cli

ROOT = Path(__file__).parents[2]


def as_an_editor_reads(text):
    yaml = YAML(typ="safe", pure=True)
    yaml.constructor.yaml_constructors = yaml.constructor.yaml_constructors | {
        "tag:yaml.org,2002:timestamp": lambda _, node: node.value
    }
    return yaml.load(text)


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft7Validator.check_schema(schema := cli("schema").json)
    return jsonschema.Draft7Validator(schema)


@pytest.mark.parametrize(
    "path", [*(ROOT / "config").glob("*.yaml"), ROOT / "stationd/simulation/demo.yaml"], ids=lambda p: p.stem
)
def test_the_examples_fit(validator, path):
    assert list(validator.iter_errors(as_an_editor_reads(path.read_text()))) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("radius:", "raduis:"),
        ("resource:", "address:"),
        ("lebaron", "baron"),
        ("shunt:", "shnut:"),
        ("  name:", "  nome:"),
    ],
)
def test_an_editor_would_mark_a_wrong_name(validator, old, new):
    text = FILE.replace("14,7", "14.7")
    assert validator.is_valid(as_an_editor_reads(text))
    assert not validator.is_valid(as_an_editor_reads(text.replace(old, new)))


def settings(schema):
    if isinstance(schema, dict):
        if schema.get("additionalProperties") is False:
            yield from schema["properties"].items()
        schema = list(schema.values())
    if isinstance(schema, list):
        for part in schema:
            yield from settings(part)


def test_every_setting_has_help_and_is_in_the_docs():
    pages = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    quoted = " ".join(re.findall(r"(?s)```yaml.*?```|`[^`\n]+`", pages))
    found = [(key, setting) for key, setting in settings(station_schema()) if key != "method"]
    assert len(dict(found)) > 80
    assert {key for key, setting in found if not setting.get("description")} == set()
    assert {key for key, _ in found if not re.search(rf"\b{key}\b", quoted)} == set()
