"""One worldwide grid of half-degree cells, so that maps of different networks can be added."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from detector.common.geo import Floats

CELL_DEG = 0.5
_ROWS, _COLUMNS = round(180 / CELL_DEG) + 1, round(360 / CELL_DEG)
CELL_COUNT = _ROWS * _COLUMNS

Cells = NDArray[np.intp]


def cell_at(latitude: ArrayLike, longitude: ArrayLike) -> Cells:
    """The number of the cell whose centre is nearest. Centres lie on multiples of CELL_DEG."""
    row = np.rint((np.asarray(latitude) + 90) / CELL_DEG).astype(np.intp)
    column = np.rint((np.asarray(longitude) + 180) / CELL_DEG).astype(np.intp) % _COLUMNS
    return np.asarray(row * _COLUMNS + column)


def centre_of(cells: ArrayLike) -> tuple[Floats, Floats]:
    """The latitude and longitude of each cell's centre."""
    row, column = np.divmod(np.asarray(cells, np.intp), _COLUMNS)
    return row * CELL_DEG - 90, column * CELL_DEG - 180


def relative_area(cells: ArrayLike) -> Floats:
    """Each cell's area as a share of that of a cell on the equator."""
    return np.asarray(np.cos(np.radians(centre_of(cells)[0])))
