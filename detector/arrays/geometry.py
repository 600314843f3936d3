"""What a set of live arrays can see of each place, whatever their noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detector.arrays.noise import ArrayNoise, window_freedom
from detector.arrays.steering import nearness
from detector.common.geo import EARTH_RADIUS_KM, Booleans, Floats, Indexes, axes, rounded_arc_km
from detector.common.network import Network
from detector.settings import DetectorSettings

# The nearest source that counts as far away.
_DISTANT_KM = 1500.0


@dataclass(frozen=True, eq=False)
class View:
    """Each place's nearest live arrays, by [place, array]. Those out of reach weigh nothing.

    `plane_index` is the paper's, for a source at each place. `distant_share` is how much of its
    score a wave from far away would reach. `array_variances_km2` are those of an array's stations'
    offsets along any one axis.
    """

    arrays: Indexes
    distances_km: Floats
    weights: Floats
    plane_index: Floats
    distant_share: Floats
    array_variances_km2: Floats
    noise: ArrayNoise


class Geometry:
    """The arrays of a network as seen from `places`, which are unit vectors.

    A method asks at most the `nearest` arrays of a place, whether they are live or not.
    """

    def __init__(
        self, network: Network, settings: DetectorSettings, places: Floats, nearest: int
    ) -> None:
        self._settings = settings
        distances_km = rounded_arc_km(places[:, None], network.centres)
        self._order = np.argsort(distances_km, axis=1, kind="stable")
        self._distances_km = np.take_along_axis(distances_km, self._order, axis=1)
        self._places, self._centres = places, network.centres
        self._shared = network.membership @ network.membership.T
        layouts_km = map(network.layout_km, range(len(network.arrays)))
        self._variances_km2 = np.array([(layout**2).mean() for layout in layouts_km])
        asked = self._distances_km <= settings.waves.reach_km
        asked[:, nearest:] = False
        self._asked = np.zeros(distances_km.shape, np.float32)
        np.put_along_axis(self._asked, self._order, asked, axis=1)

    def has_enough_arrays(self, live: Booleans) -> Booleans:
        """Whether enough serve each place, by [place, window], given `live` by [array, window]."""
        return self._asked @ live.astype(np.float32) >= self._settings.location.min_arrays

    def view(self, live: Booleans, components: int) -> View:
        """The view of the arrays that are `live`. There must be at least one."""
        settings, kept = self._settings, live[self._order]
        shape = len(self._order), int(live.sum())
        arrays = self._order[kept].reshape(shape)[:, : settings.waves.arrays]
        distances_km = self._distances_km[kept].reshape(shape)[:, : settings.waves.arrays]
        in_reach = distances_km <= settings.waves.reach_km
        in_reach[:, 0] = True  # such a place is blind, but its sums must not be empty
        weights = nearness(distances_km) * np.diag(self._shared)[arrays] * in_reach
        weights /= weights.sum(axis=1, keepdims=True)

        east, north = (
            (self._centres[arrays] @ axis[..., None])[..., 0] for axis in axes(self._places)
        )
        offsets_km = EARTH_RADIUS_KM * (east + 1j * north)
        directions = offsets_km / np.maximum(np.abs(offsets_km), 1)
        mean = (weights * directions).sum(axis=1, keepdims=True)
        shared = self._shared[arrays[..., None], arrays[:, None]]
        return View(
            arrays,
            distances_km,
            weights,
            np.abs(mean[:, 0]).round(6),  # so that no processor's last digit decides a cell
            self._distant_share(arrays, weights, offsets_km, directions, mean).round(6),
            self._variances_km2[arrays],
            ArrayNoise.of(weights, shared, window_freedom(settings) * components),
        )

    def _distant_share(
        self, arrays: Indexes, weights: Floats, offsets_km: Floats, directions: Floats, mean: Floats
    ) -> Floats:
        """The arrays' response to the slowness that a source behind the place would give them.

        Offsets and directions are complex: east plus i times north.
        """
        speed_km_s = self._settings.waves.phase_velocity_km_s
        radians_km = self._settings.conditioning.radians_s / speed_km_s
        centre_km = (weights * offsets_km).sum(axis=1, keepdims=True)
        distant = offsets_km - centre_km + _DISTANT_KM * mean / (np.abs(mean) + 1e-9)
        misfit = np.abs(directions - np.abs(mean) * distant / np.abs(distant)) ** 2
        variances_km2 = self._variances_km2[arrays]
        misfit += variances_km2 / (np.abs(offsets_km) ** 2 + variances_km2 + 1) / 2
        response = np.exp(-(radians_km**2) * variances_km2 * misfit)
        return np.asarray((weights * response).sum(axis=1))
