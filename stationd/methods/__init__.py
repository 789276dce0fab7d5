"""The corrections and derivations that a station file can name. Importing a module registers its methods."""

from stationd.methods import algebra, anisotropy, components, estimates, rings, silicon  # noqa: F401
from stationd.methods.base import CORRECTIONS, DERIVATIONS, Context, Method, Needs, Outcome, Settings
from stationd.methods.listing import catalog

__all__ = ["CORRECTIONS", "DERIVATIONS", "Context", "Method", "Needs", "Outcome", "Settings", "catalog"]
