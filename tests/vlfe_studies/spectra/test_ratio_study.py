from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.integrate import quad

from detector.common.errors import InputError
from detector.common.stations import Response, Segment
from tests.vlfe_studies.spectra.simulated import START, Paths, pair
from vlfe_studies.spectra.clipping import is_clipped
from vlfe_studies.spectra.onset import find_onset
from vlfe_studies.spectra.pairs import Pair
from vlfe_studies.spectra.recipe import PRESETS, Recipe, Wishes
from vlfe_studies.spectra.records import join
from vlfe_studies.spectra.source import Rock, falloff
from vlfe_studies.spectra.study import run_study


def altered(quake, change, only=None, **fields):
    """With `change` applied to each channel's samples, and `fields` set on its trace."""

    def trace(one):
        runs = tuple(replace(run, samples=change(run.samples)) for run in one.runs)
        return replace(one, runs=runs, **fields)

    records = {
        id_: replace(record, traces=tuple(map(trace, record.traces)))
        for id_, record in quake.records.items()
        if only in (None, id_)
    }
    return replace(quake, records={**quake.records, **records})


def corners(large, small, **wishes):
    (result,) = run_study(large, [small], Wishes(**wishes)).pairs
    return result.large.value, result.small.value


@pytest.mark.parametrize(("shape", "sharpness"), [("brune", 1), ("boatwright", 2)])
def test_energy_is_the_integral_of_equation_3(shape, sharpness):
    def spectrum(f):
        return 1e15 / (1 + (f / 2) ** (2 * sharpness)) ** (1 / sharpness)

    integral, _ = quad(lambda f: (f * spectrum(f)) ** 2, 0, np.inf)
    expected = 1.07 * 4 * np.pi / (5 * 2700 * 3300.0**5) * integral
    assert Rock().energy_j(1e15, 2, shape) == pytest.approx(expected)
    assert 1e15 / np.exp(falloff(np.log(5 / 2), shape)) == pytest.approx(spectrum(5))


def test_stress_drop_is_that_of_a_circular_fault():
    corner_hz = 2.34 * 3300 / (2 * np.pi * 1000)  # of a radius of 1 km
    assert Rock().stress_drop_mpa(16e15, corner_hz) == pytest.approx(7)


def test_noisy_pairs_give_their_corners_and_honest_intervals():
    errors, covered, stress_covered = [], [], []
    for seed in range(40):
        large, small = pair(seed)
        (result,) = run_study(large, [small], Wishes()).pairs
        for corner, truth in ((result.large, 2), (result.small, 10)):
            errors.append(corner.value / truth - 1)
            covered.append(corner.interval[0] < truth < corner.interval[1])
        low, high = result.stress_drop_ratio.interval
        stress_covered.append(low < 200 * (2 / 10) ** 3 < high)
    errors = np.reshape(errors, (-1, 2))
    assert (np.abs(errors.mean(axis=0)) < 0.04).all()
    assert (np.mean(np.abs(errors) < 0.1, axis=0) >= 0.85).all()
    assert 0.88 <= np.mean(covered) <= 0.99
    assert np.mean(stress_covered) >= 0.88


@pytest.mark.parametrize(
    "wishes",
    [
        {},
        {"shape": "boatwright"},
        {"phase": "S", "component": "horizontal"},
        {"moment_ratio": "fixed", "component": "transverse"},
        {"window_s": 4, "band_hz": (0.5, 18), "component": "vertical"},
    ],
)
def test_each_setting_recovers_both_corners(wishes):
    events = pair(shape=wishes.get("shape", "brune"), stations=40)
    assert corners(*events, **wishes) == pytest.approx((2, 10), rel=0.1)


def test_tajimas_recipe_averages_the_pairs_and_flags_a_corner_below_the_band():
    paths = Paths(stations=20, s_minus_p_s=12)
    large = paths.quake("main", 3e17, 0.4, noise=1e11)
    smalls = [paths.quake("a", 3e14, 2.0, noise=1e11), paths.quake("b", 1e14, 3.0, noise=1e11)]
    study = run_study(large, smalls, Wishes("tajima"))
    assert study.corner.status == "below band"
    each_hz = [p.large.value for p in study.pairs]
    assert study.corner.value == pytest.approx(np.mean(each_hz))
    assert study.corner_spread_hz == pytest.approx(np.std(each_hz, ddof=1))
    assert study.corner.value == pytest.approx(0.4, rel=0.1)
    assert [p.small.value for p in study.pairs] == pytest.approx([2, 3], rel=0.1)
    assert study.pairs[0].exponent == pytest.approx(np.log(1000) / np.log(0.2), rel=0.1)
    assert study.pairs[0].stress_drop_ratio.value == pytest.approx(8, rel=0.25)


def test_summing_follows_the_loud_station_and_log_averaging_does_not():
    _, small = pair(stations=2)
    small = altered(small, lambda x: 1e6 * x, "X.S0")
    large = altered(altered(small, lambda x: 4 * x), lambda x: 25 * x, "X.S0")
    for stack, expected in (("sum", 100), ("log-average", 20)):
        ratio, _ = Pair(large, small, replace(PRESETS["tajima"], stack=stack, min_snr=0)).observed
        assert np.exp(ratio) == pytest.approx(expected, rel=1e-3)


