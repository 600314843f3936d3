"""The covariance of an epicentre, by linear propagation of the stations' timing errors.

An epicentre is in effect the least-squares fit to the delays within each array. Three things
disturb those delays: noise, which is each station's own; the Earth, which bends the wavefront alike
at neighbouring stations; and the source, whose phase changes with azimuth. All are carried through
the fit, so stations that arrays share count once.

Linear propagation is too hopeful where stations are few. The fit then absorbs part of the noise and
of the radiation pattern, so the waves look more coherent than they are. Those two terms are
therefore widened by a factor that was fitted to real and simulated sources.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from detector.arrays.steering import Steering
from detector.common.geo import Floats, arc_km, normalised, offset_km
from detector.settings import DetectorSettings

_BENDING_KM = 100.0
_SOURCE_RADIANS = 0.15
# With this many stations, the variances from noise and from the source are doubled. It is fitted
# by benchmarks/constants/ellipse.py: 90% of real and 95% of simulated sources lie in their ellipse.
_FEW_STATIONS = 100


def epicentre_covariance_km2(steering: Steering, settings: DetectorSettings) -> Floats:
    """The covariance, east and north, of the steering's own trial source."""
    slowness = steering.trial.slowness_s_km[0]
    stations, points = steering.distinct()
    index = np.searchsorted(stations, steering.stations)
    headings = normalised(offset_km(steering.trial.point, points))
    coherence = np.clip(steering.coherence(steering.trial), 0.02, 0.98)

    leverage, stiffness = np.zeros((len(points), 2)), 1e-12 * np.eye(2)
    for array, (first, last) in enumerate(pairwise(steering.bounds)):
        own = index[first:last]
        change = slowness * (headings[own] - headings[own].mean(axis=0))
        weight = steering.weights[array] * coherence[array] / len(own)
        leverage[own] += weight * change
        stiffness += weight * change.T @ change

    seen = np.bincount(index, np.repeat(coherence, steering.sizes)) / np.bincount(index)
    delays = np.diag(_noise_s2(seen, settings)) + _source_s2(headings, settings)
    delays = delays * (1 + _FEW_STATIONS / len(points)) + _bending_s2(points, slowness, settings)
    response = np.linalg.solve(stiffness, leverage.T)
    return np.asarray(response @ delays @ response.T)


def _noise_s2(coherence: Floats, settings: DetectorSettings) -> Floats:
    """Variance of a delay: the Cramér-Rao bound at the signal-to-noise ratio of that coherence."""
    band = settings.conditioning
    freedom = 2 * (band.high_hz - band.low_hz) * settings.semblance.window_s
    return (1 - coherence) / coherence / (freedom * band.radians_s**2)


def _bending_s2(points: Floats, slowness: float, settings: DetectorSettings) -> Floats:
    """Covariance of a smooth field of delays whose gradient is `path_error` of the slowness."""
    apart = arc_km(points[:, None], points[None]) / _BENDING_KM
    return (settings.waves.path_error * slowness * _BENDING_KM) ** 2 * np.exp(-(apart**2) / 2)


def _source_s2(headings: Floats, settings: DetectorSettings) -> Floats:
    """Covariance of a source phase with random terms of azimuthal order 1 and 2."""
    band, cosine = settings.conditioning, headings @ headings.T
    return (_SOURCE_RADIANS / band.radians_s) ** 2 * (cosine + 2 * cosine**2 - 1)
