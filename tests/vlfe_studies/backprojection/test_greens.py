import numpy as np
import pytest
from obspy.taup import TauPyModel

from detector.greens import sources
from tests.vlfe_studies.backprojection.teleseisms import DENSITY, VP, VS, double_couple, half_space
from vlfe_studies.backprojection.greens import (
    SourceRegion,
    attenuation,
    tensor_parts,
)
from vlfe_studies.backprojection.rays import Rays
from vlfe_studies.backprojection.settings import Layer

HZ = np.linspace(0, 3, 61)
RAYS = np.array([0.042, 0.06, 0.079])


def rock(km=None, vp=VP, vs=VS, density=DENSITY):
    return Layer(vp_km_s=vp, vs_km_s=vs, density_g_cm3=density, thickness_km=km)


def water(km):
    return rock(km, 1.5, 0, 1.03)


@pytest.mark.parametrize(
    "layers", [[rock()], [rock(5), rock(9), rock(30), rock()], [water(1e-12), rock(20), rock()]]
)
def test_uniform_layers_reduce_to_the_half_space_formula(layers):
    random, region = np.random.default_rng(0), SourceRegion(layers, RAYS, HZ)
    for _ in range(20):
        tensor, azimuths = random.normal(size=(3, 3)), random.uniform(0, 360, 3)
        tensor, depth_km = tensor + tensor.T, random.uniform(1, 60)
        found = np.einsum("jp,jpf->jf", tensor_parts(tensor, azimuths), region.response(depth_km))
        for spectrum, azimuth, p in zip(found, azimuths, RAYS, strict=True):
            sizes, lags_s = half_space(tensor, azimuth, p, depth_km)
            expected = sizes @ np.exp(-2j * np.pi * np.outer(lags_s, HZ))
            np.testing.assert_allclose(spectrum, expected, atol=1e-8)


def spikes(layers, depth_km):
    """A vertical dipole seen straight from below, at 10 Hz."""
    region = SourceRegion(layers, np.zeros(1), np.fft.rfftfreq(4000, 0.1))
    return np.fft.irfft(region.response(depth_km)[0, 2])


def test_water_rings_as_its_impedance_says():
    wave = spikes([water(3), rock()], 3 + VP)
    r = (VP * DENSITY - 1.5 * 1.03) / (VP * DENSITY + 1.5 * 1.03)
    expected = [1, -r, -(1 - r**2), r * (1 - r**2)]
    np.testing.assert_allclose(wave[[0, 20, 60, 100]], expected, atol=1e-6)
    assert np.abs(wave[1:20]).max() < 1e-6


def test_an_interface_below_the_source_transmits_and_echoes():
    wave = spikes([rock(15, 5, 2.9, 2.6), rock(None, 8, 4.5, 3.3)], 5)
    upper, lower = 5 * 2.6, 8 * 3.3
    direct, r = 8 / 5 * 2 * lower / (upper + lower), (lower - upper) / (upper + lower)
    np.testing.assert_allclose(wave[[0, 20, 60]], [direct, -direct, -r * direct], atol=1e-6)


@pytest.mark.parametrize("angles", [(0, 45, 90), (37, 80, -12), (251, 14, 133)])
def test_the_moment_tensor_is_that_of_aki_and_richards(angles):
    np.testing.assert_allclose(sources.double_couple(*angles), double_couple(*angles), atol=1e-12)


def test_attenuation_is_causal_and_of_the_stated_size():
    hz = np.fft.rfftfreq(4096, 1 / 16)
    spectrum = attenuation(hz, 1.0)
    np.testing.assert_allclose(np.abs(spectrum), np.exp(-np.pi * hz), rtol=1e-6)
    pulse = np.fft.irfft(spectrum)
    assert np.abs(pulse[-200:]).max() < 1e-3 * pulse.max()
    assert 0.3 < pulse.argmax() / 16 < 1.2


@pytest.mark.parametrize(("table_km", "depth_km"), [(25, 25), (25, 3), (25, 70), (600, 580)])
def test_travel_times_agree_with_taup(table_km, depth_km):
    model, distances = TauPyModel("ak135"), [24, 30, 47.3, 71.9, 95]
    expected = [model.get_travel_times(depth_km, d, ["P"])[0].time for d in distances]
    np.testing.assert_allclose(Rays(table_km).time_s(distances, depth_km), expected, atol=0.02)


def test_the_height_of_direct_p_follows_from_the_spreading_of_taups_rays():
    """Kikuchi and Kanamori (1991): g Cz / (4 pi rho a³ R), here from takeoff angles in ak135."""
    model, distances_deg = TauPyModel("ak135"), np.array([40.0, 60, 80])
    expected = []
    for distance in distances_deg:
        near, ray, far = (model.get_travel_times(10, distance + d, "P")[0] for d in (-3, 0, 3))
        i, j = (
            np.radians(ray.incident_angle),
            np.arcsin(3.46 / 5.8 * np.sin(np.radians(ray.incident_angle))),
        )
        turning = abs(far.takeoff_angle - near.takeoff_angle) / 6
        g = np.sqrt(np.sin(i) * turning / np.sin(np.radians(distance)) / np.cos(i))
        rayleigh = np.cos(2 * j) ** 2 + (3.46 / 5.8) ** 2 * np.sin(2 * i) * np.sin(2 * j)
        expected.append(g * 2 * np.cos(i) * np.cos(2 * j) / rayleigh)
    gain = Rays(10).path_gain(distances_deg, 5.8, 2.72)
    assert gain * 4 * np.pi * 2.72 * 5.8**3 * 6371 == pytest.approx(expected, rel=0.03)
