"""Stations and arrays as the index tables that the kernels take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import KM_PER_DEGREE, Floats, axes, offset_km, rounded_arc_km, to_vector
from detector.common.stations import Array, Station, points_of


@dataclass(frozen=True, eq=False)
class Network:
    """`points` and `centres` are unit vectors; `members` indexes `stations` for each array."""

    stations: tuple[Station, ...]
    arrays: tuple[Array, ...]
    points: Floats
    centres: Floats
    members: tuple[NDArray[np.intp], ...]

    @cached_property
    def member_table(self) -> NDArray[np.intp]:
        """`members` as [array, place], padded with -1."""
        table = np.full((len(self.members), max(map(len, self.members))), -1)
        for row, members in zip(table, self.members, strict=True):
            row[: len(members)] = members
        return table

    @cached_property
    def frames(self) -> Floats:
        """[up east north, xyz, station]."""
        return np.stack([each.T for each in (self.points, *axes(self.points))]).copy()

    @classmethod
    def of(cls, stations: Sequence[Station], arrays: Sequence[Array]) -> Network:
        index = {station.id: i for i, station in enumerate(stations)}
        return cls(
            tuple(stations),
            tuple(arrays),
            points_of(stations),
            to_vector([a.latitude for a in arrays], [a.longitude for a in arrays]),
            tuple(np.array([index[name] for name in array.stations]) for array in arrays),
        )

    def layout_km(self, array: int) -> Floats:
        """East and north of an array's stations from its centre."""
        return offset_km(self.centres[array], self.points[self.members[array]])

    def surroundings(self, spacing_deg: float, margin_km: float, *, even: bool = False) -> Floats:
        """Nodes of a global grid within `margin_km` of an array's rim, as unit vectors.

        An `even` grid keeps its spacing in kilometres toward the poles.
        """
        reach_km = margin_km + np.array([array.aperture_km / 2 for array in self.arrays])
        latitudes = np.array([array.latitude for array in self.arrays])
        rows = []
        for latitude in np.arange(-(90 // spacing_deg), 90 / spacing_deg) * spacing_deg:
            near = np.abs(latitudes - latitude) * KM_PER_DEGREE <= reach_km
            if near.any():
                shrink = np.cos(np.radians(latitude)) if even else 1.0
                columns = max(1, round(360 / spacing_deg * shrink))
                row = to_vector(latitude, np.arange(columns) * 360 / columns)
                limit = np.cos(np.radians(reach_km[near] / KM_PER_DEGREE))
                rows.append(row[(row @ self.centres[near].T >= limit).any(axis=1)])
        return np.concatenate(rows)

    def distances_km(self, point: Floats) -> Floats:
        """From a point to each array's centre."""
        return rounded_arc_km(point, self.centres)
