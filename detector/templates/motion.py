"""The network's motion as templates are matched against it, and what matches leave of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats
from detector.common.kernels import kernel
from detector.common.stations import Station
from detector.conditioning.filtering import Singles
from detector.conditioning.masking import GOOD
from detector.conditioning.records import Records
from detector.templates.template import Sampling, Sensor

Indexes = NDArray[np.intp]

# A sensor keeps its usual level, which weights steady noise best, unless its running level is this
# many times as high or as low.
_BURST, _LULL = 1.3, 1.8
_KNOTS_A_LEVEL = 12
# For the coarse scan, the usual level of each UTC block is the median of this much time before it.
PAST_S, _BLOCK_S, _KNOT_S = 900, 300, 30


@dataclass(frozen=True, eq=False)
class Motion:
    """Equalised `data` by [sensor, component, sample], from the `first` sample after 1970.

    Where a sensor is unusable, its data are zero and its `level` is infinite. The last row is
    always so, and stands for the sensors that the records lack.
    """

    sampling: Sampling
    rows: dict[Sensor, int]
    first: int
    data: Singles
    level: Singles

    @classmethod
    def of(cls, records: Records, stations: Sequence[Station], sampling: Sampling) -> Motion:
        part = slice(-records.start_s % sampling.sample_s, None, sampling.sample_s)
        sets = [each for each in (records, records.vertical) if each]
        count, length = records.flags[:, part].shape
        data = np.zeros((len(sets) * count + 1, 2, length), np.float32)
        level, rows = np.full((len(data), length), np.inf, np.float32), dict[Sensor, int]()
        for first, each in zip((0, count), sets, strict=False):
            own = slice(first, first + count)
            good = (each.flags[:, part] == GOOD) & (each.level[:, part] > 0)
            np.copyto(data[own, : len(each.components)], each.data[..., part], where=good[:, None])
            np.copyto(level[own], each.level[:, part], where=good)
            for row, (station, known) in enumerate(
                zip(stations, each.physical, strict=True), first
            ):
                rows[Sensor(station.id, each.components, bool(known))] = row
        return cls(sampling, rows, -(-records.start_s // sampling.sample_s), data, level)

    def steadied(self) -> Motion:
        """The same motion at each sensor's usual level. Its first `PAST_S` may differ by span."""
        sample_s, length = self.sampling.sample_s, self.level.shape[1]
        blocks = (self.first + np.arange(length)) * sample_s // _BLOCK_S
        starts_s = _BLOCK_S * np.arange(blocks[0], blocks[-1] + 1)
        knots = (
            starts_s[:, None] - np.arange(_KNOT_S, PAST_S + 1, _KNOT_S)
        ) // sample_s - self.first
        past = np.sort(self.level[:, knots.clip(0)], axis=2)
        known = np.isfinite(past).sum(axis=2, keepdims=True)
        usual = np.take_along_axis(past, known // 2, 2)[..., 0]
        usual[known[..., 0] < knots.shape[1] // 4] = np.nan
        data, level = np.empty_like(self.data), np.empty_like(self.level)
        _steady(self.data, self.level, usual, blocks - blocks[0], data, level)
        return Motion(self.sampling, self.rows, self.first, data, level)

    def rows_of(self, sensors: Sequence[Sensor]) -> Indexes:
        return np.array([self.rows.get(sensor, len(self.data) - 1) for sensor in sensors], np.intp)


class Residual:
    """A stretch of the motion, from which matches are taken out and put back.

    `motion` is always what is left, equalised anew from each sensor's `usual` and `running` level.
    """

    def __init__(self, whole: Motion, first: int, count: int) -> None:
        part = slice(first - whole.first, first - whole.first + count)
        assert part.start >= 0 and part.stop <= whole.level.shape[1], "the records are too short"
        self.good = np.isfinite(whole.level[:, part])
        self.recorded = (
            whole.data[..., part] * np.where(self.good, whole.level[:, part], 0)[:, None]
        )
        self.left = self.recorded.copy()
        self.running, self.usual = np.zeros_like(self.left[:, 0]), np.zeros(len(self.left))
        data, level = np.zeros_like(self.left), np.zeros_like(self.running)
        self.motion = Motion(whole.sampling, whole.rows, first, data, level)
        self._equalise(np.arange(len(data)))

    def places(self, starts: Indexes, length: int) -> Indexes:
        """By [sensor, sample], for stretches that start at these samples after 1970."""
        return starts[:, None] - self.motion.first + np.arange(length)

    def cut(self, values: Singles, rows: Indexes, places: Indexes) -> Floats:
        """From `left`, `recorded` or the equalised data, by [sensor, component, sample]."""
        views = np.lib.stride_tricks.sliding_window_view(values, places.shape[1], axis=2)
        return views[rows, :, places[:, 0]].astype(float)

    def add(self, frames: Floats, rows: Indexes, places: Indexes) -> None:
        usable = frames * self.good[rows[:, None], places][:, None]
        self.left[rows[:, None], :, places] += usable.transpose(0, 2, 1).astype(np.float32)
        self._equalise(rows)

    def _equalise(self, rows: Indexes) -> None:
        sampling, left, good = self.motion.sampling, self.left[rows], self.good[rows]
        bells, ramps = _smoothing(left.shape[2], sampling.band.level_s / sampling.sample_s)
        counts = good.astype(np.float32) @ bells
        knots = np.sqrt((left[:, 0] ** 2 + left[:, 1] ** 2) @ bells / np.maximum(counts, 1e-3))
        full = counts > 0.4 * bells.sum(axis=0).max()
        ordered = np.sort(np.where(full, knots, np.inf), axis=1)
        usual = ordered[np.arange(len(rows)), np.maximum(full.sum(axis=1) - 1, 0) // 2]
        running = knots @ ramps
        level = usual[:, None].clip(running / np.float32(_BURST), running * np.float32(_LULL))
        level[~good | (level <= 0) | np.isinf(usual)[:, None]] = np.inf
        self.running[rows], self.usual[rows] = running, usual
        self.motion.data[rows], self.motion.level[rows] = left / level[:, None], level


@kernel
def _steady(
    data: Singles, running: Singles, usual: Singles, blocks: Indexes, new: Singles, level: Singles
) -> None:
    for s in range(len(data)):
        for i in range(len(blocks)):
            own, wanted = running[s, i], usual[s, np.uintp(blocks[i])]
            factor = own / wanted if own < np.inf and wanted > 0 else np.float32(1)
            factor = min(max(factor, np.float32(1 / _LULL)), np.float32(_BURST))
            level[s, i] = own / factor
            new[s, 0, i], new[s, 1, i] = data[s, 0, i] * factor, data[s, 1, i] * factor


@lru_cache(maxsize=4)
def _smoothing(count: int, width: float) -> tuple[Singles, Singles]:
    """From samples to knots under bells of this width, and from the knots back to samples."""
    spacing = width / _KNOTS_A_LEVEL
    apart = np.abs(np.arange(count)[:, None] - np.arange(0, count + spacing, spacing))
    bells = np.cos(np.pi * np.minimum(apart / width, 0.5)) ** 2 * (apart < width / 2)
    return bells.astype(np.float32), np.maximum(1 - apart.T / spacing, 0).astype(np.float32)
