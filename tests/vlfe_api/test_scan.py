"""`vlfe.scan` on ObsPy's objects equals the command on files."""

import json
import pickle
import subprocess
import sys

import numpy as np
import obspy
import pytest
from obspy.core import event as quakeml
from obspy.core import inventory

import vlfe as api
from detector.simulation.recording import Recording
from tests.detector.worlds import CALM, between, lattice, source

STATIONS = lattice(8, 8, 30)
SOURCES = [source(300, 60, -40), source(700, -50, 70, 4.4)]
PNG = b"\x89PNG"


def make_stream():
    stream = obspy.Stream()
    for segment in Recording(STATIONS, CALM).segments(between(0, 1200), SOURCES):
        stream += obspy.Trace(segment.samples, {"starttime": segment.start})
        stream[-1].id = segment.id
    return stream


def make_inventory():
    response = inventory.Response.from_paz(
        [], [], 1e10, input_units="M/S**2", output_units="COUNTS"
    )
    sites = [
        inventory.Station(
            station.id[3:],
            *(place := (station.latitude, station.longitude, 0)),
            [
                inventory.Channel(code, "", *place, 0, azimuth, 0, response=response)
                for code, azimuth in (("LAN", 0), ("LAE", 90))
            ],
        )
        for station in STATIONS
    ]
    return obspy.Inventory([inventory.Network("XX", sites)])


def make_catalog():
    """The second source, among enough small earthquakes to show that the list covers the first."""
    quakes = [SOURCES[1], *(source(seconds, 0, 0, 1.0) for seconds in range(-9000, 9000, 600))]
    return obspy.Catalog(
        [
            quakeml.Event(
                origins=[
                    quakeml.Origin(time=q.origin_time, latitude=q.latitude, longitude=q.longitude)
                ],
                magnitudes=[quakeml.Magnitude(mag=q.magnitude)],
            )
            for q in quakes
        ],
        description="catalog.xml",
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("objects")
    make_stream().write(folder / "waves.mseed", "MSEED")
    make_inventory().write(str(folder / "stations.xml"), "STATIONXML")
    make_catalog().write(folder / "catalog.xml", "QUAKEML")
    return folder


@pytest.fixture(scope="module")
def printed(vlfe, folder):
    files = "waves.mseed", "--stations", "stations.xml", "--catalog", "catalog.xml"
    return json.loads(vlfe("scan", *files, "--format", "json", cwd=folder, check=True).stdout)


@pytest.fixture(scope="module")
def events():
    return api.scan(make_stream(), make_inventory(), make_catalog())


def test_objects_and_paths_give_what_the_command_prints(events, folder, printed):
    assert [event["classification"] for event in printed] == ["vlfe", "earthquake"]
    assert events.to_records() == printed
    by_path = api.scan(str(folder / "*.mseed"), folder / "stations.xml", [folder / "catalog.xml"])
    assert by_path.to_records() == printed


def test_events_are_a_sequence_with_the_json_fields_as_attributes(events, printed):
    first, second = events
    assert isinstance(first, api.Event)
    assert all(hasattr(first, name) for name in printed[0])
    assert abs(first.origin_time - SOURCES[0].origin_time).total_seconds() < 15
    assert first.ellipse.major_km == printed[0]["ellipse"]["major_km"]
    assert second.match.magnitude == 4.4
    assert events[1:].to_records() == printed[1:]
    assert pickle.loads(pickle.dumps(events)).to_records() == printed
    assert f"vlfe  Mw {first.mechanism.mw:.1f}" in repr(events).splitlines()[1]


def test_events_become_a_catalog_which_cannot_screen_itself(events):
    catalog = events.to_catalog()
    assert [quake.preferred_origin().latitude for quake in catalog] == [e.latitude for e in events]
    assert [quake.extra.classification.value for quake in catalog] == ["vlfe", "earthquake"]
    with pytest.raises(api.InputError, match="own output"):
        api.scan(make_stream(), make_inventory(), catalog)


def test_events_plot_to_files_and_in_notebooks(events, tmp_path):
    assert events[0].plot()._repr_png_().startswith(PNG)
    for name, some in (("all", events), ("none", events[:0])):
        some.plot(tmp_path / f"{name}.png")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(PNG)


def test_keywords_act_as_the_flags_do(printed):
    stream, stations = make_stream(), make_inventory()
    start = obspy.UTCDateTime(SOURCES[1].origin_time) - 100
    (late,) = api.scan(stream, stations, start=start, false_alarms_per_year=1e-20)
    assert (late.false_alarms_per_year, late.classification) == (1e-20, "candidate")
    (early,) = api.scan(
        stream, stations, make_catalog()[1:2], covers=("2024-02-01", "2024-04-01"), end=start
    )
    assert (early.id, early.classification) == (printed[0]["id"], "vlfe")
    assert stream == make_stream()


def test_gaps_in_a_merged_stream_are_gaps():
    stream = make_stream()
    start = stream[0].stats.starttime
    stream = stream[:12].cutout(start + 280, start + 340) + stream[12:]
    apart = api.scan(stream, make_inventory()).to_records()
    assert np.ma.is_masked(stream.merge()[0].data)
    assert api.scan(stream, make_inventory()).to_records() == apart != []


def test_a_removed_response_is_not_applied_twice(events, caplog):
    stream, stations = make_stream(), make_inventory()
    stream.remove_response(stations, "ACC", taper=False)
    magnitudes = [event.magnitude for event in api.scan(stream, stations)]
    assert magnitudes == pytest.approx([event.magnitude for event in events], abs=0.02)
    assert caplog.messages == []
    api.scan(make_stream().remove_sensitivity(stations), stations)
    assert "rescaled but are taken as counts" in caplog.text


def test_sac_headers_serve_as_the_station_list(vlfe, tmp_path):
    places = {station.id: station for station in STATIONS}
    for trace in make_stream():
        site, azimuth = places[trace.id[:7]], {"N": 20, "E": 110}[trace.id[-1]]
        trace.stats.sac = {"stla": site.latitude, "stlo": site.longitude, "cmpaz": azimuth}
        trace.write(str(tmp_path / f"{trace.id}.sac"), "SAC")
    by_command = json.loads(vlfe("scan", tmp_path, "--format", "json").stdout)
    assert len(by_command) == 2
    assert api.scan(obspy.read(tmp_path / "*.sac")).to_records() == by_command
    assert api.scan(api.read_waveforms(tmp_path)).to_records() == by_command


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"waveforms": obspy.Stream()}, api.InputError, "there are none"),
        ({"waveforms": "absent.mseed"}, api.InputError, "absent.mseed"),
        ({"waveforms": np.zeros(3)}, TypeError, "paths or a Stream"),
        ({"stations": None}, api.InputError, "hold no coordinates"),
        ({"stations": obspy.Catalog([quakeml.Event()])}, TypeError, "paths or an Inventory"),
        ({"catalogs": obspy.Catalog([quakeml.Event()])}, api.InputError, "no origin"),
        ({"components": "RT"}, api.InputError, "components"),
        ({"components": "Z"}, api.InputError, "nothing could be detected"),
        ({"method": "guess"}, api.InputError, "method"),
        ({"false_alarms_per_year": 0}, api.InputError, "false_alarms_per_year"),
        ({"start": "yesterday"}, api.InputError, "not a time"),
        ({"start": "2030-01-01"}, api.InputError, "no samples at that time"),
    ],
)
def test_bad_arguments_are_named(folder, arguments, error, words):
    usual = {"waveforms": obspy.read(folder / "waves.mseed"), "stations": folder / "stations.xml"}
    with pytest.raises(error, match=words):
        api.scan(**usual | arguments)


