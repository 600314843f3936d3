"""Bring samples at any rate onto whole UTC seconds.

Each second is a cubic B-spline average of the samples around it. The spline is symmetric, so it
shifts nothing in time, and it holds what would alias into the band 100 dB down. The average is
linear, so every segment adds its share to a running sum and a running weight: order, overlaps
and joins need no care, and raw samples are never kept.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats
from detector.common.kernels import kernel, subroutine, summing_kernel, summing_subroutine
from detector.common.lanes import FEW_LANES, add, load_few, splat_few, sum_of, where_above
from detector.common.stations import Response, Segment
from detector.conditioning.clipping import BY_CHANCE, clipped_samples, has_flat_run, is_saturated
from detector.conditioning.masking import CLIPPED

HIGH_BAND_HZ = 3.0
_FULL_WEIGHT = 0.9
_BLOCK_BYTES = 1 << 25
_COUNTING = np.arange(FEW_LANES, dtype=np.float32)


def track_sums(length: int) -> Iterator[Floats]:
    """Zeroed `sums` for one Track after another.

    They are cut from blocks so large that the allocator gives them back to the system.
    """
    while True:
        yield from np.zeros((1 + _BLOCK_BYTES // (16 * length), 2, length))


class Track:
    """One channel at 1 Hz, from `start_s` seconds after 1970. `sums` are its totals and weights.

    A second that was clipped has the total `CLIPPED`. `clipped` says that a segment was.
    It is `uniform` while all its segments have had the first one's rate and response.
    """

    def __init__(self, start_s: int, sums: Floats, first: Segment) -> None:
        self.start_s = start_s
        self.rate_hz = first.rate_hz
        self.knot_s = max(1.0, 1 / first.rate_hz)
        # A segment's own gain is taken out on arrival, since it may change from file to file.
        self.response: Response | None = first.response
        if first.response and first.response.gain:
            self.response = replace(first.response, gain=1.0)
        self.sums, self.uniform, self.clipped = sums, True, False
        self._kind, self._finished_s = (first.rate_hz, first.response), 0
        reaches_high_band = first.rate_hz >= 4
        self._high = np.zeros(sums.shape[1] if reaches_high_band else 0, np.float32)

    def add(self, segment: Segment) -> None:
        samples: NDArray[Any] = segment.samples
        if np.ma.isMaskedArray(samples):
            samples = np.ma.filled(samples.astype(float), np.nan)
        if samples.dtype not in (np.int32, np.float32):
            samples = samples.astype(float, copy=False)
        samples = np.ascontiguousarray(samples).view()
        samples.flags.writeable = False  # one compiled version for both kinds of buffer
        self.uniform &= (segment.rate_hz, segment.response) == self._kind
        open_part = slice(self._finished_s, None)
        offset_s = segment.start.timestamp() - (self.start_s + self._finished_s)
        scale = 1 / (segment.response.gain or 1.0) if segment.response else 1.0
        rate_hz = float(segment.rate_hz)
        taps = np.empty(ceil(4 * self.knot_s * rate_hz - 1e-9))
        _accumulate(samples, offset_s, rate_hz, self.knot_s, scale, taps, *self.sums[:, open_part])
        if has_flat_run(samples):
            clipped = clipped_samples(samples, rate_hz)
            self.clipped |= len(clipped) > BY_CHANCE or is_saturated(samples)
            totals = self.sums[0, open_part]
            seconds = np.rint(offset_s + clipped / rate_hz).astype(np.intp)
            totals[seconds[(seconds >= 0) & (seconds < len(totals))]] = CLIPPED
        if len(self._high):
            squares = np.empty(len(samples) + FEW_LANES, np.float32)
            _high_band(samples, offset_s, rate_hz, scale, _COUNTING, squares, self._high[open_part])

    def moved(self, start_s: int, until_s: int, sums: Floats) -> Track:
        """A copy that starts later, in zeroed `sums`. No segment changes it before `until_s`."""
        old, new = slice(start_s - self.start_s, until_s - self.start_s), slice(until_s - start_s)
        track = copy(self)
        track.start_s, track.sums, track._finished_s = start_s, sums, until_s - start_s
        track.clipped = False
        sums[:, new] = self.sums[:, old]
        if len(self._high):
            track._high = np.zeros(sums.shape[1], np.float32)
            track._high[new] = self._high[old]
        return track

    def has_samples(self, start_s: int, until_s: int) -> bool:
        return bool(self.sums[1, start_s - self.start_s : until_s - self.start_s].any())

    def high_energy(self) -> NDArray[np.float32] | None:
        """Mean square near HIGH_BAND_HZ in each second, or None if the rate is too low."""
        return self._high if len(self._high) else None


@summing_kernel
def _accumulate(
    samples: NDArray[Any],
    offset_s: float,
    rate_hz: float,
    knot_s: float,
    scale: float,
    taps: Floats,
    total: Floats,
    weight: Floats,
) -> None:
    knot = knot_s * rate_hz
    phase, whole = np.inf, 0.0
    second = max(0, int(np.ceil(offset_s - 2 * knot_s)))
    last = min(len(total), int(np.ceil(offset_s + len(samples) / rate_hz + 2 * knot_s)))
    while second < last:
        centre = (second - offset_s) * rate_hz
        left = int(np.ceil(centre - 2 * knot + 1e-4))
        if abs(centre - left - phase) > 1e-6:
            phase, whole = centre - left, 0.0
            for k in range(len(taps)):
                u = abs(k - phase) / knot
                taps[k] = (max(2 - u, 0.0) ** 3 - 4 * max(1 - u, 0.0) ** 3) / (6 * knot)
                whole += taps[k]
        low, high, seconds = max(0, -left), min(len(taps), len(samples) - left), 1
        share = whole
        if high - low < len(taps):
            share = 0.0
            for k in range(low, high):
                share += taps[k]
        elif rate_hz == int(rate_hz):  # the same taps serve to the end
            seconds = min(last - second, (len(samples) - left - len(taps)) // int(rate_hz) + 1)
        part = slice(second, second + seconds)
        _weigh(samples[left + low :], taps[low : max(low, high)], int(rate_hz), scale, total[part])
        for i in range(seconds):
            weight[np.uintp(second + i)] += share
        second += seconds


@summing_subroutine
def _weigh(samples: NDArray[Any], taps: Floats, stride: int, scale: float, total: Floats) -> None:
    """Add the taps' sum over every `stride`-th run of samples, the longer loop innermost."""
    if stride == 1:
        for k in range(len(taps)):
            for i in range(len(total)):
                total[i] += taps[k] * scale * samples[np.uintp(i + k)]
        return
    for i in range(len(total)):
        value = 0.0
        for k in range(len(taps)):
            value += taps[k] * samples[np.uintp(i * stride + k)]
        total[i] += value * scale


