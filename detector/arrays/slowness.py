"""The paper's first stage: each array's best plane wave in every window."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil

import numpy as np

from detector.arrays.semblance import Windows
from detector.common.geo import Booleans, Floats, Indexes
from detector.common.kernels import (
    ZERO,
    in_threads,
    subroutine,
    summing_kernel,
    summing_subroutine,
)
from detector.common.network import Network
from detector.conditioning.filtering import Singles
from detector.settings import DetectorSettings, SemblanceSettings

# A grid node this far under the gate cannot be refined over it, and is left as it is.
_REFINABLE = 0.1


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """By [array, window]. Slowness is east and north in s/km, the way that the wave travels."""

    semblance: Floats
    slowness: Floats
    live_stations: Indexes


@dataclass(frozen=True, eq=False)
class SlownessGrid:
    """One array's trial slownesses, and their delays in whole seconds."""

    members: Indexes
    layout_km: Floats
    spacing_s_km: float
    nodes: Floats
    delays_s: Indexes

    @classmethod
    def of(cls, members: Indexes, layout_km: Floats, settings: SemblanceSettings) -> SlownessGrid:
        """A wide array has a narrow peak, so its grid is finer in proportion."""
        radius_km = np.sqrt((layout_km**2).sum(axis=1).mean())
        spacing = settings.slowness_step_s_km * min(1.0, 50 / max(radius_km, 1))
        half = int(settings.max_slowness_s_km / spacing + 1e-9)
        axis = spacing * np.arange(-half, half + 1)
        nodes = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        nodes = nodes[np.hypot(*nodes.T) <= settings.max_slowness_s_km + 1e-9]
        return cls(members, layout_km, spacing, nodes, np.rint(nodes @ layout_km.T).astype(np.intp))

    def search(
        self, data: Singles, windows: Windows, min_stations: int, refine_above: float
    ) -> tuple[Floats, Floats]:
        """Semblance and slowness by window: the best node, refined where it is coherent."""
        semblance, best = windows.best(self.members, self.delays_s, min_stations)
        slowness = self.nodes[best]
        self.refine(data, windows, np.flatnonzero(semblance > refine_above), semblance, slowness)
        return semblance, slowness

    def refine(
        self, data: Singles, windows: Windows, which: Indexes, semblance: Floats, slowness: Floats
    ) -> None:
        """Move the slowness of the windows in `which` to the nearest peak, between the nodes."""
        traces = np.empty((len(self.members) + 1, data.shape[1] * (windows.window_s + 2)), "f4")
        _refine(
            data, windows.live, self.members, self.layout_km, which, windows.step_s,
            windows.window_s, self.spacing_s_km, traces, np.empty_like(self.layout_km),
            semblance, slowness,
        )  # fmt: skip


class SlownessSearch:
    """The search at every array of a network."""

    def __init__(self, network: Network, settings: DetectorSettings) -> None:
        self._settings = settings
        self.grids = [
            SlownessGrid.of(members, network.layout_km(array), settings.semblance)
            for array, members in enumerate(network.members)
        ]
        radius_km = max(np.hypot(*grid.layout_km.T).max() for grid in self.grids)
        self.max_delay_s = ceil(radius_km * settings.semblance.max_slowness_s_km)

    def run(self, data: Singles, windows: Windows) -> PlaneWaves:
        min_stations = self._settings.arrays.min_stations
        refine_above = max(self._settings.location.min_semblance - _REFINABLE, 0.0)
        found = in_threads(
            lambda g: g.search(data, windows, min_stations, refine_above), self.grids
        )
        return PlaneWaves(
            np.array([semblance for semblance, _ in found]),
            np.array([slowness for _, slowness in found]),
            np.array([windows.live[grid.members].sum(axis=0) for grid in self.grids]),
        )


