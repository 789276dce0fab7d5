"""Sky classes by clearness index."""

from dataclasses import dataclass

import numpy as np

from stationd.messages import N_
from stationd.radiometry.arrays import Array, Integers


@dataclass(frozen=True)
class Scheme:
    names: tuple[str, ...]
    """The classes, darkest first."""
    edges: tuple[float, ...]
    edge_above: tuple[bool, ...]
    """For each edge, whether it belongs to the class above it."""
    source: str


_THREE = ("overcast", "partly_cloudy", "clear")

SCHEMES = {
    "iqbal": Scheme(_THREE, (0.3, 0.7), (False, False), N_("Iqbal (1983), as used by Victoria (2008)")),
    "liu_jordan": Scheme(_THREE, (0.3, 0.65), (False, False), N_("Liu and Jordan (1960)")),
    "escobedo": Scheme(
        ("overcast", "partly_cloudy", "partly_clear", "clear"),
        (0.35, 0.55, 0.65),
        (True, True, True),
        N_("Escobedo et al. (2009), as used by Dal Pai et al. (2014)"),
    ),
    "lima": Scheme(_THREE, (0.25, 0.5), (True, False), N_("Lima (1995), for days")),
}


def sky_class(kt: Array, scheme: str) -> Integers:
    """Each sample's index into `SCHEMES[scheme].names`; -1 where Kt is NaN."""
    classes = np.where(np.isnan(kt), -1, 0)
    for edge, above in zip(SCHEMES[scheme].edges, SCHEMES[scheme].edge_above, strict=True):
        classes += kt >= edge if above else kt > edge
    return classes
