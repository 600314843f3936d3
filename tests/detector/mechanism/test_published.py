"""Mechanisms of the reference records, from the origins that the detector gives them."""

from dataclasses import astuple, replace

import pytest

from benchmarks.validation.records import SOURCES, load, nearest, read_truth
from detector.common.geo import distance_km
from detector.common.stations import Response
from detector.greens.sources import double_couple, kagan_angle_deg
from detector.mechanism.fitting import fit_mechanism
from detector.mechanism.observations import Origin
from detector.settings import DetectorSettings


def fit(record, event):
    origin = Origin(event.origin_time, event.latitude, event.longitude)
    return fit_mechanism(record.segments, record.stations, origin, DetectorSettings()).mechanism


@pytest.mark.parametrize(
    ("name", "plane", "mw", "depth_km"),
    [("long-valley-1997", (270, 51, 154), 4.86, 6.5), ("pearl-river-2020", (168, 79, 2), 3.66, 12)],
)
def test_a_published_solution_is_matched(shared, name, plane, mw, depth_km):
    record, truth = load(shared / "network" / name), SOURCES[name]
    found = fit(record, *record.events("migration"))
    assert kagan_angle_deg(double_couple(*astuple(found.planes[0])), double_couple(*plane)) < 30
    assert found.mw == pytest.approx(mw, abs=0.15)
    assert found.depth_km == pytest.approx(depth_km, abs=10)
    assert distance_km(found.latitude, found.longitude, truth.latitude, truth.longitude) < 10
    assert found.variance_reduction > found.single_force_variance_reduction


def test_a_force_fits_a_landslide_better(shared):
    record = load(shared / "network/barry-arm-2020-10-17")
    found = fit(record, *record.events("migration"))
    assert found.single_force_variance_reduction > found.variance_reduction


def test_the_full_wave_synthetics_are_thrusts(shared):
    folder = shared / "network/japan-simulated"
    known = tuple(replace(s, response=Response("m/s2", 1e10)) for s in load(folder).stations)
    record = replace(load(folder), stations=known)
    events, truths = record.events("migration"), read_truth(folder / "truth.csv")
    strikes, magnitudes = (230, 195, 240, 230, 210), (4.3, 4.7, 4.2, 4.3, 4.3)
    for truth, strike, mw in zip(truths, strikes, magnitudes, strict=False):
        found = fit(record, nearest(events, truth))
        assert found.faulting == "thrust"
        assert found.planes[0].strike == pytest.approx(strike, abs=20)
        assert found.mw == pytest.approx(mw, abs=0.2)
