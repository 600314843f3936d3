"""The network's motion as templates are matched against it, and what matches leave of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.common.geo import Booleans, Floats, Indexes
from detector.common.kernels import kernel
from detector.common.stations import Station
from detector.conditioning.filtering import Singles
from detector.conditioning.masking import GOOD
from detector.conditioning.records import Records
from detector.templates.template import Sampling, Sensor

# A sensor is divided by its median noise level, the best weight in steady noise. That level follows
# the running RMS once this is _BURST times higher, or _LULL times lower.
_BURST, _LULL = 1.3, 1.8
_KNOTS_A_LEVEL = 12
_BELL = np.sin(np.pi * (np.arange(_KNOTS_A_LEVEL) + 0.5) / _KNOTS_A_LEVEL) ** 2
# For the coarse scan, the usual level of each UTC block is the median of this much time before it.
PAST_S, _BLOCK_S, _KNOT_S = 900, 300, 30


class Rows(dict[Sensor, int]):
    """Each sensor's row in a `Motion`. Sensors that it lacks share one last, empty row."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Sequence[Sensor], Indexes]] = {}

    def of(self, sensors: Sequence[Sensor]) -> Indexes:
        """The rows of these sensors. They are cached, since a template asks again and again."""
        if id(sensors) not in self._known:
            rows = np.array([self.get(sensor, len(self)) for sensor in sensors], np.intp)
            self._known[id(sensors)] = sensors, rows
        return self._known[id(sensors)][1]