@summing_kernel
def _refine(
    data: Singles,
    live: Booleans,
    members: Indexes,
    layout_km: Floats,
    which: Indexes,
    step_s: int,
    window_s: int,
    spacing: float,
    traces: Singles,
    places: Floats,
    semblance: Floats,
    slowness: Floats,
) -> None:
    """Gauss-Newton steps that line each trace up with the beam, kept while they gain.

    `traces` is work space for the live members and their beam, and `places` for their layout.
    """
    beam = traces[len(members)]
    for j in which:
        best, east, north = 0.0, 0.0, 0.0
        for _ in range(12):
            trial_east, trial_north = slowness[j, 0] + east, slowness[j, 1] + north
            count = ZERO
            for m in range(len(members)):
                if live[members[m], j]:
                    places[count, 0], places[count, 1] = x, y = layout_km[m, 0], layout_km[m, 1]
                    start = j * step_s - 1 + trial_east * x + trial_north * y
                    _interpolate(data, members[m], start, traces, count)
                    count += 1
            value, onward_east, onward_north = _fit(traces, count, places, window_s, beam)
            if value > best:
                best, slowness[j, 0], slowness[j, 1] = value, trial_east, trial_north
                shorten = min(1.0, spacing / (np.hypot(onward_east, onward_north) + 1e-30))
                east, north = onward_east * shorten, onward_north * shorten
            else:
                east, north = east / 3, north / 3
            if not np.hypot(east, north) > 3e-4:
                break
        semblance[j] = best


@subroutine
def _interpolate(data: Singles, station: int, start: float, traces: Singles, row: int) -> None:
    """Each component from the fractional index `start`, by cubic Lagrange interpolation."""
    length = traces.shape[1] // data.shape[1]
    whole = int(np.floor(start))
    u = start - whole
    w0, w1 = np.float32(-u * (u - 1) * (u - 2) / 6), np.float32((u + 1) * (u - 1) * (u - 2) / 2)
    w2, w3 = np.float32(-u * (u + 1) * (u - 2) / 2), np.float32(u * (u + 1) * (u - 1) / 6)
    low, high = max(0, 1 - whole), min(length, data.shape[2] - 2 - whole)
    if high - low < length:
        for k in range(traces.shape[1]):
            traces[row, k] = 0
    for c in range(data.shape[1]):
        for k in range(high - low):
            i = whole + low + k
            traces[row, np.uintp(c * length + low + k)] = (
                w0 * data[station, c, np.uintp(i - 1)]
                + w1 * data[station, c, np.uintp(i)]
                + w2 * data[station, c, np.uintp(i + 1)]
                + w3 * data[station, c, np.uintp(i + 2)]
            )


@summing_subroutine
def _fit(
    traces: Singles, count: int, places: Floats, window_s: int, beam: Singles
) -> tuple[float, float, float]:
    """Semblance of traces that carry a spare sample at each end, and the step toward its peak."""
    for k in range(len(beam)):
        beam[k] = 0
    for m in range(count):
        for k in range(len(beam)):
            beam[k] += traces[m, k]
    power = energy = steepness = 0.0
    for first in range(0, len(beam), window_s + 2):
        for k in range(first + 1, first + window_s + 1):
            power += beam[k] ** 2
            steepness += (beam[k + 1] - beam[k - 1]) ** 2 / 4
    gain_east = gain_north = loss_east = loss_north = east = north = ee = en = nn = 0.0
    for m in range(count):
        own = with_beam = with_self = np.float32(0)
        for first in range(0, len(beam), window_s + 2):
            for n in range(window_s):
                at = np.uintp(first + n + 1)
                slope = traces[m, np.uintp(first + n + 2)] - traces[m, np.uintp(first + n)]
                own += traces[m, at] * traces[m, at]
                with_beam += beam[at] * slope
                with_self += traces[m, at] * slope
        x, y = places[m, 0], places[m, 1]
        energy += float(own)
        gain_east, gain_north = gain_east + x * with_beam, gain_north + y * with_beam
        loss_east, loss_north = loss_east + x * with_self, loss_north + y * with_self
        east, north, ee, en, nn = east + x, north + y, ee + x * x, en + x * y, nn + y * y
    if not (energy > 0 and steepness > 0):
        return 0.0, 0.0, 0.0
    pull_east = (gain_east - power / energy * loss_east) * count / (2 * steepness)
    pull_north = (gain_north - power / energy * loss_north) * count / (2 * steepness)
    ee, en, nn = ee - east**2 / count + 1, en - east * north / count, nn - north**2 / count + 1
    determinant = ee * nn - en * en
    return (
        power / (count * energy),
        (nn * pull_east - en * pull_north) / determinant,
        (ee * pull_north - en * pull_east) / determinant,
    )
