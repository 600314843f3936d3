"""From a source to the motion at stations: north, east and up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detector.common.geo import Floats, arc_km, offset_km

NORTH, EAST, UP = range(3)
RAYLEIGH, LOVE = range(2)
# Time is counted from the arrival of a wave of this speed, so that the waves of neighbouring
# sources differ little and can be interpolated.
REDUCING_KM_S = 3.2


@dataclass(frozen=True, eq=False)
class Paths:
    """They leave the `sources` at `azimuths_rad`, and reach the `stations` at `headings_rad`."""

    sources: Floats
    stations: Floats
    distances_km: Floats
    azimuths_rad: Floats
    headings_rad: Floats

    @classmethod
    def between(cls, sources: Floats, stations: Floats) -> Paths:
        """The paths between unit vectors, which are broadcast against each other."""
        out, back = offset_km(sources, stations), offset_km(stations, sources)
        azimuths_rad = np.arctan2(out[..., 0], out[..., 1])
        headings_rad = np.arctan2(-back[..., 0], -back[..., 1])
        return cls(sources, stations, arc_km(sources, stations), azimuths_rad, headings_rad)

    @property
    def travel_s(self) -> Floats:
        """The travel time at the reducing speed, from which Green's functions' times count."""
        return self.distances_km / REDUCING_KM_S

    def rotation(self) -> Floats:
        """The rotation matrices, by [..., north east up, down radial transverse]."""
        cos, sin = np.cos(self.headings_rad), np.sin(self.headings_rad)
        matrix = np.zeros((*cos.shape, 3, 3))
        matrix[..., NORTH, 1], matrix[..., NORTH, 2] = cos, -sin
        matrix[..., EAST, 1], matrix[..., EAST, 2] = sin, cos
        matrix[..., UP, 0] = -1
        return matrix


def triangle(hz: Floats, duration_s: float) -> Floats:
    """The spectrum of a moment rate that rises and falls steadily, around the centroid time."""
    return np.asarray(np.sinc(hz * duration_s / 2) ** 2)
