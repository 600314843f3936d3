import json
import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import obspy
import pytest
from scipy.io import netcdf_file
from typer.testing import CliRunner

from benchmarks import backprojection as benchmark
from detector.common import geo
from detector.common.errors import InputError
from detector.common.times import Span, iso
from service.cli.main import app
from service.figures.backprojection import draw
from service.store.database import open_database
from service.studies.backprojection.inputs import read_picks
from service.studies.backprojection.netcdf import write_netcdf
from service.studies.backprojection.results import image_result, to_table, whole_result
from service.studies.toml import load_toml
from tests.service import builders
from tests.vlfe_studies.backprojection.teleseisms import (
    ORIGIN,
    Source,
    network,
    record,
    scene_of,
    station_at,
)
from vlfe_studies.backprojection.pipeline import project
from vlfe_studies.backprojection.settings import Study

SOURCES = [Source(size=0.7), Source(16, 32, 36)]
WHERE = ["--hypocenter", ORIGIN.latitude, ORIGIN.longitude, 30, "--origin-time", iso(ORIGIN.time)]
EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The same records as SAC with picks, and as miniSEED with tables."""
    folder = tmp_path_factory.mktemp("records")
    # The service forms arrays from its stations, so some stand close together.
    cluster = [station_at(f"A{i}", 50 + i // 6 * 0.4, 100 + i % 6 * 0.5) for i in range(36)]
    stations = [*network(16), station_at("NEAR", 25, 0)]
    made = record(SOURCES, stations, terms_s=np.linspace(-1, 1, 17))
    (folder / "sac").mkdir()
    stream = obspy.Stream()
    for station, segment in zip(made.stations, made.segments, strict=True):
        trace = obspy.Trace(segment.samples.astype(np.float32))
        trace.id, trace.stats.sampling_rate, trace.stats.starttime = segment.id, 20, segment.start
        stream += trace.copy()
        pick_s = (made.picks[station.id] - segment.start).total_seconds()
        trace.stats.sac = {"stla": station.latitude, "stlo": station.longitude, "a": pick_s}
        trace.write(str(folder / "sac" / segment.id), "SAC")
    stream.write(folder / "all.mseed", "MSEED")
    rows = [f"XX,{s.id[3:]},{s.latitude:.5f},{s.longitude:.5f}\n" for s in stations + cluster]
    (folder / "stations.csv").write_text("network,station,latitude,longitude\n" + "".join(rows))
    rows = [f"{name[3:]},{iso(time)}\n" for name, time in made.picks.items()]
    (folder / "picks.csv").write_text("station,time\n" + "".join(rows))
    return folder


@pytest.fixture
def backproject(tmp_path, monkeypatch):
    """In this process, which spares each call the imports."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return CliRunner().invoke(
            app, ["backproject", *map(str, arguments)], catch_exceptions=False
        )

    return run


def assert_sources(radiators, within_km=0.5):
    for radiator, source in zip(radiators, SOURCES, strict=True):
        assert (
            geo.distance_km(radiator["latitude"], radiator["longitude"], *source.place) < within_km
        )
        assert radiator["time_s"] == pytest.approx(source.time_s, abs=1.5)


