"""The direction and speed of a rupture, from its radiators, and only if they agree on one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats
from vlfe_studies.backprojection.radiators import FASTEST_KM_S, Radiator

LEAST_RADIATORS = 3
"""This many must lie on the front, away from the epicentre."""

_SLACK_NODES = 3
_RESAMPLES = 400
_INTERVAL = (0.05, 0.95)
# Directions within this angle are the same, and this share of the resamples must find the same.
_SAME_DEG, _LEAST_AGREEMENT = 45.0, 0.75


@dataclass(frozen=True)
class Rupture:
    """The front lay `speed_km_s * t` from the epicentre, toward `azimuth_deg`.

    The intervals hold 90% of the fits to resampled radiators, and that of the azimuth runs
    clockwise. `agreement` is the share of those fits that point within 45 degrees of this one.
    """

    azimuth_deg: float
    speed_km_s: float
    azimuth_interval_deg: tuple[float, float]
    speed_interval_km_s: tuple[float, float]
    agreement: float
    front: tuple[Radiator, ...]


def along_km(radiators: Sequence[Radiator], azimuth_deg: float) -> Floats:
    east, north = np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))
    return np.array([r.east_km * east + r.north_km * north for r in radiators])


def fit_rupture(
    radiators: Sequence[Radiator], spacing_km: float, window_s: float, late_s: float = 0
) -> Rupture | str:
    """The rupture, or the reason why the radiators show none. They come in order of time.

    `late_s` is how long after their source they may appear, if they are its depth phases.
    """
    if not radiators:
        return "nothing in the image stands above chance"
    slack_km = _SLACK_NODES * spacing_km
    moved = [
        r
        for r in radiators
        if r.time_s > 0
        and slack_km <= np.hypot(r.east_km, r.north_km) <= FASTEST_KM_S * r.time_s + slack_km
    ]
    if not moved:
        return "no radiator lies away from the epicentre, at a place that the rupture could reach"
    rows = np.array([(r.time_s, r.east_km, r.north_km, np.sqrt(r.power)) for r in moved])
    azimuth_deg, speed_km_s, leading = _fit(rows, window_s)
    if (count := leading.sum()) < LEAST_RADIATORS:
        return f"a moving front needs {LEAST_RADIATORS} radiators, and this one has {count}"
    if np.ptp(rows[leading, 0]) < window_s:
        return "the leading radiators are too close in time to be told from a single burst"
    azimuths_deg, speeds_km_s = _resampled(rows, spacing_km, window_s, late_s)
    turns_deg = (azimuths_deg - azimuth_deg + 180) % 360 - 180
    same = np.abs(turns_deg) <= _SAME_DEG
    if same.mean() < _LEAST_AGREEMENT:
        return "the radiators lie in several directions, as those of a bilateral rupture do"
    left, right = (azimuth_deg + np.quantile(turns_deg, _INTERVAL)) % 360
    slow, fast = np.quantile(speeds_km_s[same], _INTERVAL)
    return Rupture(
        azimuth_deg,
        speed_km_s,
        (float(left), float(right)),
        (min(float(slow), speed_km_s), max(float(fast), speed_km_s)),
        float(same.mean()),
        tuple(moved[k] for k in np.flatnonzero(leading)),
    )


def _fit(rows: Floats, window_s: float) -> tuple[float, float, NDArray[np.bool_]]:
    """Azimuth, speed, and which radiators are on the front. A row is time, east, north and weight.

    The direction is that of the radiators' long axis through the epicentre, toward the stronger
    side. A radiator in that direction is on the front if no other came as far a whole window
    earlier. The rest are ignored, since depth phases, reverberations and late slip trail the front
    and would lower its speed. The speed is the slope of a least-squares line from the hypocentre.
    """
    times_s, offsets_km, weights = rows[:, 0], rows[:, 1:3], rows[:, 3]
    headings = offsets_km * (weights / np.hypot(*offsets_km.T))[:, None]
    axis = np.linalg.eigh(headings.T @ offsets_km)[1][:, -1]
    axis *= 1 if weights @ offsets_km @ axis >= 0 else -1
    reached_km = offsets_km @ axis
    earlier = times_s[:, None] - times_s > window_s
    leading = reached_km > (earlier * reached_km).max(axis=1).clip(min=0)
    leading &= reached_km > np.cos(np.radians(_SAME_DEG)) * np.hypot(*offsets_km.T)
    speed_km_s = (leading * times_s) @ reached_km / ((leading * times_s) @ times_s + 1e-30)
    return float(np.degrees(np.arctan2(*axis)) % 360), float(speed_km_s), leading


def _resampled(rows: Floats, spacing_km: float, window_s: float, late_s: float) -> Floats:
    """Azimuths and speeds of radiators drawn with replacement, each moved within its resolution.

    All of a draw also share an error of time. In half of the draws, they are depth phases.
    """
    random = np.random.default_rng(0)
    errors = [window_s / 8, spacing_km / 2, spacing_km / 2, 0]
    drawn = random.choice(rows, (_RESAMPLES, len(rows)))
    drawn += random.normal(0, errors, drawn.shape)
    shared_s = random.normal(0, window_s / 8, _RESAMPLES)
    shared_s += random.uniform(-late_s, late_s, _RESAMPLES).clip(min=0)
    soonest_s = np.hypot(drawn[..., 1], drawn[..., 2]) / FASTEST_KM_S
    drawn[..., 0] = np.maximum(drawn[..., 0] - shared_s[:, None], soonest_s)
    return np.array([_fit(each, window_s)[:2] for each in drawn]).T
