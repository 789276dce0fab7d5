"""The file that `check --instruments --record` writes: what was said to each instrument, and what it answered.

It is JSON Lines. A line with `instrument` begins each instrument, and the lines after it each hold one of `opened`,
`sent`, `received` or `ended`. Bytes are text in Latin-1, so commands stay readable. tests/drivers/playback.py reads it.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import stationd
from stationd.acquisition.probe import Probe
from stationd.config import Station
from stationd.config.instruments import without_secrets
from stationd.errors import StationdError
from stationd.messages import _, english, message_of

FORMAT = 1


def write_traffic(path: Path, station: Station, probes: Iterable[Probe]) -> None:
    lines: list[dict[str, Any]] = [{"recording": FORMAT, "stationd": stationd.__version__}]
    for probe in probes:
        instrument = station.instruments[probe.instrument]
        lines.append(
            {
                "instrument": instrument.name,
                "driver": instrument.driver,
                "settings": without_secrets(_given(instrument.settings), instrument.driver_class),
                "inputs": {name: _given(options) for name, options in instrument.inputs.items()},
                "identity": english(probe.identity),
                "readings": {one.channel: one.raw for one in probe.readings if one.raw is not None},
                "error": english(probe.error),
            }
        )
        lines += ({kind: data.decode("latin-1")} for kind, data in probe.traffic)
    try:
        path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    except OSError as error:
        raise StationdError(_("cannot write to {path}: {cause}", path=str(path), cause=message_of(error))) from None


def is_recording(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(20).startswith(b'{"recording"')
    return False


def _given(options: BaseModel | None) -> dict[str, Any]:
    return options.model_dump(mode="json", by_alias=True, exclude_defaults=True) if options else {}
