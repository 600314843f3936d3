"""Travel times of the first P wave in ak135, tabulated once so that look-ups are fast."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from obspy.taup import TauPyModel
from obspy.taup.seismic_phase import SeismicPhase
from scipy.interpolate import CubicHermiteSpline

from detector.common.geo import EARTH_RADIUS_KM, KM_PER_DEGREE, Floats

_STEP_DEG = 0.05
_DISTANCES_DEG = np.arange(0, 180, _STEP_DEG)
_SMOOTHING_DEG = 2.5
# The top layer of ak135, which is assumed to lie under every station.
_VP, _VS, _DENSITY = 5.8, 3.46, 2.72


@cache
def _ak135() -> Any:
    return TauPyModel("ak135").model


class Rays:
    """P waves from one depth, and from depths near it."""

    def __init__(self, depth_km: float) -> None:
        self._depth_km = depth_km
        self._times_s = _first_arrivals(SeismicPhase("P", _ak135().depth_correct(depth_km)))
        self._slowness_s_km = np.gradient(self._times_s, _STEP_DEG * KM_PER_DEGREE)

    def time_s(self, distance_deg: ArrayLike, depth_km: float | None = None) -> Floats:
        """The travel time of P from this object's depth, or from `depth_km` if that is given.

        Another depth adds the vertical delay between the two, which is accurate to first order in
        their difference.
        """
        times_s = self._times_s
        if depth_km is not None and depth_km != self._depth_km:
            times_s = times_s - self._vertical_time_s(depth_km)
        place = np.asarray(distance_deg) / _STEP_DEG
        below = np.minimum(place.astype(np.intp), len(times_s) - 2)
        return np.asarray(times_s[below] + (place - below) * np.diff(times_s)[below])

    def slowness_s_km(self, distance_deg: ArrayLike) -> Floats:
        """The ray parameter, as horizontal slowness at the Earth's surface."""
        return np.asarray(np.interp(np.asarray(distance_deg), _DISTANCES_DEG, self._slowness_s_km))

    def path_gain(self, distance_deg: Floats, vp_km_s: float, density_g_cm3: float) -> Floats:
        """g Cz / (4 pi rho a³ R) of Kikuchi and Kanamori (1991), for a ray that leaves this rock.

        g is the geometrical spreading, and Cz the response of the ground under the station.
        """
        p = self.slowness_s_km(distance_deg)
        near, far = (self.slowness_s_km(distance_deg + s * _SMOOTHING_DEG) for s in (-1, 1))
        sine = p * vp_km_s
        turning = vp_km_s * np.abs(far - near) / np.radians(2 * _SMOOTHING_DEG) / _cosine(sine)
        spread = _DENSITY * _VP * np.sin(np.radians(distance_deg)) * _cosine(p * _VP)
        g = np.sqrt(density_g_cm3 * vp_km_s * sine * turning / spread)
        eta_p, eta_s, y = _cosine(p * _VP) / _VP, _cosine(p * _VS) / _VS, _VS**-2 - 2 * p**2
        ground = 2 * _VP * eta_p * y / (_VS**2 * (y**2 + 4 * p**2 * eta_p * eta_s))
        return np.asarray(g * ground / (4 * np.pi * density_g_cm3 * vp_km_s**3 * EARTH_RADIUS_KM))

    def _vertical_time_s(self, depth_km: float) -> Floats:
        steps, gap_km = 32, depth_km - self._depth_km
        depths_km = self._depth_km + gap_km * (np.arange(steps) + 0.5) / steps
        vp = _ak135().s_mod.v_mod.evaluate_below(depths_km, "p")
        p = self._slowness_s_km[:, None] / (1 - depths_km / EARTH_RADIUS_KM)
        return np.asarray(gap_km * (_cosine(p * vp) / vp).mean(axis=1))


def _cosine(sine: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum(1 - sine**2, 1e-6)))


def _first_arrivals(phase: Any) -> Floats:
    """The earliest time among TauP's branches, extrapolated linearly beyond their ends."""
    distances, slopes = np.degrees(phase.dist), np.radians(phase.ray_param)
    times_s = np.full(len(_DISTANCES_DEG), np.inf)
    for ray in np.flatnonzero(np.diff(distances)):
        pair = ray + np.argsort(distances[ray : ray + 2])
        inside = slice(*np.searchsorted(_DISTANCES_DEG, distances[pair]))
        curve = CubicHermiteSpline(distances[pair], phase.time[pair], slopes[pair])
        times_s[inside] = np.minimum(times_s[inside], curve(_DISTANCES_DEG[inside]))
    for end, side in ((distances.argmin(), -1), (distances.argmax(), 1)):
        beyond_deg = _DISTANCES_DEG - distances[end]
        extrapolated_s = phase.time[end] + slopes[end] * beyond_deg
        times_s = np.where(side * beyond_deg >= 0, extrapolated_s, times_s)
    return times_s
