"""The spectral-ratio study: one large event over one or more small ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from detector.common.errors import InputError
from vlfe_studies.spectra.estimates import PairResult, Solution, solve
from vlfe_studies.spectra.pairs import Fit, Pair
from vlfe_studies.spectra.recipe import PRESETS, MomentRatio, Recipe, Wishes, recipes
from vlfe_studies.spectra.records import Quake
from vlfe_studies.spectra.selection import Separation, choose_smalls, separation_notes
from vlfe_studies.spectra.sensors import UnusableError, common_channels, sensors_of
from vlfe_studies.spectra.subsets import Subset, solve_subsets

# By what factor a fitted moment ratio may miss the given one and still be taken for the plateau.
_PLATEAU_FACTOR = 4.0
_NOTED_MISMATCH_FACTOR = 1.5
_NO_LIMITS = Separation()


@dataclass(frozen=True)
class Study(Solution):
    """The solution from all stations, with how it was reached and what it was checked against.

    Where the records and the given moments disagree on a pair's moment ratio, `other_fits` holds
    the result with the ratio that was not used. `left_out` says, by name, why a small event is in
    no pair. `notes` explain the choices that were made for the user.
    """

    recipe: Recipe
    other_fits: tuple[PairResult | None, ...]
    subsets: Mapping[str, Solution]
    limits: Separation
    left_out: Mapping[str, str]
    notes: tuple[str, ...]


def run_study(
    large: Quake,
    smalls: Sequence[Quake],
    wishes: Wishes,
    limits: Separation = _NO_LIMITS,
    subsets: Sequence[Subset] = (),
) -> Study:
    smalls, left_out = choose_smalls(large, smalls, limits)
    _check_moments(large, smalls)
    notes = list(separation_notes(large, smalls, limits, wishes.preset))
    if wishes.preset and not wishes.component and not _can_orient(large, smalls, wishes):
        wishes = replace(wishes, component="all")
        notes.append("No station gives the preset's component, so all channels are used.")
    free_fits = _best_attempt(large, smalls, wishes)
    for fit in free_fits:
        _check_level(fit)
    wanted = wishes.moment_ratio or (PRESETS[wishes.preset].moment_ratio if wishes.preset else None)
    notes += filter(None, (_level_note(fit, wanted) for fit in free_fits))
    fits, other_fits = zip(*(_choose_fit(fit, wanted) for fit in free_fits), strict=True)
    solution, any_free = solve(fits), any(fit.is_free for fit in fits)
    return Study(
        **vars(solution),
        recipe=replace(fits[0].pair.recipe, moment_ratio="free" if any_free else "fixed"),
        other_fits=other_fits,
        subsets=solve_subsets(solution, subsets),
        limits=limits,
        left_out=left_out,
        notes=tuple(notes),
    )


def _check_moments(large: Quake, smalls: Sequence[Quake]) -> None:
    for small in smalls:
        if small.moment_nm >= large.moment_nm:
            raise InputError(
                f"the moment of {small.name} ({small.moment_nm:.3g} N m) is not below that of "
                f"{large.name} ({large.moment_nm:.3g} N m): the large event comes first, and "
                "moments need the same units"
            )


def _choose_fit(free: Fit, wanted: MomentRatio | None) -> tuple[Fit, PairResult | None]:
    """The fit to use, and the result with the other moment ratio if the two ratios disagree."""
    use_free = wanted == "free" or (wanted is None and free.shows_plateau)
    if not _contradicts_moments(free):
        return free if use_free else free.pair.fit(free=False), None
    fixed = free.pair.fit(free=False)
    used, other = (free, fixed) if use_free else (fixed, free)
    return used, solve([other]).pairs[0]


def _contradicts_moments(free: Fit) -> bool:
    agrees = 1 / _NOTED_MISMATCH_FACTOR < _fitted_over_given(free) < _NOTED_MISMATCH_FACTOR
    return free.shows_plateau and not agrees


def _level_note(free: Fit, wanted: MomentRatio | None) -> str | None:
    pair = free.pair
    if not free.shows_plateau:
        cure = "so the moments fix it" if wanted is None else "so a free one is poorly known"
        return None if wanted == "fixed" else f"{pair}: the band shows no moment ratio, {cure}."
    if not _contradicts_moments(free):
        return None
    factor = _fitted_over_given(free)
    advice = (
        "Fixing it biases the corners."
        if wanted == "fixed"
        else "Each event's own energy and stress drop use its given moment. If only the large "
        f"event's moment is right, multiply the small one's stress drop by {1 / factor:.3g} and "
        f"its energy by {1 / factor**2:.3g}."
    )
    return (
        f"{pair}: the records give a moment ratio of {free.moment_ratio:.3g} and the moments "
        f"{pair.moment_ratio:.3g}, so both fits are shown. {advice}"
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
    """A sort key for windows: stations with a matching plateau, with any, then usable values."""
    stations = [len(fit.pair.large.records.keys() & fit.pair.small.records.keys()) for fit in fits]
    matching = sum(compress(stations, map(_plateau_matches_moments, fits)))
    plateaus = sum(compress(stations, (fit.shows_plateau for fit in fits)))
    usable = sum(int(np.isfinite(fit.pair.station_ratios).sum()) for fit in fits)
    return matching, plateaus, 0 if plateaus else usable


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
    plateau_is_too_low = fit.shows_plateau and _fitted_over_given(fit) < 2e-3
    if peak > 30 * pair.moment_ratio or peak < 1e-3 or plateau_is_too_low:
        raise InputError(
            f"{pair}: mismatched units: the spectral ratio peaks at {peak:.2g}, but the moment "
            f"ratio is {pair.moment_ratio:.2g}. Both events' records need the same units, and "
            "moments are in N m"
        )
