"""Estimate the power that an image reaches by chance, given its nodes and its records.

The sign of half of the records is reversed at random, and they are stacked again. This keeps their
amplitudes, but no real source adds up. A larger area has more nodes at which noise may stack high,
so the level is kept for rings around the epicentre. The level of a ring is the highest power in it
or in any ring inside it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from detector.conditioning.filtering import Singles
from vlfe_studies.backprojection.grid import Grid

_INNER_RING_NODES = 12


class Chance:
    def __init__(self, grid: Grid, steps: int, stations: int) -> None:
        widths = np.hypot(*grid.offset_km.T) / (_INNER_RING_NODES * grid.spacing_km)
        self._rings = np.ceil(2 * np.log2(np.maximum(widths, 1))).astype(np.intp)
        self._highest = np.zeros((self._rings.max() + 1, steps), np.float32)
        self._halves = np.where(np.arange(stations) % 2, 1, -1).astype(np.float32)
        self._random = np.random.default_rng(0)

    def signs(self) -> Singles:
        return self._random.permutation(self._halves)

    def add(self, nodes: slice, power: Singles) -> None:
        """Record the `power` that these nodes reached with the records multiplied by `signs`."""
        rings = self._rings[nodes]
        for ring in np.unique(rings):
            self._highest[ring] = np.maximum(self._highest[ring], power[rings == ring].max(axis=0))

    def scale(self, factor: float) -> None:
        self._highest *= factor

    def level(self, nodes: NDArray[np.intp], steps: NDArray[np.intp], reach: int) -> Singles:
        """The highest chance power within `reach` time steps, in each node's ring or inside it."""
        nearer = np.maximum.accumulate(self._highest, axis=0)
        return np.asarray(
            ndimage.maximum_filter1d(nearer, 2 * reach + 1)[self._rings[nodes], steps]
        )
