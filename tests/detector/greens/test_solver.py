"""The finite differences, against the layered solver and against what physics demands."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.sea.margins import MARGINS, behind
from benchmarks.sea.solver import BAND, against_layers, flat_volume
from detector.common.geo import moved, to_vector
from detector.greens.solver import simulation as simulating
from detector.greens.solver.mesh import Mesh, cell_size_km
from detector.greens.solver.simulation import Simulation
from detector.greens.volumes import QP, VS, distance_right_km

SECTION = MARGINS["Hyuga-nada"].section()
SLOPE = behind(SECTION.trench, 0.5, 25)[0]


@pytest.fixture(scope="module")
def under_water():
    """A sloping sea floor, in an earth that loses no energy."""
    values = SECTION.values.copy()
    values[..., QP:] = 1e6
    return Simulation(replace(SECTION, values=values), Mesh.around(SLOPE[None], 6, BAND), BAND, 4)


def kicked(simulation, samples):
    """A force on the sea floor for two time steps, which has every frequency of the mesh."""
    histories = np.zeros((samples * simulation.steps_a_sample, 3))
    histories[0], histories[1] = 1, -1
    return simulation.run(simulation.probes.velocity(np.zeros((1, 2))), histories)


def test_it_explains_the_layered_functions_in_a_flat_earth():
    assert against_layers() > 0.98


def test_a_long_run_under_water_dies_away(under_water):
    energies = [float(each @ each) for each in kicked(under_water, 450)]
    means = np.reshape(energies, (9, -1)).mean(axis=1)
    assert (np.diff(means) < 0).all() and means[-1] < means[0] / 2


def test_the_order_of_the_sweeps_changes_nothing(under_water, monkeypatch):
    *_, usual = kicked(under_water, 3)
    monkeypatch.setattr(simulating, "_STEPS_A_SWEEP", 1)
    monkeypatch.setattr(simulating, "_SLAB_LEVELS", 1000)
    *_, plain = kicked(under_water, 3)
    assert usual.any() and np.array_equal(usual, plain)


@pytest.mark.quick
def test_cells_follow_the_band_and_the_slowest_ground():
    soft, hard = (cell_size_km(earth, SLOPE[None], BAND) for earth in (SECTION, flat_volume()))
    assert 3 < soft < 5.5 < hard
    assert cell_size_km(SECTION, SLOPE[None], BAND.model_copy(update={"high_hz": 0.1})) < soft / 1.9


@pytest.mark.quick
def test_water_is_never_blended_with_rock():
    places = moved(SLOPE, np.random.default_rng(0).normal(0, 40, (200, 2)))
    speeds = SECTION.sample(places, np.arange(0, 6, 0.03))[..., VS]
    assert (speeds == 0).any() and speeds[speeds > 0].min() > 0.9


@pytest.mark.quick
def test_distance_from_a_trench_is_positive_on_its_right_and_beyond_its_ends():
    line = to_vector([0, 1, 2], [179.9] * 3)
    distances_km = distance_right_km(line, to_vector([1, 1, 5], [-179.1, 178.9, -179.1]))
    assert distances_km == pytest.approx([111.2, -111.2, 110.8], abs=0.5)
