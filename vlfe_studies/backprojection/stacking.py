"""The N-th root stack, from traces and delays to power against node and time."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from detector.common.kernels import in_threads, kernel, subroutine, thread_count
from detector.common.lanes import LANES, add, load, splat, store
from detector.conditioning.filtering import Singles

STEP = 8
"""Samples in one time step of an image."""

_BLOCK = 16


def rooted(traces: Singles, root: int) -> Singles:
    """The signed N-th root, which lets coherence count for more than amplitude."""
    return np.asarray(np.copysign(np.abs(traces) ** np.float32(1 / root), traces), np.float32)


def stack(
    traces: Singles, delays: NDArray[np.int32], steps: int, root: int, crest: Singles | None = None
) -> Singles:
    """The mean square (node, step) of the stack, raised to `root` again.

    `traces` (station, sample) are already rooted and weighted. The stack of a node starts at the
    samples `delays` (node, station). `crest`, if given, receives the highest signed sum of a step.
    """
    stations, length = traces.shape
    if delays.min() < 0 or delays.max() + steps * STEP > length:
        raise ValueError("the delays reach beyond the traces")
    flat = np.concatenate([traces.ravel(), np.zeros(LANES)], dtype=np.float32)
    starts = delays + np.arange(stations) * length
    power = np.empty((len(delays), steps), np.float32)
    crests = power[:0] if crest is None else crest
    size = -(-len(delays) // (4 * thread_count() * _BLOCK)) * _BLOCK
    parts = [slice(first, first + size) for first in range(0, len(delays), size)]

    def stack_part(part: slice) -> None:
        beams = np.empty((_BLOCK + 1, -(-steps * STEP // LANES) * LANES), np.float32)
        _stack(flat, starts[part], root, beams, power[part], crests[part])

    in_threads(stack_part, parts)
    return power


@kernel
def _stack(
    flat: Singles,
    starts: NDArray[np.int64],
    root: int,
    beams: Singles,
    power: Singles,
    crest: Singles,
) -> None:
    """Neighbouring nodes read nearly the same samples, so a block of them shares each tile."""
    length, scratch = beams.shape[1], beams[_BLOCK]
    for first in range(0, len(starts), _BLOCK):
        count = min(_BLOCK, len(starts) - first)
        for time in range(0, length, LANES):
            for node in range(count):
                total = splat(np.float32(0))
                for station in range(starts.shape[1]):
                    total = add(total, load(flat, starts[first + node, station] + time))
                store(beams, node * length + time, total)
        for node in range(count):
            if len(crest):
                _highest(beams[node], crest[first + node])
            _mean_square(beams[node], root, scratch, power[first + node])


@subroutine
def _highest(beam: Singles, crest: Singles) -> None:
    for step in range(len(crest)):
        highest = beam[step * STEP]
        for sample in range(1, STEP):
            highest = max(highest, beam[step * STEP + sample])
        crest[step] = highest


@subroutine
def _mean_square(beam: Singles, root: int, raised: Singles, power: Singles) -> None:
    floor = np.float32(1e-30 ** (1 / root))  # subnormal numbers are a hundred times slower
    for sample in range(len(beam)):
        beam[sample] = raised[sample] = beam[sample] * beam[sample] + floor
    for _ in range(root - 1):
        for sample in range(len(beam)):
            raised[sample] *= beam[sample]
    for step in range(len(power)):
        total = np.float32(0)
        for sample in range(STEP):
            total += raised[step * STEP + sample]
        power[step] = total / np.float32(STEP)
