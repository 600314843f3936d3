import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.imaging.beachball import aux_plane

from detector.greens.sources import (
    double_couple,
    double_couple_share,
    fault_planes,
    faulting,
    kagan_angle_deg,
)


@given(st.floats(0, 360), st.floats(1, 89), st.floats(-180, 180))
def test_both_planes_give_their_tensor_back(strike, dip, rake):
    tensor = double_couple(strike, dip, rake)
    planes = fault_planes(tensor)
    assert planes[0][1] <= planes[1][1] + 0.1
    for plane in planes:
        assert double_couple(*plane) == pytest.approx(tensor, abs=1e-6)
    assert double_couple_share(tensor) == pytest.approx(1)


def test_the_second_plane_is_obspys():
    first, second = fault_planes(double_couple(230, 25, 70))
    assert first == pytest.approx((230, 25, 70))
    assert second == pytest.approx(aux_plane(230, 25, 70))


def test_kagans_angle_is_the_least_rotation():
    thrust = double_couple(230, 25, 90)
    assert kagan_angle_deg(thrust, double_couple(250, 25, 90)) == pytest.approx(20)
    assert kagan_angle_deg(thrust, double_couple(50, 65, 90)) == pytest.approx(0, abs=1e-4)
    assert kagan_angle_deg(thrust, -thrust) == pytest.approx(90)
    assert kagan_angle_deg(np.diag([1.0, 0, -1]), np.diag([0.0, -1, 1])) == pytest.approx(120)


@pytest.mark.parametrize(
    ("dip", "rake", "kind"),
    [(5, 90, "thrust"), (50, -90, "normal"), (85, 175, "strike-slip"), (70, 40, "oblique")],
)
def test_the_kind_of_faulting(dip, rake, kind):
    assert faulting(double_couple(120, dip, rake)) == kind
