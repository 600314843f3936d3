"""Detectability is judged in slots of five minutes, which are tied to UTC."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from detector.common.cells import Cells
from detector.common.geo import Booleans, Floats
from detector.common.times import Span
from detector.conditioning.filtering import Singles
from detector.results import Detectability

SLOT_S = 300
# The times, from a slot's start, at which its noise is sampled. A source's waves fill too few of
# them to move their median.
NOISE_TIMES_S = np.arange(-600, SLOT_S + 600, 60)


def median_level(levels: Singles) -> Floats:
    """The median of the positive levels along the last axis, or zero if there are none."""
    ordered = np.sort(levels)
    middle = ((ordered <= 0).sum(axis=-1, keepdims=True) + ordered.shape[-1] - 1) // 2
    return np.take_along_axis(ordered, middle, -1)[..., 0].astype(float)


def power_factor_for(score: Floats, weights: Floats, power: Floats) -> Floats:
    """By place, the factor on a source's power at which its expected score reaches `score`.

    `power` is the signal-to-noise ratio by [place, array or sensor]. Each of those scores the
    signal's share of its energy, and `weights` add them up.
    """
    factor, slopes = np.zeros(len(score)), weights * power
    for _ in range(8):  # Newton's steps, which rise steadily since the score is concave
        noise_share = 1 / (1 + factor[:, None] * power)
        missing = score - np.vecdot(weights, 1 - noise_share)
        factor += missing / (np.vecdot(slopes, noise_share**2) + 1e-300)
    return factor


class WatchedSteps:
    """Counts the steps in which each cell was watched, and sums its smallest magnitudes."""

    def __init__(self, cells: Cells, times_s: Floats) -> None:
        """`times_s` are those of all the span's steps, watched or not."""
        self._cells, self._sums = cells, np.zeros(len(cells))
        slots, self._steps_in_slot = np.unique(times_s // SLOT_S, return_counts=True)
        self._slots = slots.astype(np.int64)
        self._steps = np.zeros((len(slots), len(cells)), np.int32)

    def add(self, slot: int, steps: Floats, magnitudes: Floats) -> None:
        """Both are by cell. A magnitude of NaN says that no source would be found there."""
        self._steps[np.searchsorted(self._slots, slot)] += steps * np.isfinite(magnitudes)
        self._sums += steps * np.nan_to_num(magnitudes)

    def over(self, span: Span, live: Booleans, physical: Booleans) -> Detectability:
        """`live` and `physical` are by station or by sensor."""
        steps = self._steps.sum(axis=0)
        seconds = np.rint(steps / max(self._steps_in_slot.sum(), 1) * span.duration_s)
        hundredths = np.rint(100 * self._sums / np.maximum(steps, 1))
        columns = np.array([self._cells, seconds, hundredths], int).tolist()
        cells, watched_s, magnitudes = map(tuple, columns)
        noise_assumed = bool(2 * (live & ~physical).sum() > live.sum())
        return Detectability(cells, watched_s, magnitudes, noise_assumed, self._changes(span))

    def _changes(self, span: Span) -> NDArray[np.int64]:
        start_s, end_s = round(span.start.timestamp()), round(span.end.timestamp())
        edges_s = np.append(np.maximum(SLOT_S * self._slots, start_s), end_s)
        shares = 1000 * self._steps // self._steps_in_slot[:, None]
        rises = np.diff(shares, axis=0, prepend=0, append=0)
        when, where = np.nonzero(rises)
        return np.array([edges_s[when], self._cells[where], rises[when, where]], np.int64)
