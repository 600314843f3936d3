"""The cells of a simulation: a box on a local map, inside a zone that absorbs waves.

In that zone the cells grow and the whole wavefield is damped. Unlike a perfectly matched layer, it
only ever takes energy away, so it is stable under water too.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor

import numpy as np

from detector.common.geo import Floats, moved, normalised, offset_km
from detector.common.lanes import FEW_LANES
from detector.greens.volumes import VS, Volume
from detector.settings import ConditioningSettings

# Cells to the shortest wavelength, as differences of fourth order need.
_CELLS_A_WAVELENGTH = 6.0
# Waves of the band feel the mean speed of the ground down to this share of their length.
_FELT_SHARE = 0.08
# The speed of surface waves in a usual crust, and a limit that keeps the cells small in hard rock.
_WAVE_KM_S, _FASTEST_FELT_KM_S = 3.5, 2.2
# Near the surface, cells are this flat. Below so many of them, each is thicker than the last.
_FLATNESS, _EVEN_LEVELS, _THICKENING = 0.28, 8, 1.08
# As shares of the longest wavelength: the box's depth, and its margin around sources and stations.
_DEPTH_SHARE, _MARGIN_SHARE = 0.7, 0.2
# The absorbing zone: its cells at each side and at the bottom, and their growth.
_SIDE_CELLS, _BOTTOM_CELLS, _GROWTH = 14, 10, 1.13
# A wave that crosses the zone at right angles, there and back, is damped by e to this power.
_DAMPING = 5.0


def cell_size_km(earth: Volume, points: Floats, band: ConditioningSettings) -> float:
    """The width of a cell for the band, and for the slowest ground under these places."""
    step_km = _FELT_SHARE * _WAVE_KM_S / band.high_hz / 16
    speeds = earth.sample(points, np.arange(step_km / 2, 12 + 16 * step_km, step_km))[..., VS]
    felt = (speeds > 0) & ((speeds > 0).cumsum(axis=1) <= 16)
    mean_slowness = (felt / np.maximum(speeds, 1e-3)).sum(axis=1) / np.maximum(felt.sum(axis=1), 1)
    slowest_km_s = min(1 / float(mean_slowness.max() + 1e-9), _FASTEST_FELT_KM_S)
    return floor(round(4 * slowest_km_s / band.high_hz / _CELLS_A_WAVELENGTH, 3)) / 4 or 0.25


@dataclass(frozen=True, eq=False)
class Axis:
    """Cells between `edges_km`, and the rate at which each damps the wavefield."""

    edges_km: Floats
    damping_per_s: Floats

    @classmethod
    def of(cls, start_km: float, inner_km: Floats, before: int, after: int) -> Axis:
        """Cells of these widths from a start, and so many absorbing ones before and after them."""
        (first, first_rates), (last, last_rates) = (
            _absorbing(inner_km[end], count) for end, count in ((0, before), (-1, after))
        )
        edges_km = np.r_[0, first[::-1], inner_km, last].cumsum() + start_km - first.sum()
        return cls(edges_km, np.r_[first_rates[::-1], 0 * inner_km, last_rates])

    @cached_property
    def centres_km(self) -> Floats:
        return (self.edges_km[1:] + self.edges_km[:-1]) / 2

    @cached_property
    def widths_km(self) -> Floats:
        return np.diff(self.edges_km)

    def __len__(self) -> int:
        return len(self.widths_km)


def _absorbing(cell_km: float, count: int) -> tuple[Floats, Floats]:
    widths_km, rates = cell_km * _GROWTH ** np.arange(1.0, count + 1), np.arange(1, count + 1) ** 2
    return widths_km, rates * _DAMPING * _WAVE_KM_S / (2 * rates @ widths_km + 1e-30)


def depth_axis(cell_km: float, band: ConditioningSettings) -> Axis:
    """Its first cell lies above the surface, and is empty."""
    thickness_km = [max(round(8 * _FLATNESS * cell_km), 1) / 8] * (1 + _EVEN_LEVELS)
    while sum(thickness_km[1:]) < _DEPTH_SHARE * _WAVE_KM_S / band.low_hz:
        thickness_km.append(min(_THICKENING * thickness_km[-1], 2 * cell_km))
    return Axis.of(-thickness_km[0], np.array(thickness_km), 0, _BOTTOM_CELLS + 1)


@dataclass(frozen=True, eq=False)
class Mesh:
    """The x axis leaves the `centre` toward `azimuth_rad`, y to its right, and z points down."""

    centre: Floats
    azimuth_rad: float
    x: Axis
    y: Axis
    z: Axis

    @classmethod
    def around(cls, points: Floats, cell_km: float, band: ConditioningSettings) -> Mesh:
        """The smallest mesh that holds these unit vectors."""
        centre = normalised(points.sum(axis=0))
        offsets_km, margin_km = offset_km(centre, points), _MARGIN_SHARE * _WAVE_KM_S / band.low_hz

        def turned_to(azimuth_rad: float) -> Mesh:
            places_km, axes = offsets_km @ _turn(azimuth_rad), []
            for km, multiple in zip(places_km.T, (1, FEW_LANES), strict=True):
                inner = ceil(round((np.ptp(km) + 2 * margin_km) / cell_km, 3))
                before, after = _SIDE_CELLS + 2 * (multiple == 1), _SIDE_CELLS + 2
                inner += -(before + inner + after) % multiple
                start_km = (km.min() + km.max() - inner * cell_km) / 2
                axes.append(Axis.of(start_km, np.full(inner, cell_km), before, after))
            return cls(centre, azimuth_rad, axes[0], axes[1], depth_axis(cell_km, band))

        return min(map(turned_to, np.radians(np.arange(0, 180, 5))), key=lambda mesh: mesh.cells)

    @property
    def cells(self) -> int:
        return len(self.x) * len(self.y) * len(self.z)

    def places_km(self, points: Floats) -> Floats:
        """The x and y of unit vectors."""
        return offset_km(self.centre, points) @ _turn(self.azimuth_rad)

    def points_at(self, places_km: Floats) -> Floats:
        return moved(self.centre, places_km @ _turn(self.azimuth_rad).T)

    def rotations(self, points: Floats) -> Floats:
        """By [point, north east down, x y z]. Away from the centre, north turns on the map."""
        onward = self.points_at(self.places_km(points) + np.array([1.0, 0]))
        sin, cos = normalised(offset_km(points, onward)).T
        zero = np.zeros(len(points))
        rows = [[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]
        return np.moveaxis(np.array(rows), -1, 0)


def _turn(azimuth_rad: float) -> Floats:
    """The matrix from east and north to x and y."""
    sin, cos = np.sin(azimuth_rad), np.cos(azimuth_rad)
    return np.array([[sin, cos], [cos, -sin]])
