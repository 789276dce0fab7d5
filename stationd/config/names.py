"""Follows channels from one version of the station file to the next: their names, and their instruments."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, Self

from stationd.methods import CHANNEL_SETTINGS

Was = Mapping[str, Sequence[str]]
"""Each channel's earlier names, as `was:` gives them."""
Renames = dict[str, str]
"""New names by old name. They take effect together, so two channels can swap."""

REWRITTEN = "rewritten"
"""Marks a recipe that stationd gave newer names. It is no version of the file, so it tells nothing of renames."""


@dataclass(frozen=True)
class Layout:
    """The channels of one version of the file."""

    wiring: Mapping[str, tuple[str | None, str]]
    """Each one's instrument and input."""
    was: Was
    rewritten: bool = False

    @classmethod
    def of(cls, recipe: str) -> Self:
        tree = json.loads(recipe)
        channels = tree.get("channels", {})
        wiring = {name: (entry.get("instrument"), str(entry.get("input"))) for name, entry in channels.items()}
        was = {name: _listed(entry["was"]) for name, entry in channels.items() if entry.get("was")}
        return cls(wiring, was, REWRITTEN in tree)


def renames(earlier: Was, was: Was, names: Collection[str]) -> Renames:
    """What a file with these `names` and this `was` asks for, beyond what an earlier one did."""
    found = {}
    for new, olds in was.items():
        for old in (old for old in olds if old not in earlier.get(new, ())):
            # A channel that is renamed again may keep the `was:` of its first rename.
            heirs = (name for name, theirs in earlier.items() if old in theirs and name not in names)
            found[next(heirs, old)] = new
    return found


def renamed(names: Iterable[str], moves: Renames) -> Renames:
    """Each name's new one. Of two that would become one, the second keeps its own, so that none is lost."""
    found = {name: name for name in names}
    taken = found.keys() - moves.keys()
    for name in found:
        if name in moves and moves[name] not in taken:
            found[name] = moves[name]
            taken.add(moves[name])
    return found


@dataclass(frozen=True)
class Naming:
    """How the names in a database relate to those of one station file, which may be newer or older than it."""

    pending: Renames = field(default_factory=dict)
    """What the file asks for and no writer has done yet."""
    since: Renames = field(default_factory=dict)
    """The file's names that a newer file has changed, with the names that the database has for them."""
    refused: Renames = field(default_factory=dict)
    """What the file asks for in vain, because both channels have a history and both go on."""
    apart: frozenset[frozenset[str]] = frozenset()
    """Pairs of channels that share an instrument now, but did not always."""
    steps: Sequence[tuple[Layout, Renames]] = ()
    """Each stored version of the file, oldest first, with the renames that it brought."""

    def own(self, stored: str) -> str:
        """What the file calls a channel of the database."""
        for own, name in self.since.items():
            if name == stored:
                return own
        return f"{stored} (new)" if stored in self.since else self.pending.get(stored, stored)

    def owns(self, stored: Collection[str]) -> Renames:
        """As `own`, for channels that must keep a name each."""
        return renamed(stored, {name: own for name in stored if (own := self.own(name)) != name})

    def stored(self, own: str) -> str:
        """What the database calls a channel of the file. For writers, which leave nothing pending."""
        return self.since.get(own, own)

    def present(self, layout: Layout) -> Renames:
        """What the file calls the channels of a stored version."""
        stored = _carried(layout, self.steps)
        own = self.owns(stored.values())
        return {name: own[stored[name]] for name in stored}

    def recipe(self, recipe: str) -> str:
        """A stored recipe, with the file's names for its channels."""
        if not (self.pending or any(moves for _layout, moves in self.steps)):
            return recipe
        moves = {old: new for old, new in self.present(Layout.of(recipe)).items() if old != new}
        return _rewritten(recipe, moves) if moves else recipe


def naming_of(stored: Iterable[Layout], own: Layout) -> Naming:
    """`stored` are the versions of the file that have written to the database, oldest first."""
    steps: list[tuple[Layout, Renames]] = []
    known: set[str] = set()
    former: Renames = {}
    refused: Renames = {}
    earlier: Was = {}
    for layout in stored:
        if all(layout != other for other, _moves in steps):
            moves, in_vain = ({}, {}) if layout.rewritten else _next_moves(layout, earlier, known, former)
            refused = in_vain if layout == own else refused
            steps.append((layout, moves))
            known = {moves.get(name, name) for name in known}.union(layout.wiring)
            former = {old: moves.get(name, name) for old, name in former.items()} | moves
            earlier = earlier if layout.rewritten else layout.was
    if any(layout == own for layout, _moves in steps):
        since = {name: stored for name, stored in _carried(own, steps).items() if name != stored}
        naming = Naming(since=since, refused=refused, steps=steps)
    else:
        pending, refused = _next_moves(own, earlier, known, former)
        naming = Naming(pending, refused=refused, steps=steps)
    return replace(naming, apart=_apart(naming, own))


def _next_moves(layout: Layout, earlier: Was, known: set[str], former: Renames) -> tuple[Renames, Renames]:
    """The renames that a new version brings, and those that it asks for in vain."""
    names = layout.wiring
    # A channel that gets an earlier name back goes on with its history.
    asked = {former[name]: name for name in names if name not in known and former.get(name, name) not in names}
    for old, new in renames(earlier, layout.was, names).items():
        if old not in known and former.get(old, new) not in names:
            old = former[old]
        asked[old] = new
    refused = {old: new for old, new in asked.items() if old in names and new in known and new not in asked}
    return {old: new for old, new in asked.items() if old not in refused}, refused


def _carried(layout: Layout, steps: Sequence[tuple[Layout, Renames]]) -> Renames:
    """A version's names, taken through the renames that came after it."""
    names, later = {name: name for name in layout.wiring}, False
    for other, moves in steps:
        if later and moves:
            step = renamed(names.values(), moves)
            names = {name: step[now] for name, now in names.items()}
        later = later or other == layout
    return names


def _apart(naming: Naming, own: Layout) -> frozenset[frozenset[str]]:
    found: set[frozenset[str]] = set()
    for layout, _moves in naming.steps:
        names = naming.present(layout)
        then = {names[name]: wired[0] for name, wired in layout.wiring.items() if names[name] in own.wiring}
        if any(instrument != own.wiring[name][0] for name, instrument in then.items()):
            together = (pair for pair in combinations(then, 2) if own.wiring[pair[0]][0] == own.wiring[pair[1]][0])
            found.update(frozenset(pair) for pair in together if then[pair[0]] != then[pair[1]])
    return frozenset(found)


def _rewritten(recipe: str, moves: Renames) -> str:
    tree = json.loads(recipe) | {REWRITTEN: True}
    tree["channels"] = {moves.get(name, name): entry for name, entry in tree["channels"].items()}
    for entry in tree["channels"].values():
        entry.pop("was", None)
        for step in (*_listed(entry.get("corrections")), entry.get("derive")):
            for key in CHANNEL_SETTINGS.intersection(step if isinstance(step, dict) else ()):
                step[key] = moves.get(step[key], step[key])
    for exclusion in (*_listed(tree.get("exclusions")), *_listed(tree.get("logbook"))):
        if "channels" in exclusion:
            exclusion["channels"] = [moves.get(name, name) for name in _listed(exclusion["channels"])]
    return json.dumps(tree, ensure_ascii=False)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]
