"""Compute an image: the stacked power at each node and time, for one band and any method."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from detector.common.geo import Floats
from detector.conditioning.filtering import Singles
from vlfe_studies.backprojection.grid import Grid, Sheet
from vlfe_studies.backprojection.rays import Rays
from vlfe_studies.backprojection.records import (
    Record,
    band_gain,
    density_weights,
    filtered,
    frequencies,
    positions,
)
from vlfe_studies.backprojection.settings import Hypocenter, MapKind, Method, Study
from vlfe_studies.backprojection.stacking import STEP, rooted, stack
from vlfe_studies.backprojection.synthetics import Synthetics
from vlfe_studies.backprojection.traces import Angles, Level, Modelled, angles_of, azimuths_deg

Band = tuple[float, float]
Delays = NDArray[np.int32]
Nodes = NDArray[np.intp]
Choices = NDArray[np.int16]
_Stacker = Callable[[Singles, Delays, int], tuple[Singles, Choices | None]]

_START_S = -10.0
_STRIP_NODES = 8192
_STEEPEST_S_KM = 0.15  # the most that a km in any direction changes a travel time


def step_s(band: Band) -> float:
    """The time step of an image: a power of two, no longer than the band's shortest period."""
    return float(2.0 ** math.floor(math.log2(1 / band[1])))