def test_radial_motion_stays_out_of_the_transverse_ratio():
    _, small = pair(stations=8)
    record = small.records["X.S1"]  # at an azimuth of 45 degrees
    north, east, up = record.traces
    radial = 50 * up.runs[0].samples
    traces = [
        replace(t, runs=(replace(t.runs[0], samples=3 * t.runs[0].samples + radial),))
        for t in (north, east)
    ]
    large = replace(small, records={"X.S1": replace(record, traces=tuple(traces))})
    ratio, _ = Pair(large, small, Recipe(5, 0.5, (1, 8), component="transverse")).observed
    assert np.exp(ratio) == pytest.approx(3)


def test_a_slow_source_gets_a_longer_window():
    paths = Paths(stations=20, rate_hz=20, length_s=500, p_s=200, coda_s=4)
    slow = paths.quake("slow", 1e15, 0.08, noise=1e9)
    study = run_study(slow, [paths.quake("ordinary", 1e14, 3.0, noise=1e9)], Wishes())
    assert study.recipe.window_s > 25
    assert study.corner.status == "measured"
    assert study.corner.value == pytest.approx(0.08, rel=0.15)


def test_a_corner_above_the_band_is_flagged():
    large, small = pair()
    (result,) = run_study(large, [small], Wishes(band_hz=(0.5, 6))).pairs
    assert (result.large.status, result.small.status) == ("measured", "above band")


def test_a_twin_resolves_nothing_and_does_not_spoil_a_good_pair():
    large, small = pair()
    twin = Paths().quake("twin", 1.9e15, 2.0, noise=1e11)
    study = run_study(large, [small, twin], Wishes())
    assert study.pairs[1].large.status == study.pairs[1].small.status == "unresolved"
    assert study.corner.value == pytest.approx(corners(large, small)[0])
    assert (study.weights, study.corner_spread_hz) == ((1, 0), None)


def test_bad_stations_are_left_out_with_their_cause():
    large, small = pair()
    large = altered(large, lambda x: x.clip(max=0.3 * x[:1700].max()), "X.S0")
    small = altered(small, lambda x: np.resize(x[:1000], len(x)), "X.S1")
    small = altered(small, lambda x: x[:1300], "X.S2")
    small = altered(small, np.zeros_like, "X.S3")
    small = altered(small, lambda x: x * np.nan, "X.S4")
    small.records["X.S5"] = replace(small.records["X.S5"], p_time=None)
    found = Pair(large, small, Recipe(5, 0.5, (0.5, 40)))
    causes = ("clipped", "signal-to-noise", "record's end", "signal-to-noise", "numbers", "no P")
    assert list(found.left_out) == [f"X.S{i}" for i in range(6)]
    assert all(cause in found.left_out[f"X.S{i}"] for i, cause in enumerate(causes))
    assert 15 < found.band_hz[1] < 30


def test_a_change_of_gain_is_divided_out():
    large, small = pair(stations=3)
    scaled = (
        altered(quake, lambda x, gain=gain: gain * x, response=Response("m/s", gain))
        for quake, gain in ((large, 2.0), (small, 50.0))
    )
    fixed = {"moment_ratio": "fixed"}
    assert corners(*scaled, **fixed) == pytest.approx(corners(large, small, **fixed), rel=1e-3)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda q: replace(q, records={"Y.A": q.records["X.S0"]}), "no common station.*Y.A"),
        (lambda q: altered(q, np.copy, response=Response("m/s2")), "mismatched units: m/s2"),
        (lambda q: altered(q, lambda x: 1e9 * x), "mismatched units"),
        (lambda q: altered(q, lambda x: 1e-9 * x), "mismatched units"),
        (lambda q: replace(q, moment_nm=1e7 * q.moment_nm), "mismatched units"),
        (lambda q: replace(q, moment_nm=1e12), "the large event comes first"),
    ],
)
def test_events_that_cannot_be_compared(spoil, message):
    large, small = pair(stations=3)
    with pytest.raises(InputError, match=message):
        run_study(spoil(large), [small], Wishes())


def test_clipping_is_told_from_smooth_peaks_and_coarse_counts():
    rng = np.random.default_rng(0)
    for period in (17.3, 100, 3000):
        wave = np.rint(5000 * np.sin(np.arange(6000) * 2 * np.pi / period))
        assert not is_clipped(wave)
        assert is_clipped(wave.clip(min=-4000))
    assert not any(is_clipped(np.rint(rng.normal(0, size, 500))) for size in range(1, 300))
    noise = rng.normal(size=500)
    full = np.rint(noise / np.abs(noise).max() * 2**23)
    assert is_clipped(full)
    assert not is_clipped(full, limit=2**25)
    assert not is_clipped(full * 16)


def test_the_onset_is_p_although_s_is_stronger():
    _, small = pair()
    for record in small.records.values():
        assert abs(find_onset(record.traces) - record.p_time) < timedelta(seconds=0.05)
    quiet = altered(small, lambda x: x[:1100])
    assert not any(find_onset(record.traces) for record in quiet.records.values())


def test_segments_join_across_overlaps_but_not_gaps():
    def piece(first, last):
        return Segment("X.A..HHZ", START + timedelta(seconds=first), 1.0, np.arange(first, last))

    runs = join([piece(20, 25), piece(3, 9), piece(0, 5), piece(4, 6), piece(9, 12)])
    assert [run.samples.tolist() for run in runs] == [[*range(12)], [*range(20, 25)]]
