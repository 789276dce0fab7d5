"""The corrections and derivations that a station file can name. Importing a module registers its methods."""

from stationd.methods import algebra, anisotropy, clearsky, components, estimates, rings, silicon, thermal  # noqa: F401
from stationd.methods.base import CORRECTIONS, DERIVATIONS, Context, Method, Needs, Outcome, Settings
from stationd.methods.listing import catalog

CHANNEL_SETTINGS = frozenset(("ghi", "dhi", "dni", "temperature", "pressure", "sunshine", "dome", "longwave", "net"))
"""The settings that name a channel."""

__all__ = [
    "CHANNEL_SETTINGS",
    "CORRECTIONS",
    "DERIVATIONS",
    "Context",
    "Method",
    "Needs",
    "Outcome",
    "Settings",
    "catalog",
]
