"""Lists the messages of these source files, by default of all, that have no Portuguese yet."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

ROOT = Path(__file__).resolve().parents[1]
KEYWORDS = {"_": None, "N_": None, "ngettext": (1, 2)}
METHODS = {".py": "python", ".html": "jinja2.ext:babel_extract", ".js": "javascript"}
OPTIONS = {"parse_template_string": True}


def source_files() -> Iterator[Path]:
    for package in ("stationd", "drivers"):
        yield from (path for path in sorted((ROOT / package).rglob("*")) if path.suffix in METHODS)


def extract(files: Iterable[Path]) -> Catalog:
    found = Catalog()
    for path in files:
        for _line, sentence, *_rest in extract_from_file(METHODS[path.suffix], path, KEYWORDS, options=OPTIONS):  # type: ignore[arg-type]
            found.add(sentence).flags.clear()
    return found


def described() -> Iterator[str]:
    """The help of commands and settings, which is written as docstrings and not marked."""
    import typer

    from stationd.cli import build_app
    from stationd.cli.usage import every_command, sentences_of
    from stationd.config.schema import station_schema
    from stationd.methods import CORRECTIONS, DERIVATIONS

    for _path, command in every_command(typer.main.get_command(build_app())):
        yield from sentences_of(command)
    yield from _descriptions(station_schema())
    yield from (method.summary for method in (*CORRECTIONS.values(), *DERIVATIONS.values()))


def _descriptions(schema: object) -> Iterator[str]:
    if isinstance(schema, dict) and isinstance(schema.get("description"), str):
        yield schema["description"]
    for inner in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from _descriptions(inner)


def translations() -> Catalog:
    found = Catalog()
    for path in sorted((ROOT / "stationd/locale/pt_BR").glob("*.po")):
        with path.open("rb") as file:
            for message in read_po(file, abort_invalid=True):
                if message.id and all(message.string if message.pluralizable else [message.string]):  # type: ignore[arg-type]
                    found.add(message.id, message.string)
    return found


def untranslated(files: Iterable[Path]) -> Catalog:
    missing, known = Catalog(), translations()
    for message in extract(files):
        if message.id and message.id not in known:
            missing.add(message.id).flags.clear()
    return missing


if __name__ == "__main__":
    chosen = [Path(name) for name in sys.argv[1:] if Path(name).suffix in METHODS] if sys.argv[1:] else source_files()
    write_po(sys.stdout.buffer, untranslated(chosen), width=0, omit_header=True)
