"""The scatter of spectra over scenarios, given that an earthquake occurs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.common.geo import Floats


@dataclass(frozen=True)
class Statistics:
    """Statistics at each frequency. Logarithms are to base 10, of amplitudes in m/s."""

    mean_m_s: Floats
    coefficient_of_variation: Floats
    log_mean: Floats
    log_deviation: Floats


def describe(amplitudes_m_s: Floats, weights: Floats | None = None) -> Statistics | None:
    """The statistics of amplitudes (scenario, frequency), or None if no scenario has weight."""
    if not len(amplitudes_m_s) or (weights is not None and not weights.any()):
        return None
    mean, deviation = _moments(amplitudes_m_s, weights)
    return Statistics(mean, deviation / mean, *_moments(np.log10(amplitudes_m_s), weights))


def scenario_weights(counts: Sequence[int], probabilities: Sequence[float]) -> Floats:
    """Divide each fault's probability among its scenarios, so that their number does not matter."""
    shares = np.array(probabilities) if any(probabilities) else np.ones(len(counts))
    return np.repeat(shares / shares.max() / counts, counts)


def _moments(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    mean = np.average(values, axis=0, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
