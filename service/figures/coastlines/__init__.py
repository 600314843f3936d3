"""The world's land, for maps: Natural Earth at 1:10 million, which is in the public domain.

`land.json.gz` is `{"per_degree": N, "rings": [[x, y, dx, dy, ...], ...]}`, in whole Nths of a
degree. Land runs anticlockwise and lakes clockwise. Longitudes are continuous along a ring, so one
that crosses the date line passes 180 or -180. The dashboard reads the same file.
"""

from __future__ import annotations

import gzip
import json
from collections.abc import Iterator
from functools import cache
from math import ceil, floor
from pathlib import Path

import numpy as np

from detector.common.geo import Floats

FILE = Path(__file__).with_name("land.json.gz")
CREDIT = "Coastlines: Natural Earth"


def land(west: float, east: float, south: float, north: float) -> Iterator[Floats]:
    """Rings of longitude and latitude, cut to a box whose longitudes may pass 180 or -180."""
    for ring, (left, bottom), (right, top) in _rings():
        if top > south and bottom < north:
            for turn in range(ceil((west - right) / 360), floor((east - left) / 360) + 1):
                shifted = ring + np.array([360 * turn, 0])
                yield _corners(np.clip(shifted, (west, south), (east, north)))


def _corners(ring: Floats) -> Floats:
    """Drop the points that clipping left in a line on the box's edge, as they would bloat a PDF."""
    ring = ring[np.diff(ring, axis=0, prepend=np.nan).any(axis=1)]
    straight = (ring == np.roll(ring, 1, axis=0)) & (ring == np.roll(ring, -1, axis=0))
    keep = ~straight.any(axis=1)
    keep[[0, -1]] = True
    return np.asarray(ring[keep])


@cache
def _rings() -> list[tuple[Floats, list[float], list[float]]]:
    """Each ring, with its south-west and north-east bounds."""
    stored = json.loads(gzip.decompress(FILE.read_bytes()))
    rings = [np.reshape(r, (-1, 2)).cumsum(axis=0) / stored["per_degree"] for r in stored["rings"]]
    return [(ring, ring.min(axis=0).tolist(), ring.max(axis=0).tolist()) for ring in rings]
