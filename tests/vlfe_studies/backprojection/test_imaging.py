from dataclasses import replace

import numpy as np
import pytest

from detector.common import geo
from tests.vlfe_studies.backprojection.teleseisms import (
    HALF_SPACE,
    Source,
    findings_of,
    network,
    record,
    scene_of,
)
from vlfe_studies.backprojection.pipeline import project

RUPTURE = [
    Source(size=0.6),
    Source(12, -16, 32),
    Source(30, -40, 80),
    Source(51, -68, 136, size=0.7),
]
THRUST = {"strike_deg": 0, "dip_deg": 30, "rake_deg": 90}
PLANE = THRUST | {"along_strike_km": [-20, 60], "down_dip_km": [-40, 24]}
MODEL = {"layers": HALF_SPACE, "t_star_s": 0.5, "duration_s": 50, "grid": {"spacing_km": 4}}


def on_plane(time_s, along_km, down_km, **more):
    return Source(time_s, down_km * np.cos(np.radians(30)), along_km, 30 + down_km / 2, **more)


def assert_found(radiators, sources, within_s=0.5):
    assert len(radiators) == len(sources)
    for radiator, source in zip(radiators, sources, strict=True):
        assert geo.distance_km(radiator.latitude, radiator.longitude, *source.place) < 0.5
        assert radiator.depth_km == pytest.approx(source.depth_km)
        assert radiator.time_s == pytest.approx(source.time_s, abs=within_s)


@pytest.mark.parametrize("picked", [True, False])
@pytest.mark.parametrize("stations", [network(), network(30, (55, 80), (20, 60))])
def test_sources_come_back_with_no_settings_at_all(stations, picked):
    terms_s = np.random.default_rng(3).normal(0, 1.2, 30)
    recording = record(RUPTURE, stations, terms_s=terms_s - np.median(terms_s))
    (found,) = findings_of(recording, picked=picked)
    assert_found(found.radiators, RUPTURE)
    assert found.rupture.speed_km_s == pytest.approx(2.98, abs=0.1)
    assert found.rupture.azimuth_deg == pytest.approx(333.4, abs=1)


def test_both_arms_of_a_bilateral_rupture_show_at_once():
    sources = [Source(), Source(20, 0, 60), Source(20.6, 0, -40, size=0.9)]
    assert_found(findings_of(record(sources))[0].radiators, sources)


def test_a_point_source_has_no_rupture_speed():
    (found,) = findings_of(record([Source()]), bands_hz=[(0.1, 0.5)])
    assert_found(found.radiators, [Source()], within_s=1)
    assert found.rupture is None


@pytest.mark.parametrize("stations", [network(12), network(30, (55, 80), (20, 60))])
@pytest.mark.parametrize("angles", [(0, 15, 90), (20, 90, 0)])
def test_nor_do_its_depth_phases_give_it_one(stations, angles):
    recording = record([Source(angles=angles)], stations, depth_phases=True)
    for band in ((0.1, 0.5), (0.5, 2)):
        assert findings_of(recording, bands_hz=[band])[0].rupture is None


def test_every_method_finds_sources_on_a_dipping_plane():
    sources = [Source(), on_plane(18, 40, -16)]
    methods = ["plain", "plain-slip-rate", "hybrid", "hybrid-slip-rate"]
    recording = record(sources, depth_phases=True)
    for found in findings_of(recording, planes=[PLANE], methods=methods, **MODEL):
        strongest = sorted(found.radiators, key=lambda radiator: -radiator.power)[:2]
        assert_found(sorted(strongest, key=lambda radiator: radiator.time_s), sources, 0.7)


@pytest.mark.parametrize("angles", [(0, 15, 90), (20, 90, 0)])
def test_the_hybrid_image_removes_the_depth_phase_ghost(angles):
    """Stations at like distances are the worst case: the depth phases add up as well as P."""
    source, mechanism = Source(angles=angles), dict(zip(THRUST, angles, strict=True))
    recording = record([source], network(30, (50, 85), (0, 90)), depth_phases=True, noise=0.005)
    plain, hybrid = findings_of(
        recording, mechanism=mechanism, methods=["plain", "hybrid"], **MODEL
    )
    late = plain.image.times_s > 6
    ghost, rest = (found.image.power[:, late].max() for found in (plain, hybrid))
    assert ghost > 0.7
    assert rest < ghost / 5
    assert_found([radiator for radiator in hybrid.radiators if radiator.power > 0.15], [source])


@pytest.mark.parametrize("kind", ["plain", "hybrid"])
def test_equal_slip_in_soft_and_stiff_rock_is_equal_only_in_the_slip_rate_images(kind):
    """Where density and vp do not change, the P wave of a unit slip scales as rigidity."""
    soft = {"vp_km_s": 6.5, "vs_km_s": 2.6, "density_g_cm3": 2.9, "thickness_km": 24}
    sources = [Source(), on_plane(25, 40, -24, size=(2.6 / 3.7) ** 2)]
    model = MODEL | {"layers": [soft, *HALF_SPACE], "planes": [PLANE]}
    recording = record(sources, depth_phases=kind == "hybrid")
    radiation, slip = (
        found.image.power[:, abs(found.image.times_s - 25) < 2].max()
        / found.image.power[:, abs(found.image.times_s) < 2].max()
        for found in findings_of(recording, methods=[kind, f"{kind}-slip-rate"], **model)
    )
    assert radiation < 0.28
    assert slip == pytest.approx(1, abs=0.12) if kind == "plain" else slip > 2.5 * radiation


