"""The kernels of the method tensor give what plain least squares does."""

from dataclasses import replace

import numpy as np
import pytest

from detector.greens.paths import Paths
from detector.greens.sources import DEVIATORIC, SINGLE_FORCE
from detector.greens.tables import SPACING_KM
from detector.methods.tensor.channels import ORIGINS, SENSOR_OF_COMPONENT, Block, Channels
from detector.methods.tensor.coarse import COARSE_DEPTHS
from detector.methods.tensor.trial_places import TrialPlaces
from detector.pipeline import Detector
from detector.settings import DetectorSettings
from detector.simulation.recording import Recording
from tests.detector.worlds import CALM, T0, between, lattice, source

pytestmark = pytest.mark.quick


@pytest.fixture(scope="module", params=[{}, {"low_hz": 0.01, "high_hz": 0.04}])
def world(request):
    stations, span = lattice(3, 2, 130), between(0, 600)
    detector = Detector(stations, DetectorSettings(conditioning=request.param))
    recording = Recording(stations, CALM, vertical=True)
    segments = recording.segments(detector.needs(span), [source(100, 60, -20, 4.0)])
    grid = detector.method.grid
    channels = Channels.of(detector.condition(segments, span), grid.timing)
    return grid, detector.network.points, Block.of(channels, round(T0.timestamp()))


def weighted(block, sensors):
    """The data by north, east and up, and the variances by down, radial and transverse."""
    weights = block.weights(block.usual_level * sensors, slice(None))[..., None]
    variances = weights**2 * block.timing.power_gain / block.colour * 2 / block.timing.window_s
    return block.spectra * weights[:, SENSOR_OF_COMPONENT], variances[:, [1, 0, 0]]


def explained(table, paths, depth, basis, data, variances, origins_s, stretch=0.0):
    """By origin time, the most that a source explains, of any factors and one common phase."""
    waves = table.waves(paths, depth, basis).astype(complex)
    waves *= np.exp(-2j * np.pi * np.outer(paths.travel_s * (1 + stretch), table.hz))[:, None, None]
    normal = np.einsum("skcf,scf,slcf->kl", waves.conj(), variances, waves).real
    normal += 1e-3 * np.trace(normal) * np.eye(len(basis))
    crossed = np.einsum("snc,skcf,snf->kf", paths.rotation(), waves.conj(), data)
    sums = crossed @ np.exp(2j * np.pi * np.outer(table.hz, origins_s)) * 2 / table.duration_s
    turned = (sums[..., None] * np.exp(1j * np.linspace(0, np.pi, 720))).real
    return np.einsum("kop,kl,lop->op", turned, np.linalg.inv(normal), turned).max(axis=1)


@pytest.mark.parametrize("components", [(True, True), (True, False), (False, True)])
def test_the_coarse_scan_equals_its_oracle(world, components):
    (grid, points, block), rng = world, np.random.default_rng(0)
    sensors = block.live & components & (rng.random(block.live.shape) < 0.85)
    chosen = rng.random((grid.cells.max() + 1, len(points))) < 0.8
    matches = grid.coarse.matches(block, sensors, chosen)
    origins_s = grid.timing.origin_step_s * np.arange(ORIGINS)
    for node in [0, len(matches) - 1, matches.max(axis=1).argmax(), len(matches) // 3]:
        paths = Paths.between(grid.nodes[node], points)
        used = chosen[grid.cells[node]] & (paths.distances_km <= grid.timing.reach_km)
        paths = replace(paths, distances_km=SPACING_KM * np.rint(paths.distances_km / SPACING_KM))
        seen = weighted(block, sensors & used[:, None])
        expected = [
            explained(grid.table, paths, depth, DEVIATORIC, *seen, origins_s)
            for depth in COARSE_DEPTHS
        ]
        assert matches[node] == pytest.approx(np.max(expected, axis=0), rel=1e-3)


def test_a_place_without_stations_matches_nothing(world):
    grid, points, block = world
    chosen = np.zeros((grid.cells.max() + 1, len(points)), bool)
    assert not grid.coarse.matches(block, block.live, chosen).any()


@pytest.mark.parametrize("basis", [DEVIATORIC, SINGLE_FORCE])
def test_trial_places_equal_their_oracle(world, basis):
    grid, points, block = world
    nodes, stretches, origins_s = grid.nodes[100:103], np.array([-0.05, 0.02]), np.array([70.0, 96])
    data, variances = weighted(block, block.live)
    paths, singles = Paths.between(nodes[:, None], points), data.astype(np.complex64)
    places = TrialPlaces(grid.table, paths, singles, variances, stretches, origins_s)
    expected = [
        [
            explained(grid.table, own, 0, basis, data, variances, origins_s, stretch)
            for stretch in stretches
        ]
        for own in (Paths.between(node, points) for node in nodes)
    ]
    assert places.explained(0, basis) == pytest.approx(np.array(expected), rel=1e-3)
