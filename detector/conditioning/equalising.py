"""Divide a station's components by one running level.

The level is a running RMS that includes the signal, so no wrong gain, noisy site or burst lets one
station dominate a beam. It is zero, and so are the data, far from any good second.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats
from detector.common.kernels import kernel
from detector.conditioning.filtering import Singles
from detector.conditioning.masking import GOOD, Flags

# The level is the RMS of the good seconds in a Hann window, taken this often and interpolated.
BLOCK_S = 15


def equalise(
    filtered: Singles,
    rotation: Floats,
    flags: Flags,
    level_s: int,
    wanted: NDArray[np.bool_],
    data: Singles,
    level: Singles,
) -> None:
    """Rotate and equalise the `wanted` seconds into `data`, and put their level in `level`."""
    bell = _bell(level_s)
    sums = np.empty((4, len(flags) // BLOCK_S + len(bell) + 1))
    running = np.empty(len(flags), np.float32)
    running[len(flags) - len(flags) % BLOCK_S :] = 0
    _equalise(filtered, rotation, flags, bell, wanted, sums, running, data, level)


@cache
def _bell(level_s: int) -> Floats:
    blocks = 2 * (level_s // (2 * BLOCK_S))
    return np.sin(np.pi * (np.arange(blocks) + 0.5) / blocks) ** 2


@kernel
def _equalise(
    filtered: Singles,
    rotation: Floats,
    flags: Flags,
    bell: Floats,
    wanted: NDArray[np.bool_],
    sums: Floats,
    running: Singles,
    data: Singles,
    level: Singles,
) -> None:
    blocks, half, channels = len(flags) // BLOCK_S, len(bell) // 2, len(filtered)
    energy, good, rms, weight = sums[0], sums[1], sums[2], sums[3]
    for i in range(len(energy)):
        energy[i] = good[i] = rms[i] = weight[i] = 0
    for c in range(channels):
        for block in range(blocks):
            total = count = 0.0
            for k in range(BLOCK_S):
                at = np.uintp(block * BLOCK_S + k)
                value = np.float64(filtered[c, at])
                total += value * value * (flags[at] == GOOD)
                count += flags[at] == GOOD
            energy[np.uintp(half + block)] += total
            good[np.uintp(half + block)] = count
    for k in range(len(bell)):
        for edge in range(blocks + 1):
            rms[edge] += bell[k] * energy[np.uintp(edge + k)]
            weight[edge] += bell[k] * good[np.uintp(edge + k)]
    for edge in range(blocks + 1):
        rms[edge] = np.sqrt(rms[edge] / weight[edge]) if weight[edge] > 10 else 0.0

    for block in range(blocks):
        before, after = rms[block], rms[block + 1]
        if not (before > 0 and after > 0):
            before = after = 0.0
        for k in range(BLOCK_S):
            running[np.uintp(block * BLOCK_S + k)] = before + (after - before) * (k / BLOCK_S)

    for i in range(len(level)):
        level[i] = running[i] if wanted[i] else level[i]
    for c in range(channels):
        first = np.float32(rotation[c, 0])
        last = np.float32(rotation[c, -1] * (channels - 1))
        for i in range(len(level)):
            turned = first * filtered[0, i] + last * filtered[channels - 1, i]
            equal = turned / running[i] if running[i] > 0 else np.float32(0)
            data[c, i] = equal if wanted[i] else data[c, i]