def test_a_volume_finds_each_source_at_its_depth():
    sources = [Source(), Source(25, 20, 40, depth_km=18)]
    model = MODEL | {"grid": {"radius_km": 60, "depths_km": [12, 36, 6]}, "mechanism": THRUST}
    recording = record(sources, depth_phases=True)
    (found,) = findings_of(recording, methods=["hybrid"], map="maximum", **model)
    strongest = sorted(found.radiators, key=lambda radiator: -radiator.power)[:2]
    assert_found(sorted(strongest, key=lambda radiator: radiator.time_s), sources, 0.7)
    for radiator in strongest:
        assert found.image.amplitude[radiator.node] ** 2 == pytest.approx(radiator.power, rel=1e-4)
        assert found.image.map_depth_km[radiator.node] == radiator.depth_km


def test_records_that_share_no_source_give_no_radiator_and_a_warning():
    recording, draw = record(RUPTURE, depth_phases=True), np.random.default_rng(0)
    for k, segment in enumerate(recording.segments):
        coda = draw.normal(size=len(segment.samples)) * (np.arange(len(segment.samples)) > 1200)
        recording.segments[k] = replace(segment, samples=coda + 0.01 * coda[::-1])
    scene, notes = scene_of(recording, duration_s=60)
    (found,) = project(scene, notes)
    assert (found.radiators, found.rupture) == ([], None)
    assert found.reason == "nothing in the image stands above chance"
    assert any("does not beat chance" in remark for remark in notes.remarks)


@pytest.mark.parametrize("method", ["hybrid", "hybrid-slip-rate"])
def test_a_change_of_rake_between_segments_is_recovered(method):
    second = Source(22, 20, 60, angles=(30, 60, 155))
    latitude, longitude = second.place
    small = {"along_strike_km": [-12, 12], "down_dip_km": [-8, 8]}
    planes = [
        small | {"strike_deg": 0, "dip_deg": 30},
        small | {"strike_deg": 30, "dip_deg": 60, "latitude": latitude, "longitude": longitude},
    ]
    sources = [Source(angles=(0, 30, 80)), second]
    recording, search = record(sources, depth_phases=True), {"rake_deg": [-165, 180, 15]}
    (found,) = findings_of(recording, planes=planes, search=search, methods=[method], **MODEL)
    strongest = sorted(found.radiators, key=lambda radiator: -radiator.power)[:2]
    strongest.sort(key=lambda radiator: radiator.time_s)
    assert_found(strongest, sources, 0.7)
    for radiator, source in zip(strongest, sources, strict=True):
        assert radiator.angles == pytest.approx(source.angles, abs=15)


def test_strike_and_dip_can_be_sought_with_a_warning():
    recording = record([Source(angles=(40, 60, 90))], depth_phases=True)
    search = {"strike_deg": [0, 80, 20], "dip_deg": [30, 75, 15]}
    model = MODEL | {"grid": {"radius_km": 12}, "mechanism": THRUST, "methods": ["hybrid"]}
    scene, notes = scene_of(recording, search=search, **model)
    (found,) = project(scene, notes)
    assert max(found.radiators, key=lambda radiator: radiator.power).angles == (40, 60, 90)
    assert any("ghosts" in note for note in notes.lines())


def test_reversed_sensors_are_turned_over_and_a_wrong_mechanism_is_doubted():
    recording = record([Source(angles=(0, 45, 90))])
    recording.segments[3] = replace(recording.segments[3], samples=-recording.segments[3].samples)
    model = MODEL | {"methods": ["hybrid"]}
    scene, notes = scene_of(recording, mechanism=THRUST | {"dip_deg": 45}, **model)
    assert (
        "turned over, since the first motion is against the mechanism: XX.S03..BHZ" in notes.remarks
    )
    assert {record.polarity for record in scene.records} == {1}
    _, notes = scene_of(
        recording, mechanism={"strike_deg": 0, "dip_deg": 90, "rake_deg": 0}, **model
    )
    assert "do not fit the mechanism" in notes.remarks[-1]


def test_a_plane_is_cut_at_the_sea_floor():
    sea = {"vp_km_s": 1.5, "vs_km_s": 0, "density_g_cm3": 1, "thickness_km": 5}
    plane = PLANE | {"down_dip_km": [-100, 0]}
    scene, notes = scene_of(record([Source()]), planes=[plane], layers=[sea, *HALF_SPACE])
    assert 5 <= scene.grid.depth_km.min() < 6.1
    assert "planes[1] was cut" in notes.remarks[-1]


def test_the_duration_covers_a_burst_that_directivity_spreads_over_the_stations():
    scene, _ = scene_of(record([Source(), Source(110, 0, 330)]))
    assert 115 < scene.end_s < 145
    assert scene.grid.offset_km.max() > 300
