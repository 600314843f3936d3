from dataclasses import replace

import numpy as np
import pytest

from tests.vlfe_studies.spectra.simulated import Paths, only_at, pair
from vlfe_studies.spectra.estimates import solve
from vlfe_studies.spectra.pairs import Pair
from vlfe_studies.spectra.recipe import Recipe, Wishes
from vlfe_studies.spectra.study import run_study

WISHES = Wishes(window_s=5, band_hz=(0.5, 20))


def test_a_wrong_moment_does_not_break_self_similarity():
    paths = Paths()
    large, small = paths.quake("large", 1.25e15, 2.0), paths.quake("small", 1e13, 10.0)
    right, wrong = (run_study(large, [replace(small, moment_nm=m)], WISHES) for m in (1e13, 4e12))
    (result,), (other,) = wrong.pairs, wrong.other_fits
    assert result.stress_drop_ratio == right.pairs[0].stress_drop_ratio
    assert result.stress_drop_ratio.interval[0] < 1 < result.stress_drop_ratio.interval[1]
    assert result.exponent == pytest.approx(-3, abs=0.2)
    assert right.other_fits == (None,)
    assert other.fit.moment_ratio == pytest.approx(312.5)
    for each in (result, other):
        expected = each.fit.moment_ratio * (each.large.value / each.small.value) ** 3
        assert each.stress_drop_ratio.value == pytest.approx(expected)
    fixed = run_study(
        large, [replace(small, moment_nm=4e12)], replace(WISHES, moment_ratio="fixed")
    )
    assert fixed.pairs[0].stress_drop_ratio == other.stress_drop_ratio
    assert fixed.other_fits[0].stress_drop_ratio == result.stress_drop_ratio


def test_the_interval_of_the_stress_drop_ratio_includes_the_fitted_moment_ratio():
    """The stations differ only in the level of their ratios, so all draws give the same corners."""
    large, small = pair(stations=1)
    measured = Pair(large, small, Recipe(5, 0.5, (0.5, 20)))
    one = measured.spectra["X.S0"]
    spectra = {str(gain): replace(one, large=gain * one.large) for gain in (0.5, 1, 1.5, 2)}
    (result,) = solve([Pair(large, small, measured.recipe, (spectra, {})).fit(free=True)]).pairs
    assert result.large.interval == pytest.approx([result.large.value] * 2, rel=0.01)
    assert result.stress_drop_ratio.interval[1] > 2 * result.stress_drop_ratio.interval[0]


@pytest.fixture(scope="module")
def strong_and_weak():
    """A pair at 11 stations, and one at 2 whose wrong moment drags the large corner down."""
    paths = Paths(stations=11)
    large, strong = paths.quake("large", 2e15, 2.0), paths.quake("strong", 1e13, 10.0)
    return large, strong, replace(only_at(paths.quake("weak", 1e13, 10.0), 2), moment_nm=4e12)


def test_pairs_weigh_by_their_stations(strong_and_weak):
    large, *smalls = strong_and_weak
    study = run_study(large, smalls, replace(WISHES, moment_ratio="fixed"))
    strong_hz, weak_hz = (each.large.value for each in study.pairs)
    assert weak_hz < 0.7 * strong_hz
    assert study.weights == pytest.approx([11 / 13, 2 / 13])
    assert study.corner.value == pytest.approx((11 * strong_hz + 2 * weak_hz) / 13)
    assert study.corner.interval[0] > (strong_hz + weak_hz) / 2
    strong, weak = (each.stress_drop_ratio.value for each in study.pairs)
    assert study.stress_drop_ratio == pytest.approx((strong**11 * weak**2) ** (1 / 13))
    strong, weak = (each.fit.misfit_log10 for each in study.pairs)
    assert study.misfit_log10 == pytest.approx(np.sqrt((11 * strong**2 + 2 * weak**2) / 13))


def test_a_weak_pair_inside_the_band_does_not_overrule_a_strong_one_outside(strong_and_weak):
    large, strong, weak = strong_and_weak
    smalls = strong, replace(weak, moment_nm=2e13)
    study = run_study(large, smalls, Wishes(window_s=5, band_hz=(2.5, 20), moment_ratio="fixed"))
    assert [each.large.status for each in study.pairs] == ["below band", "measured"]
    assert study.corner.status == "below band"
    assert study.corner.value == pytest.approx(2, rel=0.15)


def test_a_flat_ratio_gets_no_weight_however_many_stations_it_has(strong_and_weak):
    large, _, weak = strong_and_weak
    recipe = Recipe(5, 0.5, (0.5, 20))
    flat = Pair(large, replace(large, moment_nm=1.99e15), recipe).fit(free=False)
    flat = replace(flat, corners=np.log([0.2, 0.2]))
    solution = solve([flat, Pair(large, weak, recipe).fit(free=True)])
    assert solution.pairs[0].large.status == "below band"
    assert solution.weights == (0, 1)
    assert solution.stress_drop_ratio == pytest.approx(solution.pairs[1].stress_drop_ratio.value)


def test_the_window_that_suits_the_strong_pair_is_chosen(strong_and_weak, monkeypatch):
    large, *smalls = strong_and_weak
    fits = [Pair(large, small, Recipe(5, 0.5, (0.5, 20))).fit(free=True) for small in smalls]
    spoilt = [replace(fit, corners=np.log([0.6, 10])) for fit in fits]  # these show no plateau
    attempts = [spoilt[0], fits[1]], [fits[0], spoilt[1]]
    monkeypatch.setattr("vlfe_studies.spectra.study._attempts", lambda *_: attempts)
    assert run_study(large, smalls, Wishes()).pairs[0].fit is fits[0]


def test_a_pair_with_a_narrower_usable_band_weighs_less():
    paths = Paths(stations=4)
    large = paths.quake("large", 2e15, 2.0)
    smalls = [paths.quake("clean", 1e13, 10.0), paths.quake("noisy", 1e13, 10.0, noise=3e11)]
    clean, noisy = run_study(large, smalls, WISHES).weights
    assert 0 < noisy < 0.95 * clean


def test_self_similar_curves_fall_from_the_moment_ratio_to_its_cube_root():
    fit = Pair(*pair(stations=1), Recipe(5, 0.5, (0.5, 20))).fit(free=False)
    at_corner = 200 / 2 * (1 + 200 ** (-2 / 3))
    found = fit.self_similar_at(np.array([1e-4, 3, 1e6]), 3)
    assert found == pytest.approx([200, at_corner, 200 ** (1 / 3)])
