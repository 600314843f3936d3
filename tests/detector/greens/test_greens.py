"""The Green's functions against closed forms, and their tables."""

import numpy as np
import pytest

from detector.common.earth import DEFAULT_EARTH, Layer
from detector.greens import tables
from detector.greens.layered import DOWN, RADIAL, TRANSVERSE, displacement_spectra
from detector.settings import ConditioningSettings

VS, DENSITY = 3.5, 2.7
VP = VS * np.sqrt(3)
RIGIDITY_PA = 1e9 * DENSITY * VS**2
POISSON = 0.25
HALF_SPACE = (Layer(0, VP, VS, DENSITY, 1e9, 1e9),)
DEPTH_M, DISTANCES_M = 1e4, 1e3 * np.array([2.0, 10, 25])
SLANT_M = np.hypot(DEPTH_M, DISTANCES_M)


@pytest.fixture(scope="module")
def static():
    """By [distance, function], at a frequency so low that inertia plays no part."""
    slow = np.array([-1e-5j])
    spectra = displacement_spectra(
        HALF_SPACE, slow, np.array([DEPTH_M / 1e3]), DISTANCES_M / 1e3, 3000
    )
    return spectra[0, 0].real


def waves(earth, hz, distances_km, depth_km=8.0):
    """By [distance, function], damped by e to the 5 in 1500 s."""
    radians_s = np.array([2 * np.pi * hz - 5j / 1500])
    return displacement_spectra(earth, radians_s, np.array([depth_km]), distances_km, 1500)[0, 0]


def phase_velocity_km_s(motion, hz, distances_km):
    return -2 * np.pi * hz / np.polyfit(distances_km, np.unwrap(np.angle(motion)), 1)[0]


def test_an_explosion_lifts_the_ground_as_mogi_found(static):
    size = (1 - 2 * POISSON) / (2 * np.pi * RIGIDITY_PA * SLANT_M**3)
    up, outward = -static[:, DOWN][:, :2].sum(axis=1), static[:, RADIAL][:, :2].sum(axis=1)
    assert up == pytest.approx(size * DEPTH_M, rel=0.01, abs=0)
    assert outward == pytest.approx(size * DISTANCES_M, rel=0.01, abs=0)


def test_buried_forces_move_the_ground_as_mindlin_found(static):
    size = 1 / (4 * np.pi * RIGIDITY_PA * SLANT_M)
    down = size * (2 * (1 - POISSON) + (DEPTH_M / SLANT_M) ** 2)
    across = size * (1 + (1 - 2 * POISSON) * SLANT_M / (SLANT_M + DEPTH_M))
    # A static force reaches so far that the sum's distant rings of sources add a constant.
    for found, expected in ((static[:, DOWN][:, 5], down), (static[:, TRANSVERSE][:, 2], across)):
        assert np.diff(found) == pytest.approx(np.diff(expected), rel=0.01, abs=0)


def test_vertical_dip_slip_moves_the_ground_as_okada_found(static):
    size = 3 * DISTANCES_M * DEPTH_M / (2 * np.pi * RIGIDITY_PA * SLANT_M**5)
    assert static[:, DOWN][:, 3] == pytest.approx(size * DEPTH_M, rel=0.01, abs=0)
    assert static[:, RADIAL][:, 3] == pytest.approx(-size * DISTANCES_M, rel=0.01, abs=0)


def test_a_half_space_carries_rayleighs_wave():
    distances_km = np.arange(400.0, 780, 10)
    motion = waves(HALF_SPACE, 0.08, distances_km, depth_km=2.0)
    down, radial = motion[:, DOWN][:, 5], motion[:, RADIAL][:, 5]
    assert phase_velocity_km_s(down, 0.08, distances_km) == pytest.approx(0.9194 * VS, rel=0.002)
    assert np.median(abs(radial / down)) == pytest.approx(0.6813, rel=0.02)


def test_a_layer_carries_loves_wave():
    earth = (Layer(0, 5.5, 3.0, 2.6, 1e9, 1e9), Layer(30, 7.8, 4.4, 3.3, 1e9, 1e9))
    distances_km = np.arange(400.0, 780, 10)
    speed = phase_velocity_km_s(waves(earth, 0.04, distances_km)[:, 12], 0.04, distances_km)
    within, below = np.sqrt(3.0**-2 - speed**-2), np.sqrt(speed**-2 - 4.4**-2)
    turn = np.arctan(3.3 * 4.4**2 * below / (2.6 * 3.0**2 * within))
    assert 2 * np.pi * 0.04 * 30 * within == pytest.approx(turn, rel=0.02)


def test_waves_fade_as_their_quality_says():
    lossy = (HALF_SPACE[0]._replace(qp=100, qs=100),)
    distances_km = np.arange(400.0, 780, 10)
    faded, whole = (abs(waves(e, 0.08, distances_km, 2.0)[:, 5]) for e in (lossy, HALF_SPACE))
    per_km = -np.polyfit(distances_km, np.log(faded / whole), 1)[0]
    assert per_km == pytest.approx(np.pi * 0.08 / (100 * 0.9194 * VS), rel=0.05)


def test_a_boundary_between_equal_layers_changes_nothing():
    split = [*DEFAULT_EARTH, *(DEFAULT_EARTH[1]._replace(top_km=km) for km in (5, 8, 11))]
    one, other = (
        waves(earth, 0.03, np.array([30.0, 300])) for earth in (DEFAULT_EARTH, tuple(sorted(split)))
    )
    assert one == pytest.approx(other, rel=1e-6, abs=0)


def test_a_table_is_kept_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    made, compute = [], tables.displacement_spectra
    monkeypatch.setattr(tables, "displacement_spectra", lambda *a: made.append(1) or compute(*a))

    def table():
        tables._table.cache_clear()
        return tables.table_for(HALF_SPACE, ConditioningSettings(low_hz=0.02, high_hz=0.03)).spectra

    first = table()
    assert (np.array_equal(table(), first), len(made)) == (True, 1)
    (file,) = (tmp_path / "vlfe").iterdir()
    file.write_bytes(file.read_bytes()[:5000])
    assert (np.array_equal(table(), first), len(made)) == (True, 2)
