import sys

import numpy as np
import pytest

from benchmarks.constants.detectability import fit_by_profile
from benchmarks.constants.estimates import quantile_row
from benchmarks.constants.rates import fit_exponent, fit_factor
from benchmarks.speed.commands import CommandError, run


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import signal; signal.raise_signal(signal.SIGILL)", "Illegal instruction"),
        ("import no_such_peer", "No module named 'no_such_peer'"),
    ],
)
def test_a_peer_that_dies_gives_its_cause(code, cause, tmp_path):
    with pytest.raises(CommandError, match=cause):
        run(sys.executable, "-c", code, cwd=tmp_path)


def test_the_false_alarm_model_is_recovered_from_made_up_events() -> None:
    rng, factor, exponent, trials = np.random.default_rng(0), 0.01, 2.5, 3e7
    r = np.linspace(10, 40, 3000)
    above = trials * r**exponent * np.exp(-r)
    count = rng.poisson(factor * above[0])
    drawn = np.interp(rng.random(count), above[::-1] / above[0], r[::-1])

    by_count, by_shape = fit_factor(count, above[0]), fit_exponent(drawn, np.full(count, r[0]))

    assert 0.9 * factor < by_count.low < factor < by_count.high < 1.1 * factor
    assert exponent - 0.6 < by_shape.low < exponent < by_shape.high < exponent + 0.6


def test_a_chance_level_and_a_cost_in_magnitude_are_recovered_from_made_up_samples() -> None:
    rng = np.random.default_rng(0)
    level = quantile_row("level", 1, rng.standard_normal(2000), "noise").fitted
    assert 1.5 < level.low < 1.645 < level.high < 1.8

    costs, exposure = np.linspace(0, 1, 21), rng.random(200)
    measured = 3.7 + 0.35 * exposure + rng.normal(0, 0.1, 200)
    cost = fit_by_profile(costs, 3.5 + np.outer(costs, exposure), measured)
    assert cost.value == pytest.approx(0.35, abs=0.06)
    assert 0.2 < cost.low <= cost.value <= cost.high < 0.5
