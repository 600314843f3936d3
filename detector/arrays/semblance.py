"""Semblance (Asano et al. 2008, equation 1) for many beams and windows at once.

    C = sum over time of (sum over stations of A)² / (L * sum over both of A²)

With two horizontals, both components add to the numerator and to the denominator.

Time is cut into blocks of one step, which overlapping windows share. The records are laid out by
position in the block, so a delay only selects a row, and one vector holds the same position of
64 blocks. A beam's power varies no faster than twice the highest frequency, so a search may look
at every `stride`-th second alone; a stride of 1 is equation 1 exactly.

An array's beams use each station's vectors many times over. So for each tile of 64 blocks, those of
every delay are first copied to a table, in which none straddles a cache line.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Booleans, Floats, Indexes
from detector.common.kernels import ZERO, in_threads, kernel, subroutine
from detector.common.lanes import (
    LANES,
    add,
    aligned_empty,
    aligned_zeros,
    divide,
    load,
    maximum,
    multiply,
    splat,
    store,
    where_above,
)
from detector.conditioning.filtering import Singles
from detector.conditioning.masking import Flags

_Beams = NDArray[np.int32]
# This many beams take a component of the table in turn, while it is in the fastest cache.
_BEAMS_A_PASS = 48
_ALL = slice(0, None)


@dataclass(frozen=True, eq=False)
class Windows:
    """Records laid out for beaming. Window j starts at second j * step_s.

    `rows` is [station, component or window energy, position in block, block], with `margin`
    empty blocks in front. `live` says which stations have a whole window of good data.
    """

    rows: Singles
    live: Booleans
    window_s: int
    step_s: int
    stride: int
    margin: int

    @classmethod
    def of(
        cls, data: Singles, flags: Flags, window_s: int, step_s: int, stride: int, max_delay_s: int
    ) -> Windows:
        stations, components, length = data.shape
        margin, span = max_delay_s // step_s + 2, window_s // step_s
        blocks = length // step_s + 2 * margin + LANES
        rows = np.zeros((stations, components + 1, step_s, blocks), np.float32)
        live = np.zeros((stations, length // step_s - span + 1), bool)

        def lay_out(first: int) -> None:
            part = slice(first, first + 32)
            squares = np.zeros((step_s, blocks + span + 1), np.float32)
            _lay_out(data[part], flags[part], span, stride, margin, squares, rows[part], live[part])

        in_threads(lay_out, range(0, stations, 32))
        return cls(rows, live, window_s, step_s, stride, margin)

    @property
    def count(self) -> int:
        return int(self.live.shape[1])

    def centre_s(self, window: int) -> float:
        """Seconds from the start of the records to the middle of a window."""
        return window * self.step_s + self.window_s / 2

    @property
    def span(self) -> int:
        """Blocks in a window."""
        return self.window_s // self.step_s

    def nearest(self, centres_s: Floats) -> Indexes:
        """The windows whose middles are nearest. They may lie outside the records."""
        return np.floor((centres_s - self.window_s / 2) / self.step_s + 0.5).astype(np.intp)

    def semblance(
        self,
        members: Indexes,
        delays_s: Indexes,
        min_stations: int,
        out: Singles | None = None,
        part: slice = _ALL,
    ) -> Singles:
        """[beam, window] for whole-second delays [beam, member]; 0 with too few live stations.

        It is of a `part` of the windows. The rows of `out` must be LANES longer than that.
        """
        count = len(range(self.count)[part])
        if out is None:
            out = np.empty((len(delays_s), count + LANES), np.float32)
        self._search(members, delays_s, min_stations, part, out, np.empty(0, np.int32))
        return out[:, :count]

    def best(
        self, members: Indexes, delays_s: Indexes, min_stations: int
    ) -> tuple[Floats, Indexes]:
        """Each window's highest semblance, and the first beam that has it."""
        best = np.empty((1, self.count + LANES), np.float32)
        beams = np.zeros(self.count + LANES, np.int32)
        self._search(members, delays_s, min_stations, _ALL, best, beams)
        return best[0, : self.count].astype(float), beams[: self.count].astype(np.intp)

    @cached_property
    def _places(self) -> Indexes:
        """Where each second lies in a station's rows, counted from the start of the margin."""
        blocks, positions = np.divmod(np.arange((2 * self.margin + 1) * self.step_s), self.step_s)
        return np.asarray(positions * self.rows.shape[3] + blocks)

    def _search(
        self,
        members: Indexes,
        delays_s: Indexes,
        min_stations: int,
        part: slice,
        out: Singles,
        beams: _Beams,
    ) -> None:
        limits_s = np.array([delays_s.min(axis=0), delays_s.max(axis=0)])
        if np.abs(limits_s).max() > (self.margin - 1) * self.step_s:
            raise ValueError("a delay exceeds the one that the windows were laid out for")
        # Each member has a line of the table for every second that its beams look at.
        lines = limits_s[1] - limits_s[0] + self.step_s - self.stride + 1
        bounds = np.concatenate([[0], np.cumsum(lines)])
        firsts_s = limits_s[0] + self.margin * self.step_s + self.stride // 2
        _semblance(
            self.rows, self.live[members, part], members, self._places + part.start, firsts_s,
            bounds, LANES * (delays_s - limits_s[0] + bounds[:-1]), self.span, self.stride,
            min_stations, aligned_empty(self.rows.shape[1], int(bounds[-1]), LANES),
            aligned_zeros((_BEAMS_A_PASS + 1) * LANES), out, beams,
        )  # fmt: skip


