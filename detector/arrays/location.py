"""The paper's second stage: the epicentre that explains the arrays' directions.

Asano et al. (2008), equations 2 to 6, on the sphere. Directions are vectors tangent to it. The
distance in the weights has a floor, or a trial epicentre on top of an array would always score 1.
"""

from __future__ import annotations

import numpy as np

from detector.arrays.slowness import PlaneWaves
from detector.common.geo import (
    EARTH_RADIUS_KM,
    KM_PER_DEGREE,
    Booleans,
    Floats,
    Indexes,
    axes,
    normalised,
    to_degrees,
)
from detector.common.kernels import kernel
from detector.common.network import Network
from detector.common.times import from_seconds
from detector.results import Step
from detector.search.grids import trial_grid
from detector.settings import DetectorSettings


class Locator:
    """Locates windows on one network."""

    def __init__(self, network: Network, settings: DetectorSettings) -> None:
        self._settings, self._centres = settings, network.centres
        self._east, self._north = axes(network.centres)
        self._nodes = trial_grid(network, settings.location.grid_deg, settings.location.margin_km)

    def coherent(self, waves: PlaneWaves) -> Booleans:
        """By [array, window], whether the semblance and the slowness both pass their gates."""
        slowness_s_km = np.hypot(*np.moveaxis(waves.slowness, -1, 0))
        is_slow = slowness_s_km >= self._settings.semblance.min_slowness_s_km
        return np.asarray((waves.semblance >= self._settings.location.min_semblance) & is_slow)

    def steps(self, waves: PlaneWaves, times_s: list[float]) -> list[Step]:
        """One Step for each window, located if enough arrays are coherent."""
        gates, coherent = self._settings.location, self.coherent(waves)
        live = (waves.live_stations >= self._settings.arrays.min_stations).sum(axis=0).tolist()
        steps = []
        for j, count in enumerate(coherent.sum(axis=0).tolist()):
            seen = from_seconds(times_s[j]), live[j], count
            if count < gates.min_arrays:
                steps.append(Step(*seen))
                continue
            used = np.flatnonzero(coherent[:, j])
            semblance, slowness = waves.semblance[used, j], waves.slowness[used, j]
            point, cylindrical, plane = self.locate(used, semblance, slowness)
            latitude, longitude = map(float, to_degrees(point))
            passed = cylindrical > gates.min_cylindrical_index and plane < gates.max_plane_index
            steps.append(Step(*seen, latitude, longitude, cylindrical, plane, passed))
        return steps

    def locate(
        self, arrays: Indexes, semblance: Floats, slowness: Floats
    ) -> tuple[Floats, float, float]:
        """The best epicentre by grid search and steepest ascent, and both indexes there."""
        gates = self._settings.location
        point = np.array(_climb(
            self._nodes, gates.grid_deg * KM_PER_DEGREE, self._centres[arrays],
            self._directions(arrays, slowness), semblance, gates.distance_floor_km,
        ))  # fmt: skip
        return point, *self.indexes(point, arrays, semblance, slowness)

    def indexes(
        self, point: Floats, arrays: Indexes, semblance: Floats, slowness: Floats
    ) -> tuple[float, float]:
        """The cylindrical-wave (equation 2) and plane-wave (equation 6) index at an epicentre."""
        centres, directions = self._centres[arrays], self._directions(arrays, slowness)
        floor_km = self._settings.location.distance_floor_km
        cosine = np.clip(centres @ point, -1, 1)
        weights = semblance / np.maximum(EARTH_RADIUS_KM * np.arccos(cosine), floor_km)
        # Carry each direction along its great circle to the epicentre, where they can be added.
        carried = directions - ((directions @ point) / (1 + cosine))[:, None] * (centres + point)
        plane = np.sqrt(((weights @ carried) ** 2).sum()) / weights.sum()
        x, y, z = point
        return _cylindrical(x, y, z, centres, directions, semblance, floor_km), float(plane)

    def _directions(self, arrays: Indexes, slowness: Floats) -> Floats:
        """Equation 3."""
        east, north = self._east[arrays], self._north[arrays]
        return normalised(slowness[:, :1] * east + slowness[:, 1:] * north)


@kernel
def _cylindrical(
    x: float,
    y: float,
    z: float,
    centres: Floats,
    directions: Floats,
    semblance: Floats,
    floor_km: float,
) -> float:
    """Equations 2, 4 and 5 for an epicentre along (x, y, z)."""
    length = np.sqrt(x * x + y * y + z * z)
    x, y, z = x / length, y / length, z / length
    total = weights = 0.0
    for a in range(len(centres)):
        chord2 = (centres[a, 0] - x) ** 2 + (centres[a, 1] - y) ** 2 + (centres[a, 2] - z) ** 2
        chord = np.sqrt(chord2)
        sine = chord * np.sqrt(1 - chord2 / 4) + 1e-12
        angle = chord * (1 + chord2 / 24 + 3 * chord2 * chord2 / 640)  # 2 asin(chord / 2)
        weight = semblance[a] / max(EARTH_RADIUS_KM * angle, floor_km)
        total -= (
            weight * (directions[a, 0] * x + directions[a, 1] * y + directions[a, 2] * z) / sine
        )
        weights += weight
    return total / weights


@kernel
def _climb(
    nodes: Floats,
    spacing_km: float,
    centres: Floats,
    directions: Floats,
    semblance: Floats,
    floor_km: float,
) -> tuple[float, float, float]:
    """The epicentre, by at most 60 steps of steepest ascent from the grid's best node."""
    seen = (centres, directions, semblance, floor_km)
    best, x, y, z = -2.0, 0.0, 0.0, 0.0
    for node in nodes:
        value = _cylindrical(node[0], node[1], node[2], *seen)
        if value > best:
            best, x, y, z = value, node[0], node[1], node[2]
    step, h = spacing_km / 2 / EARTH_RADIUS_KM, 1e-7
    for _ in range(60):
        dx = _cylindrical(x + h, y, z, *seen) - best
        dy = _cylindrical(x, y + h, z, *seen) - best
        dz = _cylindrical(x, y, z + h, *seen) - best
        scale = step / (np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-300)
        value = _cylindrical(x + scale * dx, y + scale * dy, z + scale * dz, *seen)
        if value > best:
            best, x, y, z = value, x + scale * dx, y + scale * dy, z + scale * dz
            step = min(1.3 * step, spacing_km / 2 / EARTH_RADIUS_KM)
        else:
            step /= 2
        if step * EARTH_RADIUS_KM < 0.05:
            break
    length = np.sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length
