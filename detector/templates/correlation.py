"""The coarse scan: correlate a template with every sensor, and stack for each trial place."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from detector.common.geo import Indexes
from detector.common.kernels import kernel
from detector.common.lanes import (
    FEW_LANES,
    LANES,
    add,
    aligned_empty,
    divide,
    load,
    maximum,
    multiply,
    prefetch,
    splat,
    store,
)
from detector.conditioning.filtering import Singles
from detector.templates.filters import Filter
from detector.templates.motion import Motion

# Origins are scanned this many at a time, so that the sensors' correlations stay in the cache. With
# one vector more, a row must not be a power of two long, or all rows compete for the same lines.
_CHUNK = 12 * LANES
_SPARE = LANES // 2
# The ends of a window, which hold almost none of the weight, are left out.
_LEAST_TAPER = 0.4

_Tables = tuple[Indexes, Singles, Indexes, Indexes, Singles, Singles, Indexes, Indexes]
_MADE: WeakKeyDictionary[Filter, tuple[int, _Tables]] = WeakKeyDictionary()


def reach(filter_: Filter) -> tuple[int, int]:
    """The number of samples that the scan reads before its first origin, and after its last."""
    last = int(filter_.starts.max()) + 2 * filter_.sampling.taps
    return _SPARE - int(filter_.starts.min()), last + _SPARE + LANES


def best_deviations(filter_: Filter, motion: Motion, first: int, count: int) -> Singles:
    """The highest stack over the trial epicentres, for each of `count` origin times.

    These start at the `first` sample since 1970. The stack is in standard deviations of white
    noise, and is zero where no sensor is usable.
    """
    (before, after), length = reach(filter_), motion.level.shape[1]
    offset = first - motion.first
    assert before <= offset <= length - count - after, "the records are too short"
    own, best = filter_.scanned, np.empty(count + LANES, np.float32)
    spare, tables = _tables(filter_)
    rows, starts = motion.rows.of(filter_.sensors)[own], filter_.starts[own] + offset - spare
    _scan(
        motion.data, motion.level, 2 * length * rows + starts,
        length * rows + starts + filter_.sampling.taps, *tables, count, spare,
        aligned_empty(tables[-1].shape[1], min(_CHUNK, count - count % -LANES) + LANES),
        np.empty(_CHUNK + LANES, np.float32),
        best,
    )  # fmt: skip
    return best[:count]


def _tables(filter_: Filter) -> tuple[int, _Tables]:
    """The most samples by which a trial place shifts a sensor, and the kernel's tables."""
    if filter_ not in _MADE:
        own = filter_.scanned
        used = filter_.taper[own] > _LEAST_TAPER
        shifts = filter_.node_shifts.take(own, axis=1).clip(-_SPARE, _SPARE)
        spare = int(np.abs(shifts).max())
        # Sensors in one direction have the same shifts, and are added up before they are shifted.
        shifts, groups = np.unique(shifts, axis=1, return_inverse=True)
        _MADE[filter_] = (
            spare,
            (
                filter_.channels[own],
                filter_.taps[own],
                used.argmax(axis=1),
                used.sum(axis=1),
                filter_.capped_amplitudes[own].astype(np.float32),
                filter_.floors[own].astype(np.float32),
                groups.ravel(),
                np.ascontiguousarray(spare + shifts),
            ),
        )
    return _MADE[filter_]


@kernel
def _scan(
    data: Singles,
    level: Singles,
    data_starts: Indexes,
    level_starts: Indexes,
    channels: Indexes,
    taps: Singles,
    first_taps: Indexes,
    tap_counts: Indexes,
    amplitudes: Singles,
    floors: Singles,
    groups: Indexes,
    shifts: Indexes,
    count: int,
    spare: int,
    series: Singles,
    variance: Singles,
    best: Singles,
) -> None:
    """Fill in `best`. The starts are flat indexes, and `series` and `variance` are work space."""
    length, width = data.shape[2], series.shape[1]
    for chunk in range(0, count, _CHUNK):
        size = min(_CHUNK, count - chunk)
        for i in range(width):
            variance[i] = 1e-30
        for i in range(0, len(series) * width, LANES):
            store(series, i, splat(0))
        for s in range(len(taps)):
            onward = min(s + 1, len(taps) - 1)
            ahead = data_starts[onward] + 2 * first_taps[onward]
            for i in range(0, size + 2 * spare, LANES):
                for k in range(chunk + i, chunk + i + LANES, FEW_LANES):
                    prefetch(level, level_starts[onward] + k)
                    prefetch(data, ahead + k)
                    prefetch(data, ahead + length + k)
                total = splat(0)
                for c in range(channels[s]):
                    start = data_starts[s] + c * length + chunk + i
                    for k in range(first_taps[s], first_taps[s] + tap_counts[s]):
                        total = add(
                            total, multiply(splat(taps[s, c, k]), load(data, start + 2 * k))
                        )
                noise = add(load(level, level_starts[s] + chunk + i), splat(floors[s]))
                weight = divide(splat(amplitudes[s]), noise)
                at = groups[s] * width + i
                store(series, at, add(load(series, at), multiply(weight, total)))
                store(variance, i, add(load(variance, i), multiply(weight, weight)))
        for i in range(0, size, LANES):
            highest = splat(0)
            for node in range(len(shifts)):
                total = splat(0)
                for group in range(len(series)):
                    total = add(total, load(series, group * width + i + shifts[node, group]))
                highest = maximum(highest, total)
            store(best, chunk + i, highest)
        for i in range(size):
            best[np.uintp(chunk + i)] /= np.sqrt(variance[np.uintp(spare + i)])
