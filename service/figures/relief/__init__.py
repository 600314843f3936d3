"""A picture of the sea floor, for maps. It shows trenches and ridges, and gives no depths.

`sea.jpg` is grey and covers the world in plain latitude and longitude, from 180 W. Land and shallow
water are white, so it only shades a map. The dashboard reads the same file.
"""

from __future__ import annotations

from functools import cache
from math import ceil, floor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

FILE = Path(__file__).with_name("sea.jpg")
CREDIT = "Sea floor: NOAA ETOPO1"

Box = tuple[float, float, float, float]


def sea(west: float, east: float, south: float, north: float) -> tuple[NDArray[np.uint8], Box]:
    """The pixels that cover a box, from the north-west, and their own edges in the same order."""
    pixels = _pixels()
    per_degree = len(pixels) / 180
    columns = np.arange(floor((west + 180) * per_degree), ceil((east + 180) * per_degree))
    top, bottom = max(floor((90 - north) * per_degree), 0), ceil((90 - south) * per_degree)
    part = pixels[top:bottom].take(columns, axis=1, mode="wrap")
    left, right = (float(column) / per_degree - 180 for column in (columns[0], columns[-1] + 1))
    return part, (left, right, 90 - (top + len(part)) / per_degree, 90 - top / per_degree)


@cache
def _pixels() -> NDArray[np.uint8]:
    from matplotlib.image import imread

    return np.asarray(imread(FILE), np.uint8)
