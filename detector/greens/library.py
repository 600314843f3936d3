"""Green's functions of a 3-D earth, for some stations and the sources in one area."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Booleans, Floats, Indexes, arc_km, offset_km, rounded_arc_km
from detector.common.stations import Station, points_of
from detector.greens.base import Greens, Spectra
from detector.greens.paths import REDUCING_KM_S, Paths
from detector.greens.sources import Basis
from detector.greens.tables import band_pass
from detector.settings import ConditioningSettings

# A tensor's six terms, on the axes north, east and down. A mixed one stands for both its entries.
TENSOR_TERMS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
# The middle of the source's pulse is at this sample of a trace.
LEAD_SAMPLES = 4
# Stored traces are in these units, in m/s, so that half precision holds them.
TENSOR_UNIT, FORCE_UNIT = 1e-22, 1e-18
# With fewer of its stations than this, a library is not used.
FEWEST_STATIONS = 4

# A station of a network is one of the library's if it lies this close to it.
_SAME_SITE_KM = 1.0
# Nodes are interpolated within this many spacings. A place is inside within the second.
_REACH_SPACINGS, _INSIDE_SPACINGS = 2.2, 0.75
_FADING_SAMPLES = 6
_NODES_HELD = 2000


def pulse(seconds: Floats, sample_s: float) -> Floats:
    """The moment rate or force behind every trace: a Gaussian of unit area, one sample wide."""
    return np.asarray(np.exp(-((seconds / sample_s) ** 2) / 2) / (sample_s * np.sqrt(2 * np.pi)))


def pulse_spectrum(hz: Floats, sample_s: float) -> Floats:
    return np.exp(-((2 * np.pi * hz * sample_s) ** 2) / 2)


@dataclass(frozen=True, eq=False)
class Library:
    """`nodes` are unit vectors, with sources at `depths_km` below sea level, by [node, level].

    `traces` gives a station's velocity for the `pulse`, by [node, function, north east up, sample],
    in TENSOR_UNIT and FORCE_UNIT. The functions are each level's `TENSOR_TERMS`, and then, if it
    `has_forces`, forces on the ground toward north, east and down.
    """

    name: str
    stations: tuple[Station, ...]
    nodes: Floats
    depths_km: Floats
    sample_s: float
    has_forces: bool
    traces: Callable[[Station], NDArray[Any]]

    @cached_property
    def spacing_km(self) -> float:
        """The usual distance from a node to the fourth nearest."""
        some = self.nodes[:: 1 + len(self.nodes) // 200]
        distances_km = np.sort(rounded_arc_km(some[:, None], self.nodes))
        return max(float(np.median(distances_km[:, min(4, len(self.nodes) - 1)])), 1.0)

    def distance_km(self, point: Floats) -> float:
        """How far a place lies outside the library's area. It is zero inside."""
        nearest_km = float(rounded_arc_km(point, self.nodes).min())
        return max(nearest_km - _INSIDE_SPACINGS * self.spacing_km, 0)

    def depths_under(self, point: Floats) -> Floats:
        return np.asarray(self.depths_km[(self.nodes @ point).round(12).argmax()])

    def has(self, points: Floats) -> Booleans:
        """Whether the library has a station at each of these places."""
        return np.asarray(self._apart_km(points).min(axis=1, initial=np.inf) <= _SAME_SITE_KM)

    def stations_at(self, points: Floats) -> list[Station]:
        return [self.stations[row] for row in self._apart_km(points).argmin(axis=1)]

    def around(self, point: Floats) -> tuple[Indexes, Floats]:
        """The nodes near a place, and their weights in a moving least-squares quadratic.

        They change smoothly with the place, however the nodes are laid out.
        """
        near = np.argsort(-(self.nodes @ point).round(12), kind="stable")[:32]
        offsets = offset_km(point, self.nodes[near]) / self.spacing_km
        apart = np.hypot(*offsets.T)
        beyond = max(apart.min() - _INSIDE_SPACINGS, 0)
        closeness = np.maximum(1 - (apart - beyond) / _REACH_SPACINGS, 0) ** 2 / (apart**2 + 0.01)
        (x, y), used = offsets[closeness > 0].T, closeness[closeness > 0] / closeness.sum()
        terms = np.array([np.ones(len(x)), x, y, x * x, x * y, y * y])
        # Outside the area, the damping lets the functions level off.
        damping = np.diag([0.0, 1, 1, 1, 1, 1]) * (1e-5 + beyond**2)
        weights = np.linalg.solve(terms * used @ terms.T + damping, terms * used)[0]
        return near[closeness > 0], weights

    def _apart_km(self, points: Floats) -> Floats:
        return rounded_arc_km(points[:, None], points_of(self.stations))