def test_the_bare_command(vlfe, folder, tmp_path):
    done = vlfe("backproject", folder / "sac", *WHERE, "--format", "json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert_sources(result["radiators"])
    assert [radiator["power"] for radiator in result["radiators"]] == pytest.approx(
        [0.49, 1], abs=0.05
    )
    assert (result["rupture_speed_km_s"], result["rupture_radiators"]) == (None, None)
    assert result["rupture_reason"] == "a moving front needs 3 radiators, and this one has 1"
    assert all(station["picked"] for station in result["stations"])
    assert result["left_out"] == [{"id": "XX.NEAR..BHZ", "reason": "outside 30 to 95 degrees"}]
    assert "outside 30 to 95 degrees: XX.NEAR..BHZ" in done.stderr
    assert (tmp_path / "backprojection.png").read_bytes().startswith(b"\x89PNG")


def test_miniseed_in_two_bands_with_grids(backproject, folder, tmp_path):
    files = (folder / "all.mseed", "--stations", folder / "stations.csv", "--netcdf", "g.nc")
    done = backproject("--band", 0.4, 2, "--band", 0.2, 1, *files, *WHERE, "--format", "json")
    result = json.loads(done.stdout)
    assert not any(station["picked"] for station in result["stations"])
    for image, name in zip(result["images"], ("plain-0.4-2Hz", "plain-0.2-1Hz"), strict=True):
        assert_sources(image["radiators"])
        assert (tmp_path / f"backprojection-{name}.png").exists()
        with netcdf_file(tmp_path / f"g-{name}.nc", mmap=False) as file:
            grid = {key: variable[:] for key, variable in file.variables.items()}
        step, *node = np.unravel_index(grid["power"].argmax(), grid["power"].shape)
        assert grid["time"][step] == pytest.approx(16, abs=0.6)
        place = grid["latitude"][*node], grid["longitude"][*node]
        assert place == pytest.approx(SOURCES[1].place, abs=0.01)


def test_a_search_on_unequal_steep_segments(backproject, folder, tmp_path):
    (tmp_path / "study.toml").write_text(
        'methods = ["hybrid"]\nduration_s = 25\nsearch.rake_deg = [60, 120, 30]\nplanes = [\n'
        "{strike_deg = 40, dip_deg = 80, along_strike_km = [-4, 20], down_dip_km = [-4, 4]},\n"
        "{strike_deg = 42, dip_deg = 70, along_strike_km = [24, 60], down_dip_km = [0, 0]}]"
    )
    files = (folder / "all.mseed", "--stations", folder / "stations.csv", "--netcdf", "g.nc")
    done = backproject(*files, *WHERE, "--picks", folder / "picks.csv", "--study", "study.toml")
    assert "16 stations, 16 on picks" in done.stdout and "rake_deg" in done.stdout
    with netcdf_file(tmp_path / "g.nc", mmap=False) as file:
        rake = file.variables["rake"][:]
    assert rake.shape[1:] == (2, 5, 19)
    assert set(rake[np.isfinite(rake)]) == {60, 90, 120}
    assert np.isnan(rake[:, 1, 1:]).all()


def test_a_volume_writes_the_best_depth_and_a_front_is_printed_as_it_is_stored(tmp_path):
    sources = [Source(12 * k, 0, 36 * k, depth_km=30 - 4 * k) for k in range(4)]
    scene, notes = scene_of(record(sources), grid={"depths_km": [18, 30, 4]}, duration_s=50)
    (found,) = project(scene, notes)
    result = whole_result(scene, [image_result(found)], notes)
    assert (result["rupture_speed_km_s"], result["rupture_azimuth_deg"]) == (3, 0)
    assert re.search(
        r"rupture 3.0 km/s \(2.\d to [45].\d\) toward 0 .* from 3 rad", to_table(result)
    )
    write_netcdf(tmp_path / "g.nc", found.image, scene)
    with netcdf_file(tmp_path / "g.nc", mmap=False) as file:
        power, depth_km = (file.variables[name][:] for name in ("power", "best_depth"))
    last = found.image.times_s > 30
    assert depth_km[last].flat[power[last].argmax()] == found.radiators[-1].depth_km < 26


def test_maps_have_coasts_and_snapshots_have_the_mechanisms_found():
    model = {"mechanism": {"strike_deg": 0, "dip_deg": 30, "rake_deg": 0}, "methods": ["hybrid"]}
    model |= {"grid": {"radius_km": 300, "spacing_km": 20}, "bands_hz": [(0.1, 0.5)]}
    recording = record([Source()], depth_phases=True)
    scene, notes = scene_of(recording, search={"rake_deg": [0, 90, 90]}, duration_s=30, **model)
    chart, *_ = (figure := draw(next(project(scene, notes)), scene)).axes
    raoul_island = (182.08, -29.27)
    assert min(np.hypot(*(line.get_xydata() - raoul_island).T).min() for line in chart.lines) < 0.1
    (ball, *_) = (artist for axes in figure.axes for artist in axes.artists)
    pixels = ball.offsetbox.get_data()
    assert (pixels[30, 35, 2], pixels[30, 6, 2]) == (0, 1)  # a thrust that dips east


def test_a_stored_event_gives_origin_and_waveforms_and_takes_the_result(
    backproject, folder, tmp_path
):
    url = f"sqlite:///{tmp_path / 'vlfe.db'}"
    (tmp_path / "vlfe.toml").write_text(
        f"database.url = '{url}'\nstations.paths = ['{folder / 'stations.csv'}']\n"
        f"waveforms.paths = ['{folder / 'all.mseed'}']\n"
    )
    event = builders.event(0, ORIGIN.latitude, ORIGIN.longitude, counts=(), readings=(), beams=())
    with open_database(url) as engine:
        span = Span(ORIGIN.time, ORIGIN.time).padded(33, 267)
        builders.store(builders.open_run(engine), span, [replace(event, origin_time=ORIGIN.time)])
        api = builders.client(engine)
        (listed,) = builders.items(api)
        assert backproject("--event", listed["id"]).exit_code == 0
        path = f"/v1/events/{listed['id']}/studies"
        (study,) = builders.items(api, path)
        assert study["kind"] == "backprojection"
        assert_sources(study["result"]["radiators"])
        assert "20 km was assumed" in study["result"]["notes"][-1]
        assert api.get(f"{path}/{study['id']}/figure").content.startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--band", 2, 0.5], "--band: a band"),
        (["--band", "nan", 1], "--band: a band"),
        (["--hypocenter", 179, -29, 30], "--hypocenter: .*latitude"),
        (["--hypocenter", -29, 179, 30000], "--hypocenter: the depth"),
        (["--hypocenter", 29, 0, 30], "too few stations"),
        (["--origin-time", iso(ORIGIN.time + timedelta(hours=9))], "no P waves .* they run from"),
        (["--netcdf", "nowhere/g.nc"], "folder that exists"),
        (["--plot", "figure.doc"], "must end in"),
    ],
)
def test_bad_flags_are_named(backproject, folder, arguments, message):
    with pytest.raises(InputError, match=message):
        backproject(folder / "sac", *WHERE, *arguments)


