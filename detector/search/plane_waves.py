"""The grid of plane waves that stand for distant sources, and how well each direction fits."""

from __future__ import annotations

import numpy as np

from detector.common.geo import Floats
from detector.results import STEEP_S_KM, PlaneWaveFit

# The slowest waves of the band cross a continent at 2.4 km/s.
MAX_SLOWNESS_S_KM = 0.42
MOST_STEPS = 24

_SECTORS = 36


def slowness_axis(steps: int = MOST_STEPS) -> Floats:
    """One axis of a square grid of slownesses in s/km, with this many steps either side of zero."""
    return np.linspace(-MAX_SLOWNESS_S_KM, MAX_SLOWNESS_S_KM, 2 * steps + 1)


def plane_wave_fit(axis: Floats, shares: Floats) -> PlaneWaveFit:
    """Summarise the shares of energy that plane waves explain, given by [east, north] slowness."""
    east, north = np.meshgrid(axis, axis, indexing="ij")
    slowness = np.hypot(east, north).round(6)
    sectors = np.rint((np.arctan2(-east, -north) / (2 * np.pi) * _SECTORS).round(6)).astype(int)
    surface, best = (slowness >= STEEP_S_KM) & (slowness <= MAX_SLOWNESS_S_KM), np.zeros(_SECTORS)
    np.maximum.at(best, sectors[surface] % _SECTORS, shares[surface])
    steep = float(shares[slowness < STEEP_S_KM].max(initial=0))
    return PlaneWaveFit(tuple(best.round(7).tolist()), round(steep, 7))
