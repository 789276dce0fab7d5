"""Which channels play which part in a study, where the user does not say."""

from collections import Counter
from collections.abc import Iterable, Sequence

from stationd.config import Station
from stationd.errors import UsageError
from stationd.messages import _
from stationd.processing.links import with_needs
from stationd.studies.variants import with_channel
from stationd.studies.wording import both, either

COMPONENT_DIFFERENCE = "G - B cos Z"
"""The name of the diffuse reference that comes from global and direct."""


def made_from(station: Station, name: str, other: str) -> bool:
    """Whether a channel is the other one, or has its values in a derivation or a correction."""
    return other in with_needs(station, [name])


def channels_of(station: Station, quantity: str, apart_from: str | None = None) -> list[str]:
    """Measured ones first, and the primary first among those. None of them is made from `apart_from`."""
    found = [
        channel
        for channel in station.channels.values()
        if channel.quantity == quantity
        and not channel.is_clear_sky
        and not (apart_from and made_from(station, channel.name, apart_from))
    ]
    return [channel.name for channel in sorted(found, key=lambda c: (bool(c.derive), not c.primary))]


def best(station: Station, quantity: str, apart_from: str | None = None) -> str | None:
    return next(iter(channels_of(station, quantity, apart_from)), None)


def checked(station: Station, name: str, option: str, quantities: Sequence[str]) -> str:
    if (quantity := station.channel(name).quantity) not in quantities:
        raise UsageError(
            _(
                "{option}: {name} measures {quantity}. Name a channel of {wanted}",
                option=option,
                name=name,
                quantity=quantity,
                wanted=either(quantities),
            )
        )
    if station.channels[name].is_clear_sky:
        raise _no_measurement(option, name)
    return name


def required(station: Station, name: str | None, option: str, quantity: str) -> str:
    """The named channel, or else the station's best of this quantity."""
    if chosen := name or best(station, quantity):
        return checked(station, chosen, option, [quantity])
    if quantity == "sunshine":
        raise UsageError(
            _(
                "this needs a channel with `quantity: sunshine`, and {file} has none. "
                "With a dni channel, add one with `{entry}`",
                file=station.path.name,
                entry="derive: {method: sunshine}",
            )
        )
    raise UsageError(
        _(
            "this needs a channel with `quantity: {quantity}`, and {file} has none",
            quantity=quantity,
            file=station.path.name,
        )
    )


def _no_measurement(option: str, name: str) -> UsageError:
    return UsageError(
        _("{option}: {name} is a model of a clear sky, and measures nothing. Name a sensor", option=option, name=name)
    )


def only(names: Sequence[str], option: str, what: str) -> str:
    if len(names) == 1:
        return names[0]
    if names:
        raise UsageError(
            _("{names} could each be {what}. Name it with {option}", names=both(names), what=what, option=option)
        )
    raise UsageError(_("no channel looks like {what}. Name it with {option}", what=what, option=option))


def sky_channel(station: Station, channel: str, reference: str) -> str | None:
    """The global irradiance that tells the state of the sky."""
    if station.channels[reference].quantity == "ghi":
        return reference
    return best(station, "ghi", channel) or best(station, "ghi")


def with_reference(station: Station, channel: str, reference: str | None) -> tuple[Station, str]:
    """A reference for the channel, and a station that has it.

    For diffuse it is G - B cos Z where both are measured; otherwise the one other sensor of that quantity.
    """
    quantity = station.channel(channel).quantity
    if reference is not None:
        if station.channel(reference).name == channel:
            raise UsageError(
                _("--reference: {channel} cannot be its own reference. Name another channel", channel=channel)
            )
        if station.channels[reference].is_clear_sky:
            raise _no_measurement("--reference", reference)
        return station, reference
    ghi, dni = best(station, "ghi", channel), best(station, "dni", channel)
    if quantity == "dhi" and ghi and dni and not (station.channels[ghi].derive or station.channels[dni].derive):
        entry = {"quantity": "dhi", "derive": {"method": "difference", "ghi": ghi, "dni": dni}}
        return with_channel(station, COMPONENT_DIFFERENCE, entry), COMPONENT_DIFFERENCE
    others = [name for name in channels_of(station, quantity, channel) if not station.channels[name].derive]
    if not others and quantity == "dhi":
        raise UsageError(
            _(
                "{channel} has no reference: that takes another sensor of dhi, or measured ghi and dni. "
                "See --reference",
                channel=channel,
            )
        )
    if not others:
        raise UsageError(
            _(
                "{channel} has no reference: that takes another sensor of {quantity}. See --reference",
                channel=channel,
                quantity=quantity,
            )
        )
    primary = [name for name in others if station.channels[name].primary]
    return station, only(primary or others, "--reference", _("the reference for {channel}", channel=channel))


def cautions(station: Station, channel: str, reference: str, flagged: Counter[str]) -> list[str]:
    """Why a reference is no sound and independent measurement. `flagged` counts its flags and its `samples`."""
    notes: list[str] = []
    if made_from(station, reference, channel):
        notes.append(
            _(
                "{reference} is computed from {channel}, so it is not independent of it",
                reference=reference,
                channel=channel,
            )
        )
    if flagged["estimated"]:
        notes.append(
            _(
                "{count:,} values of {reference} are estimated by a model, not measured",
                count=flagged["estimated"],
                reference=reference,
            )
        )
    # A primary channel takes part in the closure test, so there a failure may be the very error under study.
    closure = () if station.channels[channel].primary else ("closure",)
    return notes + often_flagged(reference, flagged, ("clock", "uncorrected", *closure))


def often_flagged(name: str, flagged: Counter[str], flags: Iterable[str]) -> list[str]:
    return [
        _(
            "{share:.0%} of the values of {name} are flagged {flag}: --exclude {flag} leaves them out",
            share=share,
            name=name,
            flag=flag,
        )
        for flag in flags
        if (share := flagged[flag] / max(flagged["samples"], 1)) > 0.02
    ]
