import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy import Stream, Trace, UTCDateTime
from obspy.core.util import AttribDict
from obspy.signal.array_analysis import array_processing

from detector.arrays.semblance import Windows, widest_stride
from detector.arrays.slowness import SlownessGrid
from detector.settings import SemblanceSettings


def equation_1(data, flags, members, delays, start, window, min_stations):
    """Semblance of one window, as the paper writes it."""
    live = [
        k for k, station in enumerate(members) if not flags[station, start : start + window].any()
    ]
    if len(live) < min_stations:
        return 0.0
    padded = np.pad(data.astype(float), [(0, 0), (0, 0), (100, 100)])
    traces = np.array([padded[members[k], :, 100 + start + delays[k] :][:, :window] for k in live])
    return (traces.sum(axis=0) ** 2).sum() / (len(live) * (traces**2).sum())


@settings(max_examples=25)
@given(
    st.integers(0, 999), st.integers(1, 2), st.sampled_from([(60, 15), (40, 10), (30, 30), (21, 3)])
)
def test_the_kernel_equals_its_oracle(seed, components, lengths):
    rng, (window, step) = np.random.default_rng(seed), lengths
    data = rng.normal(size=(9, components, 140 * step)).astype(np.float32)
    flags = np.zeros((9, 140 * step), np.uint8)
    for _ in range(12):
        flags[rng.integers(9), rng.integers(flags.shape[1]) :][: rng.integers(200)] = 1
    members, delays = rng.permutation(9)[:7], rng.integers(-40, 41, (3, 7))
    windows = Windows.of(data, flags, window, step, stride=1, max_delay_s=40)
    expected = [
        [equation_1(data, flags, members, row, j * step, window, 6) for j in range(windows.count)]
        for row in delays
    ]
    assert windows.semblance(members, delays, 6) == pytest.approx(np.array(expected), abs=2e-6)


@pytest.mark.parametrize("stride", [1, 5])
def test_a_beam_does_not_depend_on_the_others_or_on_the_part_of_time(stride):
    rng = np.random.default_rng(0)
    data, flags = rng.normal(size=(8, 2, 3000)).astype(np.float32), np.zeros((8, 3000), np.uint8)
    flags[3, 900:1000] = 1
    members, delays = np.arange(1, 8), rng.integers(-40, 41, (110, 7))
    windows = Windows.of(data, flags, 60, 15, stride, 40)
    alone = np.concatenate([windows.semblance(members, row[None], 5) for row in delays])
    assert np.array_equal(windows.semblance(members, delays, 5), alone)
    assert np.array_equal(
        windows.semblance(members, delays, 5, part=slice(50, 170)), alone[:, 50:170]
    )
    assert np.array_equal(
        windows.best(members, delays, 5), [alone.max(axis=0), alone.argmax(axis=0)]
    )


def plane_wave(slowness, seed=0, noise=0.0, radius_km=50):
    rng = np.random.default_rng(seed)
    layout = rng.uniform(-radius_km, radius_km, (20, 2))
    hz = np.fft.rfftfreq(600)
    band = (hz >= 0.02) & (hz <= 0.05)
    spectra = np.exp(2j * np.pi * (rng.random(len(hz)) - hz * (layout @ slowness)[:, None]))
    spectra += noise * np.exp(2j * np.pi * rng.random(spectra.shape))
    return layout, np.fft.irfft(spectra * band)[:, None].astype(np.float32)


def search(layout, data, stride=5, **grid):
    grid = SlownessGrid.of(np.arange(20), layout, SemblanceSettings(**grid))
    windows = Windows.of(data, np.zeros((20, 600), np.uint8), 60, 15, stride, 150)
    semblance, slowness = grid.search(data, windows, 5, 0.3)
    return semblance[8:-8], slowness[8:-8]


@pytest.mark.parametrize("radius_km", [30, 50, 150])
def test_refinement_finds_a_slowness_between_the_nodes(radius_km):
    truth = np.array([0.173, -0.228])
    semblance, slowness = search(*plane_wave(truth, radius_km=radius_km))
    assert semblance.min() > 0.999
    assert np.abs(slowness - truth).max() < 0.001


def test_the_coarse_search_ends_where_an_exhaustive_one_does():
    layout, data = plane_wave(np.array([-0.21, 0.19]), noise=0.8)
    coarse, exhaustive = search(layout, data), search(layout, data, 1, slowness_step_s_km=0.005)
    assert coarse[0] == pytest.approx(exhaustive[0], abs=1e-3)
    assert coarse[1] == pytest.approx(exhaustive[1], abs=0.003)


@pytest.mark.parametrize("azimuth", [17, 133, 251])
def test_direction_agrees_with_obspy(azimuth):
    layout, data = plane_wave(
        np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]) / 3.5
    )
    stream = Stream(
        Trace(row[0].astype(float), {"coordinates": AttribDict(x=x, y=y, elevation=0.0)})
        for row, (x, y) in zip(data, layout, strict=True)
    )
    theirs = array_processing(
        stream, 60, 0.25, -0.4, 0.4, -0.4, 0.4, 0.01, -1e9, -1e9, 0.02, 0.05, UTCDateTime(120),
        UTCDateTime(300), 0, coordsys="xy", timestamp="julsec",
    )  # fmt: skip
    ours = np.degrees(np.arctan2(*np.median(search(layout, data)[1], axis=0))) + 180
    assert abs((ours - np.median(theirs[:, 3]) + 180) % 360 - 180) < 3


def test_the_stride_keeps_four_samples_a_wave():
    assert [widest_stride(15, hz) for hz in (0.05, 0.06, 0.1, 0.2)] == [5, 3, 1, 1]
