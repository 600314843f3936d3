"""Compare an image's peaks with what chance gives, for its nodes and its records.

The sign of half of the records is reversed at random, and they are stacked again. This keeps their
amplitudes, but no real source adds up. A larger area has more nodes at which noise may stack high,
so the level is kept for rings around the epicentre. A peak's chance level is the highest power of
any such scramble around the peak's time, in its ring or in any ring inside it.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from detector.common.geo import Floats
from detector.conditioning.filtering import Singles
from vlfe_studies.backprojection.imaging import Image, Imager, Nodes, Scene

CREDIBLE = 1.05
"""A peak's stack must be this many times as high as chance: 1.5 times the power, at a root of 4."""

_SCRAMBLES = 10
_INNER_RING_NODES = 12
_AROUND_WINDOWS = 8


def over_chance(image: Image, imager: Imager, scene: Scene, nodes: Nodes, steps: Nodes) -> Floats:
    """Each peak's stack as a multiple of chance, before either is raised to the root's power.

    The peaks come strongest first. Most fall to the first scramble, so the other scrambles cover
    only the rings and times of those that are left, and of the strongest.
    """
    widths = np.hypot(*image.grid.offset_km.T) / (_INNER_RING_NODES * image.grid.spacing_km)
    rings = np.ceil(2 * np.log2(np.maximum(widths, 1))).astype(np.intp)
    reach = round(_AROUND_WINDOWS * image.window_s / (image.times_s[1] - image.times_s[0]))
    highest = np.full((rings.max() + 1, len(image.times_s)), 1e-30, np.float32)
    signs, left = _signs(len(scene.records)), np.ones(len(nodes), bool)
    for batch in (signs[:1], signs[1:]):
        wanted = rings <= rings[nodes[left]].max()
        count = min(steps[left].max() + reach + 1, len(image.times_s))
        for part, power in imager.restacked(image.method, wanted, count, batch):
            for ring in np.unique(rings[part]):
                own = highest[ring, :count]
                np.maximum(own, power[rings[part] == ring].max(axis=0) / image.peak, out=own)
        levels = ndimage.maximum_filter1d(np.maximum.accumulate(highest, axis=0), 2 * reach + 1)
        ratios = image.power[nodes, steps].astype(float) / levels[rings[nodes], steps]
        ratios **= 1 / (2 * scene.study.root)
        left = (ratios >= CREDIBLE) | (np.arange(len(nodes)) == 0)
    return np.asarray(ratios)


def _signs(stations: int) -> Singles:
    halves = np.where(np.arange(stations) % 2, 1, -1).astype(np.float32)
    return np.random.default_rng(0).permuted(np.tile(halves, (_SCRAMBLES, 1)), axis=1)
