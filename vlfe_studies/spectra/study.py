"""The spectral-ratio study: one large event over one or more small ones."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from detector.common.errors import InputError
from detector.common.geo import Floats
from vlfe_studies.spectra.fitting import interval
from vlfe_studies.spectra.pairs import Fit, Pair
from vlfe_studies.spectra.recipe import PRESETS, MomentRatio, Recipe, Wishes, recipes
from vlfe_studies.spectra.records import Quake
from vlfe_studies.spectra.sensors import UnusableError, common_channels, sensors_of

Status = Literal["measured", "below band", "above band", "unresolved"]

_DRAWS = 1000
# By what factor a fitted moment ratio may miss the given one and still be taken for the plateau.
_PLATEAU_FACTOR = 4.0
_NOTED_MISMATCH_FACTOR = 1.5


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
    """`stress_drop_ratio` is large over small: 1 for self-similar sources."""

    fit: Fit
    large: Corner
    small: Corner
    stress_drop_ratio: Estimate | None

    @property
    def exponent(self) -> float | None:
        """The slope of log moment on log corner through both events: -3 if self-similar."""
        if self.stress_drop_ratio is None or self.large.value == self.small.value:
            return None
        return math.log(self.fit.pair.moment_ratio) / math.log(self.large.value / self.small.value)


@dataclass(frozen=True)
class Study:
    """The result of a study.

    `corner` is the large event's, averaged over the pairs. `notes` explain the choices that were
    made for the user.
    """

    recipe: Recipe
    corner: Corner
    pairs: tuple[PairResult, ...]
    notes: tuple[str, ...]

    @property
    def large(self) -> Quake:
        return self.pairs[0].fit.pair.large

    @property
    def stations(self) -> list[str]:
        return sorted({station for result in self.pairs for station in result.fit.pair.spectra})


def run_study(large: Quake, smalls: Sequence[Quake], wishes: Wishes) -> Study:
    for small in smalls:
        if small.moment_nm >= large.moment_nm:
            raise InputError(
                f"the moment of {small.name} ({small.moment_nm:.3g} N m) is not below that of "
                f"{large.name} ({large.moment_nm:.3g} N m): the large event comes first, and "
                "moments need the same units"
            )
    notes = []
    if wishes.preset and not wishes.component and not _can_orient(large, smalls, wishes):
        wishes = replace(wishes, component="all")
        notes.append("No station gives the preset's component, so all channels are used.")
    fits = _best_attempt(large, smalls, wishes)
    for fit in fits:
        _check_level(fit)
    wanted = wishes.moment_ratio or (PRESETS[wishes.preset].moment_ratio if wishes.preset else None)
    notes += filter(None, (_level_note(fit, wanted) for fit in fits))
    free = [wanted == "free" or (wanted is None and fit.shows_plateau) for fit in fits]
    fits = [fit if own else fit.pair.fit(free=False) for fit, own in zip(fits, free, strict=True)]
    recipe = replace(fits[0].pair.recipe, moment_ratio="free" if any(free) else "fixed")
    return Study(recipe, *_bootstrap(fits), tuple(notes))


def _level_note(free: Fit, wanted: MomentRatio | None) -> str | None:
    pair = free.pair
    if not free.shows_plateau:
        cure = "so the moments fix it" if wanted is None else "so a free one is poorly known"
        return None if wanted == "fixed" else f"{pair}: the band shows no moment ratio, {cure}."
    if 1 / _NOTED_MISMATCH_FACTOR < _fitted_over_given(free) < _NOTED_MISMATCH_FACTOR:
        return None
    return (
        f"{pair}: the records give a moment ratio of {free.moment_ratio:.3g} and the moments "
        f"{pair.moment_ratio:.3g}. "
        + ("Fixing it biases the corners." if wanted == "fixed" else "Energies use the moments.")
    )


def _can_orient(large: Quake, smalls: Sequence[Quake], wishes: Wishes) -> bool:
    component = next(recipes(wishes, large, smalls)).component
    for small in smalls:
        for station in large.records.keys() & small.records.keys():
            records = large.records[station], small.records[station]
            with suppress(UnusableError):
                for pairs in common_channels(*records):
                    with suppress(UnusableError):
                        return bool(sensors_of(pairs, component, records))
    return False


def _best_attempt(large: Quake, smalls: Sequence[Quake], wishes: Wishes) -> list[Fit]:
    """Fit every pair with a free moment ratio, in the best of the windows that are tried.

    That is the shortest window in which the most ratios show a plateau, preferably near their
    moment ratios. If no window shows a plateau, it is the one with the most usable data.
    """
    tried = []
    for fits in _attempts(large, smalls, wishes):
        if all(map(_plateau_matches_moments, fits)):
            return fits
        tried.append(fits)
    return max(tried, key=_attempt_rank)


def _plateau_matches_moments(fit: Fit) -> bool:
    return fit.shows_plateau and 1 / _PLATEAU_FACTOR < _fitted_over_given(fit) < _PLATEAU_FACTOR


def _attempt_rank(fits: Sequence[Fit]) -> tuple[int, int, int]:
    plateaus = sum(fit.shows_plateau for fit in fits)
    usable = sum(int(np.isfinite(fit.pair.station_ratios).sum()) for fit in fits)
    return sum(map(_plateau_matches_moments, fits)), plateaus, 0 if plateaus else usable


def _attempts(large: Quake, smalls: Sequence[Quake], wishes: Wishes) -> Iterator[list[Fit]]:
    faults, worked = [], False
    for recipe in recipes(wishes, large, smalls):
        try:
            pairs = [Pair(large, small, recipe) for small in smalls]
        except InputError as fault:
            faults.append(fault)
        else:
            worked = True
            yield [pair.fit(free=True) for pair in pairs]
    if not worked:
        raise faults[0]


def _fitted_over_given(fit: Fit) -> float:
    return fit.moment_ratio / fit.pair.moment_ratio


def _check_level(fit: Fit) -> None:
    """Refuse a ratio that no two sources could give, since it means that their units differ.

    Files seldom state their units, so this is often the only sign of a mismatch.
    """
    pair = fit.pair
    peak = float(np.exp(pair.observed[0].max()))
    if (
        peak > 30 * pair.moment_ratio
        or peak < 1e-3
        or (fit.shows_plateau and _fitted_over_given(fit) < 2e-3)
    ):
        raise InputError(
            f"{pair}: mismatched units: the spectral ratio peaks at {peak:.2g}, but the moment "
            f"ratio is {pair.moment_ratio:.2g}. Both events' records need the same units, and "
            "moments are in N m"
        )


def _bootstrap(fits: Sequence[Fit]) -> tuple[Corner, tuple[PairResult, ...]]:
    """Find the confidence intervals by resampling the stations.

    All pairs use the same draws, since they share the large event's records.
    """
    stations = sorted({station for fit in fits for station in fit.pair.spectra})
    shares = np.full(len(stations), 1 / len(stations))
    draws = np.random.default_rng(0).multinomial(len(stations), shares, _DRAWS)
    counts = dict(zip(stations, draws.T.astype(float), strict=True))
    resampled = [fit.resample(counts) for fit in fits]
    results = tuple(map(_pair_result, fits, resampled))
    return _mean_corner(results, resampled), results


def _pair_result(fit: Fit, resampled: Floats) -> PairResult:
    count = len(fit.pair.spectra)
    large, small = (
        _corner(_estimate(fit.corners[i], resampled[:, i], count), [fit]) for i in range(2)
    )
    if "unresolved" in (large.status, small.status):
        return PairResult(fit, large, small, None)
    level, cubes = math.log(fit.pair.moment_ratio), np.array([3, -3])
    stress = _estimate(level + fit.corners @ cubes, level + resampled @ cubes, count)
    return PairResult(fit, large, small, stress)


def _mean_corner(results: Sequence[PairResult], resampled: Sequence[Floats]) -> Corner:
    """The large event's corner as the mean over pairs, following Tajima and Tajima (2008).

    Only the pairs of the best status count: measured, or else extrapolated, or else unresolved.
    """
    rank = {"measured": 0, "below band": 1, "above band": 1, "unresolved": 2}
    ranks = [rank[result.large.status] for result in results]
    chosen = [i for i, own in enumerate(ranks) if own == min(ranks)]
    fits = [results[i].fit for i in chosen]
    best = math.log(np.mean([results[i].large.value for i in chosen]))
    means = np.log(np.mean([np.exp(resampled[i][:, 0]) for i in chosen], axis=0))
    stations = {station for fit in fits for station in fit.pair.spectra}
    corner = _corner(_estimate(best, means, len(stations)), fits)
    return replace(corner, status="unresolved") if min(ranks) == rank["unresolved"] else corner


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
    lowest_hz = low_hz / (5 if fits[0].model.level is None else 100)
    low, high = estimate.interval or (hz, hz)
    # Two equal corners give a flat ratio whatever their value, so neither is resolved.
    flat = all(abs(fit.corners[1] - fit.corners[0]) < 0.1 for fit in fits)
    if not lowest_hz < hz < 5 * high_hz or (status == "measured" and (flat or high > 20 * low)):
        status = "unresolved"
    return Corner(hz, estimate.interval, status)
