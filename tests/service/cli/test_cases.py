"""The reference cases of station files and waveforms that were once misread."""

import json

import pytest


@pytest.fixture
def cases(shared):
    return shared / "cases"


@pytest.mark.parametrize(
    ("waveforms", "stations", "warning"),
    [
        ("network/turned.mseed", "stations-channel-not-matched/epoch-ended.xml", "no listed epoch"),
        (
            "network/turned.mseed",
            "stations-channel-not-matched/location-00.xml",
            "another location",
        ),
        ("network/turned.mseed", "stations-overlapping-epochs/stations.xml", "overlap"),
        ("channels-dip-ignored/123.mseed", "channels-dip-ignored/123.xml", None),
        ("network/ne.mseed", "stations-az-column/stations.csv", "sensor_azimuth"),
    ],
)
def test_the_source_is_found(vlfe, cases, waveforms, stations, warning):
    result = vlfe("scan", waveforms, "--stations", stations, "--format", "json", cwd=cases)
    (event,) = json.loads(result.stdout)
    assert (event["latitude"], event["longitude"]) == pytest.approx((33.4, 135.9), abs=0.06)
    assert event["score"] > 0.95
    warnings = [line for line in result.stderr.splitlines() if line.startswith("WARNING")]
    assert [warning in line for line in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("folder", "arguments", "expected"),
    [
        ("waveforms-without-network", "sac --stations stations.csv", [{"gain": 1e9}] * 4),
        ("stations-text-oldest-epoch", "a.mseed --stations stations.txt", [{"latitude": 35.2}]),
        ("stationxml-response-list", "a.mseed --stations stations.xml", [{"assumed": []}]),
        ("responses-resp-dataless-pz", "a.mseed --stations RESP.XX.A..LHZ", [{"gain": 1e9}]),
        ("responses-resp-dataless-pz", "a.mseed --stations A_LHZ.zp", [{"gain": 1e9}]),
        ("responses-resp-dataless-pz", ".", [{"gain": 1e9, "unit": "m/s"}]),
        (
            "table-damping-glued-to-gain",
            "data",
            [{}] * 3 + [{"id": "ZZ.BBB..N", "gain": pytest.approx(4.993e7, rel=1e-3)}],
        ),
        ("folder-skips-packed-files", "folder", [{"id": "XX.A..LHZ"}, {"id": "XX.B..LHZ"}]),
        ("folder-skips-packed-files", "sds", [{"samples": 1230}]),
        ("inspect-gain-with-poles", "a.mseed --stations stations.xml", [{"gain": 1e9}]),
        ("inspect-knet", ".", [{"samples": 200, "start": "2024-03-04T05:04:15Z"}]),
        ("mseed-fraction-10000", ".", [{"samples": 100}]),
        ("mseed-drift-accumulates", ".", [{"samples": 4000, "end": "2024-03-04T06:06:40.95Z"}]),
    ],
)
def test_inspect_shows_the_right_reading(vlfe, cases, folder, arguments, expected):
    result = vlfe("inspect", *arguments.split(), "--format", "json", cwd=cases / folder, check=True)
    pairs = zip(json.loads(result.stdout), expected, strict=True)
    assert [{key: row[key] for key in wanted} for row, wanted in pairs] == expected
