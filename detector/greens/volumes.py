"""Earth models that change from place to place: a 3-D grid, or a cross-section along a trench."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256

import numpy as np

from detector.common.geo import (
    EARTH_RADIUS_KM,
    Booleans,
    Floats,
    Indexes,
    dot,
    normalised,
    to_degrees,
)
from detector.conditioning.filtering import Singles

VP, VS, DENSITY, QP, QS = range(5)

# Nodes of a model, and the weight of each in an interpolation.
_Neighbours = Sequence[tuple[Indexes, Floats]]


@dataclass(frozen=True, eq=False)
class Volume(ABC):
    """`values` are by [..., depth, property]: km/s, g/cm³ and Q. Water has a Vs of zero.

    Depths are below sea level. Beyond its edges, a model goes on as it is at the edge.
    """

    depths_km: Floats
    values: Singles

    @abstractmethod
    def covers(self, points: Floats) -> Booleans:
        """Whether each of these unit vectors lies within the model's edges."""

    @abstractmethod
    def _columns_near(self, points: Floats) -> _Neighbours: ...

    def sample(self, points: Floats, depths_km: Floats) -> Singles:
        """The properties by [point, depth, property]."""
        columns = self.values.reshape(-1, *self.values.shape[-2:])
        own = _blended([(columns[k], share[:, None]) for k, share in self._columns_near(points)])
        return _blended([(own[:, k], share) for k, share in _around(self.depths_km, depths_km)])

    def fingerprint(self) -> str:
        """A short text that differs between any two models."""
        content = b"".join(np.asarray(each, "<f4").tobytes() for each in vars(self).values())
        return sha256(content).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class GriddedVolume(Volume):
    """`values` begin with [latitude, longitude]. Longitudes rise, past 180 if need be."""

    latitudes: Floats
    longitudes: Floats

    def covers(self, points: Floats) -> Booleans:
        latitudes, longitudes = self._degrees(points)
        return _within(self.latitudes, latitudes) & _within(self.longitudes, longitudes)

    def _columns_near(self, points: Floats) -> _Neighbours:
        latitudes, longitudes = self._degrees(points)
        return [
            (row * len(self.longitudes) + column, north * east)
            for row, north in _around(self.latitudes, latitudes)
            for column, east in _around(self.longitudes, longitudes)
        ]

    def _degrees(self, points: Floats) -> tuple[Floats, Floats]:
        (latitudes, longitudes), middle = to_degrees(points), self.longitudes[[0, -1]].mean()
        return latitudes, (longitudes - middle + 180) % 360 - 180 + middle


@dataclass(frozen=True, eq=False)
class CrossSection(Volume):
    """`values` begin with [distance], which is positive to the right of the `trench`.

    That is a line of unit vectors, which runs straight on beyond its ends.
    """

    distances_km: Floats
    trench: Floats

    def covers(self, points: Floats) -> Booleans:
        return _within(self.distances_km, distance_right_km(self.trench, points))

    def _columns_near(self, points: Floats) -> _Neighbours:
        return _around(self.distances_km, distance_right_km(self.trench, points))


def distance_right_km(line: Floats, points: Floats) -> Floats:
    """The distance of each point from a line, which is negative on its left."""
    starts, steps = line[:-1], np.diff(line, axis=0)
    along = dot(points[:, None] - starts, steps) / dot(steps, steps)
    along[:, 1:] = np.maximum(along[:, 1:], 0)
    along[:, :-1] = np.minimum(along[:, :-1], 1)
    chords = points[:, None] - normalised(starts + along[..., None] * steps)
    nearest = dot(chords, chords).round(12).argmin(axis=1)
    chord = chords[np.arange(len(points)), nearest]
    side = np.sign(dot(chord, np.cross(steps, starts)[nearest]))
    return np.asarray(side * 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(dot(chord, chord)) / 2))


def _within(axis: Floats, values: Floats) -> Booleans:
    return np.asarray((values >= axis[0] - 1e-4) & (values <= axis[-1] + 1e-4))


def _around(axis: Floats, values: Floats) -> _Neighbours:
    place = np.interp(values, axis, np.arange(len(axis), dtype=float)).round(6)
    before = place.astype(np.intp)
    return [(before, 1 - (place - before)), (np.minimum(before + 1, len(axis) - 1), place - before)]


def _blended(parts: Sequence[tuple[Singles, Floats]]) -> Singles:
    """A weighted mean that never mixes water with rock, which would give a very slow solid."""
    is_solid = sum((values[..., VS] > 0) * share for values, share in parts) >= 0.49999
    shares = [((values[..., VS] > 0) == is_solid) * share.astype("f4") for values, share in parts]
    total = sum(share[..., None] * part[0] for share, part in zip(shares, parts, strict=True))
    return np.asarray(total / np.sum(shares, axis=0)[..., None])
