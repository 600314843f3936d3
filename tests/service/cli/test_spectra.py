import json
import shutil
from datetime import timedelta

import numpy as np
import pytest
from obspy.taup import TauPyModel
from typer.testing import CliRunner

from detector.common.errors import InputError
from detector.common.geo import KM_PER_DEGREE, moved, to_degrees, to_vector
from service.cli.spectra import app
from service.store.database import open_database
from service.studies.spectra.files import read_waveforms
from service.studies.spectra.records import build_records
from service.studies.spectra.tables import Origin
from service.studies.spectra.text import ratio_text
from tests.service import builders
from tests.service.knet_files import knet
from tests.service.waveform_files import mseed, sac, trace
from tests.vlfe_studies.spectra.simulated import START, Paths
from vlfe_studies.spectra.onset import find_onset

EPICENTRE = (37.22, 136.69)
RANGE_KM = 50
MOMENTS = ("--moment", "2e15", "--moment", "1e13")
STARTS = {"large": START, "small": START + timedelta(days=1)}


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def figures(request, monkeypatch):
    """The figures that were drawn. Rendering is slow, so only tests that use `saved` write them."""
    drawn = []
    if "saved" not in request.fixturenames:
        monkeypatch.setattr("service.figures.output.save_figure", lambda f, _: drawn.append(f))
    return drawn


