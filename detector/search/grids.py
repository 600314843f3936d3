"""Grids of trial sources in and around a network."""

from __future__ import annotations

import numpy as np

from detector.common.cells import CELL_DEG, Cells, cell_at
from detector.common.geo import KM_PER_DEGREE, Floats, to_degrees, to_vector
from detector.common.network import Network


def trial_grid(
    network: Network, spacing_deg: float, margin_km: float, *, even: bool = False
) -> Floats:
    """The nodes of a global grid near a network, as unit vectors from south to north.

    They lie within `margin_km` of an array's rim, or of a station if there are no arrays. An
    `even` grid keeps its spacing in kilometres toward the poles.
    """
    centres = network.centres if network.arrays else network.points
    apertures_km = [array.aperture_km for array in network.arrays] or [0.0] * len(centres)
    reach_km = margin_km + np.array(apertures_km) / 2
    latitudes, rows = to_degrees(centres)[0], []
    for latitude in np.arange(-(90 // spacing_deg), 90 / spacing_deg) * spacing_deg:
        near = np.abs(latitudes - latitude) * KM_PER_DEGREE <= reach_km
        if near.any():
            shrink = np.cos(np.radians(latitude)) if even else 1.0
            columns = max(1, round(360 / spacing_deg * shrink))
            row = to_vector(latitude, np.arange(columns) * 360 / columns)
            limit = np.cos(np.radians(reach_km[near] / KM_PER_DEGREE))
            rows.append(row[(row @ centres[near].T >= limit).any(axis=1)])
    return np.concatenate(rows)


def cells_around(network: Network, margin_km: float) -> tuple[Cells, Floats]:
    """The map cells near a network: their numbers, and their centres as unit vectors."""
    places = trial_grid(network, CELL_DEG, margin_km)
    cells, first = np.unique(cell_at(*to_degrees(places)), return_index=True)
    return cells, places[first]
