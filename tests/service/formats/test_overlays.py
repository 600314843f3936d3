import json

import pytest

from detector.common.errors import InputError
from service.check import check
from service.config.sections import Config
from service.formats.overlays import read_overlay
from tests.service.builders import later

RING = [[130, 30], [131, 30], [131, 31], [130, 30]]


def feature(kind, coordinates):
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_geometry_is_drawn(tmp_path, encoding):
    point = {"type": "Point", "coordinates": [135, 35, -2000]}
    features = [
        feature("MultiPolygon", [[RING], [RING, RING]]),
        feature("MultiLineString", [RING[:2]]),
        feature("MultiPoint", [[1, 2]]),
        {"type": "Feature", "geometry": None},
        {"type": "Feature", "geometry": {"type": "GeometryCollection", "geometries": [point]}},
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (path := tmp_path / "all.geojson").write_text(text, encoding=encoding)
    overlay = read_overlay("All", path)
    assert [len(line) for line in overlay.lines] == [4, 4, 4, 2]
    assert overlay.points == ((1, 2), (135, 35))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ('{"type": "Point", "coord', "truncated JSON"),
        ('{"type": "Topology"}', "not GeoJSON"),
        ("3", "not GeoJSON"),
        (json.dumps(feature("Point", [35, 135])), "not longitude and latitude"),
        (json.dumps(feature("Point", [500000, 3800000])), "not longitude and latitude"),
        ('{"type": "FeatureCollection", "features": []}', "nothing to draw"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, cause):
    (path := tmp_path / "bad.geojson").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.geojson.*{cause}"):
        read_overlay("Bad", path)


def test_check_tries_every_overlay(tmp_path):
    (tmp_path / "trough.geojson").write_text(json.dumps(feature("LineString", RING)))
    overlays = [{"name": n, "path": tmp_path / f"{n}.geojson"} for n in ("lost", "trough")]
    config = Config(database={"url": f"sqlite:///{tmp_path}/vlfe.db"}, overlays=overlays)
    *_, lost, trough = check(config, later)
    assert (lost.status, "lost.geojson" in lost.detail) == ("failed", True)
    assert (trough.status, trough.detail) == ("ok", "trough: lines 1, points 0")
