"""The stated ranges and grades, on real earthquakes and on OpenSWPC's waves under the sea."""

import json

import numpy as np
import pytest

from benchmarks.sea.cases import openswpc_cases, real_cases
from benchmarks.sea.margins import TIME
from benchmarks.sea.scoring import QUANTITIES, errors_of, fitted
from detector.common.stations import Station
from detector.mechanism.fitting import NoMechanismError, fit_mechanism
from detector.mechanism.observations import Origin
from detector.settings import DetectorSettings


def fit_all(cases):
    return {
        (case.group, case.name): (found, errors_of(found, case))
        for case in cases
        for _, found in fitted(case, [None])
    }


def assert_honest(rows):
    for name in QUANTITIES:
        held = [e[name] <= getattr(found.uncertainty, name) for found, e in rows if name in e]
        assert not held or np.mean(held) >= 0.8, name
    assert all(e.get("kagan_angle_deg", 0) <= 40 for found, e in rows if found.quality in "AB")
    assert all(found.faulting == "unknown" for found, _ in rows if found.quality == "D")


def test_flat_layers_are_honest_under_the_sea_and_keep_their_grade_where_they_are_right(shared):
    fits = fit_all(openswpc_cases(shared))
    under_sea = [row for (group, _), row in fits.items() if group == "nankai-3d"]
    assert len(under_sea) == 18
    assert_honest(under_sea)
    assert "normal" not in {found.faulting for found, _ in under_sea}
    assert {"sea", "kind of source"} <= set(fits["nankai-3d", "1, dense"][0].unresolved)
    for right in (("nankai-flat", "1, f-net"), ("nankai-3d", "6, dense")):
        assert (fits[right][0].quality, fits[right][0].faulting) == ("A", "thrust")


def test_real_earthquakes_lie_within_their_ranges(shared):
    fits = fit_all(real_cases(shared))
    assert len(fits) >= 26
    assert_honest([row for (group, _), row in fits.items() if group == "real"])
    assert_honest(list(fits.values()))
    for name in ("long-valley-1997", "mexico-2016-07-19"):
        found = fits["real", name][0]
        assert found.quality == "A" and found.uncertainty.kagan_angle_deg <= 15
    verticals, errors = fits["real, thinned", "long-valley-1997, verticals"]
    assert verticals.uncertainty.kagan_angle_deg >= errors["kagan_angle_deg"]
    hojedk, errors = fits["real", "hojedk-2017"]
    assert hojedk.isotropic_share == 0 and hojedk.faulting in ("thrust", "unknown")
    assert hojedk.uncertainty.kagan_angle_deg >= errors["kagan_angle_deg"]


def test_a_centroid_far_from_its_source_has_a_range_that_says_so(shared, vlfe):
    folder = shared / "cases/network"
    arguments = folder / "turned.mseed", "--stations", folder / "turned.xml", "--format=json"
    (event,) = json.loads(vlfe("scan", *arguments, check=True).stdout)
    found = event["mechanism"]
    off_km = np.hypot(111 * (found["latitude"] - 33.4), 93 * (found["longitude"] - 135.9))
    assert off_km <= found["uncertainty"]["epicentre_km"]
    if off_km > 75:
        assert found["quality"] == "D" and "place" in found["unresolved"]
    else:
        assert off_km == pytest.approx(0, abs=30)


def test_without_any_usable_channel_there_is_a_reason_and_no_crash():
    origin = Origin(TIME, 33, 136)
    with pytest.raises(NoMechanismError):
        fit_mechanism([], [Station("XX.A", 34, 136)], origin, DetectorSettings())
