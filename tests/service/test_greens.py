"""From an earth model to a mechanism under the sea, through the commands and every route."""

import json
import shutil
import subprocess
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import vlfe as api
from benchmarks.sea.margins import MARGINS, TIME, Forward, behind, recorded
from detector.common.geo import moved, to_degrees
from detector.common.stations import Station
from detector.common.times import Span, iso
from detector.greens.sources import double_couple, kagan_angle_deg
from detector.pipeline import Detector
from detector.settings import DetectorSettings
from service.archive.simulate import write_mseed
from service.config.loading import load_config
from service.formats.libraries import LibraryFolder
from service.formats.stations import read_stations
from service.server import open_inputs
from service.store.database import open_database
from service.worker.cycle import Cycle
from tests.conftest import VLFE
from tests.service.builders import client, items

MARGIN = replace(MARGINS["Hyuga-nada"], softest_km_s=1.4, coast_km=90)
SECTION = MARGIN.section()
POINT, STRIKE = behind(SECTION.trench, 0.5, 30)
LATITUDE, LONGITUDE = map(float, to_degrees(POINT))
THRUST = double_couple(STRIKE, 10, 90)
OFFSETS_KM = [(-100, -40), (-105, 35), (-70, 75), (-20, 130), (-140, 90), (-150, 0)]
STATIONS = [
    Station(f"XX.S{n}", *np.round(to_degrees(moved(POINT, np.array(km, float))), 4).tolist())
    for n, km in enumerate(OFFSETS_KM)
]
AREA = [f"{edge + half:.1f}" for edge in (LATITUDE, LONGITUDE) for half in (-0.3, 0.3)]


def list_stations(path, stations):
    rows = [f"XX,{s.id[3:]},{s.latitude},{s.longitude},m/s2,1e10" for s in stations]
    path.write_text("\n".join(["network,station,latitude,longitude,unit,gain", *rows]))


def building(stations, *more):
    given = "section.csv", "--trench", "trench.geojson", "--stations", stations, "--area", *AREA
    return "greens", "build", *given, "-o", "library", *more


@pytest.fixture(scope="module")
def site(tmp_path_factory, vlfe):
    """A library that lacks the last station. Its build is killed once, and goes on over Dask."""
    folder = tmp_path_factory.mktemp("sea")
    x_km, z_km = np.meshgrid(SECTION.distances_km, SECTION.depths_km, indexing="ij")
    table = np.dstack([x_km, z_km, SECTION.values])[120:280:2].reshape(-1, 7)
    heading = "distance_km,depth_km,vp,vs,density,qp,qs"
    np.savetxt(folder / "section.csv", table, "%g", ",", header=heading, comments="")
    line = {"type": "LineString", "coordinates": [place[::-1] for place in MARGIN.trench]}
    (folder / "trench.geojson").write_text(json.dumps(line))
    for count in (2, 4, 5, 6):
        list_stations(folder / f"{count}.csv", STATIONS[:count])

    with subprocess.Popen([VLFE, *building("2.csv")], cwd=folder, stderr=subprocess.PIPE) as run:
        assert any(b"done, 1 of 2" in line for line in run.stderr)
        run.kill()
    library = LibraryFolder(folder / "library")
    files = map(library.file_of, library.open().stations)
    kept = {file: file.stat().st_mtime_ns for file in files}
    said = vlfe(*building("4.csv"), cwd=folder, check=True).stdout
    assert f"Stations to compute: {4 - len(kept)}," in said and "GiB of memory" in said
    from distributed import LocalCluster

    options = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        vlfe(*building("5.csv", "--scheduler", cluster.scheduler_address), cwd=folder, check=True)
    assert kept and all(file.stat().st_mtime_ns == time for file, time in kept.items())

    velocity, _ = Forward(SECTION, POINT[None], STATIONS).velocity(POINT, 7, 10**15.55 * THRUST)
    segments = [
        replace(s, samples=s.samples.astype("i4")) for s in recorded(STATIONS, velocity, 20, 0)
    ]
    write_mseed(folder / "sea.mseed", segments)
    return folder


@pytest.fixture(scope="module")
def scanned(site, vlfe):
    arguments = "sea.mseed", "--stations", "6.csv", "--greens", "library", "--format=json"
    (event,) = json.loads(vlfe("scan", *arguments, cwd=site, check=True).stdout)
    return event


def test_a_flat_thrust_comes_back_with_a_library_and_is_left_open_without(site, scanned):
    found = scanned["mechanism"]
    assert (found["earth"], found["faulting"]) == ("section.csv", "thrust")
    assert kagan_angle_deg(double_couple(*found["planes"][0].values()), THRUST) < 15
    assert (found["latitude"], found["longitude"]) == pytest.approx((LATITUDE, LONGITUDE), abs=0.08)
    assert found["mw"] == pytest.approx(4.3, abs=0.2)
    for name, truth in (("depth_km", 6.6), ("mw", 4.3), ("duration_s", 20)):
        assert abs(found[name] - truth) <= found["uncertainty"][name]
    assert found["variance_reduction"] > 0.9 and "XX.S5" not in found["stations_used"]

    (flat,) = api.scan(site / "sea.mseed", site / "6.csv")
    assert (flat.mechanism.earth, flat.mechanism.quality) == ("flat layers", "D")
    assert "sea" in flat.mechanism.unresolved
    # The method tensor has searched the library too.
    assert scanned["method"] == "tensor" and scanned["score"] > flat.score