def image_times_s(band: Band, end_s: float) -> Floats:
    step = step_s(band)
    first, last = math.floor(_START_S / step) - 1, math.ceil(end_s / step)
    return step * np.arange(first, last + 1, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Image:
    """One back-projection image. `power` has the axes (node, time) and a peak of 1.

    After a mechanism search, `tried` lists the mechanisms of each sheet, and `choice` holds the
    index of the best one at each node and time. In a volume the power is the highest over depth,
    and `level` holds the index of that depth. `peak` is the highest power before it was scaled.
    """

    method: Method
    band_hz: Band
    grid: Grid
    times_s: Floats
    window_s: float
    power: Singles
    peak: float
    map_kind: MapKind
    choice: Choices | None
    level: Choices | None
    tried: tuple[Sequence[Angles], ...]

    @cached_property
    def amplitude(self) -> Floats:
        """The map: the root of each node's summed or highest power, with a peak of 1."""
        combined = self.power.sum(axis=1) if self.map_kind == "sum" else self.power.max(axis=1)
        total = np.sqrt(combined, dtype=float)
        return np.asarray(total / total.max())

    @cached_property
    def map_depth_km(self) -> Floats:
        """Each node's depth. In a volume, it is where the node's power was highest."""
        if self.level is None:
            return self.grid.depth_km
        levels = self.level[np.arange(len(self.level)), self.power.argmax(axis=1)]
        return np.asarray(np.take(self.grid.levels_km, levels), float)

    def depth_at(self, node: int, step: int) -> float:
        if self.level is None:
            return float(self.grid.depth_km[node])
        return self.grid.levels_km[int(self.level[node, step])]

    def angles_at(self, node: int, step: int) -> Angles | None:
        if self.choice is None:
            return None
        number = sum(node >= sheet.nodes.stop for sheet in self.grid.sheets)
        return self.tried[number][int(self.choice[node, step])]


@dataclass(frozen=True, eq=False)
class Scene:
    """The hypocentre, settings, records and grid, which the images of all bands share."""

    hypocenter: Hypocenter
    study: Study
    rays: Rays
    records: Sequence[Record]
    grid: Grid
    end_s: float

    def delays_s(self, points: Floats, depth_km: float) -> Floats:
        """Travel times (node, station), less those from the hypocentre."""
        cosines = np.einsum("ik,jk->ij", points, self._sites)
        times_s = self.rays.time_s(np.degrees(np.arccos(np.clip(cosines, -1, 1))), depth_km)
        return np.asarray(times_s - self.rays.time_s([r.distance_deg for r in self.records]))

    @cached_property
    def _sites(self) -> Floats:
        return positions(self.records)


class Imager:
    """Filters the records to one band, and makes the images of that band."""

    def __init__(self, scene: Scene, band: Band) -> None:
        self._scene, self._study, self._band = scene, scene.study, band
        self._times_s, self._rate_hz = image_times_s(band, scene.end_s), STEP / step_s(band)
        self._window_s = max(self._study.window_s or 2 / math.sqrt(math.prod(band)), step_s(band))
        vertical_km = max(abs(km - scene.hypocenter.depth_km) for km in scene.grid.depth_range_km)
        reach_km = np.hypot(*scene.grid.offset_km.T).max() + 2 * vertical_km
        self._margin = math.ceil(reach_km * _STEEPEST_S_KM * self._rate_hz) + 1
        # The station weights are part of the factor A of Yagi (2020), so their N-th root is taken
        # along with that of the records.
        weights = density_weights(scene.records) ** (1 / self._study.root)
        self._weights = (weights / weights.sum()).astype(np.float32)

    def image(self, method: Method, advance: Callable[[float], None]) -> Image:
        """Make one image. As the work goes on, `advance` is called with each fraction completed."""
        grid, search = self._scene.grid, self._study.search if "hybrid" in method else None
        tried = tuple(search.around(s.mechanism) for s in grid.sheets if search and s.mechanism)
        steps = len(self._times_s)
        power = np.zeros((len(grid.points), steps), np.float32)
        choice = np.zeros(power.shape, np.int16) if search else None
        level = np.zeros(power.shape, np.int16) if grid.levels_km else None
        for nodes, number, stacker, delays in self._parts(method, np.ones(len(power), bool)):
            own, chosen = stacker(self._weights, delays, steps)
            rows = slice(nodes[0], nodes[-1] + 1)
            better = own > power[rows]
            for kept, new in ((power, own), (choice, chosen), (level, np.int16(number))):
                if kept is not None and new is not None:
                    np.copyto(kept[rows], new, where=better)
            advance(len(nodes) / len(power) / max(len(grid.levels_km), 1))
        power /= (peak := power.max())
        scaled = (self._times_s, self._window_s, power, float(peak), self._study.map)
        return Image(method, self._band, grid, *scaled, choice, level, tried)

    def restacked(
        self, method: Method, wanted: NDArray[np.bool_], steps: int, signs: Singles
    ) -> Iterator[tuple[Nodes, Singles]]:
        """The unscaled power of some nodes and the first `steps`, for each row of `signs` in turn.

        The records are multiplied by those signs. It comes in parts, each with its nodes.
        """
        for nodes, _, stacker, delays in self._parts(method, wanted):
            for own in signs:
                yield nodes, stacker(self._weights * own, delays, steps)[0]

    def _parts(
        self, method: Method, wanted: NDArray[np.bool_]
    ) -> Iterator[tuple[Nodes, int, _Stacker, Delays]]:
        """Runs of nodes at one depth, with that depth's index in a volume and how to stack them."""
        grid = self._scene.grid
        for sheet, own_depth_km, run in _runs(grid):
            if not len(nodes := run[wanted[run]]):
                continue
            for number, depth_km in enumerate(grid.levels_km or [own_depth_km]):
                stacker = self._stacker(method, sheet, depth_km)
                for first in range(0, len(nodes), _STRIP_NODES):
                    strip = nodes[first : first + _STRIP_NODES]
                    delays_s = self._scene.delays_s(grid.points[strip], depth_km)
                    delays = np.rint(delays_s * self._rate_hz) + self._margin
                    yield strip, number, stacker, delays.astype(np.int32)

    def _stacker(self, method: Method, sheet: Sheet, depth_km: float) -> _Stacker:
        if "hybrid" in method and self._study.search and sheet.mechanism:
            level, tried = self._level(sheet, depth_km), self._study.search.around(sheet.mechanism)
            return lambda *arguments: self._search(method, level, tried, *arguments)
        traces = rooted(self._traces_for(method, sheet, depth_km), self._study.root)
        return lambda *arguments: (self._power(traces, *arguments), None)

    def _traces_for(self, method: Method, sheet: Sheet, depth_km: float) -> Singles:
        if method == "plain":
            polarities = np.array([record.polarity for record in self._scene.records], np.float32)
            return self._traces * polarities[:, None]
        level = self._level(sheet, depth_km)
        if method == "plain-slip-rate":
            return level.plain_slip_rate(angles_of(sheet))
        return level.hybrid(angles_of(sheet), slip_rate=method == "hybrid-slip-rate")

    def _search(
        self,
        method: Method,
        level: Level,
        mechanisms: Sequence[Angles],
        weights: Singles,
        delays: Delays,
        steps: int,
    ) -> tuple[Singles, Choices]:
        """The mechanism whose hybrid stack rises highest in each window, and its power.

        Mechanisms are compared by the signed height of the stack, because opposite rakes give the
        same power. The slip-rate form is never used for the comparison, since it would favour the
        mechanism that radiates least.
        """
        shape = (len(delays), steps)
        power, crest = np.zeros(shape, np.float32), np.empty(shape, np.float32)
        best, choice = np.full(shape, -np.inf, np.float32), np.zeros(shape, np.int16)
        width = 2 * round(self._window_s / step_s(self._band) / 2) + 1
        for number, angles in enumerate(mechanisms):
            traces = rooted(level.hybrid(angles, slip_rate=False), self._study.root)
            own = self._power(traces, weights, delays, steps, crest)
            if method == "hybrid-slip-rate":
                traces = rooted(level.hybrid(angles, slip_rate=True), self._study.root)
                own = self._power(traces, weights, delays, steps)
            height = ndimage.maximum_filter1d(crest, width, axis=1)
            better = height > best
            for kept, new in ((best, height), (power, own), (choice, np.int16(number))):
                np.copyto(kept, new, where=better)
        return power, choice

    def _power(
        self,
        traces: Singles,
        weights: Singles,
        delays: Delays,
        steps: int,
        crest: Singles | None = None,
    ) -> Singles:
        """The smoothed power of traces that are `rooted` already."""
        power = stack(traces * weights[:, None], delays, steps, self._study.root, crest)
        return np.asarray(ndimage.convolve1d(power, self._hann_window, axis=1, mode="nearest"))

    @cached_property
    def _hann_window(self) -> Floats:
        """A Hann window, `window_s` wide at half its height."""
        width = self._window_s / step_s(self._band)
        reach = math.ceil(width) - 1
        return np.asarray(np.cos(np.pi / 2 * np.arange(-reach, reach + 1) / width) ** 2 / width)

    @cached_property
    def _traces(self) -> Singles:
        """The filtered records, each scaled to a mean square of 1.

        Each time step of the image lies in the middle of its `STEP` samples. Another `_margin`
        samples come before the first step, to leave room for the delays.
        """
        start_s = self._times_s[0] - (self._margin + (STEP - 1) / 2) / self._rate_hz
        count = 2 * self._margin + STEP * len(self._times_s)
        if any("hybrid" in method for method in self._study.methods):
            count += self._synthetics.length
        gain = band_gain(frequencies(self._rate_hz), self._band)
        traces = filtered(self._scene.records, gain, start_s, start_s + count / self._rate_hz)
        own = traces[:, self._margin : self._margin + STEP * len(self._times_s)].astype(float)
        return np.asarray(traces / np.sqrt((own**2).mean(axis=1, keepdims=True)), np.float32)

    @cached_property
    def _synthetics(self) -> Synthetics:
        scene, deepest_km = self._scene, self._scene.grid.depth_range_km[1]
        records, rays = scene.records, scene.rays
        return Synthetics(records, rays, self._study, self._band, self._rate_hz, deepest_km)

    @cached_property
    def _modelled(self) -> Modelled:
        scene = self._scene
        depth_km = max(scene.hypocenter.depth_km, self._study.sea_floor_km + 1)
        return Modelled(self._traces, scene.records, self._synthetics, scene.grid, depth_km)

    def _level(self, sheet: Sheet, depth_km: float) -> Level:
        return Level(self._modelled, depth_km, azimuths_deg(sheet, self._scene.records))


def _runs(grid: Grid) -> Iterator[tuple[Sheet, float, Nodes]]:
    """Runs of nodes that share a sheet and a depth, and so their Green's functions."""
    for sheet in grid.sheets:
        first = sheet.first
        for depth_km, rows in groupby(sheet.depth_km):
            last = first + len(list(rows)) * len(sheet.x_km)
            yield sheet, float(depth_km), np.arange(first, last)
            first = last
