"""The distribution of the arrays' mean coherence in white noise."""

from __future__ import annotations

from dataclasses import dataclass
from math import exp

import numpy as np
from scipy.special import betaincinv

from detector.arrays.steering import Steering
from detector.common.geo import Floats
from detector.search.rates import HIGHEST_MINUS_LOG_P
from detector.settings import DetectorSettings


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
        """The model for weights by [..., array], and shared stations by [..., array, array]."""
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
        """The standard deviation of the mean coherence."""
        others = self.stations - self.beams
        return np.asarray(np.sqrt(2 * self.beams / (self.stations * others * self.freedom)))

    def score_for(self, minus_log_p: float) -> Floats:
        """The mean coherence that noise reaches with the chance p."""
        others, half = self.stations - self.beams, self.freedom / 2
        chance = exp(-min(minus_log_p, HIGHEST_MINUS_LOG_P))
        rest = betaincinv(others * half, self.beams * half, chance)
        return np.asarray(1 - rest * self.stations / others)


def window_freedom(settings: DetectorSettings) -> float:
    """The degrees of freedom of one window of one component of band-passed white noise."""
    band = settings.conditioning
    return 1 + 2 * (band.high_hz - band.low_hz) * settings.semblance.window_s
