"""Fit two corners to a spectral ratio: Izutani's equation 2, Tajima and Tajima's equation 1.

Frequencies, corners and ratios are all natural logarithms. Many ratios can be fitted at once, which
the bootstrap needs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri, stdtrit

from detector.common.geo import Floats
from vlfe_studies.spectra.source import SHARPNESS, Shape, falloff

CONFIDENCE = 0.95

# How far beyond the band a corner is sought.
_BELOW, _ABOVE = np.log(300), np.log(30)
_GRID_STEP = 0.1
_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class Model:
    """The ratio of two source spectra, at the given frequencies.

    `level` is the logarithm of the moment ratio, or None if that is fitted too. In the methods, the
    last axis of `corners` holds the large event's corner and then the small one's.
    """

    frequencies: Floats
    shape: Shape
    level: float | None

    @property
    def limits(self) -> tuple[float, float]:
        return self.frequencies[0] - _BELOW, self.frequencies[-1] + _ABOVE

    def curve(self, corners: Floats) -> Floats:
        """The logarithm of the model's ratio divided by the moment ratio."""
        drops = falloff(self.frequencies - corners[..., None], self.shape)
        return drops[..., 1, :] - drops[..., 0, :]

    def level_of(self, corners: Floats, ratios: Floats, weights: Floats) -> Floats:
        """The logarithm of the moment ratio that goes with each pair of corners."""
        if self.level is not None:
            return np.full(corners.shape[:-1], self.level)
        return np.asarray(np.average(ratios - self.curve(corners), axis=-1, weights=weights))

    def search(self, ratio: Floats, weights: Floats) -> Floats:
        """Find the corners by a grid search, as the papers do, and refine them between nodes."""
        nodes = np.arange(*self.limits, _GRID_STEP)
        drops = falloff(self.frequencies - nodes[:, None], self.shape)
        costs = self._levelled(ratio + drops[:, None] - drops, weights) ** 2 @ weights
        best = nodes[np.array(np.unravel_index(costs.argmin(), costs.shape))]
        return np.asarray(self.refine(best, ratio[None], weights[None])[0])

    def refine(self, start: Floats, ratios: Floats, weights: Floats) -> Floats:
        """Levenberg-Marquardt on every row at once, which SciPy would do a row at a time."""
        corners = np.tile(start, (len(ratios), 1))
        cost, damping = self._cost(corners, ratios, weights), np.full(len(ratios), 1e-4)
        for _ in range(_ITERATIONS):
            trial = np.clip(corners + self._step(corners, ratios, weights, damping), *self.limits)
            if np.abs(trial - corners).max() < 1e-4:
                break
            trial_cost = self._cost(trial, ratios, weights)
            better = trial_cost < cost
            corners[better], cost[better] = trial[better], trial_cost[better]
            damping = np.where(better, np.maximum(damping / 10, 1e-12), damping * 10)
        return corners

    def _step(self, corners: Floats, ratios: Floats, weights: Floats, damping: Floats) -> Floats:
        beyond = self.frequencies - corners[..., None]
        slopes = expit(2 * SHARPNESS[self.shape] * beyond) * np.array([[2], [-2]])
        if self.level is None:
            slopes = _centred(slopes, weights[:, None])
        weighted = slopes * weights[:, None]
        normal = weighted @ slopes.swapaxes(1, 2) + damping[:, None, None] * np.eye(2)
        gradient = weighted @ self._residuals(corners, ratios, weights)[..., None]
        return np.asarray(np.clip(np.linalg.solve(normal, gradient)[..., 0], -1, 1))

    def _residuals(self, corners: Floats, ratios: Floats, weights: Floats) -> Floats:
        return self._levelled(ratios - self.curve(corners), weights)

    def _levelled(self, left: Floats, weights: Floats) -> Floats:
        return _centred(left, weights) if self.level is None else left - self.level

    def _cost(self, corners: Floats, ratios: Floats, weights: Floats) -> Floats:
        return np.asarray((weights * self._residuals(corners, ratios, weights) ** 2).sum(axis=-1))


def _centred(values: Floats, weights: Floats) -> Floats:
    total = weights.sum(axis=-1, keepdims=True)
    return np.asarray(values - (values * weights).sum(axis=-1, keepdims=True) / total)


def interval(best: float, resampled: Floats, stations: int) -> tuple[float, float] | None:
    """The bootstrap's percentiles, widened by the ratio of Student's t to the normal quantile.

    Plain percentiles are too narrow for the handful of stations that a pair usually has.
    """
    if stations < 3:
        return None
    upper = (1 + CONFIDENCE) / 2
    widening = np.sqrt(stations / (stations - 1)) * stdtrit(stations - 1, upper) / ndtri(upper)
    low, high = np.nanquantile(resampled, [1 - upper, upper]) - best
    return best + widening * min(low, 0), best + widening * max(high, 0)
