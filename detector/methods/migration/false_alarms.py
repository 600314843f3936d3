"""The chance that noise reaches a score at one trial source.

A score is a weighted sum of the correlations between pairs of stations. For noise that is
independent between stations, its distribution follows from those weights and from the noise's
spectrum. On a small network its tail is far longer than a normal distribution's.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import log, pi, sqrt

import numpy as np

from detector.arrays.steering import Steering
from detector.common.geo import Floats, normalised, offset_km
from detector.conditioning.masking import GOOD
from detector.methods.migration.radiation import PointSourceFit
from detector.search.rates import HIGHEST_MINUS_LOG_P
from detector.settings import DetectorSettings

# The noise's spectrum is taken from this many windows' lengths either side of the arrival.
_SPECTRUM_WINDOWS = 2


@dataclass(frozen=True, eq=False)
class ScoreNoise:
    """What the noise at a source's live stations makes of its score.

    The score is `bias` plus x'Wx / x'Ex, for the stations' records x, the `pair_weights` W and the
    diagonal `energy_weights` E. `spectrum` holds the variances of a window's independent parts.
    """

    pair_weights: Floats
    energy_weights: Floats
    bias: float
    spectrum: Floats

    @classmethod
    def of(cls, steering: Steering, fit: PointSourceFit, settings: DetectorSettings) -> ScoreNoise:
        """The model for the mean of the arrays' and the point source's coherence."""
        membership, sizes = steering.membership(), steering.sizes
        by_arrays = membership.T * (steering.weights / (sizes * (sizes - 1))) @ membership
        pairs = (by_arrays + fit.pair_weights) / 2
        np.fill_diagonal(pairs, 0)
        energy = (steering.weights / sizes @ membership + fit.energy_weights) / 2
        bias = float(np.trace(fit.pair_weights)) / 2
        return cls(pairs, energy, bias, _spectrum(steering, settings))

    def minus_log_p(self, score: float) -> float:
        """-ln p, where p is the saddlepoint approximation to P(x'(W - score E)x > 0)."""
        form = self.pair_weights - (score - self.bias) * np.diag(self.energy_weights)
        terms = np.outer(np.linalg.eigvalsh(form), self.spectrum).ravel()
        if terms.sum() >= -1e-9 * np.abs(terms).sum():
            return 0.0
        if terms.max() <= 1e-6 * -terms.min():
            return HIGHEST_MINUS_LOG_P
        terms /= terms.max()
        tilt = _saddlepoint(terms)
        curvature = ((terms / (1 - tilt * terms)) ** 2).sum() / 2
        prefactor = max(tilt * sqrt(2 * pi * curvature), 1)
        return min(float(np.log1p(-tilt * terms).sum()) / 2 + log(prefactor), HIGHEST_MINUS_LOG_P)

    def score_for(self, minus_log_p: float, at_most: float) -> float:
        """The inverse of `minus_log_p`, up to a limit."""
        if (excess := self.minus_log_p(at_most) - minus_log_p) <= 0:
            return at_most
        return _root(
            lambda s: self.minus_log_p(s) - minus_log_p, self.bias, at_most, -minus_log_p, excess
        )


def _saddlepoint(terms: Floats) -> float:
    """The t in (0, 1) at which terms / (1 - t terms) sums to zero. The largest term is 1.

    These are Newton's steps on the sum times 1 - t, which has no pole; a wild one is halved.
    """
    low, high, tilt = 0.0, 1.0, 0.5
    for _ in range(60):
        shares = terms / (1 - tilt * terms)
        total = float(shares.sum())
        low, high = (tilt, high) if total < 0 else (low, tilt)
        step = total / (float(shares @ shares) - total / (1 - tilt) + 1e-300)
        if abs(step) < 1e-10:
            break
        tilt = tilt - step if low < tilt - step < high else (low + high) / 2
    return tilt


def _root(
    rising: Callable[[float], float], low: float, high: float, below: float, above: float
) -> float:
    """The root of a rising function by false position, given its values at both ends.

    Importing `scipy.optimize` would add half a second to every command.
    """
    kept = 0
    for _ in range(40):
        middle = (low * above - high * below) / (above - below)
        if abs(value := rising(middle)) < 1e-3:
            break
        if value < 0:
            low, below, above, kept = middle, value, above / 2 if kept > 0 else above, 1
        else:
            high, above, below, kept = middle, value, below / 2 if kept < 0 else below, -1
    return middle


def _spectrum(steering: Steering, settings: DetectorSettings) -> Floats:
    """Eigenvalues of the covariance of a window of radial and transverse motion.

    They come from the stations' own records around the arrival. Microseisms and the trains of
    distant earthquakes are narrow in frequency, so they line up by chance more often than white
    noise does.
    """
    records, window_s = steering.records, settings.semblance.window_s
    stations, points = steering.distinct()
    shifts_s = np.linspace(-1, 1, 41) * _SPECTRUM_WINDOWS * window_s
    starts = np.rint(steering.station_arrivals_s()[:, None] + shifts_s - window_s / 2)
    seconds = starts.astype(int)[..., None] + np.arange(0, window_s, steering.stride)
    seconds, rows = seconds.clip(0, records.length - 1), stations[:, None, None]
    good = records.flags.take(rows * records.length + seconds) == GOOD
    count = len(records.components)
    parts = [records.data.take((rows * count + c) * records.length + seconds) for c in range(count)]
    if records.components == "NE":
        headings = normalised(offset_km(points, steering.trial.point))
        sin, cos = headings.T[..., None, None].astype("f4")
        north, east = parts
        parts = [north * cos + east * sin, east * cos - north * sin]
    motion = np.concatenate([part * good for part in parts], axis=-1)
    windows = normalised(motion.astype(float).reshape(len(stations) * len(shifts_s), -1))
    variances = np.linalg.eigvalsh(windows.T @ windows)
    return np.asarray(variances[variances > 1e-3 * variances[-1]] / variances[-1])