@subroutine
def average(sums: Floats, first: int, last: int, values: Floats) -> None:
    """A Track's samples from `first` to `last`, with NaN elsewhere and where data are missing."""
    for i in range(len(values)):
        held = (sums[1, i] > _FULL_WEIGHT) & (i >= first) & (i < last)
        values[i] = sums[0, i] / sums[1, i] if held else np.nan


@kernel
def _high_band(
    samples: NDArray[Any],
    offset_s: float,
    rate_hz: float,
    scale: float,
    counting: NDArray[np.float32],
    squares: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    """A fourth difference: unit gain near 3 Hz, half at 2 Hz, and -80 dB at the microseism.

    `squares` is work space.
    """
    lag = max(1, round(rate_hz / (2 * HIGH_BAND_HZ)))
    for i in range(len(samples) - 4 * lag):
        outer = np.float64(samples[np.uintp(i)]) + samples[np.uintp(i + 4 * lag)]
        inner = np.float64(samples[np.uintp(i + lag)]) + samples[np.uintp(i + 3 * lag)]
        difference = (outer - 4 * inner + 6.0 * samples[np.uintp(i + 2 * lag)]) * (scale / 16)
        squares[np.uintp(i)] = difference * difference
    last = min(len(out), int(offset_s + len(samples) / rate_hz) + 1)
    zeros, lanes = splat_few(0), load_few(counting, 0)
    for second in range(max(0, int(offset_s)), last):
        low = max(0, int(np.ceil((second - offset_s) * rate_hz - 1e-4)) - 2 * lag)
        high = int(np.ceil((second + 1 - offset_s) * rate_hz - 1e-4)) - 2 * lag
        high, energy = min(high, len(samples) - 4 * lag), zeros
        for i in range(low, high, FEW_LANES):
            own = where_above(splat_few(high - i), lanes, load_few(squares, i), zeros)
            energy = add(energy, own)
        if high > low:
            out[np.uintp(second)] = sum_of(energy) / np.float32(high - low)
