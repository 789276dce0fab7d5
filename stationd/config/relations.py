"""Checks what concerns several channels at once."""

from collections.abc import Mapping

from stationd.config.model import Channel
from stationd.config.problems import Report
from stationd.messages import _

LONGEST_CHAIN = 20
"""How many channels may stand in a row, each made from the one before it."""


def check_relations(channels: Mapping[str, Channel], order: tuple[str, ...], report: Report) -> None:
    ordered = [channels[name] for name in order if name in channels]
    _names(channels, report)
    _scales(ordered, report)
    _chains(ordered, report)
    _nights(ordered, report)


def _names(channels: Mapping[str, Channel], report: Report) -> None:
    heirs: dict[str, str] = {}
    for name, channel in channels.items():
        where = ("channels", name)
        if name == "time" or (name.endswith("_flags") and name.removesuffix("_flags") in channels):
            report.error(where, _("exports already have a column of this name. Rename the channel"))
        for old in channel.was:
            if old == name:
                report.error((*where, "was"), _("this is its present name. Write the name that it had before"))
            elif heirs.setdefault(old, name) != name:
                report.error(
                    (*where, "was"),
                    _(
                        "{other} has `was: {old}` too, and a history can go to one channel only. "
                        "Remove the one that is wrong, or that belongs to an earlier rename",
                        other=heirs[old],
                        old=old,
                    ),
                )


def _scales(ordered: list[Channel], report: Report) -> None:
    scaled: set[str] = set()
    for channel in ordered:
        from_scaled = scaled.intersection(channel.needs)
        if from_scaled and not channel.derive:
            message = _("a correction cannot use {name}, which is derived on a `scale`", name=min(from_scaled))
            report.error(("channels", channel.name), message)
        if from_scaled or (channel.derive and channel.derive.scale):
            scaled.add(channel.name)


def _chains(ordered: list[Channel], report: Report) -> None:
    depth: dict[str, int] = {}
    for channel in ordered:
        depth[channel.name] = max((depth.get(other, 0) + 1 for other in channel.needs), default=0)
        if depth[channel.name] == LONGEST_CHAIN + 1:
            message = _(
                "this ends a chain of more than {limit} channels, each made from the one before it. "
                "The limit is {limit}: make it from channels that are nearer to the measured ones",
                limit=LONGEST_CHAIN,
            )
            report.error(("channels", channel.name), message)


def _nights(ordered: list[Channel], report: Report) -> None:
    """One channel's night must not wait for another's, or a reading could change the values of many days."""
    learnt: set[str] = set()
    for channel in ordered:
        waits = False
        for step in channel.steps:
            waits = waits or not learnt.isdisjoint(step.inputs.values())
            if step.settings.learns and channel.derive:
                message = _("night_offset belongs on the measured channels that this one is made from")
                report.error(("channels", channel.name, "corrections"), message)
            elif step.settings.learns and waits:
                message = _("put night_offset first in the list: the other corrections work on what it leaves")
                report.error(("channels", channel.name, "corrections"), message)
        if waits or any(step.settings.learns for step in channel.steps):
            learnt.add(channel.name)
