"""Stations and arrays as the index tables that the kernels take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats, axes, offset_km, rounded_arc_km
from detector.common.stations import Array, Station, points_of


@dataclass(frozen=True, eq=False)
class Network:
    """Stations, and their arrays if the method forms any.

    `points` and `centres` are unit vectors. `members` indexes `stations` for each array.
    """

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
    def membership(self) -> Floats:
        """By [array, station]: 1 where the station is a member, and 0 elsewhere."""
        table = np.zeros((len(self.arrays), len(self.stations)))
        for row, members in zip(table, self.members, strict=True):
            row[members] = 1
        return table

    @cached_property
    def frames(self) -> Floats:
        """The unit vectors that point up, east and north, by [axis, xyz, station]."""
        return np.stack([each.T for each in (self.points, *axes(self.points))]).copy()

    @classmethod
    def of(cls, stations: Sequence[Station], arrays: Sequence[Array] = ()) -> Network:
        index = {station.id: i for i, station in enumerate(stations)}
        members = tuple(np.array([index[name] for name in array.stations]) for array in arrays)
        return cls(tuple(stations), tuple(arrays), points_of(stations), points_of(arrays), members)

    def layout_km(self, array: int) -> Floats:
        """East and north of an array's stations from its centre."""
        return offset_km(self.centres[array], self.points[self.members[array]])

    def distances_km(self, point: Floats) -> Floats:
        """The distance from a point to each array's centre."""
        return rounded_arc_km(point, self.centres)