@pytest.fixture
def saved(tmp_path):
    """Tells whether a figure of this name was written as a PNG file."""
    return lambda name: (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def printed(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def result_of(*arguments):
    return json.loads(printed(*arguments, "--format", "json"))


def corners(result):
    return result["corner_hz"], result["pairs"][0]["small"]["corner_hz"]


def picks_of(result):
    return [pick for station in result["pairs"][0]["stations"] for pick in station["picks"]]


def ring(count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    offsets = RANGE_KM * np.column_stack([np.sin(angles), np.cos(angles)])
    return list(zip(*to_degrees(moved(to_vector(*EPICENTRE), offsets)), strict=True))


def simulated(count=16):
    """Each event's name and start, and a station's number and counts. P comes after 12 s."""
    paths = Paths(stations=count)
    for (name, start), source in zip(STARTS.items(), ((2e15, 2), (1e13, 10)), strict=True):
        for i, rows in enumerate(paths.motion(*source, noise=1e11)):
            yield name, start, i, np.rint(1000 * rows).astype(np.int32)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Both events in miniSEED, a list of the stations, and the origin times."""
    folder = tmp_path_factory.mktemp("archive")
    for name, start, i, rows in simulated():
        (folder / "waves" / name).mkdir(parents=True, exist_ok=True)
        traces = [trace(f"X.S{i}..HH{c}", rows[k], start, 100) for k, c in enumerate("NEZ")]
        (folder / "waves" / name / f"{i}.mseed").write_bytes(mseed(*traces))
    rows = [f"X,S{i},{lat},{lon}" for i, (lat, lon) in enumerate(ring(16))]
    (folder / "stations.csv").write_text("\n".join(["network,station,lat,lon", *rows]))
    first = TauPyModel().get_travel_times(10, RANGE_KM / KM_PER_DEGREE, ["p", "P"])[0]
    late_s = 0.7  # as a velocity model errs
    origins = {
        n: start + timedelta(seconds=12 + late_s - first.time) for n, start in STARTS.items()
    }
    (folder / "events.csv").write_text(
        "event,moment_nm,time,latitude,longitude,depth_km\n"
        f"large,2e15,{origins['large']},37.22,136.69,10\n"
        f"small,1e13,{origins['small']},37.22,136.69,10\n"
    )
    return folder, origins


@pytest.mark.parametrize("flags", [(), ("--shape", "boatwright", "--window", 0.5)])
@pytest.mark.parametrize(
    ("event", "moment", "peer_hz"), [("21425829", 1.91e12, 23.3), ("21402158", 1.69e12, 24.6)]
)
def test_parkfield_agrees_with_the_peer(shared, event, moment, peer_hz, flags):
    folders = (shared / "studies/parkfield" / name for name in (event, "21406680"))
    result = result_of("ratio", *folders, "--moment", moment, "--moment", 7.94e10, *flags)
    assert result["corner_hz"] == pytest.approx(peer_hz, rel=0.25)
    assert "Left out, clipped: BP.CCRB." in result["notes"]
    assert not any("holds S" in note for note in result["notes"])


def test_parkfield_is_self_similar_with_either_moment_ratio(shared, figures):
    folders = (shared / "studies/parkfield" / name for name in ("21425829", "21406680"))
    result = result_of("ratio", *folders, "--moment", "1.91e12,7.94e10")
    (free,) = result["pairs"]
    fixed = free["other_fit"]
    assert fixed["fitted_moment_ratio"] is None
    for fit, moment_ratio in ((free, free["fitted_moment_ratio"]), (fixed, 1.91e12 / 7.94e10)):
        corner_ratio = fit["large"]["corner_hz"] / fit["small"]["corner_hz"]
        assert fit["stress_drop_ratio"] == pytest.approx(moment_ratio * corner_ratio**3, rel=1e-3)
        assert corner_ratio ** fit["exponent"] == pytest.approx(moment_ratio, rel=1e-3)
        assert fit["stress_drop_ratio_low"] < 1 < fit["stress_drop_ratio_high"]
    rows = [line for line in ratio_text(result).splitlines() if line.startswith(("2140", "  or"))]
    assert "14.2 fitted" in rows[1] and "24.1 given" in rows[2]
    labels = figures[0].axes[0].get_legend_handles_labels()[1]
    assert {"self-similar sources", "fit, given moment ratio 24.1"} < set(labels)


def test_onsets_agree_with_parkfields_picks(shared):
    """The known miss is at RMNB, where the noise steps up 18 s before P and stays up."""
    misses = [
        (folder.name, station)
        for folder in (shared / "studies/parkfield").iterdir()
        for station, r in build_records(read_waveforms(folder, None, ()), Origin(), {}, {}).items()
        if abs(find_onset(r.traces) - r.p_time) > timedelta(seconds=0.2)
    ]
    assert set(misses) <= {("21425829", "BP.RMNB")}


def test_izutanis_recipe_on_knet_files(tmp_path, saved):
    paths = Paths(stations=10, length_s=60, p_s=14, coda_s=3)
    events = (("large", 1.36e19, 0.12, 2000), ("small", 3.18e14, 3.3, 20))
    for name, moment_nm, corner_hz, gal in events:
        (tmp_path / name).mkdir()
        motion = paths.motion(moment_nm, corner_hz, noise=1e12)
        for i, (rows, place) in enumerate(zip(motion, ring(12), strict=False)):
            for row, axis in zip(rows, ("N-S", "E-W"), strict=False):
                counts = np.rint(row * 2000 / gal).astype(int).tolist()
                text = knet(counts, STARTS[name], f"ISK{i:03}", axis, place, gal)
                (tmp_path / name / f"ISK{i:03}.{axis[::2]}").write_text(text)
    shutil.make_archive("small", "zip", "small")
    arguments = "ratio large small.zip --preset izutani --moment 1.36e19,3.18e14"
    result = result_of(*arguments.split(), "--subset", "45-180")
    assert (result["corner_hz"], result["corner_status"]) == (None, "below band")
    assert result["extrapolated_corner_hz"] == pytest.approx(0.12, rel=0.1)
    assert result["pairs"][0]["small"]["corner_hz"] == pytest.approx(3.3, rel=0.1)
    assert result["azimuthal_gap_deg"] == pytest.approx(90, abs=0.1)
    assert result["subsets"][0]["extrapolated_corner_hz"] == pytest.approx(0.12, rel=0.15)
    assert result["settings"]["component"] == "transverse"
    assert result["pairs"][0]["stations"][0]["window_s"] == pytest.approx(46, abs=0.1)
    assert saved("ratio.png")


def test_picks_from_travel_times_move_to_the_onset(archive):
    folder, _ = archive
    tables = ("--events", folder / "events.csv", "--stations", folder / "stations.csv")
    result = result_of("ratio", folder / "waves/large", folder / "waves/small", *tables)
    assert corners(result) == pytest.approx((2, 10), rel=0.1)
    assert {(p["from"], p["p"][11:19]) for p in picks_of(result)} <= {
        ("onset near travel time", time) for time in ("00:42:01", "00:42:02")
    }


def test_picks_from_a_table_and_a_flagged_corner_in_the_text(archive, tmp_path):
    rows = [
        f"{name};S{i};Pg;{start + timedelta(hours=9, seconds=12):%Y/%m/%d %H:%M:%S}"
        for name, start in STARTS.items()
        for i in range(15)
    ]
    (tmp_path / "picks.csv").write_text("\n".join(["Event;Station;Phase;Time (JST)", *rows]))
    events = (archive[0] / "waves" / name for name in STARTS)
    text = printed("ratio", *events, *MOMENTS, "--picks", "picks.csv", "--band", 0.5, 6)
    assert "above band [" in text
    assert "Values in brackets are not measured" in text
    assert "Left out, no P pick: X.S15." in text


def write_sac(folder, marks, units=(7, 7)):
    for name, start, i, rows in simulated(3):
        (folder / name).mkdir(exist_ok=True)
        header = {**marks, "idep": units[name == "small"]}
        one = trace(f"X.S{i}..HHZ", rows[2].astype(np.float32), start, 100, sac=header)
        (folder / name / f"{i}.sac").write_bytes(sac(one))


@pytest.mark.parametrize(
    "marks",
    [{"a": 12, "t0": 18}, {"t1": 12, "t2": 18}, {"t1": 18, "kt1": "S", "t5": 12, "kt5": "P"}],
)
def test_picks_from_sac_headers(tmp_path, marks):
    write_sac(tmp_path, marks)
    first = picks_of(result_of("ratio", "large", "small", *MOMENTS))[0]
    assert first == {"p": "2007-03-25T00:42:02Z", "s": "2007-03-25T00:42:08Z", "from": "header"}


def test_pairs_are_chosen_from_the_table_then_compared(tmp_path, caplog, figures):
    write_sac(tmp_path, {"a": 12})
    for name in ("biased", "far", "turned", "damaged"):
        shutil.copytree("small", name)
    (tmp_path / "events.csv").write_text(
        "event,moment,lat,lon,depth,Strike (deg),Dip (deg),Rake (deg)\n"
        "large,2e15,37,138,10,215,49,80\nsmall,1e13,37,138,13,215,49,90\n"
        "biased,3e12,37,138,10,215,49,80\nfar,1e13,37,138,40,215,49,80\n"
        "turned,1e13,37,138,10,215,49,-100\ndamaged,1e13,37,138,10,215,149,80\n"
    )
    arguments = (
        "ratio large small biased far turned damaged --events events.csv --moment-ratio fixed "
        "--max-distance 20 --max-angle 35 --max-days 40 --subset"
    )
    result = result_of(*arguments.split(), "S0,S2")
    assert [each["event"] for each in result["events_left_out"]] == ["far", "turned", "damaged"]
    assert "events.csv, line 7: 215/149/80 is not a strike, dip and rake" in caplog.text
    first, second = result["pairs"]
    assert [first[key] for key in ("distance_km", "kagan_angle_deg", "days")] == [3, 10, 1]
    difference_hz = first["large"]["corner_hz"] - second["large"]["corner_hz"]
    assert result["corner_spread_hz"] == pytest.approx(difference_hz / 2**0.5, rel=1e-3)
    assert result["subsets"][0]["stations"] == ["X.S0", "X.S2"]
    assert [label.get_text() for label in figures[0].axes[3].get_yticklabels()] == ["all", "S0, S2"]
    text = ratio_text(result)
    assert "Left out, event far: 30 km apart, more than 20." in text
    assert "Over 2 pairs" in text and "do not all overlap" in text and "\nS0, S2 " in text
    with pytest.raises(InputError, match="azimuths need the stations' and the event's places"):
        printed(*arguments.split(), "55-190")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("large small", "the moment of large is missing"),
        ("large small --moment 2e15", "the moment of small is missing"),
        ("large small --moment 4.1,2.6", "a magnitude is written as Mw"),
        ("large small --moment 2e15,1e13,1e12", "3 moments for 2 events"),
        ("large small --moment Mw4.1,1e20dyne-cm", "mismatched units: m/s of .* against m/s2"),
        ("large/0.sac small/1.sac --moment 2e15,1e13", "no common station"),
        ("large small --moment 2e15,1e13 --max-angle 30", "small .* strike, dip and rake"),
        ("large small --moment 2e15,1e13 --subset 10-400", "azimuths run from 0 to 360"),
        ("large nowhere --moment 2e15,1e13", "nowhere: no such file"),
        ("large small --moment 2e15,1e13 --window 1 --before 2", "ends before the arrival"),
    ],
)
def test_ratio_says_what_is_wrong(tmp_path, arguments, message):
    write_sac(tmp_path, {"a": 12}, units=(7, 8))
    with pytest.raises(InputError, match=message):
        printed("ratio", *arguments.split())


@pytest.mark.parametrize("stations", [16, 4], ids=["whole ring", "too few for any array"])
def test_stored_events_are_read_from_the_feed_and_get_the_results(
    archive, tmp_path, sqlite_url, stations
):
    folder, origins = archive
    lines = (folder / "stations.csv").read_text().splitlines()
    (tmp_path / "stations.csv").write_text("\n".join(lines[: 1 + stations]))
    (tmp_path / "vlfe.toml").write_text(
        f"[stations]\npaths = ['stations.csv']\n[waveforms]\npaths = ['{folder}/waves']\n"
    )
    (tmp_path / "table.csv").write_text("moment_nm,corner_hz\n1e15,1\n1e12,10\n")
    with open_database(sqlite_url) as engine:
        run, api = builders.open_run(engine), builders.client(engine)
        for time in origins.values():
            at = (time - builders.START).total_seconds() + 4  # the detector's times are rough
            builders.store(run, builders.span(at - 60, at + 60), [builders.event(at, *EPICENTRE)])
        small, large = (event["id"] for event in builders.items(api))
        result = result_of("ratio", "--event", large, small, *MOMENTS)
        (tmp_path / "times.csv").write_text(f"event,moment,time\nsmall,1e13,{origins['small']}\n")
        listed = ("small", "--moment", "2e15", "--events", "times.csv")
        printed("ratio", "--event", large, *listed)
        printed("scaling", "table.csv", "--event", large)
        first, second, third = builders.items(api, f"/v1/events/{large}/studies")
    assert corners(result) == pytest.approx((2, 10), rel=0.1)
    assert (first["kind"], first["result"], first["has_figure"]) == ("ratio", result, True)
    assert corners(second["result"]) == pytest.approx(corners(result), rel=0.02)
    assert [each["result"]["pairs"][0]["distance_km"] for each in (first, second)] == [0, None]
    assert (third["kind"], third["result"]["exponent"]) == ("scaling", -3)


def test_chuetsu_oki_gives_the_papers_exponent(shared, vlfe):
    done = vlfe("scaling", shared / "studies/chuetsu-oki-2007.csv", "--format", "json")
    result = json.loads(done.stdout)
    assert round(result["exponent"], 2) == -3.87
    assert "sums only the table's events. It is a lower bound" in result["notes"][0]


def test_the_aftershock_moment_keeps_to_the_limits_of_time_and_size(tmp_path, caplog):
    (tmp_path / "table.csv").write_text(
        "time,moment,mw,fc\n2020-01-01,1e16,4.6,1\n"
        "2020-01-02,1.9e14,3.5,4\n"  # Mw 3.45 by our formula, but the table's value counts
        "2020-01-03,1.9e14,,4\n2020-01-04,1e14,small,\n"
        "2020-02-10,1e15,,2\n2020-02-11,2e15,,\n"  # after 40 and 41 days
    )
    every = result_of("scaling", "table.csv")
    limited = result_of("scaling", "table.csv", "--aftershock-days", 40, "--aftershock-mw", 3.5)
    assert (every["aftershock_moment_ratio"], limited["aftershock_moment_ratio"]) == (0.348, 0.119)
    assert limited["exponent"] == every["exponent"]
    assert "of Mw 3.5 or more within 40 days" in limited["notes"][0]
    assert "table.csv, line 5: mw" in caplog.text


def test_izutanis_moments_and_corners_give_his_energies(tmp_path):
    (tmp_path / "noto.csv").write_text("M0 (dyne cm),f0 (Hz)\n1.36e26,0.12\n3.18e21,3.3\n")
    result = result_of("scaling", "noto.csv")
    assert [e["energy_j"] for e in result["events"]] == pytest.approx([6.8e14, 6.7e9], rel=0.1)
    assert result["exponent_error"] is None


def test_each_sequence_has_its_own_fit_and_aftershocks(tmp_path, saved):
    (tmp_path / "table.csv").write_text(
        "sequence,time,moment,fc\n"
        "$a^$,2020-01-01,1e15,1\n$a^$,2020-01-02,1e18,0.1\n$a^$,2020-01-04,1e12,10\n"
        "$a^$,2020-01-03,5e17,\n"
        "b,,1e18,0.1\nb,,1e15,1\nb,,1e10,10\nlone,,1e14,2\n"
    )
    a, b, lone = result_of("scaling", "table.csv")["sequences"]
    assert (a["exponent"], b["exponent"], lone["exponent"]) == (-3, -4, None)
    assert b["exponent_error"] == pytest.approx(3**-0.5, rel=1e-3)
    assert [tuple(step.values()) for step in a["cumulative"]] == [(0, 0), (1, 0.5), (2, 0.5)]
    assert b["aftershock_moment_ratio"] is None
    assert "50.0%" in printed("scaling", "table.csv")
    assert saved("scaling.png")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("event,corner_hz\na,1", "the moment is missing"),
        ("moment,corner_hz\n1e15,1\n,2", "line 3: the moment is missing"),
        ("moment,corner_hz\n1e15,1\n1e21,2", "line 3: mismatched units"),
        ("moment,corner (mHz)\n1e15,50\n1e14,90", "must be in Hz"),
        ("moment,corner_hz\n1e15,-1", "line 2: corner -1"),
        ("moment,corner_hz\n1e15,1\n1e14,1", "two events with different corners"),
    ],
)
def test_scaling_says_what_is_wrong(tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        printed("scaling", "table.csv")
