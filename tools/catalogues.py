"""Brings the Portuguese catalogue up to date with the source, and compiles it. `make messages` runs this."""

import ast
import io
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import typer
from babel.messages import Catalog, Message
from babel.messages.extract import extract_from_file
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po, write_po

from stationd.cli import build_app
from stationd.cli.usage import every_command, sentences_of
from stationd.config.schema import station_schema
from stationd.drafting.examples import example_comments
from stationd.methods import CORRECTIONS, DERIVATIONS

ROOT = Path(__file__).resolve().parents[1]
CATALOGUE = ROOT / "stationd/locale/pt_BR.po"
COMPILED = CATALOGUE.with_suffix(".mo")
"""It is committed, as `make service` speaks Portuguese before anything is installed."""
KEYWORDS = {"_": None, "N_": None, "ngettext": (1, 2)}
METHODS = {".html": "jinja2.ext:babel_extract", ".js": "javascript"}
OPTIONS = {"parse_template_string": True}

Sentence = str | tuple[str, ...]


def sentences() -> dict[Sentence, str]:
    """All that needs a translation, each with the first file that has it."""
    found: dict[Sentence, str] = {}
    for path in sorted([*(ROOT / "stationd").rglob("*"), *(ROOT / "drivers").rglob("*")]):
        for sentence in _marked(path):
            found.setdefault(sentence, str(path.relative_to(ROOT)))
    return found | {sentence: "" for sentence in described() if sentence and sentence not in found}


def _marked(path: Path) -> Iterator[Sentence]:
    if path.suffix in METHODS:
        yield from (found[1] for found in extract_from_file(METHODS[path.suffix], path, KEYWORDS, options=OPTIONS))
    elif path.suffix == ".py":  # Babel's own reader of Python misses a marked sentence inside another's call
        calls = (node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Call))
        for call in sorted(calls, key=lambda call: call.lineno):
            match call:
                case ast.Call(ast.Name("_" | "N_"), [ast.Constant(str(sentence))]):
                    yield sentence
                case ast.Call(ast.Name("ngettext"), [ast.Constant(str(one)), ast.Constant(str(many)), *_]):
                    yield one, many


def described() -> Iterator[str]:
    """The help of commands and settings, which is written as docstrings and not marked."""
    for _path, command in every_command(typer.main.get_command(build_app())):
        yield from sentences_of(command)
    yield from _descriptions(station_schema())
    yield from example_comments()
    yield from (method.summary for method in (*CORRECTIONS.values(), *DERIVATIONS.values()))


def _descriptions(schema: object) -> Iterator[str]:
    if isinstance(schema, dict) and isinstance(schema.get("description"), str):
        yield schema["description"]
    for inner in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from _descriptions(inner)


def translations() -> dict[Sentence, Sentence]:
    """With those of sentences that the source no longer has, which stored rows may."""
    with CATALOGUE.open("rb") as file:
        catalogue = read_po(file, abort_invalid=True)
    messages = (*catalogue.obsolete.values(), *catalogue)
    return {one.id: one.string for one in messages if one.id and one.string and all(one.string)}


def compiled() -> bytes:
    catalogue, made = _empty(), io.BytesIO()
    for sentence, translation in translations().items():
        catalogue.add(sentence, translation)
    write_mo(made, catalogue)
    return made.getvalue()


def update() -> list[Sentence]:
    """Returns the sentences that have no translation."""
    catalogue, known, wanted = _empty(), translations(), sentences()
    for sentence, place in wanted.items():
        catalogue.add(sentence, known.get(sentence), [(place, None)] if place else []).flags.clear()
    for sentence in sorted(known.keys() - wanted.keys(), key=str):
        catalogue.obsolete[sentence] = Message(sentence, known[sentence])
    with CATALOGUE.open("wb") as file:
        write_po(file, catalogue, width=0)
    COMPILED.write_bytes(compiled())
    return [sentence for sentence in wanted if sentence not in known]


def _empty() -> Catalog:
    # Fixed dates, so that the same translations give the same files. Babel's pt_BR has a third plural, for millions.
    dates = dict.fromkeys(("creation_date", "revision_date"), datetime(2026, 1, 1, tzinfo=UTC))
    catalogue = Catalog(
        "pt_BR", project="stationd", header_comment="# stationd in Brazilian Portuguese.", fuzzy=False, **dates
    )
    catalogue.mime_headers = [("Plural-Forms", "nplurals=2; plural=(n != 1);")]
    catalogue.version = catalogue.msgid_bugs_address = catalogue.last_translator = catalogue.language_team = " "
    return catalogue


if __name__ == "__main__":
    for missing in update():
        print(f"{CATALOGUE.relative_to(ROOT)} lacks the Portuguese of: {missing}")
