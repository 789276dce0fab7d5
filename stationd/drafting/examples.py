"""The comments of the example station files, in the reader's language."""

import re
from collections.abc import Iterator

from stationd.bundled import bundled
from stationd.messages import _

# A line's last comment, unless it is a setting that is switched off, or an indented sample of data.
_COMMENT = re.compile(r"(?<=# )(?![a-z_]+:|[ -])[^#\n]+$", re.MULTILINE)


def with_translated_comments(text: str) -> str:
    return _COMMENT.sub(lambda comment: _(comment[0]), text)


def example_comments() -> Iterator[str]:
    """For translators."""
    for path in sorted(bundled("config").glob("*.yaml")):
        yield from _COMMENT.findall(path.read_text("utf-8"))