def test_what_is_missing_is_asked_for(backproject, folder):
    assert "--hypocenter" in backproject(folder / "sac").stderr
    assert backproject(folder / "sac", *WHERE, "--band", 1).exit_code == 2
    with pytest.raises(InputError, match="give --stations"):
        backproject(folder / "all.mseed", *WHERE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('methods = ["hybrid"]', "needs a .mechanism."),
        ("search.rake_deg = [0, 90, 10]", "needs a hybrid image"),
        ("grid.spacing = 2", "grid.spacing: unknown key; did you mean spacing_km"),
        ("layers = [{vp_km_s = 1.5, vs_km_s = 0, density_g_cm3 = 1}]", "rock must lie below"),
        ("grid.depths_km = [-2, 10, 2]", "depths_km must lie within"),
        ("grid = {spacing_km = 0.1, radius_km = 900}", "would not fit in memory"),
    ],
)
def test_bad_studies_are_named(backproject, folder, tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        backproject(folder / "sac", *WHERE, "--study", "study.toml")


def test_the_first_p_of_a_station_is_its_pick(tmp_path):
    (path := tmp_path / "picks.csv").write_text(
        "Net;Sta;Phase;Time (JST)\nIU;ANMO;S;2020-01-01 09:00:01\nIU;ANMO;P;2020-01-01 09:00:05\n"
        "IU;ANMO;P;2020-01-01 09:00:07\n;II.PFO.00.BHZ;iP;2020-01-01 09:00:09\n"
        "G;CCD;pP;2020-01-01\n"
    )
    picks = {name: iso(time) for name, time in read_picks(path).items()}
    assert picks == {"IU.ANMO": "2020-01-01T00:00:05Z", "II.PFO": "2020-01-01T00:00:09Z"}


def test_the_template_is_valid():
    assert len(load_toml(EXAMPLES / "backprojection-rake.toml", Study).planes) == 2


def test_illapel_matches_the_published_images(backproject, shared, tmp_path):
    data = shared / "studies" / "illapel-2015"
    backproject(data / "sac", *benchmark.ORIGIN, "--study", benchmark.EXAMPLE, "--netcdf", "g.nc")
    shallow = {}
    for method, name in benchmark.PUBLISHED.items():
        grids = tmp_path / f"g-{method}-0.3-2Hz.nc", data / "published" / f"{name}.csv"
        correlation, gap_km, shallow[method], _ = benchmark.compare(*grids)
        assert correlation >= 0.75
        # The published slip-rate hybrid peaks at a shallow maximum, and ours at its deep one.
        assert gap_km <= 30 or method == "hybrid-slip-rate"
    assert shallow["plain-slip-rate"] > 1.1 * shallow["plain"]
    assert shallow["hybrid-slip-rate"] > 1.1 * shallow["hybrid"]


def test_illapel_with_no_picks_and_no_settings(backproject, shared):
    records = shared / "studies" / "illapel-2015" / "sac"
    done = backproject(records, *benchmark.ORIGIN, "--align", "correlation", "--format", "json")
    result = json.loads(done.stdout)
    assert geo.distance_km(result["peak_latitude"], result["peak_longitude"], -31.467, -71.467) < 30
    assert result["stations_used"] >= 36
    assert all(
        geo.distance_km(r["latitude"], r["longitude"], -31.1, -71.8) < 150
        for r in result["radiators"]
    )
