import numpy as np
import pytest

from benchmarks import ruptures
from vlfe_studies.backprojection.radiators import Radiator
from vlfe_studies.backprojection.rupture import fit_rupture


def fit(*rows, late_s=0):
    """Of radiators of equal power, each a time and km east and north."""
    radiators = [Radiator(0, t, 0, 0, 10, east, north, 1, 2, None) for t, east, north in rows]
    return fit_rupture(sorted(radiators, key=lambda radiator: radiator.time_s), 4, 2, late_s)


def test_late_radiators_do_not_slow_the_front_and_scatter_widens_its_interval():
    front = [(10 * k, 0, 30 * k) for k in range(5)]
    clean = fit(*front, (45, 0, 60), (60, 0, 120))
    assert (clean.speed_km_s, len(clean.front)) == (pytest.approx(3), 4)
    left, right = clean.azimuth_interval_deg
    assert 355 < left < 360 and 0 < right < 5
    assert np.ptp(fit(*front).speed_interval_km_s) < 0.2
    assert fit(*front, late_s=10).speed_interval_km_s[1] > 4
    rough = fit((10, 9, 45), (20, -9, 50), (30, 15, 110), (45, -20, 115))
    assert np.ptp(rough.speed_interval_km_s) > 0.8


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([(0, 0, 0), (9, 4, 0), (2, 0, 90)], "no radiator lies away"),
        ([(0, 0, 0), (20, 0, 60), (30, 0, 90), (50, 0, 70)], "this one has 2"),
        ([(20, -8, 60), (20.5, 0, 60), (21, 8, 60)], "single burst"),
        ([(t, 0, v * t) for t in (10, 20, 30) for v in (3, -2.8)], "bilateral"),
    ],
)
def test_radiators_that_show_no_front_give_the_reason(rows, reason):
    assert reason in fit(*rows)


@pytest.fixture(scope="module")
def palu(shared):
    return ruptures.palu(shared / "studies")


@pytest.mark.parametrize("move_km", [(0, 0, 0), (0, 6, 8)])
def test_palu_ran_south_south_east_at_about_4_km_s(palu, move_km):
    found, warnings = ruptures.find(ruptures.moved(palu, *move_km), ruptures.PALU_STUDY)
    assert 3.3 <= found.rupture.speed_km_s <= 5
    assert 140 <= found.rupture.azimuth_deg <= 190
    assert not warnings


def test_the_plain_image_of_palu_gives_no_speed_and_says_what_to_do(palu):
    found, warnings = ruptures.find(palu, {"duration_s": 60})
    assert found.rupture is None
    assert "use the hybrid method" in warnings[0]


def test_scrambled_records_of_palu_give_no_speed(palu):
    study = ruptures.PALU_STUDY | {"grid": {}, "bands_hz": [(0.1, 0.5)]}
    assert not any(ruptures.find(ruptures.scrambled(palu, k), study)[0].rupture for k in range(5))
