"""The ways in which a fault may break: where rupture starts and where the asperities lie.

A layout is the set of positions of all asperities, and is built by adding one asperity at a time.
While the layouts are few, all are kept. Once there are too many, each step keeps a uniform random
sample of all valid pairs of a partial layout and a position for the next asperity. Placing each
asperity at random in turn would favour some layouts. Drawing whole layouts and rejecting the
invalid ones would fail on a crowded fault.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from detector.common.errors import InputError
from detector.common.geo import Floats
from vlfe_studies.hazard.geometry import TOLERANCE_KM, crosses
from vlfe_studies.hazard.settings import Fault

Indexes = NDArray[np.int64]

_POOL = 100_000
_POOL_PER_SCENARIO = 5
_TRIALS_PER_LAYOUT = 20


@dataclass(frozen=True)
class Scenarios:
    """Equally likely ruptures of one fault. Points are along strike and down dip."""

    fault: Fault
    starts_km: Floats  # scenario, 2
    corners_km: Floats  # scenario, asperity, 2: the top corner nearest the fault's origin
    sampled: bool
    seed: int  # of the sample, and of the cells' jitter

    def __len__(self) -> int:
        return len(self.starts_km)

    def forward(self, site_km: Floats) -> NDArray[np.bool_]:
        """Which scenarios have forward directivity at the site.

        A scenario has it if the line from the rupture's start to the site crosses the largest
        asperity. The sites of Nozu and Morikawa (2003) lie in the fault's plane; any other site is
        projected onto it. If several asperities are equally large, any of them counts, except the
        one at whose corner the rupture starts.
        """
        sizes = _sizes_km(self.fault)
        others = [i for i in range(len(sizes)) if i != _starting_asperity(self.fault)] or [0]
        areas = sizes.prod(axis=1)
        hits = [
            crosses(self.starts_km, site_km[:2], self.corners_km[:, i], sizes[i])
            for i in others
            if np.isclose(areas[i], areas.max())
        ]
        return np.asarray(np.any(hits, axis=0))


def list_scenarios(fault: Fault, limit: int, seed: int) -> Scenarios:
    """Every scenario, or `limit` different ones drawn at random if there are more."""
    rng, pool = np.random.default_rng(seed), max(_POOL, _POOL_PER_SCENARIO * limit)
    builder = _Builder(fault, rng, pool)
    for index in builder.free:
        builder.place(index)
    return builder.finish(limit, seed)


class _Builder:
    """Builds layouts. Each row holds the position index of every asperity placed so far."""

    def __init__(self, fault: Fault, rng: np.random.Generator, pool: int) -> None:
        self._fault, self._rng, self._pool = fault, rng, pool
        self._sizes = _sizes_km(fault)
        self._starting_asperity = _starting_asperity(fault)
        self._positions = [
            _nodes_km(fault, size, on_bottom=index == self._starting_asperity)
            for index, size in enumerate(self._sizes)
        ]
        largest_first = np.argsort(-self._sizes.prod(axis=1), kind="stable").tolist()
        self.free: list[int] = [i for i in largest_first if i != self._starting_asperity]
        self._placed: list[int] = []
        self._rows: Indexes = np.zeros((1, 0), np.int64)
        self._sampled = False
        if self._starting_asperity is not None:
            self.place(self._starting_asperity)

    def place(self, index: int) -> None:
        """Extend the layouts by one asperity, which may touch no other, even at a corner."""
        rows, picks = self._pairs(len(self._positions[index]), _TRIALS_PER_LAYOUT * self._pool)
        for column, other in enumerate(self._placed):
            apart = self._apart(index, picks, other, self._rows[rows, column])
            rows, picks = rows[apart], picks[apart]
        if not len(rows):
            raise InputError(self._no_room(index))
        kept = self._choose(len(rows), self._pool)
        self._rows = np.column_stack([self._rows[rows[kept]], picks[kept]])
        self._placed.append(index)
        self._merge_twins(index)

    def finish(self, limit: int, seed: int) -> Scenarios:
        """Combine each layout with each start of rupture.

        The scenarios are sorted by start, so that a batch of them can share work in the synthesis.
        """
        fault, anchor = self._fault, self._starting_asperity
        if anchor is None:
            starts = _nodes_km(fault, np.zeros(2), on_bottom=fault.start == "bottom")
        else:
            starts = self._sizes[anchor] * [[0, 1], [1, 1]]
        rows, picks = self._pairs(len(starts), limit)
        columns = self._rows[rows][:, np.argsort(self._placed)].T
        corners = np.stack([p[c] for p, c in zip(self._positions, columns, strict=True)], axis=1)
        starts = starts[picks] + (0 if anchor is None else corners[:, anchor])
        order = np.lexsort(starts.T)
        return Scenarios(fault, starts[order], corners[order], self._sampled, seed)

    def _apart(self, one: int, ones: Indexes, other: int, others: Indexes) -> NDArray[np.bool_]:
        """Whether there is a gap between two asperities, for each pair of their positions."""
        apart = np.zeros(len(ones), bool)
        for axis in (0, 1):
            offset = self._positions[one][ones, axis] - self._positions[other][others, axis]
            apart |= offset > self._sizes[other, axis] + TOLERANCE_KM
            apart |= offset < -self._sizes[one, axis] - TOLERANCE_KM
        return apart

    def _pairs(self, options: int, limit: int) -> tuple[Indexes, Indexes]:
        """Indexes of a layout and of an option: all pairs, or `limit` of them."""
        return np.divmod(self._choose(len(self._rows) * options, limit), options)

    def _choose(self, count: int, limit: int) -> Indexes:
        if count <= limit:
            return np.arange(count)
        self._sampled = True
        return self._rng.choice(count, limit, replace=False, shuffle=False)

    def _merge_twins(self, index: int) -> None:
        """Merge layouts that differ only by a swap of identical asperities."""
        asperities = self._fault.asperities
        twins = [
            column
            for column, other in enumerate(self._placed)
            if other != self._starting_asperity and asperities[other] == asperities[index]
        ]
        if len(twins) > 1:
            self._rows[:, twins] = np.sort(self._rows[:, twins], axis=1)
            self._rows = np.unique(self._rows, axis=0)

    def _no_room(self, index: int) -> str:
        fault = self._fault
        cause = "no layout was found in which it fits" if self._sampled else "it does not fit"
        return (
            f"fault {fault.name!r}: asperity {index + 1}: {cause} beside the others without "
            f"touching them, on a fault {fault.length_km:g} km long and {fault.width_km:g} km "
            "wide; make the asperities smaller or grid_km finer"
        )


def _sizes_km(fault: Fault) -> Floats:
    return np.array([(each.length_km, each.width_km) for each in fault.asperities], dtype=float)


def _starting_asperity(fault: Fault) -> int | None:
    """The asperity at whose lower corner the rupture starts, if any."""
    return int(_sizes_km(fault).prod(axis=1).argmin()) if fault.start == "asperity" else None


def _nodes_km(fault: Fault, size_km: Floats, on_bottom: bool) -> Floats:
    """Where a rectangle's corner may lie. The grid is centred, so that no end is favoured."""
    rooms_km = np.array([fault.length_km, fault.width_km]) - size_km
    steps = (rooms_km + TOLERANCE_KM) // fault.grid_km
    along, down = (
        room_km / 2 + (np.arange(count + 1) - count / 2) * fault.grid_km
        for room_km, count in zip(rooms_km, steps, strict=True)
    )
    grid = np.meshgrid(along, rooms_km[1:] if on_bottom else down, indexing="ij")
    return np.stack(grid, axis=-1).reshape(-1, 2)
