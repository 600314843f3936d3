"""From the pairs' fits to corners and stress drop ratios, with their intervals and means."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from detector.common.geo import Floats
from vlfe_studies.spectra.fitting import interval
from vlfe_studies.spectra.pairs import Fit
from vlfe_studies.spectra.records import Quake

Status = Literal["measured", "below band", "above band", "unresolved"]

_DRAWS = 1000
# A stress drop ratio is the moment ratio times the cube of the corners' ratio. These are the powers
# of the large event's corner, the small one's, and the moment ratio.
_STRESS_POWERS = np.array([3, -3, 1])


@dataclass(frozen=True)
class Estimate:
    """A value and its confidence interval, which is None with fewer than three stations."""

    value: float
    interval: tuple[float, float] | None


@dataclass(frozen=True)
class Corner(Estimate):
    """A corner frequency in Hz.

    One outside the band is the model's extrapolation. The value of an `unresolved` one has no
    meaning.
    """

    status: Status


@dataclass(frozen=True)
class PairResult:
    """`stress_drop_ratio` is large over small: 1 for self-similar sources.

    It and the exponent use the moment ratio with which the corners were fitted.
    """

    fit: Fit
    large: Corner
    small: Corner
    stress_drop_ratio: Estimate | None

    @property
    def exponent(self) -> float | None:
        """The slope of log moment on log corner through both events: -3 if self-similar."""
        if self.stress_drop_ratio is None or self.large.value == self.small.value:
            return None
        return math.log(self.fit.moment_ratio) / math.log(self.large.value / self.small.value)


@dataclass(frozen=True)
class Solution:
    """The results of all pairs, and the large event's `corner` as their weighted mean.

    `weights` are the pairs' shares in that mean.
    """

    pairs: tuple[PairResult, ...]
    corner: Corner
    weights: tuple[float, ...]

    @property
    def large(self) -> Quake:
        return self.pairs[0].fit.pair.large

    @property
    def stations(self) -> list[str]:
        return sorted({station for result in self.pairs for station in result.fit.pair.spectra})

    @property
    def azimuths_deg(self) -> dict[str, float]:
        pairs = [result.fit.pair for result in self.pairs]
        return {
            station: azimuth
            for pair in pairs
            for quake in (pair.small, pair.large)
            for station in pair.spectra
            if (azimuth := quake.records[station].azimuth_deg) is not None
        }

    @property
    def corner_spread_hz(self) -> float | None:
        """The weighted standard deviation of the large event's corner over the pairs.

        With equal weights it is the sample standard deviation. One pair has no spread.
        """
        if np.count_nonzero(self.weights) < 2 or self.corner.status == "unresolved":
            return None
        return math.sqrt(np.cov([each.large.value for each in self.pairs], aweights=self.weights))

    @property
    def stress_drop_ratio(self) -> float | None:
        """The weighted geometric mean over the pairs that have one.

        Pairs outside the mean corner enter only if no other has a stress drop ratio.
        """
        known = [
            (math.log(each.stress_drop_ratio.value), each.fit.pair.evidence, weight)
            for each, weight in zip(self.pairs, self.weights, strict=True)
            if each.stress_drop_ratio
        ]
        if not known:
            return None
        logs, evidence, weights = zip(*known, strict=True)
        return math.exp(np.average(logs, weights=weights if any(weights) else evidence))

    @property
    def misfit_log10(self) -> float:
        """The root mean square over the pairs, weighted by their evidence."""
        squares = [each.fit.misfit_log10**2 for each in self.pairs]
        return math.sqrt(np.average(squares, weights=[r.fit.pair.evidence for r in self.pairs]))


def solve(fits: Sequence[Fit]) -> Solution:
    """Find the confidence intervals by resampling the stations, and average the pairs.

    All pairs use the same draws, since they share the large event's records.
    """
    stations = sorted({station for fit in fits for station in fit.pair.spectra})
    shares = np.full(len(stations), 1 / len(stations))
    draws = np.random.default_rng(0).multinomial(len(stations), shares, _DRAWS)
    counts = dict(zip(stations, draws.T.astype(float), strict=True))
    resampled = [fit.resample(counts) for fit in fits]
    results = tuple(map(_pair_result, fits, resampled))
    return _averaged(results, resampled, counts)


def _pair_result(fit: Fit, resampled: Floats) -> PairResult:
    count = len(fit.pair.spectra)
    large, small = (
        _corner(_estimate(fit.corners[i], resampled[:, i], count), [fit]) for i in range(2)
    )
    if "unresolved" in (large.status, small.status):
        return PairResult(fit, large, small, None)
    best = np.append(fit.corners, math.log(fit.moment_ratio))
    stress = _estimate(best @ _STRESS_POWERS, resampled @ _STRESS_POWERS, count)
    return PairResult(fit, large, small, stress)


def _averaged(
    results: tuple[PairResult, ...], resampled: Sequence[Floats], counts: Mapping[str, Floats]
) -> Solution:
    """Average the large event's corner over the pairs, as Tajima and Tajima (2008) do.

    Their pairs share all stations. Ours need not, so each is weighted by its evidence.
    """
    chosen, leading = _pairs_to_average(results)
    weights = np.array([each.fit.pair.evidence * (each in chosen) for each in results])
    best = math.log(np.average([each.large.value for each in results], weights=weights))
    drawn_hz = np.exp([each[:, 0] for each in resampled])
    drawn_weights = np.array([r.fit.pair.evidence_in(counts) * (r in chosen) for r in results])
    drawn_weights[np.isnan(drawn_hz)] = 0
    totals = drawn_weights.sum(axis=0)
    means_hz = np.nansum(drawn_hz * drawn_weights, axis=0)[totals > 0] / totals[totals > 0]
    stations = {station for each in chosen for station in each.fit.pair.spectra}
    corner = _corner(_estimate(best, np.log(means_hz), len(stations)), [r.fit for r in leading])
    if leading[0].large.status == "unresolved":
        corner = replace(corner, status="unresolved")
    return Solution(results, corner, tuple((weights / weights.sum()).tolist()))


def _pairs_to_average(
    results: Sequence[PairResult],
) -> tuple[Sequence[PairResult], Sequence[PairResult]]:
    """The pairs that enter the mean corner, and those whose bands say whether it is measured.

    Extrapolated corners enter only if they have more evidence than the measured ones. Poorly
    constrained and unresolved corners enter only if there are no better ones.
    """
    measured = [each for each in results if each.large.status == "measured"]
    outside = [each for each in results if each.large.status in ("below band", "above band")]
    sound = [each for each in outside if not _is_poorly_constrained(each.large, [each.fit])]
    for_measured, for_outside = (
        round(sum(each.fit.pair.evidence for each in group), 6) for group in (measured, sound)
    )
    if for_outside > for_measured:
        return measured + sound, sound
    best = measured or outside or results
    return best, best


def _estimate(best: float, resampled: Floats, stations: int) -> Estimate:
    ends = interval(best, resampled, stations)
    return Estimate(math.exp(best), (math.exp(ends[0]), math.exp(ends[1])) if ends else None)


def _corner(estimate: Estimate, fits: Sequence[Fit]) -> Corner:
    low_hz = min(fit.pair.band_hz[0] for fit in fits)
    high_hz = max(fit.pair.band_hz[1] for fit in fits)
    hz = estimate.value
    status: Status = "below band" if hz < low_hz else "above band" if hz > high_hz else "measured"
    # A corner far below the band is constrained only if the moment ratio is fixed. One far above
    # the band is never constrained.
    lowest_hz = low_hz / (5 if fits[0].is_free else 100)
    poor = _is_poorly_constrained(estimate, fits)
    if not lowest_hz < hz < 5 * high_hz or (status == "measured" and poor):
        status = "unresolved"
    return Corner(hz, estimate.interval, status)


def _is_poorly_constrained(corner: Estimate, fits: Sequence[Fit]) -> bool:
    low_hz, high_hz = corner.interval or (corner.value, corner.value)
    # Two equal corners give a flat ratio whatever their value, so neither is resolved.
    flat = all(abs(fit.corners[1] - fit.corners[0]) < 0.1 for fit in fits)
    return flat or high_hz > 20 * low_hz
