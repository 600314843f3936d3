"""A station's Green's functions for every node at once, by reciprocity.

The motion of a station along a direction, for a moment tensor at a node, is that tensor times the
strain at the node for a force along that direction at the station (Aki and Richards 2002, section
2.4). So each component of a station takes one run.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.sparse import csr_array, vstack

from detector.common.geo import Floats, Indexes, arc_km
from detector.conditioning.filtering import GRAVITY_M_S2, Singles
from detector.greens.library import LEAD_SAMPLES, TENSOR_TERMS, pulse
from detector.greens.solver.mesh import Mesh, cell_size_km, depth_axis
from detector.greens.solver.simulation import Simulation
from detector.greens.volumes import VS, Volume
from detector.settings import ConditioningSettings

# A run lasts until a wave of this speed has reached the farthest node, and for so many of the
# band's longest periods more. That is a little beyond the end of a fit's window.
_SLOWEST_KM_S, _CODA_PERIODS = 2.5, 2.2
_NODES_APART_CELLS = 1.5
_DEEPEST_KM = 60.0
_BYTES_A_SOURCE, _TRIAL_SAMPLES = 8000, 5
# From the solver's units to m/s for a newton metre, and for a newton second.
_STRAIN_UNIT, _VELOCITY_UNIT = 1e-15, 1e-12


@dataclass(frozen=True, eq=False)
class Survey:
    """What all the runs of a library share. `nodes` are unit vectors, each with every `level`."""

    earth: Volume
    band: ConditioningSettings
    cell_km: float
    nodes: Floats

    @classmethod
    def of(
        cls, earth: Volume, band: ConditioningSettings, nodes_at: Callable[[float], Floats]
    ) -> Survey:
        """`nodes_at` gives unit vectors that cover the area, so many km apart."""
        cell_km = cell_size_km(earth, nodes_at(5.0), band)
        return cls(earth, band, cell_km, nodes_at(_NODES_APART_CELLS * cell_km))

    @property
    def levels(self) -> Indexes:
        """The mesh's levels at which sources lie: all the thin ones, and then every other."""
        z = depth_axis(self.cell_km, self.band)
        levels = np.arange(1, np.searchsorted(z.centres_km, _DEEPEST_KM) + 1)
        is_thin = z.widths_km[levels] < 1.01 * z.widths_km[0]
        return np.asarray(levels[is_thin | (levels % 2 == 0)])

    def depths_km(self) -> Floats:
        """By [node, level]. A level in the water stands for the first one that is all ground."""
        z, fine_km = depth_axis(self.cell_km, self.band), np.arange(0.05, 12, 0.1)
        floor_km = 0.1 * (self.earth.sample(self.nodes, fine_km)[..., VS] == 0).sum(axis=1)
        ground = np.searchsorted(z.edges_km, floor_km - 0.1).clip(1)
        return np.asarray(z.centres_km[np.maximum(self.levels, ground[:, None])])

    def mesh(self, station: Floats) -> Mesh:
        return Mesh.around(np.vstack([station, self.nodes]), self.cell_km, self.band)

    def samples(self, station: Floats) -> int:
        seconds = (
            arc_km(station, self.nodes).max() / _SLOWEST_KM_S + _CODA_PERIODS / self.band.low_hz
        )
        return LEAD_SAMPLES + ceil(round(float(seconds) / self.band.sample_s, 3))

    def work(self, station: Floats) -> int:
        """A station's cost, as the cells times the samples of its three runs."""
        return 3 * self.mesh(station).cells * self.samples(station)

    def values(self, station: Floats) -> int:
        """The size of a station's traces."""
        functions = len(TENSOR_TERMS) * len(self.levels) + 3
        return len(self.nodes) * functions * 3 * self.samples(station)

    def memory_bytes(self, station: Floats) -> int:
        """For the wavefield, two copies of the medium, the probes, and copies of the traces."""
        probes = _BYTES_A_SOURCE * len(self.nodes) * len(self.levels)
        return 200 * self.mesh(station).cells + probes + 20 * self.values(station)

    def trial(self, station: Floats) -> Iterator[int]:
        """The `work` of each of a run's first few samples, once it is done."""
        simulation = Simulation(self.earth, self.mesh(station), self.band, self.band.sample_s)
        histories = np.ones((_TRIAL_SAMPLES * simulation.steps_a_sample, 2))
        for _ in simulation.run(_sensors(simulation, station)[0], histories):
            yield simulation.mesh.cells

    def functions(self, station: Floats, done: Callable[[float], None] = lambda _: None) -> Singles:
        """A station's traces in m/s, as a `Library` has them. `done` is told of each share."""
        mesh, count, sample_s = self.mesh(station), self.samples(station), self.band.sample_s
        simulation = Simulation(self.earth, mesh, self.band, sample_s)
        places_km, probes = mesh.places_km(self.nodes), simulation.probes
        strains = [_STRAIN_UNIT * probes.strain(places_km, level) for level in self.levels]
        reader = vstack([*strains, _VELOCITY_UNIT * probes.velocity(places_km)], "csr")
        times_s = simulation.step_s * np.arange(
            (count - 1) * simulation.steps_a_sample, dtype=float
        )
        force = pulse(times_s - LEAD_SAMPLES * sample_s, sample_s)
        histories = np.c_[force, _integrated_twice(force, times_s, self.band)]
        traces = np.zeros((3, count, reader.shape[0]), np.float32)
        for component, sensor in enumerate(_sensors(simulation, station)):
            for sample, wavefield in enumerate(simulation.run(sensor, histories), 1):
                traces[component, sample] = reader @ wavefield
                done(1 / (3 * (count - 1)))
        by_node = traces.reshape(3 * count, -1, len(self.nodes)).T
        return _turned(by_node, mesh.rotations(self.nodes)).reshape(*by_node.shape[:2], 3, count)


