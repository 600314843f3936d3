import numpy as np
import pytest

from detector.arrays.beaming import coherences, thinned
from detector.common import geo


def plainly(data, sites, start_s, window_s, stride, point, slowness):
    """One array's coherence, by interpolating each station's radial and transverse motion."""
    km = geo.arc_km(point, sites)
    east, north = -geo.normalised(geo.offset_km(sites, point)).T[..., None]
    turned = [data[:, 0]]
    if data.shape[1] == 2:
        turned = [north * data[:, 0] + east * data[:, 1], north * data[:, 1] - east * data[:, 0]]
    times_s, power, energy = start_s + stride * (np.arange(window_s // stride) + 0.5), 0, 0
    for motion, s_km in zip(turned, slowness, strict=False):
        delays_s = (km - km.mean()) * s_km
        pairs = zip(delays_s, motion, strict=True)
        traces = np.array([np.interp(times_s + d, np.arange(len(m)), m) for d, m in pairs])
        power, energy = power + (traces.sum(axis=0) ** 2).sum(), energy + (traces**2).sum()
    return (power / energy - 1) / (len(sites) - 1)


@pytest.mark.parametrize("components", [1, 2])
@pytest.mark.parametrize(("window_s", "stride"), [(60, 4), (150, 3), (32, 1)])
def test_coherence_is_that_of_a_plain_stack_near_and_far(components, window_s, stride):
    draw, centre = np.random.default_rng(0), geo.to_vector(60, 179.9)
    sites = geo.moved(centre, draw.uniform(-80, 80, (12, 2)))
    data = draw.normal(size=(12, components, 501)).astype(np.float32)
    stations, bounds = np.r_[0:7, 4:12], np.array([0, 7, 15])
    frames = np.stack([each.T for each in (sites, *geo.axes(sites))]).take(stations, axis=2)
    points = geo.moved(centre, np.array([[5.0, 20], [-600, 300], [0, -10_000]]))
    slowness, starts_s = draw.uniform(0.2, 0.35, (3, 2)), np.array([100.25, 233.5])
    arrays = stations, bounds, frames, starts_s
    found = coherences(thinned(data, stride), 501, *arrays, window_s, points, slowness)
    expected = [
        [
            plainly(data[own], sites[own], start_s, window_s, stride, *trial)
            for own, start_s in zip(np.split(stations, [7]), starts_s, strict=True)
        ]
        for trial in zip(points, slowness, strict=True)
    ]
    np.testing.assert_allclose(found, expected, atol=1e-4)
