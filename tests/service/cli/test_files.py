import json
from collections import defaultdict
from datetime import timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

from service.cli.files import app
from service.feeds.files import FileFeed
from service.formats.stations import read_stations
from tests.service.waveform_files import (
    START,
    joined,
    mseed,
    packet,
    read_all,
    sac,
    table_row,
    trace,
    walk,
    win,
)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def places_of(stations):
    return {station.id: (station.latitude, station.longitude) for station in stations}


def test_inspect_counts_overlaps_once_and_lists_gaps(tmp_path):
    pieces = [trace("XX.A..BHE", walk(200), START + timedelta(seconds=s)) for s in (30, 0, 5)]
    (tmp_path / "w").write_bytes(mseed(*pieces))
    (tmp_path / "s").write_text("station,lat,lon,unit,gain\nA,1,2,m/s,5e8\n")
    result = run("inspect", tmp_path / "w", "--stations", tmp_path / "s", "--format", "json")
    assert json.loads(result.stdout) == [
        {
            "id": "XX.A..BHE",
            "start": "2006-08-20T14:59:00Z",
            "end": "2006-08-20T14:59:39.95Z",
            "sampling_rate": 20,
            "samples": 500,
            "unit": "m/s",
            "gain": 5e8,
            "gaps": [{"start": "2006-08-20T14:59:15Z", "end": "2006-08-20T14:59:30Z"}],
            "latitude": 1,
            "longitude": 2,
            "azimuth_deg": 90,
            "dip_deg": 0,
            "assumed": ["flat", "orientation"],
        }
    ]
    assert " 1 (15 s) " in run("inspect", tmp_path / "w").stdout


def test_catalog_prints_text_as_text(tmp_path):
    (tmp_path / "c").write_text("time,lat,lon,mag,place\n2020-01-02T03:04:05Z,1,2,,[red]\x1b[0m\n")
    result = run("catalog", tmp_path / "c", "--format", "json")
    (row,) = json.loads(result.stdout)
    assert list(row.values())[:5] == ["2020-01-02T03:04:05Z", 1, 2, None, None]
    assert list(row)[:5] == ["origin_time", "latitude", "longitude", "depth_km", "magnitude"]
    assert "cannot prove a VLFE" in result.stderr
    assert run("catalog", tmp_path / "c").stdout.endswith("[red] [0m\n")


@pytest.fixture(scope="module")
def japan(shared, tmp_path_factory):
    """The simulated hour as it is, as SAC, and as WIN32 minutes with a channel table."""
    source = shared / "network/japan-simulated"
    as_sac, as_win32 = tmp_path_factory.mktemp("sac"), tmp_path_factory.mktemp("win32")
    places = places_of(read_stations(source / "stations.csv"))
    feed = FileFeed([source])
    start, numbers, seconds = feed.extent().start, {}, defaultdict(list)
    for count, segment in enumerate(read_all(feed)):
        header = dict(zip(("stla", "stlo"), places[segment.station_id], strict=True))
        one = trace(segment.id, segment.samples, segment.start, 1.0, sac=header)
        (as_sac / f"{count}.sac").write_bytes(sac(one))
        head = packet(numbers.setdefault(segment.id, len(numbers)), [0])[:4]
        data, first = segment.samples.astype(">i4").tobytes(), (segment.start - start).seconds
        for i in range(len(segment.samples)):
            seconds[first + i].append(head + data[4 * i : 4 * i + 4])
    for minute in range(60):
        frames = {s: seconds[s] for s in range(60 * minute, 60 * minute + 60)}
        (as_win32 / f"{minute}.cnt").write_bytes(win(frames, start))
    # Tilt in counts, as the codes LAN and LAE imply. Another scale would round differently.
    rows = [
        table_row(number, name[:-5], f"L{name[-1]}", places[name[:-5]], "1 rad 1000 999 0 1")
        for name, number in numbers.items()
    ]
    (as_win32 / "table.ch").write_text("".join(rows))
    return source, as_sac, as_win32


def test_sac_and_win32_hold_the_same_samples_as_miniseed(japan):
    original, *others = (FileFeed([folder]) for folder in japan)
    for feed in others:
        np.testing.assert_array_equal(joined(read_all(feed)), joined(read_all(original)))
        assert feed.spans() == original.spans()
        assert places_of(feed.stations()) == places_of(read_stations(japan[0] / "stations.csv"))


def test_sac_and_win32_give_the_same_events_as_miniseed(japan, vlfe):
    def scan(*arguments):
        result = vlfe("scan", *arguments, "--catalog", japan[0] / "jma.txt", "--format", "json")
        assert result.returncode == 0, result.stderr
        fields = ("origin_time", "latitude", "longitude", "classification")
        return [[event[field] for field in fields] for event in json.loads(result.stdout)]

    expected = scan(japan[0], "--stations", japan[0] / "stations.csv")
    assert len(expected) >= 3
    assert scan(japan[1]) == expected
    assert scan(japan[2]) == expected
