"""The variance of a template's stack in the residual, once the matches are subtracted.

Real noise is partly coherent between stations, above all that of the oceans, and the waves of
earthquakes elsewhere are wholly so. A stack then varies more than its sensors' sum would.
"""

from __future__ import annotations

from math import ceil, pi

import numpy as np

from detector.common.geo import Booleans, Floats, Indexes
from detector.common.kernels import kernel
from detector.common.phasors import phasors
from detector.templates.filters import Filter
from detector.templates.fitting import Fit
from detector.templates.motion import Residual

# Each sensor's own variance is taken over this many windows on either side of a match.
_OWN_WINDOWS = 2
# As shares of a window on either side: the time for groups of neighbours, and for the network.
_NEAR_SHARE, _FAR_SHARE = 0.25, 1.25
_HALVINGS, _OTHER_PLACES = 3, 14
# In noise, both variance ratios stay below _CHANCE_VARIANCE 69% of the time, as measured by
# benchmarks/constants/templates.py. Any excess counts by a chosen factor, since samples are few.
_CHANCE_VARIANCE, _EXCESS_FACTOR = 1.3, 1.5


def stack_variance(fit: Fit, residual: Residual) -> tuple[float, float, float]:
    """The stack's variance in what is left, if the sensors are independent.

    With it come the factor by which coherent waves raise it, and its degrees of freedom.
    """
    filter_, frames = fit.filter_, fit.frames
    sampling, count = filter_.sampling, 128 * ceil(residual.good.shape[1] / 128)
    radians = 2 * np.pi * np.fft.rfftfreq(count)
    kept = slice(1, int(np.searchsorted(radians, sampling.radians_s[-1] * sampling.sample_s)))
    # Single precision halves the time, and a variance needs no more.
    tones = np.exp(2j * np.outer(np.arange(sampling.taps), radians[kept])).astype(np.complex64)
    taps = (filter_.taps.reshape(-1, sampling.taps) @ tones).reshape(len(filter_.taps), 2, -1)
    padding = (0, count - residual.good.shape[1])
    data = np.zeros((len(taps), 2, count), np.float32)  # the FFT is slower if it has to pad
    data[..., : residual.good.shape[1]] = residual.motion.data[frames.rows]
    firsts = frames.places[:, sampling.margin] + fit.delays_s / sampling.sample_s
    crossed = np.zeros((len(taps), len(radians)), np.complex64)
    crossed[:, kept] = (np.fft.rfft(data)[..., kept] * taps).sum(axis=1)
    crossed[:, kept] *= phasors(np.outer(firsts, radians[kept]))
    series = np.fft.irfft(crossed, count) * frames.weights[:, None]  # by lag from the match

    good = np.pad(residual.good[frames.rows], ((0, 0), padding))
    nearby = np.arange(-_OWN_WINDOWS * 2 * sampling.taps, _OWN_WINDOWS * 2 * sampling.taps)
    middles = frames.places[:, sampling.frame // 2].copy()
    around_match = (middles[:, None] + nearby) % count
    seen = np.take_along_axis(good, around_match, 1)
    samples = np.maximum(seen.sum(axis=1), 1)
    own = (series[:, nearby] ** 2).sum(axis=1) / samples
    independent = samples * sampling.sample_s * 1.5 * (sampling.band.high_hz - sampling.band.low_hz)
    freedom = own.sum() ** 2 / (own**2 @ (1 / independent) + 1e-300)

    def variance_of(members: Indexes, share: float, shifts: Indexes | int = 0) -> float:
        """The variance of these sensors' stack, divided by that of independent sensors."""
        half = round(share * sampling.taps)
        stack, first_lags = np.zeros(2 * half + 1), np.full(len(members), -2 * half) + shifts
        expected = _stack_at_lags(series, good, middles, own, members, first_lags, stack)
        return float((stack**2).mean() / (expected + 1e-30))

    used = np.flatnonzero(frames.weights)
    groups = _neighbours(used, filter_.layout_km, own, _HALVINGS)
    near = sum(own[group].sum() * variance_of(group, _NEAR_SHARE) for group in groups)
    passing = max(near / (own.sum() + 1e-30), variance_of(used, _FAR_SHARE))
    around = np.mean([variance_of(used, _FAR_SHARE, each[used]) for each in _other_places(filter_)])
    raised = 1 + _EXCESS_FACTOR * max(passing - _CHANCE_VARIANCE, around - 1, 0)
    return float(own.sum() + 1e-30), float(raised), float(max(freedom, 1))


@kernel
def _stack_at_lags(
    series: Floats,
    good: Booleans,
    middles: Indexes,
    variances: Floats,
    members: Indexes,
    first_lags: Indexes,
    stack: Floats,
) -> float:
    """Add the members' series to `stack`, at every other lag, and return its variance in noise."""
    expected, count = 0.0, series.shape[1]
    for k, sensor in enumerate(members):
        lag, place, seen = first_lags[k] % count, (middles[sensor] + first_lags[k]) % count, 0
        for i in range(len(stack)):
            stack[i] += series[sensor, lag]
            seen += good[sensor, place]
            lag += 2 if lag + 2 < count else 2 - count
            place += 2 if place + 2 < count else 2 - count
        expected += variances[sensor] * seen / len(stack)
    return expected


def _other_places(filter_: Filter) -> Indexes:
    """Shifts in samples, by [place, sensor], toward places one and two wavelengths away.

    Waves from all directions raise the variance there as much as at the template's own place,
    while the sources of a swarm do not.
    """
    wavelength_km = 2 * pi * filter_.settings.waves.phase_velocity_km_s / filter_.radians_s
    turns = np.arange(_OTHER_PLACES) * 2 * pi / _OTHER_PLACES
    radii_km = wavelength_km * (1 + np.arange(_OTHER_PLACES) % 2)
    places_km = radii_km[:, None] * np.stack([np.sin(turns), np.cos(turns)], axis=1)
    shifts = filter_.relative_delays_s(places_km) / filter_.sampling.sample_s
    return np.rint(shifts.round(4)).astype(np.intp)


def _neighbours(
    members: Indexes, layout_km: Floats, shares: Floats, halvings: int
) -> list[Indexes]:
    """Compact groups of sensors, of about equal weight."""
    if not halvings or len(members) < 2:
        return [members]
    places = layout_km[members].round(3)
    ordered = members[np.argsort(places[:, places.std(axis=0).round(3).argmax()], kind="stable")]
    half = np.searchsorted(np.cumsum(shares[ordered]), shares[ordered].sum() / 2)
    parts = np.split(ordered, [min(max(int(half), 1), len(members) - 1)])
    return [group for part in parts for group in _neighbours(part, layout_km, shares, halvings - 1)]
