"""Stations that disagree with their neighbours are named, and sound ones are not."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from benchmarks.validation.records import load
from detector.arrays.neighbours.disagreement import (
    GAIN_STEPS_PER_DECADE,
    find_disagreements,
    summed,
)
from detector.pipeline import Detector
from detector.results import Comparison
from detector.settings import DetectorSettings
from detector.simulation.recording import Noise
from tests.detector.worlds import CALM, between, detect, lattice, source

STATIONS = lattice()
SOURCES = [source(150, 330, 60, 4.8), source(650, -90, -340, 4.8), source(1150, -300, 250, 4.8)]
SPAN = between(0, 1500)


def turn(degrees):
    """What a sensor that points so far clockwise makes of north and east."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, sin], [-sin, cos]])


def spoiling(matrices):
    def change(segments):
        segments = {segment.id: segment for segment in segments}
        for station, matrix in matrices.items():
            pair = [segments[f"{station}..LA{axis}"] for axis in "NE"]
            for old, samples in zip(pair, matrix @ [s.samples for s in pair], strict=True):
                segments[old.id] = replace(old, samples=samples)
        return list(segments.values())

    return change


def named(sources, change=list, span=SPAN, noise=CALM, stations=STATIONS):
    found = detect(stations, sources, span, noise, change=change, method="asano2008")
    return {each.station: each for each in find_disagreements(found.comparisons)}


def test_each_fault_is_named_with_its_size():
    gains = {"XX.A013": 1000, "XX.A017": 0.001, "XX.A021": 10, "XX.A049": 0.1}
    turns = {"XX.A053": 45, "XX.A057": -90, "XX.A085": 140}
    others = {
        "XX.A089": (turn(180), "polarity reversed"),
        "XX.A093": (np.diag([1, -1]), "east component reversed"),
        "XX.A121": (np.diag([-1, 1]), "north component reversed"),
        "XX.A125": (np.eye(2)[::-1], "north and east components swapped"),
    }
    matrices = {station: gain * np.eye(2) for station, gain in gains.items()}
    matrices |= {station: turn(degrees) for station, degrees in turns.items()}
    matrices |= {station: matrix for station, (matrix, _) in others.items()}
    found = named(SOURCES, spoiling(matrices))
    assert found.keys() == matrices.keys()
    assert {s: found[s].gain_ratio for s in gains} == pytest.approx(gains, rel=0.3)
    assert {s: found[s].turn_deg for s in turns} == pytest.approx(turns, abs=15)
    assert {s: found[s].detail for s in others} == {s: said for s, (_, said) in others.items()}


def test_without_waves_only_a_gross_gain_is_named():
    matrices = {"XX.A013": 3000 * np.eye(2), "XX.A017": np.eye(2) / 1000, "XX.A053": turn(180)}
    found = named([], spoiling(matrices))
    assert {station: each.kind for station, each in found.items()} == {
        "XX.A013": "gain",
        "XX.A017": "gain",
    }


@pytest.mark.parametrize("sources", [[], SOURCES], ids=["quiet", "with waves"])
def test_noisy_sites_are_not_wrong_gains(sources):
    rng, noisy = np.random.default_rng(0), {station.id for station in STATIONS[::7]}
    usual_counts = 1e10 * CALM.level_m_s2 / 0.06**0.5

    def change(segments):
        for each in segments:
            added = rng.normal(0, 30 * usual_counts, len(each.samples))
            yield replace(each, samples=each.samples + added * (each.station_id in noisy))

    assert named(sources, change) == {}


@pytest.mark.parametrize("spacing_km", [26, 80])
def test_noise_names_nobody(spacing_km):
    stations = lattice(9, 9, spacing_km)
    assert named([], span=between(0, 7200), noise=Noise(), stations=stations) == {}


@pytest.mark.parametrize("repeats", [1, 8])
def test_a_source_under_a_station_names_nobody(repeats):
    under = STATIONS[65]
    place = {"latitude": under.latitude + 0.01, "longitude": under.longitude}
    swarm = [replace(source(100 + 400 * n, 0, 0, 4.6), **place) for n in range(repeats)]
    assert named(swarm, span=between(0, 400 * repeats)) == {}


def test_the_counts_do_not_depend_on_how_time_is_cut_even_at_midnight():
    sources = [source(-200, 330, 60, 4.8), source(150, -90, -340, 4.8)]

    def counted(spans):
        change = spoiling({"XX.A053": turn(70), "XX.A021": 10 * np.eye(2)})
        found = [
            detect(STATIONS, sources, s, CALM, change=change, method="asano2008") for s in spans
        ]
        return set(summed(each for part in found for each in part.comparisons))

    whole = counted([between(-400, 600)])
    assert {each.day for each in whole} == {date(2024, 2, 29), date(2024, 3, 1)}
    assert counted(between(-400, 600).split(317)) == whole


def test_a_repaired_station_clears_and_a_day_without_waves_clears_nobody():
    def day(number, **values):
        when = date(2024, 3, 1) + timedelta(days=number)
        return [Comparison("A", when, measure, value, 3600) for measure, value in values.items()]

    faults = {"gain": GAIN_STEPS_PER_DECADE, "direction": 0, "turn": 180}
    broken = [each for number in range(9) for each in day(number, level=0, **faults)]
    assert [each.detail for each in find_disagreements([*broken, *day(9, level=0)])] == [
        "gain about 10 times its neighbours'",
        "polarity reversed",
    ]
    assert find_disagreements([*broken, *day(9, level=0, gain=0, direction=0, turn=0)]) == []


def named_in(folder, components, factors):
    record = load(folder)
    for station, factor in factors.items():
        record = record.with_gain(station, factor)
    detector = Detector(
        record.stations, DetectorSettings(method="asano2008", components=components)
    )
    found = find_disagreements(detector.detect(record.segments, record.span).comparisons)
    return {each.station: each.kind for each in found}


@pytest.mark.parametrize(
    ("name", "components", "faults"),
    [
        ("barry-arm-2020-10-05", "Z", {"AK.BAW": "gain"}),
        ("barry-arm-2020-10-17", "Z", {}),
        ("long-valley-1997", "NE", {}),
        ("mexico-2021-09-08", "NE", {}),
        ("buan-2024-m48", "Z", {}),
        ("socal-2012-distant", "NE", {}),
        ("japan-swarm", "NE", {}),
    ],
)
def test_reference_records_as_they_are(shared, name, components, faults):
    assert named_in(shared / "network" / name, components, {}) == faults


@pytest.mark.parametrize("components", ["NE", "Z"])
@pytest.mark.parametrize(("factor", "kind"), [(-1, "polarity"), (10, "gain"), (0.001, "gain")])
def test_a_distant_earthquake_shows_a_spoiled_station(shared, components, factor, kind):
    found = named_in(shared / "network/socal-2012-distant", components, {"CI.ADO": factor})
    assert found == {"CI.ADO": kind}
