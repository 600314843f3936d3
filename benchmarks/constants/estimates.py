"""Estimates with 90% confidence intervals, and the rows that show them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import nan

import numpy as np
from numpy.typing import ArrayLike

from detector.common.geo import Floats

RESAMPLES = 400


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float
    samples: int


@dataclass(frozen=True)
class Row:
    constant: str
    in_use: float
    fitted: Estimate
    how: str

    def __str__(self) -> str:
        fit = self.fitted
        found = f"{fit.value:.4g} ({fit.low:.4g} to {fit.high:.4g})" if fit.samples else "none"
        return f"| {self.constant} | {self.in_use:g} | {found} | {fit.samples} | {self.how} |"


def bootstrap(samples: ArrayLike, statistic: Callable[[Floats], float]) -> Estimate:
    """A statistic of samples that are independent along the first axis."""
    values, rng = np.asarray(samples, float), np.random.default_rng(0)
    if not len(values):
        return Estimate(nan, nan, nan, 0)
    again = [statistic(rng.choice(values, len(values))) for _ in range(RESAMPLES)]
    low, high = np.quantile(again, (0.05, 0.95), method="nearest")
    return Estimate(float(statistic(values)), float(low), float(high), len(values))


def quantile_row(
    constant: str, in_use: float, samples: ArrayLike, what: str, share: float = 0.95
) -> Row:
    """The limit that `share` of the samples stay within, and how many the one in use holds."""
    values = np.asarray(samples, float)
    fitted = bootstrap(values, lambda each: np.quantile(each, share, method="inverted_cdf"))
    held = f"; {np.mean(values <= in_use):.1%} are at most the value in use" if len(values) else ""
    return Row(constant, in_use, fitted, f"{share:.0%} point of {what}{held}")
