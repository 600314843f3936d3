"""The records, scores, spectra and listed earthquakes of an event, and the maps' overlays."""

import io
import json
from dataclasses import replace

import numpy as np
import obspy
import pytest

from detector.describing.waveforms import motion_of
from service.config.sections import Config
from service.formats.records import event_id
from service.store import tables
from service.store.revisions import review_event
from service.store.waveforms import prune_waveforms
from tests.service.builders import client, event, items, quake, rows, span, store, store_catalog
from tests.service.evidence import MARKUP_STATION, evident

SLOW, ORDINARY = evident(1000), evident(4000, 33.5, 136, high=300)


def path(found, part=""):
    return f"/v1/events/{event_id(found)}/{part}"


def test_records_come_back_as_json_and_as_miniseed(run, api):
    store(run, span(0, 3600), [SLOW])
    kept = {(w.station, w.kind, w.component): motion_of(w) for w in SLOW.waveforms}
    listed = items(api, path(SLOW, "waveforms"))
    assert len(listed) == len(kept)
    for each in listed:
        motion = np.array(each["samples"], float) * each["scale"]
        np.testing.assert_allclose(motion, kept[each["station"], each["kind"], each["component"]])
    assert (listed[0]["station"], listed[0]["distance_km"]) == (MARKUP_STATION, 60)
    stream = obspy.read(io.BytesIO(api.get(path(SLOW, "waveforms/mseed")).content))
    for name, key in (("LP.LXE", "band E"), ("SY.LXN", "fitted N"), ("HF.LXH", "high NE")):
        (trace,) = stream.select(id=f"N.S7.{name}")
        np.testing.assert_allclose(trace.data, kept["N.S7", *key.split()], rtol=1e-6)
        assert (trace.stats.delta, obspy.UTCDateTime(SLOW.origin_time) - trace.stats.starttime) == (
            2,
            240,
        )
    assert len(stream.select(id="XX.S001.LP.LXN")) == 2  # either side of its gap


def test_an_event_without_evidence_says_so(run, api):
    store(run, span(0, 3600), [bare := event(100)])
    assert items(api, path(bare, "waveforms")) == []
    assert api.get(path(bare, "scores")).json() == {"scores": None}
    assert api.get(path(bare, "spectrum")).json() == {"spectrum": None, "earthquake": None}
    assert api.get(path(bare, "waveforms/mseed")).status_code == 404
    assert api.get("/v1/events/nothing/scores").status_code == 404


def test_the_spectrum_is_set_beside_that_of_the_nearest_earthquake(run, api):
    farther = evident(6000, 34, 136, high=30)
    store(run, span(0, 7200), [SLOW, ORDINARY, farther])
    assert api.get(path(SLOW, "spectrum")).json()["earthquake"] is None
    store_catalog(run, [quake(4000, 33.5), quake(6000, 34)])
    reply = api.get(path(SLOW, "spectrum")).json()
    own, other = reply["spectrum"], reply["earthquake"]
    assert (other["id"], other["distance_km"]) == (event_id(ORDINARY), pytest.approx(55.6))
    assert own["signal_db"][-1] == pytest.approx(own["noise_db"][-1], abs=1)
    assert other["spectrum"]["signal_db"][-1] > own["signal_db"][-1] + 40
    assert 1 / own["hz"][np.argmax(own["signal_db"][:-1])] == pytest.approx(30, rel=0.1)
    assert api.get(path(SLOW, "scores")).json()["scores"]["threshold"] == 0.25


def test_each_listed_earthquake_near_in_time_has_its_reason(run, api):
    reasons = {
        "It explains": quake(1001),
        "does so better": quake(1010, 33.3),
        "too early": quake(600),
        "too late": quake(1500),
        "too small": quake(1002, magnitude=1.0),
        "km away": quake(1400, 40),
        "low-frequency": replace(quake(990), low_frequency=True),
    }
    store_catalog(run, [*reasons.values(), quake(5000), quake(1003, 45, magnitude=1.0)])
    store(run, span(0, 3600), [SLOW])
    near = items(api, path(SLOW, "earthquakes"))
    assert [each["matched"] for each in near] == [True] + [False] * 6
    said = {each["lag_s"]: each["reason"] for each in near}
    for words, listed in reasons.items():
        assert words in said[(SLOW.origin_time - listed.origin_time).total_seconds()]


def test_old_records_are_deleted_unless_their_event_is_confirmed(run, api):
    events = [SLOW, ORDINARY, evident(100_000)]
    store(run, span(0, 108_000), events)
    with run.transaction() as transaction:
        review_event(transaction, rows(run.engine, tables.events)[1], "confirmed", None, None)
    prune_waveforms(run, 1)
    assert [bool(items(api, path(each, "waveforms"))) for each in events] == [False, True, True]
    assert api.get(path(SLOW, "scores")).json()["scores"]


def test_overlays_are_served_by_name(run, tmp_path):
    line = {"type": "LineString", "coordinates": [[179, 30], [-179, 31]]}
    (file := tmp_path / "trench.geojson").write_text(json.dumps(line))
    api = client(run.engine, Config(overlays=[{"name": "海溝", "path": file}]))
    assert items(api, "/v1/overlays") == [
        {"name": "海溝", "lines": [[[179, 30], [181, 31]]], "points": []}
    ]