class LibraryGreens(Greens):
    """A library's functions at some of its stations, in a band and at the frequencies of `like`.

    `factors` multiply every spectrum, as the shape of a source does.
    """

    holds_sea = True

    def __init__(
        self,
        library: Library,
        stations: Floats,
        band: ConditioningSettings,
        like: Greens,
        factors: Floats | float = 1.0,
    ) -> None:
        self.hz, self.duration_s, self.step_s = like.hz, like.duration_s, like.step_s
        self.library, self.name, self._points = library, library.name, stations
        self._traces = [library.traces(station) for station in library.stations_at(stations)]
        radians_s = (2 * np.pi * self.hz).astype(complex)
        sensed = 1j * radians_s * band_pass(radians_s, band) * factors
        sensed *= library.sample_s / pulse_spectrum(self.hz, library.sample_s)
        self._transforms = [self._transform(each.shape[-1], sensed) for each in self._traces]
        self._held: dict[tuple[int, int], Spectra] = {}

    def depths_km(self, point: Floats) -> Floats:
        return self.library.depths_under(point)

    def _waves(self, paths: Paths, depth: int, basis: Basis) -> Spectra:
        """A basis is either tensors or forces. Forces act on the ground, whatever the `depth`."""
        if basis.forces.any():
            first, terms = len(TENSOR_TERMS) * self.library.depths_km.shape[1], basis.forces
        else:
            first, terms = len(TENSOR_TERMS) * depth, basis.tensors[:, *np.array(TENSOR_TERMS).T]
        rows = (paths.stations @ self._points.T).argmax(axis=1)
        at_sources = []
        for source in paths.sources.reshape(-1, 3):
            nodes, weights = self.library.around(source)
            spectra = self._at_nodes(nodes.tolist(), first, terms.shape[1])
            pairs = np.array([each[rows] for each in spectra]).view(np.float32)
            at_sources.append(np.tensordot(weights.astype(np.float32), pairs, 1))
        pairs = np.reshape(at_sources, (*paths.distances_km.shape, terms.shape[1], -1))
        combined = (terms.astype(np.float32) @ pairs).reshape(*pairs.shape[:-2], len(basis), 3, -1)
        back = np.swapaxes(paths.rotation(), -1, -2).astype(np.float32)[..., None, :, :]
        return np.asarray(back @ combined).view(np.complex64)

    def _at_nodes(self, nodes: Sequence[int], first: int, count: int) -> list[Spectra]:
        """Some functions of each node in reduced time, by [station, function, component, hz]."""
        held = self._held if len(self._held) < _NODES_HELD else {}
        if new := [node for node in nodes if (node, first) not in held]:
            unit = np.float32(TENSOR_UNIT if count == len(TENSOR_TERMS) else FORCE_UNIT)
            parts = [
                traces[new, first : first + count].astype(np.float32).reshape(-1, len(matrix))
                @ matrix
                for traces, matrix in zip(self._traces, self._transforms, strict=True)
            ]
            spectra = np.array(parts).view(np.complex64).reshape(len(parts), len(new), count, 3, -1)
            travel_s = arc_km(self._points[:, None], self.library.nodes[new]) / REDUCING_KM_S
            spectra *= unit * self.delay(-travel_s)[:, :, None, None]
            held |= {(node, first): spectra[:, k].copy() for k, node in enumerate(new)}
        self._held = held
        return [held[node, first] for node in nodes]

    def _transform(self, count: int, sensed: NDArray[Any]) -> NDArray[np.float32]:
        """The matrix from a trace, whose end is faded out, to its spectrum in real pairs."""
        fading = np.sin(np.pi / 2 * np.minimum(np.arange(count, 0, -1) / _FADING_SAMPLES, 1)) ** 2
        seconds = self.library.sample_s * (np.arange(count, dtype=float) - LEAD_SAMPLES)
        return np.asarray(fading[:, None] * self.delay(seconds) * sensed, np.complex64).view("f4")