def _sensors(simulation: Simulation, station: Floats) -> list[csr_array]:
    """For north, east and up: the probe of the ground's motion, and that of gravity's pull.

    A horizontal sensor reads acceleration less gravity times the slope of the downward motion.
    """
    mesh, probes = simulation.mesh, simulation.probes
    place_km, rotation = mesh.places_km(station[None]), mesh.rotations(station[None])[0]
    directions = rotation * np.array([[1], [1], [-1]])
    motion = csr_array(directions) @ probes.velocity(place_km)
    tilt = csr_array(-GRAVITY_M_S2 / 1e3 * directions[:, :2]) @ probes.slope(place_km)
    return [vstack([motion[[c]], tilt[[c]]], "csr") for c in range(3)]


def _integrated_twice(history: Floats, times_s: Floats, band: ConditioningSettings) -> Floats:
    """It leaks away far below the band, so that no static strain builds up."""
    kernel = times_s * np.exp(-1.25 * band.low_hz * times_s) * times_s[1]
    return np.convolve(history, kernel)[: len(history)]


def _turned(traces: Singles, rotations: Floats) -> Singles:
    """From the mesh's axes to north, east and down, by [node, function, any]."""
    first, second = np.array(TENSOR_TERMS).T
    products = rotations[:, first][:, :, first] * rotations[:, second][:, :, second]
    crossed = rotations[:, first][:, :, second] * rotations[:, second][:, :, first]
    is_mixed = first != second
    # A mixed term of a tensor stands for both of its entries.
    turn = ((products + crossed * is_mixed) * (1 + is_mixed)[:, None]).astype(np.float32)
    strains = traces[:, :-3].reshape(len(traces), -1, len(first), traces.shape[2])
    tensors = (turn[:, None] @ strains).reshape(len(traces), -1, traces.shape[2])
    return np.hstack([tensors, rotations.astype(np.float32) @ traces[:, -3:]])
