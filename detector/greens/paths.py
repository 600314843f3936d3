"""From a source to the motion at stations: north, east and up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detector.common.geo import Floats, arc_km, offset_km
from detector.greens.layered import DOWN, RADIAL, TRANSVERSE, source_terms
from detector.greens.sources import Basis
from detector.greens.tables import REDUCING_KM_S, Spectra, Table

NORTH, EAST, UP = range(3)
RAYLEIGH, LOVE = range(2)
# A basis is differentiated in this unit of time, so that its sources' waves are alike in size.
_TIME_UNIT_S = 5.0


@dataclass(frozen=True, eq=False)
class Paths:
    """The paths leave at `azimuths_rad`, and arrive at `headings_rad`."""

    distances_km: Floats
    azimuths_rad: Floats
    headings_rad: Floats

    @classmethod
    def between(cls, sources: Floats, stations: Floats) -> Paths:
        """The paths between unit vectors, which are broadcast against each other."""
        out, back = offset_km(sources, stations), offset_km(stations, sources)
        azimuths_rad = np.arctan2(out[..., 0], out[..., 1])
        headings_rad = np.arctan2(-back[..., 0], -back[..., 1])
        return cls(arc_km(sources, stations), azimuths_rad, headings_rad)

    @property
    def travel_s(self) -> Floats:
        """The travel time at the reducing speed, from which the table's times count."""
        return self.distances_km / REDUCING_KM_S

    def spectra(self, table: Table, depth: int, basis: Basis) -> Spectra:
        """Spectra in reduced time, by [station, source, down radial transverse, frequency]."""
        functions = table.at(depth, self.distances_km)
        terms = source_terms(basis.tensors, basis.forces, self.azimuths_rad).astype(np.float32)
        pairs = functions.view(np.float32)
        parts = [terms[..., part] @ pairs[..., part, :] for part in (DOWN, RADIAL, TRANSVERSE)]
        spectra = np.stack(parts, axis=-2).view(np.complex64)
        if any(basis.orders):
            spectra *= derivatives(table, basis)[:, None]
        return spectra

    def rotation(self) -> Floats:
        """The rotation matrices, by [..., north east up, down radial transverse]."""
        cos, sin = np.cos(self.headings_rad), np.sin(self.headings_rad)
        matrix = np.zeros((*cos.shape, 3, 3))
        matrix[..., NORTH, 1], matrix[..., NORTH, 2] = cos, -sin
        matrix[..., EAST, 1], matrix[..., EAST, 2] = sin, cos
        matrix[..., UP, 0] = -1
        return matrix


def derivatives(table: Table, basis: Basis) -> Spectra:
    """The factor on each source's spectrum, by [source, frequency]."""
    orders = np.array(basis.orders)[:, None]
    return np.asarray((1j * _TIME_UNIT_S * table.radians_s) ** orders, np.complex64)


def triangle(hz: Floats, duration_s: float) -> Floats:
    """The spectrum of a moment rate that rises and falls steadily, around the centroid time."""
    return np.asarray(np.sinc(hz * duration_s / 2) ** 2)