SCRIPT = """
import gc, logging, os, signal, sys, warnings

def state():
    root = logging.getLogger()
    handlers = signal.getsignal(signal.SIGINT), gc.isenabled(), gc.get_freeze_count()
    return dict(os.environ), list(root.handlers), root.level, list(sys.path), handlers

before, filters = state(), list(warnings.filters)
import vlfe
assert (state(), warnings.filters) == (before, filters)
assert not {"numpy", "obspy", "numba", "matplotlib", "pydantic"} & set(sys.modules)

import service.archive.batch
service.archive.batch._LONGEST_S = 240  # so many spans that the command would start processes
events = vlfe.scan(sys.argv[1], sys.argv[2])
events.plot()
assert state() == before
assert "matplotlib.pyplot" not in sys.modules
print(len(events))
"""


def test_a_plain_script_works_beside_a_users_own_modules(vlfe, folder, tmp_path):
    (tmp_path / "migrations").mkdir()
    for name in ("analysis.py", "migrations/__init__.py"):
        (tmp_path / name).write_text("raise SystemExit('this belongs to the user')")
    (tmp_path / "script.py").write_text(SCRIPT)
    run = {"cwd": tmp_path, "capture_output": True, "text": True}
    # With responses to evaluate, ObsPy itself would load pyplot.
    rows = [f"{station.id},{station.latitude},{station.longitude}" for station in STATIONS]
    (tmp_path / "stations.csv").write_text("\n".join(["station,lat,lon", *rows]))
    files = folder / "waves.mseed", tmp_path / "stations.csv"
    result = subprocess.run([sys.executable, "script.py", *files], **run)
    assert (result.stdout, result.stderr) == ("2\n", "")
    command = "from service.cli.main import main; import vlfe_studies.sensitivity; main()"
    assert "is ready" in subprocess.run([sys.executable, "-c", command, "migrate"], **run).stdout
