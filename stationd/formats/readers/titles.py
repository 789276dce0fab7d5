"""Column titles as people write them: with a unit anywhere, on two lines, or not quite matching the rows."""

import re
from collections.abc import Iterator, Sequence

from stationd.units import find_unit

_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_LONGEST_TITLE = 300
# A unit that stationd does not know must still count as one, so that its readings are not taken for W/m2.
_UNKNOWN_UNIT = re.compile(
    r"(?i)[^:=]{0,24}(?:[²³°⁻µμ%]|[a-z]\^?-[123]\b|(?:\b|[a-z])(?:w|j|cal|mols?|g|m|v|s|btu|ly) ?/ ?[a-z(])[^:=]{0,24}"
    r"|k?(?:lux|lx|wh?)|[km]j|cal|ppm|ppb|psi|atm|torr|oktas?|tenths|d[eé]cimos"
    r"|(?:[^ -~]{1,2}|\?)[cf]"  # a degree sign in another encoding
)
_HEIGHT = re.compile(r"\d+ ?(?:c?m|ft|min|h|s)")
# Outside brackets, only what cannot be a word or an abbreviation: `TA_F` is not in Fahrenheit, nor `UV` in microvolts.
_BARE_UNIT = re.compile(
    r"(?<![^\s_,])(?:[muµμ]V|(?i:k?Wm2|[hk]Pa|mbar|mmHg|inHg|deg[CFK]|[kM]Jm2|k?Whm2|kmh|mph|pct|mm)|mB|[°º] ?[CF]|%"
    r"|(?i:[kM]?(?:W|Wh|J)[/ _]c?m(?:\^?-?2|²|⁻²)(?:/d(?:ay|ia)?)?|k?m/[sh]))(?![^\s_,])"
)


def units_in(title: str) -> list[str]:
    """What in a title may be its unit, likeliest first. `Temp (°F) c:1`, `Pressure, kPa` and `Global_mV` have one."""
    if len(title) > _LONGEST_TITLE:
        return []
    bracketed = [match[1].strip() for match in _BRACKETS.finditer(title) if match.start()][::-1]
    rest = _BRACKETS.sub(" ", title)
    after_comma = [part.strip() for part in rest.split(",")[1:]]
    marked = [text for text in bracketed + after_comma if not _HEIGHT.fullmatch(text)]
    known = [text for text in marked if find_unit(text)]
    bare = [text.replace("_", "/") for text in _BARE_UNIT.findall(rest)]
    unknown = [text for text in marked if _UNKNOWN_UNIT.fullmatch(text) and not re.match(r"\d+ ?°", text)]
    # `(A)`, `(N)` and `(min)` are as often labels as units.
    return list(dict.fromkeys(sorted(known + unknown + bare, key=may_be_label)))


def may_be_label(unit: str) -> bool:
    return bool(re.fullmatch(r"(?i)[a-z]|min|in|na|nos|nós|rad|sec|UV", unit)) and unit != "uV"


def fitted(cells: Sequence[str], line: str, delimiter: str, width: int) -> list[str]:
    """Titles that hold the delimiter, joined again, if that gives one for each of the rows' cells."""
    for titles in _ways_to_join(line, delimiter):
        # Between commas, the rows may also leave out their last cells.
        if len(titles) == width or (delimiter == "," and width < len(titles) < len(cells)):
            return titles
    return list(cells)


def _ways_to_join(line: str, delimiter: str) -> Iterator[list[str]]:
    line = line.strip().removeprefix("#").strip()
    if delimiter == ",":
        yield re.split(r",(?! )", line.rstrip(","))
    elif delimiter.startswith(" "):
        yield re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*", line)
        yield re.split(r"\s{2,}|\t", line)


def above_each(upper: str, lower: str) -> list[str]:
    """For each word of the lower line, the words of the upper one that stand over it."""
    spans = [word.span() for word in re.finditer(r"\S+", lower.expandtabs())]
    found: list[list[str]] = [[] for _ in spans]
    for word in re.finditer(r"\S+", upper.expandtabs()):
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        found[overlaps.index(max(overlaps))].append(word[0])
    return [" ".join(words) for words in found]
