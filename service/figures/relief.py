"""The picture of the sea floor, for maps. It shows trenches and ridges."""

from __future__ import annotations

from math import ceil, floor

import numpy as np
from numpy.typing import NDArray

from detector.common import relief

CREDIT = "Sea floor: NOAA ETOPO1"

Box = tuple[float, float, float, float]


def sea(west: float, east: float, south: float, north: float) -> tuple[NDArray[np.uint8], Box]:
    """The pixels that cover a box, from the north-west, and their own edges in the same order."""
    pixels = relief.pixels()
    per_degree = len(pixels) / 180
    columns = np.arange(floor((west + 180) * per_degree), ceil((east + 180) * per_degree))
    top, bottom = max(floor((90 - north) * per_degree), 0), ceil((90 - south) * per_degree)
    part = pixels[top:bottom].take(columns, axis=1, mode="wrap")
    left, right = (float(column) / per_degree - 180 for column in (columns[0], columns[-1] + 1))
    return part, (left, right, 90 - (top + len(part)) / per_degree, 90 - top / per_degree)