def widest_stride(step_s: int, high_hz: float) -> int:
    """The most seconds between samples that divides a step and gives four to the shortest wave."""
    return max(n for n in range(1, step_s + 1) if step_s % n == 0 and n * high_hz <= 0.2501)


@kernel
def _lay_out(
    data: Singles,
    flags: Flags,
    span: int,
    stride: int,
    margin: int,
    squares: Singles,
    rows: Singles,
    live: Booleans,
) -> None:
    """Fill in `rows` and `live`. They and the work space `squares` come zeroed."""
    stations, components, length = data.shape
    step, blocks = rows.shape[2], rows.shape[3]
    for s in range(stations):
        for p in range(step):
            for b in range(length // step):
                square = np.float32(0)
                for c in range(components):
                    value = data[s, c, b * step + p]
                    rows[s, c, p, np.uintp(margin + b)] = value
                    square += value * value
                squares[p, np.uintp(margin + b)] = square
        for p in range(step):
            for k in range(p, p + span * step, stride):
                position, ahead = np.uintp(k % step), k // step
                for b in range(blocks):
                    rows[s, components, p, b] += squares[position, np.uintp(ahead + b)]
        clean = 0
        for b in range(length // step):
            faults = 0
            for p in range(step):
                faults |= flags[s, b * step + p]
            clean = 0 if faults else clean + 1
            if clean >= span:
                live[s, b - span + 1] = True


@kernel
def _semblance(
    rows: Singles,
    live: Booleans,
    members: Indexes,
    places: Indexes,
    firsts_s: Indexes,
    bounds: Indexes,
    offsets: Indexes,
    span: int,
    stride: int,
    min_stations: int,
    table: Singles,
    power: Singles,
    out: Singles,
    beams: _Beams,
) -> None:
    """Split time into runs with the same live stations, and beam each run, a tile at a time.

    If `beams` is not empty, it gets each window's best beam, and `out` only that one's semblance.
    `live` is by [member, window], and `offsets` into a component of the `table` by [beam, member].
    That table and `power` are work space. What spills past a tile is overwritten by the next.
    """
    step, first = rows.shape[2], ZERO
    while first < live.shape[1]:
        last, count = live.shape[1], ZERO
        for m in range(len(members)):
            count += live[m, first]
            for j in range(first + 1, last):
                if live[m, j] != live[m, first]:
                    last = j
                    break
        if count >= min_stations:
            for start in range(first, last, LANES - span + 1):
                _fill_table(rows, live, members, places, firsts_s, bounds, start, table)
                _beam_tile(table, offsets, count, span, step, stride, start, power, out, beams)
        else:
            for j in range(first, min(last, len(beams))):
                beams[j] = 0
            for beam in range(len(out)):
                for j in range(first, last):
                    out[beam, j] = 0
        first = last


@subroutine
def _fill_table(
    rows: Singles,
    live: Booleans,
    members: Indexes,
    places: Indexes,
    firsts_s: Indexes,
    bounds: Indexes,
    start: int,
    table: Singles,
) -> None:
    """A member's lines lie between two `bounds`. They are zero if it is not live."""
    for m, station in enumerate(members):
        for c in range(len(table)):
            source, lines = rows[station, c], table[c]
            for k in range(bounds[m + 1] - bounds[m]):
                at = places[np.uintp(firsts_s[m] + k)] + start
                values = load(source, at) if live[m, start] else splat(0)
                store(lines, (bounds[m] + k) * LANES, values)


@subroutine
def _beam_tile(
    table: Singles,
    offsets: Indexes,
    count: int,
    span: int,
    step: int,
    stride: int,
    start: int,
    power: Singles,
    out: Singles,
    beams: _Beams,
) -> None:
    best = leaders = splat(0)
    energies = table[len(table) - 1]
    for beam in range(len(offsets)):
        at = beam % _BEAMS_A_PASS * LANES
        if not at:
            _block_powers(table, offsets[beam : beam + _BEAMS_A_PASS], step, stride, power)
        total, energy = load(power, at), splat(1e-30)
        for m in range(offsets.shape[1]):
            energy = add(energy, load(energies, offsets[beam, m]))
        for k in range(1, span):
            total = add(total, load(power, at + k))
        semblance = divide(total, multiply(energy, splat(count)))
        if not len(beams):
            store(out, beam * out.shape[1] + start, semblance)
            continue
        leaders = where_above(semblance, best, splat(beam), leaders)
        best = maximum(semblance, best)
    if len(beams):
        store(out, start, best)
        store(power, 0, leaders)
        for j in range(LANES):
            beams[np.uintp(start + j)] = power[j]


@subroutine
def _block_powers(table: Singles, offsets: Indexes, step: int, stride: int, power: Singles) -> None:
    """The power of each of these beams in the tile's blocks."""
    for c in range(len(table) - 1):
        lines = table[c]
        for beam in range(len(offsets)):
            total = load(power, beam * LANES) if c else splat(0)
            for second in range(0, step, stride):
                stack = splat(0)
                for m in range(offsets.shape[1]):
                    stack = add(stack, load(lines, offsets[beam, m] + second * LANES))
                total = add(total, multiply(stack, stack))
            store(power, beam * LANES, total)
