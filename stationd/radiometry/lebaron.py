"""The shadow-band correction of LeBaron, Michalsky and Perez (1990), Solar Energy 44, 249-256."""

from collections.abc import Sequence

import numpy as np

from stationd.radiometry.arrays import Array, ratio
from stationd.radiometry.atmosphere import air_mass
from stationd.radiometry.sun import Sun

# A paragraph per zenith bin, a line per bin of the ring's factor, a group per bin of ε, a number per bin of Δ.
_PUBLISHED = """
    1.051 1.051 1.051 1.051   1.051 1.051 1.051 1.051   1.051 1.051 1.051 1.051   1.051 1.051 1.051 1.051
    1.082 1.082 1.082 1.082   1.082 1.082 1.082 1.082   1.082 1.082 1.082 1.082   1.082 1.082 1.082 1.082
    1.117 1.117 1.117 1.117   1.117 1.117 1.117 1.117   1.117 1.117 1.117 1.117   1.117 1.117 1.117 1.117
    1.173 1.176 1.182 1.191   1.248 1.211 1.221 1.238   1.156 1.237 1.238 1.232   1.181 1.217 1.156 1.156

    1.051 1.051 1.051 1.051   1.051 1.051 1.051 1.051   1.051 1.051 1.051 1.051   1.051 1.051 1.051 1.051
    1.104 1.095 1.082 1.105   1.082 1.082 1.171 1.148   1.082 1.082 1.160 1.206   1.082 1.082 1.082 1.082
    1.115 1.130 1.128 1.143   1.117 1.186 1.180 1.195   1.117 1.203 1.207 1.210   0.990 1.120 1.117 1.117
    1.163 1.162 1.159 1.168   1.184 1.194 1.213 1.230   1.156 1.212 1.230 1.238   1.104 1.180 1.156 1.156

    1.069 1.073 1.076 1.085   1.161 1.086 1.135 1.132   1.051 1.080 1.169 1.144   1.015 1.182 1.051 1.051
    1.082 1.089 1.088 1.093   1.161 1.130 1.148 1.160   1.082 1.195 1.191 1.178   1.016 1.115 1.082 1.082
    1.119 1.115 1.131 1.117   1.147 1.168 1.176 1.183   1.117 1.211 1.193 1.226   0.946 1.081 1.117 1.117
    1.140 1.142 1.129 1.156   1.168 1.177 1.197 1.210   1.156 1.185 1.210 1.216   1.027 1.111 1.156 1.156

    1.047 1.058 1.060 1.069   1.076 1.074 1.092 1.118   1.187 1.140 1.150 1.117   0.925 1.057 1.089 1.024
    1.063 1.076 1.085 1.082   1.078 1.102 1.119 1.116   1.167 1.098 1.133 1.155   0.967 1.119 1.194 1.025
    1.074 1.117 1.103 1.117   1.104 1.118 1.143 1.150   1.139 1.191 1.180 1.178   0.977 1.133 1.216 1.162
    1.030 1.156 1.156 1.156   1.146 1.174 1.182 1.185   1.191 1.181 1.156 1.167   1.150 1.033 1.064 1.142
"""
FACTORS = tuple(float(factor) for factor in _PUBLISHED.split())

_EDGES = np.array([np.radians([35, 50, 60]), (1.068, 1.100, 1.132), (1.253, 2.134, 5.980), (0.120, 0.200, 0.300)])


def sky_indices(ghi: Array, band: Array, sun: Sun) -> tuple[Array, Array]:
    """Sky clearness ε and brightness Δ from the band's uncorrected reading. ε is NaN without sun or diffuse light."""
    beam = ratio(ghi - band, sun.cos_zenith)
    return ratio(band + beam, band), band * air_mass(sun.zenith) / sun.normal


def lebaron_factor(
    zenith: Array, geometric: Array, epsilon: Array, delta: Array, factors: Sequence[float] = FACTORS
) -> Array:
    """The factor that takes the place of the ring's geometric one; NaN where an index is. The zenith is in radians."""
    indices = zenith, geometric, epsilon, delta
    bins = tuple(np.searchsorted(edges, index, side="right") for edges, index in zip(_EDGES, indices, strict=True))
    return np.where(np.isnan(indices).any(axis=0), np.nan, np.reshape(factors, (4, 4, 4, 4))[bins])
