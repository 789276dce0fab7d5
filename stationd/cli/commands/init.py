import json
import os
from pathlib import Path
from typing import Annotated

import typer

from stationd.bundled import bundled
from stationd.cli.common import START, Config
from stationd.errors import StationdError, UsageError

PANEL = START
SCHEMA = "station.schema.json"


def command(
    example: Annotated[str, typer.Argument(help="pelotas, pesqueira, botucatu, vicosa or cascavel.")] = "pelotas",
    config: Config = None,
) -> None:
    """Write a commented station file to start from, and beside it a schema for editors."""
    from stationd.config.schema import station_schema

    examples = {path.stem: path for path in sorted(bundled("config").glob("*.yaml"))}
    source = examples.get(example.lower().replace("ç", "c"))
    if source is None:
        raise UsageError(f'there is no example "{example}". Choose from: {", ".join(examples)}')
    target = config or Path(os.environ.get("STATIOND_CONFIG") or "station.yaml")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("xb") as file:
            file.write(source.read_bytes() + f"\n# yaml-language-server: $schema={SCHEMA}\n".encode())
    except FileExistsError:
        raise StationdError(f"{target} exists already, and is left as it is. Name another file with -c") from None
    target.with_name(SCHEMA).write_text(json.dumps(station_schema(), indent=1), encoding="utf-8")
    print(f"Wrote {target}. Edit it, then run `stationd check{f' -c {target}' if config else ''}`.")
