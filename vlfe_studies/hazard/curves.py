"""Annual probabilities of exceedance, and the amplitude exceeded with a target probability."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from detector.common.geo import Floats

_CURVE_POINTS = 200
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Curve:
    """The hazard curve at one frequency, with normal and log-normal fits to the scenarios.

    The fits have the mean and variance of the amplitudes, or of their logarithms.
    """

    frequency_hz: float
    amplitude_m_s: Floats
    annual_probability: Floats
    normal: Floats
    lognormal: Floats


@dataclass(frozen=True)
class Levels:
    """The amplitude exceeded with the target probability, at each frequency.

    It is NaN if earthquakes are rarer than the target, since no amplitude is exceeded that often.
    """

    level_m_s: Floats
    level_if_halved_m_s: Floats
    level_if_doubled_m_s: Floats

    @property
    def sensitivity(self) -> Floats:
        """The level grows as the occurrence probabilities to this power."""
        return np.asarray(np.log(self.level_if_doubled_m_s / self.level_if_halved_m_s) / np.log(4))


def combine(probabilities: ArrayLike, shares: ArrayLike) -> Floats:
    """The chance that any of several independent faults exceeds each amplitude in a year.

    `probabilities` is P(E), the annual probability of each fault's earthquake. `shares` is P(A|E),
    the share of its scenarios above each amplitude, with the axes (fault, amplitude). For one fault
    the result is P(E) P(A|E), as in Nozu and Morikawa (2003).
    """
    chances = np.asarray(probabilities)[:, None] * np.asarray(shares)
    with np.errstate(divide="ignore"):
        return np.asarray(0 - np.expm1(np.log1p(-chances).sum(axis=0)))


def normal_share(values: Floats, mean: float, deviation: float) -> Floats:
    """How much of a normal distribution lies above each value; a step if it has no scatter."""
    return np.asarray(ndtr((mean - values) / max(deviation, 1e-100)))


def hazard_curve(
    frequency_hz: float, samples_m_s: Sequence[Floats], probabilities: Sequence[float]
) -> Curve:
    """Build the curve from the amplitudes of each fault's scenarios, fitting each fault apart."""
    pooled = np.concatenate(samples_m_s)
    amplitudes = np.geomspace(pooled.min() / 2, pooled.max() * 2, _CURVE_POINTS)
    logs = [np.log(sample) for sample in samples_m_s]
    simulated = [_share_above(sample, amplitudes) for sample in samples_m_s]
    normal = [normal_share(amplitudes, each.mean(), each.std()) for each in samples_m_s]
    lognormal = [normal_share(np.log(amplitudes), each.mean(), each.std()) for each in logs]
    curves = (combine(probabilities, shares) for shares in (simulated, normal, lognormal))
    return Curve(frequency_hz, amplitudes, *curves)


def find_levels(
    spectra_m_s: Sequence[Floats], probabilities: Sequence[float], target: float
) -> Levels:
    """The least amplitudes exceeded no more often than `target`, from each fault's spectra."""
    cases = [np.minimum(np.multiply(probabilities, factor), 1) for factor in (1, 0.5, 2)]
    levels = []
    for samples in zip(*(spectra.T for spectra in spectra_m_s), strict=True):
        amplitudes = np.sort(np.concatenate([[0], *samples]))
        shares = np.array([_share_above(sample, amplitudes) for sample in samples])
        rare_enough = [combine(case, shares) <= target * _ROUNDING for case in cases]
        levels.append(amplitudes[np.argmax(rare_enough, axis=1)])
    return Levels(*np.where(np.array(levels) > 0, levels, np.nan).T)


def _share_above(sample: Floats, amplitudes: Floats) -> Floats:
    return (len(sample) - np.searchsorted(np.sort(sample), amplitudes, "right")) / len(sample)
