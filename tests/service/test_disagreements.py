"""Stations that disagree with their neighbours: in the store, the API, `check` and `scan`."""

import json

import pytest

from detector.arrays.neighbours.disagreement import JUDGED_DAYS
from detector.results import Comparison
from detector.simulation.recording import Recording
from service.archive.simulate import write_mseed
from service.check import check
from service.config.sections import Config
from service.store import tables
from tests.detector.arrays.test_neighbours import SOURCES, STATIONS, spoiling, turn
from tests.detector.worlds import CALM, between
from tests.service.builders import at, later, rows, span, store, turned

DAY_S = 86400


def named(api, **params):
    found = api.get("/v1/availability", params=params).raise_for_status().json()["disagreements"]
    return {each["station"]: each["detail"] for each in found}


def test_evidence_adds_over_spans_and_leaves_with_its_span(run, api):
    store(run, span(0, 600), comparisons=turned("N.B", 90, 45))
    assert named(api) == {}
    store(run, span(600, 1200), comparisons=turned("N.B", 90, 45))
    assert api.get("/v1/availability").json()["disagreements"] == [
        {
            "station": "N.B",
            "kind": "orientation",
            "detail": "turned about 90 degrees clockwise",
            "gain_ratio": None,
            "turn_deg": 90,
        }
    ]
    assert named(api, station="N.A") == {}
    store(run, span(0, 600), revision=1)
    assert named(api) == {}
    assert {row.seconds for row in rows(run.engine, tables.comparisons)} == {45}


def test_every_kind_of_fault_is_read_back(run, api):
    def held(station, **values):
        return [Comparison(station, at(0).date(), *each, 600) for each in values.items()]

    found = held("N.A", level=-150) + held("N.B", gain=50) + held("N.C", direction=0, mirror=90)
    store(run, span(0, 600), comparisons=found)
    assert named(api) == {
        "N.A": "gain about 1/1000 of its neighbours'",
        "N.B": "gain about 10 times its neighbours'",
        "N.C": "north and east components swapped",
    }


def test_a_repair_clears_a_station_and_old_evidence_expires(run, api):
    store(run, span(0, 7200), comparisons=turned("N.A", 180, 3600) + turned("N.B", 180, 3600))
    store(run, span(7200, DAY_S), comparisons=turned("N.A", 0, 1800, at_s=7200))
    assert named(api) == {"N.B": "polarity reversed"}
    assert named(api, end="2020-05-02").keys() == {"N.A", "N.B"}
    store(run, span(DAY_S, JUDGED_DAYS * DAY_S))
    assert named(api) == {}


def test_check_names_what_the_store_has_gathered(run, database_url):
    store(run, span(0, 600), comparisons=turned("N.B", 180, 300))
    findings = check(Config(database={"url": database_url}), later)
    assert [(f.status, f.detail) for f in findings if f.stations == ("N.B",)] == [
        ("warning", "N.B disagrees with its neighbours: polarity reversed (in the stored results)")
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """An hour with one reversed station, whose waves pass long before its last 20 minutes."""
    folder = tmp_path_factory.mktemp("reversed")
    segments = Recording(STATIONS, CALM).segments(between(0, 3600), SOURCES)
    spoiled = spoiling({"XX.A053": turn(180).round().astype("int32")})(segments)
    write_mseed(folder / "waves.mseed", spoiled)
    lines = [f"{s.id.replace('.', ',')},{s.latitude},{s.longitude}" for s in STATIONS]
    (folder / "stations.csv").write_text("\n".join(["network,station,lat,lon", *lines]))
    (folder / "vlfe.toml").write_text(
        "stations.paths = 'stations.csv'\nwaveforms.paths = 'waves.mseed'\n"
    )
    return folder


def test_check_names_a_station_from_its_sample_and_changes_nothing(vlfe, folder):
    before, result = set(folder.iterdir()), vlfe("check", "--format", "json", cwd=folder)
    (finding,) = (f for f in json.loads(result.stdout) if f["stations"])
    assert (result.returncode, finding["status"], finding["stations"]) == (
        0,
        "warning",
        ["XX.A053"],
    )
    assert finding["detail"].endswith("polarity reversed (in the sample)")
    assert set(folder.iterdir()) == before


def test_scan_warns_on_stderr_and_still_uses_the_station(vlfe, folder):
    result = vlfe("scan", "waves.mseed", "--stations", "stations.csv", cwd=folder)
    assert "WARNING: XX.A053 disagrees with its neighbours: polarity reversed\n" in result.stderr
    assert f"{len(STATIONS)} stations in" in result.stderr
    assert "disagrees" not in result.stdout
