"""Where, and down to which size, a catalogue lists every earthquake."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from detector.common.cells import cell_at, centre_of
from detector.common.geo import Floats, azimuth_deg, rounded_arc_km, to_vector

# South, north, west and east edges. West lies beyond east over the date line.
Box = tuple[float, float, float, float]
Shortfall = Literal["area", "magnitude"]

# A list with fewer sized rows than this says nothing of its own area, floor or holes.
FEWEST_ROWS = 20

# A place is inside a list's area if this many rows lie near it, or if rows lie all around it.
_ROWS_NEAR, _NEAR_KM, _AROUND_KM = 5, 150.0, 500.0
# Latitude and longitude around JMA's network: Japan's islands and the trenches off them, from the
# southern Kurils to the Bonins and Yonaguni. Korea and Taiwan lie outside.
_JAPAN = (
    *((22.5, 122.3), (25.5, 122.3), (29.0, 126.0), (33.0, 127.8), (34.7, 129.0), (37.0, 131.5)),
    *((42.0, 137.0), (46.2, 140.0), (46.2, 150.0), (42.5, 150.0), (36.0, 145.5), (25.0, 145.0)),
    *((25.0, 139.0), (28.0, 137.0), (22.5, 131.0)),
)


@dataclass(frozen=True)
class Scope:
    """What is known or declared of a list. By default it is complete everywhere, at every size.

    An `area` or `min_magnitude` of "inferred" is judged from `cells`, which hold the number and the
    median magnitude of the rows in each cell of `detector.common.cells`. The median serves as the
    floor, since it lies about 0.3 above the true one. `lost_rows` could not be read.
    """

    area: Literal["everywhere", "japan", "inferred"] | Box = "everywhere"
    min_magnitude: float | Literal["inferred"] | None = None
    cells: tuple[tuple[int, int, float], ...] = ()
    lost_rows: int = 0

    def shortfall(self, latitude: float, longitude: float, magnitude: float) -> Shortfall | None:
        """Why an earthquake of this size at this place might be missing, if it might."""
        floor = self.min_magnitude
        if "inferred" in (self.area, floor):
            local = self._floor_in(int(cell_at(latitude, longitude)))
            if local is None and self.area == "inferred":
                return "area"
            if floor == "inferred":
                floor = self.overall_floor if local is None else local
        if not self._holds(latitude, longitude):
            return "area"
        assert floor != "inferred"
        return "magnitude" if floor is not None and floor > round(magnitude, 2) else None

    @cached_property
    def overall_floor(self) -> float:
        """The inferred floor of the list as a whole. It is infinite if there are too few rows."""
        _, counts, medians = self._columns
        return _median(medians, counts) if counts.sum() >= FEWEST_ROWS else np.inf

    def _holds(self, latitude: float, longitude: float) -> bool:
        if isinstance(self.area, str):
            return self.area != "japan" or _is_inside(_JAPAN, latitude, longitude)
        south, north, west, east = self.area
        between = east - west >= 360 or (longitude - west) % 360 <= (east - west) % 360
        return south <= latitude <= north and between

    def _floor_in(self, cell: int) -> float | None:
        if cell not in self._floors:
            self._floors[cell] = self._floor_around(*map(float, centre_of(cell)))
        return self._floors[cell]

    def _floor_around(self, latitude: float, longitude: float) -> float | None:
        """The floor of the rows nearby, or else of the worst quadrant. None if it lies outside."""
        cells, counts, medians = self._columns
        if counts.sum() < FEWEST_ROWS:
            return None
        places = centre_of(cells)
        km = rounded_arc_km(to_vector(latitude, longitude), to_vector(*places))
        if counts[near := km <= _NEAR_KM].sum() >= _ROWS_NEAR:
            return _median(medians[near], counts[near])
        quadrant = np.round(azimuth_deg(latitude, longitude, *places), 3) % 360 // 90
        sides = [(km <= _AROUND_KM) & (quadrant == side) for side in range(4)]
        if not all(side.any() for side in sides):
            return None
        return max(_median(medians[side], counts[side]) for side in sides)

    @cached_property
    def _columns(self) -> Floats:
        return np.array(self.cells, float).reshape(-1, 3).T

    @cached_property
    def _floors(self) -> dict[int, float | None]:
        return {}

    def with_cells_of(self, earlier: Scope) -> Scope:
        """Keep the earlier cells where a source that shows only recent rows now has few."""
        cells = {cell[0]: cell for cell in earlier.cells}
        for cell in self.cells:
            if cell[0] not in cells or cell[1] >= min(cells[cell[0]][1], _ROWS_NEAR):
                cells[cell[0]] = cell
        inferred = "inferred" in (self.area, self.min_magnitude)
        kept = tuple(sorted(cells.values())) if inferred else ()
        return Scope(self.area, self.min_magnitude, kept, self.lost_rows)


def summarise_cells(
    rows: Sequence[tuple[float, float, float]],
) -> tuple[tuple[int, int, float], ...]:
    """`Scope.cells` of rows that give latitude, longitude and magnitude."""
    latitudes, longitudes, magnitudes = np.array(rows, float).reshape(-1, 3).T
    cells = cell_at(latitudes, longitudes)
    order = np.lexsort((magnitudes, cells))
    held, firsts, counts = np.unique(cells[order], return_index=True, return_counts=True)
    medians = magnitudes[order][firsts + counts // 2].round(1)
    return tuple(zip(held.tolist(), counts.tolist(), medians.tolist(), strict=True))


def _median(values: Floats, counts: Floats) -> float:
    order = np.argsort(values, kind="stable")
    return float(values[order][np.searchsorted(counts[order].cumsum(), counts.sum() / 2, "right")])


def _is_inside(outline: Sequence[tuple[float, float]], latitude: float, longitude: float) -> bool:
    """A line eastward from a point inside crosses the outline an odd number of times."""
    crossings = sum(
        (y1 > latitude) != (y2 > latitude)
        and longitude < x1 + (latitude - y1) * (x2 - x1) / (y2 - y1)
        for (y1, x1), (y2, x2) in zip(outline, (*outline[1:], outline[0]), strict=True)
    )
    return crossings % 2 == 1
