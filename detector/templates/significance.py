"""How often noise gives a template so good a match, and the guards against other waves.

In noise that is independent between stations, the stack of correlations is a smooth Gaussian field
in time and place, whose rate of high peaks is known from its Euler characteristic. The waves
of distant earthquakes, of storms and of sources elsewhere are not independent. They are measured
in what a match leaves over, and count against it.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import exp, expm1, log1p, pi, sqrt

import numpy as np

from detector.common.geo import Floats
from detector.results import PlaneWaveFit
from detector.search.rates import YEAR_S
from detector.templates.filters import Filter
from detector.templates.fitting import Fit
from detector.templates.motion import Residual
from detector.templates.plane_wave import beside_plane_wave
from detector.templates.variance import stack_variance

# benchmarks/constants/templates.py measures these. In noise, a sensor's energy over its usual stays
# below _CHANCE_LOUDNESS, and the sensors' mean below _CHANCE_COMMON, 85% of the time.
_CHANCE_LOUDNESS, _CHANCE_COMMON = 1.6, 1.15
# The filter's skirts and the taper's flanks add to a window's degrees of freedom (1.14 to 1.22).
_EXTRA_FREEDOM = 1.3
_MOST_EXPLAINED = 0.99
# The coarse scan, with its fewer places and sensors, keeps this share of 98% of weak matches.
_COARSE_SHARE = 0.83
# In noise, the energy rises by less than _CHANCE_RISE 99.5% of the time. Of any greater rise, a
# match must explain _EXPLAINED_SHARE, which is a chosen margin.
_CHANCE_RISE, _EXPLAINED_SHARE = 0.3, 0.6


def rate_per_year(filter_: Filter, deviations: float) -> float:
    """How often one template's stack has a peak of so many standard deviations."""
    slopes, shares = filter_.slopes_s_km(np.zeros(2)), filter_.usual_shares
    slopes = slopes - shares @ slopes
    spreads = np.sqrt(np.abs(np.linalg.eigvalsh(slopes.T * shares @ slopes)))
    # A distant source is held to be less likely, which is worth a search to this radius.
    minor, major = spreads * filter_.radians_s * filter_.settings.templates.reach_km / sqrt(2)
    z = max(deviations, 2.0)
    places = 1 + sqrt(pi * (minor**2 + major**2)) * z / 2 + minor * major * (z**2 - 1) / 2
    return float(YEAR_S * filter_.radians_s / (2 * pi) * places * exp(-(z**2) / 2))


def deviations_for(filter_: Filter, per_year: float) -> float:
    """The inverse of `rate_per_year`."""
    z = 6.0
    for _ in range(4):
        z = sqrt(max(z**2 + 2 * np.log(rate_per_year(filter_, z) / per_year), 4))
    return z


def coarse_deviations(filter_: Filter, needed: float) -> float:
    """The coarse scan's threshold: what it gives for a match that just reaches `needed`."""
    freedom = _degrees_of_freedom(filter_, np.sqrt(filter_.usual_shares))
    return _COARSE_SHARE * sqrt(-freedom * expm1(-(needed**2) / freedom))


@dataclass(frozen=True)
class Significance:
    """A match's signal-to-noise ratio in standard deviations, after the guards' deductions.

    `correlation` is that of the weighted waveforms, and `plane_share` the share of their energy
    that the best plane wave explains.
    """

    deviations: float
    correlation: float
    plane_share: float
    plane_waves: PlaneWaveFit

    @classmethod
    def of(cls, fit: Fit, residual: Residual) -> Significance:
        """Judge a fit whose own waves have already been subtracted from the residual."""
        variance, raised, freedom = stack_variance(fit, residual)
        correlation, plane_share, plane_waves, share_left = beside_plane_wave(fit)
        by_size = max(fit.stack * share_left, 0) ** 2 / (variance * raised)
        stack, in_windows = _stack_at_own_level(fit)
        explained = min(max(stack * share_left, 0) ** 2 / (variance * in_windows), _MOST_EXPLAINED)
        by_shape = -in_windows * log1p(-explained)
        # The variance is an estimate, as in Student's t.
        squared = freedom * log1p(min(by_size, by_shape) / freedom)
        squared -= float(fit.offset_km**2 @ np.diag(fit.prior)[1:])
        explains = _explains_rise(fit, residual, correlation)
        return cls(sqrt(max(squared, 0)) * explains, correlation, plane_share, plane_waves)


def _stack_at_own_level(fit: Fit) -> tuple[float, float]:
    """The stack with loud windows scaled down, and the windows' degrees of freedom.

    Any burst fits a few stations' waveforms in part. So loudness must not count for a match,
    and only the share of the energy that it explains does, as in a beta distribution.
    """
    filter_, frames = fit.filter_, fit.frames
    sampling, shares = filter_.sampling, frames.weights**2
    both = sampling.frames(np.array([fit.aligned, fit.aligned * filter_.whitening]))
    focus = filter_.taper**2
    energy = ((both[..., sampling.at_taps] ** 2).sum(axis=2) * focus).sum(axis=2).max(axis=0)
    loudness = energy / (focus.sum(axis=1) * np.maximum(frames.usable, 0.5))
    capped_mean = float(np.minimum(loudness, _CHANCE_LOUDNESS) @ shares)
    geometric_mean = float(np.exp(np.log(loudness + 1e-9) @ shares))
    common = max(max(capped_mean, geometric_mean) / _CHANCE_COMMON, 1.0)
    scales = np.sqrt(np.maximum(loudness / _CHANCE_LOUDNESS, common))
    weights = filter_.weights(frames.levels * scales)
    return float(weights @ (fit.correlations / scales)), _degrees_of_freedom(filter_, weights)


def _degrees_of_freedom(filter_: Filter, weights: Floats) -> float:
    """The degrees of freedom of a filter's windows. Uneven weights leave fewer."""
    band, lengths_s = filter_.sampling.band, 2 * filter_.sampling.sample_s * filter_.taper**2
    each = 2 * (band.high_hz - band.low_hz) * lengths_s.sum(axis=1) * filter_.channels
    factor = _EXTRA_FREEDOM * filter_.degrees_of_freedom_factor
    return max(factor * float(weights @ np.sqrt(each)) ** 2, 1.0)


def _explains_rise(fit: Fit, residual: Residual, correlation: float) -> bool:
    """Whether a match explains enough of any rise in the network's energy."""
    frames, used = fit.frames, np.flatnonzero(fit.frames.weights)
    middles = frames.places[used, fit.filter_.sampling.frame // 2]
    shares = frames.weights[used] ** 2
    ratios = residual.usual[frames.rows[used]] / residual.running[frames.rows[used], middles]
    rise = 1 - exp(2 * np.log(ratios) @ shares)
    explained = correlation**2 / float(fit.filter_.signal_share[used] @ shares)
    return bool(explained >= _EXPLAINED_SHARE * (rise - _CHANCE_RISE))