def test_every_route_gives_the_same_mechanism(site, scanned, vlfe):
    (event,) = api.scan(site / "sea.mseed", site / "6.csv", greens=site / "library").to_records()
    assert event["mechanism"] == scanned["mechanism"]
    origin = "--origin", scanned["origin_time"], scanned["latitude"], scanned["longitude"]
    arguments = "sea.mseed", "--stations", "6.csv", "--greens", "library", *origin
    said = vlfe("mechanism", *arguments, "--plot", "fit.png", cwd=site, check=True).stdout
    assert "section.csv" in said and "thrust" in said

    config = '[stations]\npaths = ["6.csv"]\n[waveforms]\npaths = ["sea.mseed"]\n'
    (site / "vlfe.toml").write_text(f'{config}[database]\nurl = "sqlite:///backfill.db"')
    span = (iso(TIME + timedelta(seconds=seconds)) for seconds in (-300, 300))
    vlfe("backfill", *span, "--greens", "library", cwd=site, check=True)
    (site / "live.toml").write_text(f'{config}[detector]\ngreens = "library"')
    assert "it has 5 of the 6 stations" in vlfe("check", "--config", "live.toml", cwd=site).stdout
    live = load_config(site / "live.toml")
    with open_database(live.database.url) as engine, closing((inputs := open_inputs(live)).feed):
        Cycle(live, inputs, engine).turn()
    for url in (live.database.url, f"sqlite:///{site}/backfill.db"):
        with open_database(url) as engine:
            assert [e["mechanism"] for e in items(client(engine))] == [scanned["mechanism"]]


def test_noise_gives_no_more_events_than_stated_with_a_library(site):
    stations, library = read_stations(site / "6.csv"), LibraryFolder(site / "library").open()
    settings = DetectorSettings(method="tensor", false_alarms_per_year=10_000)
    detector, span = Detector(stations, settings, library), Span(TIME, TIME).padded(750, 750)
    silence = np.zeros((len(stations), 3, 20))
    found = [
        detector.detect(recorded(stations, silence, 1, seed), span).events for seed in range(16)
    ]
    # The rate allows 7.6, and 15 or more then happen once in a hundred times.
    assert sum(map(len, found)) < 15


def test_a_library_is_described_and_is_never_mixed_or_used_when_damaged(site, vlfe, tmp_path):
    info = "greens", "info", "library"
    facts = json.loads(vlfe(*info, "--format=json", "--plot", "a.png", cwd=site, check=True).stdout)
    assert (facts["version"], facts["stations"]) == (1, [s.id for s in STATIONS[:5]])
    assert facts["area"] == list(map(float, AREA)) and (site / "a.png").stat().st_size > 10_000
    assert "already has" in vlfe(*building("5.csv"), cwd=site, check=True).stdout

    copy = shutil.copytree(site, tmp_path / "copy")
    other = [*building("6.csv"), "--area", 31.2, 31.5, 132.5, 132.8]
    assert "another earth, area or band" in vlfe(*other, cwd=copy).stderr
    list_stations(copy / "far.csv", [Station("XX.FAR", 34.5, 128.5)])
    assert "does not cover the stations XX.FAR" in vlfe(*building("far.csv"), cwd=copy).stderr

    file = copy / "library/stations/XX.S1.npy"
    file.write_bytes(file.read_bytes()[:5000])
    result = vlfe("scan", "sea.mseed", "--stations", "6.csv", "--greens", "library", cwd=copy)
    assert result.returncode == 1 and "XX.S1.npy: damaged or truncated" in result.stderr
    assert "to compute: 1," in vlfe(*building("5.csv", "--dry-run"), cwd=copy, check=True).stdout
    manifest = copy / "library/library.json"
    manifest.write_text(manifest.read_text().replace('"version": 1', '"version": 2'))
    assert "upgrade vlfe" in vlfe(*info, cwd=copy).stderr


def test_openswpc_is_imported_and_a_source_outside_it_falls_back_to_layers(shared, vlfe, tmp_path):
    vlfe("greens", "import", shared / "earth/openswpc", "-o", tmp_path / "library", check=True)
    folder = shared / "network/nankai-3d"
    given = folder / "waveforms.mseed", folder / "stations-f-net.csv"
    first, second = api.scan(*given, greens=tmp_path / "library", end="2020-12-06T03:30")
    assert (first.mechanism.earth, second.mechanism.earth) == ("openswpc", "flat layers")
    plane = double_couple(*vars(first.mechanism.planes[0]).values())
    assert kagan_angle_deg(plane, double_couple(245, 8, 90)) < 30
    assert first.mechanism.mw == pytest.approx(4.0, abs=0.2)

    broken = shutil.copytree(
        shared / "earth/openswpc/F020", tmp_path / "run", copy_function=shutil.copyfile
    )
    importing = "greens", "import", broken, "-o", tmp_path / "other"
    assert "give --rise" in vlfe(*importing).stderr
    file = next(broken.glob("*__y__*"))
    file.write_bytes(file.read_bytes()[:-9])
    assert f"{file.name}: damaged or truncated" in vlfe(*importing, "--rise", 10).stderr
