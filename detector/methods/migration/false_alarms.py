"""How often noise alone reaches a score.

A score is a weighted sum of the correlations between pairs of stations. For noise that is
independent between stations, its distribution follows from those weights and from the noise's
spectrum, and on a small network its tail is far longer than a normal distribution's. The *rarity*
of a score is minus the natural logarithm of the chance that one trial source reaches it.

The scan makes many trials, in place, time and wave speed. The rate of its peaks above a rarity r
is their number a second times r^(d/2) exp(-r), as for any smooth random field of d dimensions.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, log, pi, sqrt

import numpy as np
from scipy.special import betaincinv

from detector.arrays.steering import Steering
from detector.common.geo import Floats, normalised, offset_km
from detector.conditioning.masking import GOOD
from detector.methods.migration.radiation import PointSourceFit
from detector.results import Components
from detector.settings import DetectorSettings

YEAR_S = 365.25 * 86400

# Peaks for each of the scan's trials, and d/2 in the rate. These were fitted to the events that
# Gaussian and recorded noise gave on eleven layouts; the rest follows from the network.
_PEAKS_A_TRIAL = {"NE": 0.0063, "Z": 0.011}
_HALF_DIMENSIONS = 2.5
_HIGHEST_RARITY = 700.0
# The noise's spectrum is taken from this many windows' lengths either side of the arrival.
_SPECTRUM_WINDOWS = 2


@dataclass(frozen=True)
class Search:
    """How hard the scan looks: the more trials it makes, the more often noise passes one."""

    trials_per_s: float
    components: Components

    @property
    def _peaks_per_year(self) -> float:
        return _PEAKS_A_TRIAL[self.components] * max(self.trials_per_s, 1e-30) * YEAR_S

    def rate_per_year(self, rarity: float) -> float:
        """How often it finds a peak this rare in noise."""
        rarity = max(rarity, _HALF_DIMENSIONS)
        return float(self._peaks_per_year * rarity**_HALF_DIMENSIONS * exp(-rarity))

    def rarity_for(self, rate_per_year: float) -> float:
        """The inverse of `rate_per_year`."""
        excess, rarity = log(self._peaks_per_year) - log(rate_per_year), 20.0
        for _ in range(12):
            rarity = max(excess + _HALF_DIMENSIONS * log(rarity), _HALF_DIMENSIONS)
        return rarity


@dataclass(frozen=True, eq=False)
class ArrayNoise:
    """A quick estimate of what white noise makes of the arrays' mean coherence.

    The overlapping arrays act as so many `beams` among so many `stations`, whose share of the
    energy has a beta distribution. Each field holds a value for every trial source.
    """

    beams: Floats
    stations: Floats
    freedom: float

    @classmethod
    def of(cls, weights: Floats, shared: Floats, freedom: float) -> ArrayNoise:
        """From the weights [..., array] and the stations in common [..., array, array]."""
        sizes = np.einsum("...aa->...a", shared)
        pair_weights = weights / (sizes * (sizes - 1))
        squares = np.einsum("...a,...ab,...b", pair_weights, shared * (shared - 1), pair_weights)
        first = pair_weights[..., None] * shared
        second = first @ first
        trace_2, trace_3 = np.einsum("...aa", second), np.einsum("...ab,...ba", second, first)
        beams = np.maximum(trace_2**3 / (trace_3**2 + 1e-100), 1)
        return cls(beams, beams / 2 + np.sqrt(beams**2 / 4 + beams / (squares + 1e-12)), freedom)

    @classmethod
    def at(cls, steering: Steering, settings: DetectorSettings) -> ArrayNoise:
        membership = steering.membership()
        freedom = window_freedom(settings) * len(steering.records.components)
        return cls.of(steering.weights, membership @ membership.T, freedom)

    @property
    def deviation(self) -> Floats:
        """The standard deviation."""
        others = self.stations - self.beams
        return np.asarray(np.sqrt(2 * self.beams / (self.stations * others * self.freedom)))

    def score_for(self, rarity: float) -> Floats:
        """The mean coherence that has this rarity."""
        others, half = self.stations - self.beams, self.freedom / 2
        rest = betaincinv(others * half, self.beams * half, exp(-min(rarity, _HIGHEST_RARITY)))
        return np.asarray(1 - rest * self.stations / others)


def window_freedom(settings: DetectorSettings) -> float:
    """The independent numbers in one window of one component of band-passed white noise."""
    band = settings.conditioning
    return 1 + 2 * (band.high_hz - band.low_hz) * settings.semblance.window_s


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
        """For the mean of the arrays' coherence and the point source's."""
        membership, sizes = steering.membership(), steering.sizes
        by_arrays = membership.T * (steering.weights / (sizes * (sizes - 1))) @ membership
        pairs = (by_arrays + fit.pair_weights) / 2
        np.fill_diagonal(pairs, 0)
        energy = (steering.weights / sizes @ membership + fit.energy_weights) / 2
        bias = float(np.trace(fit.pair_weights)) / 2
        return cls(pairs, energy, bias, _spectrum(steering, settings))

    def rarity(self, score: float) -> float:
        """By the saddlepoint approximation to the chance that x'(W - score E)x is positive."""
        form = self.pair_weights - (score - self.bias) * np.diag(self.energy_weights)
        terms = np.outer(np.linalg.eigvalsh(form), self.spectrum).ravel()
        if terms.sum() >= -1e-9 * np.abs(terms).sum():
            return 0.0
        if terms.max() <= 1e-6 * -terms.min():
            return _HIGHEST_RARITY
        terms /= terms.max()
        tilt = _saddlepoint(terms)
        curvature = ((terms / (1 - tilt * terms)) ** 2).sum() / 2
        prefactor = max(tilt * sqrt(2 * pi * curvature), 1)
        return min(float(np.log1p(-tilt * terms).sum()) / 2 + log(prefactor), _HIGHEST_RARITY)

    def score_for(self, rarity: float, at_most: float) -> float:
        """The inverse of `rarity`, up to a limit."""
        if (excess := self.rarity(at_most) - rarity) <= 0:
            return at_most
        return _root(lambda s: self.rarity(s) - rarity, self.bias, at_most, -rarity, excess)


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
    """By false position (the Illinois method), given the values at both ends.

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
    good, count = (
        records.flags.take(rows * records.length + seconds) == GOOD,
        len(records.components),
    )
    parts = [records.data.take((rows * count + c) * records.length + seconds) for c in range(count)]
    if records.components == "NE":
        sin, cos = (
            normalised(offset_km(points, steering.trial.point)).T[..., None, None].astype("f4")
        )
        north, east = parts
        parts = [north * cos + east * sin, east * cos - north * sin]
    motion = np.concatenate([part * good for part in parts], axis=-1)
    windows = normalised(motion.astype(float).reshape(len(stations) * len(shifts_s), -1))
    variances = np.linalg.eigvalsh(windows.T @ windows)
    return np.asarray(variances[variances > 1e-3 * variances[-1]] / variances[-1])
