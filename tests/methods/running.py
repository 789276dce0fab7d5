"""Run a method as a station file would name it."""

import numpy as np

from stationd.methods import CORRECTIONS, DERIVATIONS, Context
from stationd.radiometry.sun import Site, Sun

SITE = Site(-22.85, -48.45, 0)


def sun_at_zenith(degrees):
    """Instants of an equinox on which S is 1367 W/m²."""
    zenith = np.radians(np.array(degrees, float))
    zero, cosine = np.zeros_like(zenith), np.cos(zenith)
    return Sun(zenith, zero, zero, cosine, zero + 1367, 1367 * np.maximum(cosine, 0), zero, zero.astype(int), zero)


def run(method, settings, sun, value=None, *, site=SITE, quantity="dhi", step=60, **channels):
    """The method gets only the channels that it asks for."""
    entry = (DERIVATIONS if value is None else CORRECTIONS)[method]
    parsed = entry.settings.model_validate(settings)

    def spread(values):
        return np.zeros(sun.zenith.shape) + values

    needs = parsed.needs(quantity)
    inputs = {name: spread(channels[name]) for name, need in needs.items() if name in channels or not need.optional}
    month = sun.time.astype(np.int64).astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    context = Context(site, sun, quantity, sun.span, np.where(sun.span > 0, sun.span, step), month, inputs)
    return entry.apply(parsed, context) if value is None else entry.apply(spread(value), parsed, context)
