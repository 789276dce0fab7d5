"""How a message is stored: its English text in one column, and its code and parameters in `wording`."""

import json

from stationd.messages import english, pack, unpack


def to_columns(name: str, message: str) -> dict[str, str | None]:
    packed = pack(message)
    wording = json.dumps(packed, separators=(",", ":")) if packed and packed["parameters"] else None
    return {name: stored_text(message), "wording": wording}


def from_columns(text: str, wording: str | None) -> str:
    try:
        return unpack(text, wording and json.loads(wording))
    except ValueError:
        return unpack(text)


def stored_text(message: str) -> str:
    """An instrument's garbage may end up in a message, and PostgreSQL takes neither NUL nor broken Unicode."""
    return english(message).replace("\0", "\\0").encode("utf-8", "replace").decode()