@dataclass(frozen=True, eq=False)
class Motion:
    """Equalised `data` by [sensor, component, sample], from the `first` sample since 1970.

    Where a sensor is unusable, its data are zero and its `level` is infinite. The last row is
    always so, and stands for the sensors that the records lack.
    """

    sampling: Sampling
    rows: Rows
    first: int
    data: Singles
    level: Singles

    @classmethod
    def of(cls, records: Records, stations: Sequence[Station], sampling: Sampling) -> Motion:
        part = slice(-records.start_s % sampling.sample_s, None, sampling.sample_s)
        sets = records.sets
        count, length = records.flags[:, part].shape
        data = np.zeros((len(sets) * count + 1, 2, length), np.float32)
        level, rows = np.full((len(data), length), np.inf, np.float32), Rows()
        for first, each in zip((0, count), sets, strict=False):
            own = slice(first, first + count)
            good = (each.flags[:, part] == GOOD) & (each.level[:, part] > 0)
            np.copyto(data[own, : len(each.components)], each.data[..., part], where=good[:, None])
            np.copyto(level[own], each.level[:, part], where=good)
            for k, station in enumerate(stations):
                rows[Sensor(station.id, each.components, bool(each.physical[k]))] = first + k
        return cls(sampling, rows, -(-records.start_s // sampling.sample_s), data, level)

    def steadied(self) -> Motion:
        """The motion divided by median levels instead. Only after `PAST_S` are they complete."""
        sample_s, length = self.sampling.sample_s, self.level.shape[1]
        blocks = (self.first + np.arange(length)) * sample_s // _BLOCK_S
        starts_s = _BLOCK_S * np.arange(blocks[0], blocks[-1] + 1)
        knots_s = starts_s[:, None] - np.arange(_KNOT_S, PAST_S + 1, _KNOT_S)
        knots = knots_s // sample_s - self.first
        past = np.sort(self.level[:, knots.clip(0)], axis=2)
        known = np.isfinite(past).sum(axis=2, keepdims=True)
        usual = np.take_along_axis(past, known // 2, 2)[..., 0]
        usual[known[..., 0] < knots.shape[1] // 4] = np.nan
        data, level = np.empty_like(self.data), np.empty_like(self.level)
        _steady(self.data, self.level, usual, blocks - blocks[0], data, level)
        return Motion(self.sampling, self.rows, self.first, data, level)


class Residual:
    """A stretch of the motion, from which matches are taken out and put back.

    `motion` is always what is left, equalised anew from each sensor's `usual` and `running` level.
    """

    def __init__(self, whole: Motion, first: int, count: int) -> None:
        part = slice(first - whole.first, first - whole.first + count)
        assert part.start >= 0 and part.stop <= whole.level.shape[1], "the records are too short"
        self.good = np.isfinite(whole.level[:, part])
        levels = np.where(self.good, whole.level[:, part], 0)
        self.recorded = whole.data[..., part] * levels[:, None]
        self.left = self.recorded.copy()
        self.running, self.usual = np.zeros_like(self.left[:, 0]), np.zeros(len(self.left))
        data, level = np.zeros_like(self.left), np.zeros_like(self.running)
        self.motion = Motion(whole.sampling, whole.rows, first, data, level)
        sampling, rows = whole.sampling, np.arange(len(data))
        self._spacing = max(round(sampling.band.level_s / sampling.sample_s / _KNOTS_A_LEVEL), 1)
        edges = np.arange(0, count, self._spacing)
        self._bells = _bells(len(edges), count // self._spacing + 2)
        self._counts = np.add.reduceat(self.good, edges, axis=1, dtype=float) @ self._bells
        self._energies = np.zeros((len(data), len(edges)))
        self._equalise(rows, np.zeros_like(rows), count)

    def places(self, starts: Indexes, length: int) -> Indexes:
        """Indexes by [sensor, sample], for stretches that start at these samples since 1970."""
        return starts[:, None] - self.motion.first + np.arange(length)

    def cut(self, values: Singles, rows: Indexes, places: Indexes) -> Floats:
        """Those stretches of `left` or `recorded`, by [sensor, component, sample]."""
        views = np.lib.stride_tricks.sliding_window_view(values, places.shape[1], axis=2)
        return views[rows, :, places[:, 0]].astype(float)

    def add(self, frames: Floats, rows: Indexes, places: Indexes) -> None:
        firsts = places[:, 0].copy()
        _add(self.left, self.good, frames, rows, firsts)
        self._equalise(rows, firsts, frames.shape[2])

    def _equalise(self, rows: Indexes, firsts: Indexes, length: int) -> None:
        """The rows have changed in so many samples from their `firsts`.

        Their running level is the RMS in a Hann window at evenly spaced knots, interpolated.
        """
        _sum_squares(self.left, rows, firsts, length, self._spacing, self._energies)
        counts = self._counts[rows]
        squares = self._energies[rows] @ self._bells / np.maximum(counts, 1e-3)
        knots = np.sqrt(squares).astype(np.float32)
        full = counts > 0.41 * (len(_BELL) // 2) * self._spacing
        ordered = np.sort(np.where(full, knots, np.inf), axis=1)
        self.usual[rows] = ordered[np.arange(len(rows)), np.maximum(full.sum(axis=1) - 1, 0) // 2]
        _divide(
            self.left, self.good, rows, self._spacing, knots, self.usual,
            self.running, self.motion.data, self.motion.level,
        )  # fmt: skip


def _bells(stretches: int, knots: int) -> Floats:
    """The weight of each stretch between two knots, in the window of each knot."""
    places = np.arange(stretches)[:, None] - np.arange(knots) + len(_BELL) // 2
    return np.where((places >= 0) & (places < len(_BELL)), _BELL.take(places, mode="clip"), 0)


@kernel
def _add(left: Singles, good: Booleans, frames: Floats, rows: Indexes, firsts: Indexes) -> None:
    for k in range(len(rows)):
        usable = good[rows[k], firsts[k] :]
        for c in range(2):
            own = left[rows[k], c, firsts[k] :]
            for i in range(frames.shape[2]):
                own[i] += frames[k, c, i] * usable[i]


@kernel
def _sum_squares(
    left: Singles, rows: Indexes, firsts: Indexes, length: int, spacing: int, energies: Floats
) -> None:
    """Update the `energies` between knots, wherever so many samples from `firsts` reach."""
    for k in range(len(rows)):
        row = np.uintp(rows[k])
        for j in range(firsts[k] // spacing, (firsts[k] + length - 1) // spacing + 1):
            energy = 0.0
            for i in range(j * spacing, min((j + 1) * spacing, left.shape[2])):
                at = np.uintp(i)
                energy += np.float64(left[row, 0, at]) ** 2 + np.float64(left[row, 1, at]) ** 2
            energies[row, j] = energy


@kernel
def _divide(
    left: Singles,
    good: Booleans,
    rows: Indexes,
    spacing: int,
    knots: Singles,
    usual: Floats,
    running: Singles,
    data: Singles,
    level: Singles,
) -> None:
    count = good.shape[1]
    for k in range(len(rows)):
        row, wanted = np.uintp(rows[k]), np.float32(usual[rows[k]])
        for j in range(knots.shape[1] - 1):
            slope = (knots[k, j + 1] - knots[k, j]) / np.float32(spacing)
            for i in range(min(spacing, count - j * spacing)):
                running[row, np.uintp(j * spacing + i)] = knots[k, j] + slope * np.float32(i)
        for i in range(count):
            own = running[row, i]
            steady = min(max(wanted, own * np.float32(1 / _BURST)), own * np.float32(_LULL))
            is_known = good[row, i] & (steady > 0) & (wanted < np.inf)
            level[row, i] = steady if is_known else np.float32(np.inf)
        for c in range(2):
            for i in range(count):
                data[row, c, i] = left[row, c, i] / level[row, i]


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
