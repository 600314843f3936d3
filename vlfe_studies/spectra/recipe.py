"""Recipes for measuring a ratio (window, band, component): presets, or chosen from the records."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Literal

from detector.common.errors import InputError
from vlfe_studies.spectra.records import Quake
from vlfe_studies.spectra.source import Rock, Shape

Component = Literal["all", "vertical", "horizontal", "transverse"]
Phase = Literal["P", "S"]
Stack = Literal["log-average", "sum"]
MomentRatio = Literal["fixed", "free"]

_LONGEST_S = 600.0
_LEAD_SHARE = 0.1
_USUAL_STRESS_DROP_MPA = 3.0
_PERIODS = 10
_LEAST_SAMPLES = 64


@dataclass(frozen=True)
class Recipe:
    """The settings of one measurement.

    The window starts `before_s` ahead of the pick of `phase`. If `stops_at_s` is set, it ends no
    later than the S wave.
    """

    window_s: float
    before_s: float
    band_hz: tuple[float, float]
    phase: Phase = "P"
    component: Component = "all"
    stack: Stack = "log-average"
    shape: Shape = "brune"
    moment_ratio: MomentRatio = "fixed"
    min_snr: float = 3.0
    clip_counts: float | None = None
    stops_at_s: bool = False


PRESETS = {
    "izutani": Recipe(60.0, 0.0, (0.5, 10.0), component="transverse"),
    "tajima": Recipe(9.0, 1.0, (0.8, 7.0), component="vertical", stack="sum"),
}


@dataclass(frozen=True)
class Wishes:
    """What the user has set. The rest comes from the `preset`, or else from the records."""

    preset: str | None = None
    window_s: float | None = None
    before_s: float | None = None
    band_hz: tuple[float, float] | None = None
    phase: Phase | None = None
    component: Component | None = None
    shape: Shape | None = None
    moment_ratio: MomentRatio | None = None
    min_snr: float | None = None
    clip_counts: float | None = None

    def longest_s(self, moment_nm: float) -> float:
        """About the longest window that may be tried, which says how much has to be read."""
        if self.preset:
            return self.window_s or PRESETS[self.preset].window_s
        return self.window_s or max(_LONGEST_S, _usual_window_s(moment_nm))


def recipes(wishes: Wishes, large: Quake, smalls: Sequence[Quake]) -> Iterator[Recipe]:
    """The recipes to try in turn. There are several only if the window is left open."""
    rate_hz = max(trace.rate_hz for record in large.records.values() for trace in record.traces)
    if wishes.preset:
        preset = PRESETS[wishes.preset]
        share = (wishes.window_s or preset.window_s) / preset.window_s
        yield _with_user_settings(wishes, replace(preset, before_s=preset.before_s * share))
    elif wishes.window_s:
        yield _with_user_settings(wishes, _recipe_for_window(wishes.window_s, rate_hz))
    else:
        room_s = min(_length_after_p_s(quake) for quake in (large, *smalls))
        for window_s in _windows_s(wishes, min(_usual_window_s(large.moment_nm), room_s), rate_hz):
            recipe = _recipe_for_phases(window_s, rate_hz, wishes.phase, large)
            yield _with_user_settings(wishes, recipe)


def _usual_window_s(moment_nm: float) -> float:
    return _PERIODS / Rock().corner_hz(moment_nm, _USUAL_STRESS_DROP_MPA)


def _length_after_p_s(quake: Quake) -> float:
    """The median length of the records after P."""
    picked = [(record.traces[0], record.p_time) for record in quake.records.values()]
    rooms_s = [(trace.runs[-1].end - time).total_seconds() for trace, time in picked if time]
    return median(rooms_s) if rooms_s else _LONGEST_S


def _windows_s(wishes: Wishes, usual_s: float, rate_hz: float) -> Iterator[float]:
    """The window lengths to try: one for an ordinary earthquake, then longer for a slow source."""
    for_band_s = 2 / wishes.band_hz[0] if wishes.band_hz else 0
    for_lead_s = 2 * (wishes.before_s or 0)
    window_s = max(usual_s, _LEAST_SAMPLES / rate_hz, for_band_s, for_lead_s)
    yield window_s
    while (window_s := 3 * window_s) <= _LONGEST_S:
        yield window_s


def _recipe_for_phases(
    window_s: float, rate_hz: float, phase: Phase | None, large: Quake
) -> Recipe:
    """A window that stops at S if P fills at least half of it, or else one that holds P and S."""
    recipe = _recipe_for_window(float(f"{window_s:.2g}"), rate_hz)
    gaps_s = [gap_s for record in large.records.values() if (gap_s := record.s_minus_p_s)]
    if phase is None and gaps_s and median(gaps_s) < window_s / 2:
        return replace(recipe, window_s=float(f"{window_s + median(gaps_s):.2g}"))
    return replace(recipe, stops_at_s=phase != "S")


def _recipe_for_window(window_s: float, rate_hz: float) -> Recipe:
    return Recipe(window_s, _LEAD_SHARE * window_s, (2 / window_s, 0.4 * rate_hz))


def _with_user_settings(wishes: Wishes, recipe: Recipe) -> Recipe:
    given = {k: v for k, v in vars(wishes).items() if v is not None and k != "preset"}
    recipe = replace(recipe, **given)
    if recipe.before_s >= recipe.window_s:
        raise InputError(
            f"a window of {recipe.window_s:g} s that starts {recipe.before_s:g} s early ends "
            "before the arrival"
        )
    return recipe
