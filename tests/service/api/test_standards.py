"""Other people's clients: ObsPy, the QuakeML schema, and Schemathesis."""

import io
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lxml import etree
from obspy import UTCDateTime, read_events
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import FDSNBadRequestException, FDSNNoDataException

from service.api.fdsn_query import ALIASES, EventQuery
from service.config.sections import Config
from tests.service.builders import at, client, event, items, quake, span, store, store_catalog

TOKEN = "a-token-of-16-chars"
CONFIG = Config(api={"token": TOKEN}, regions=[{"name": "North", "min_latitude": 0}])
QUERY = "/fdsnws/event/1/query"
PLACES = [(33, 136, None), (41, 144, 4.4), (-20, 179.5, 3.6), (-21, -179.5, 4.0), (35, 136, 5.0)]


@pytest.fixture
def api(run):
    """The first event is an earthquake, the second is confirmed, and the last is rejected."""
    store_catalog(run, [quake(0)], [span(0, 700)])
    found = [event(600 * n, a, b, raw_magnitude=size) for n, (a, b, size) in enumerate(PLACES)]
    store(run, span(0, 3600), found)
    api = client(run.engine, CONFIG)
    api.headers["Authorization"] = f"Bearer {TOKEN}"
    listed = items(api, order="oldest")
    for index, decision in ((1, "confirmed"), (4, "rejected")):
        api.post(f"/v1/events/{listed[index]['id']}/reviews", json={"decision": decision})
    return api


@pytest.mark.filterwarnings("error::UserWarning")
def test_obspy_discovers_the_service_and_filters(api, served):
    fdsn = Client(served())
    assert "event" in str(fdsn)
    assert fdsn.services["available_event_catalogs"] == {"live"}
    cases = [
        ({}, [3, 2, 1, 0]),
        ({"starttime": UTCDateTime(at(600)), "endtime": UTCDateTime(at(1200))}, [2, 1]),
        ({"minlatitude": 0, "maxlatitude": 40}, [0]),
        ({"minlongitude": 170, "maxlongitude": -170}, [3, 2]),
        ({"latitude": 33, "longitude": 136, "maxradius": 11}, [1, 0]),
        ({"latitude": 33, "longitude": 136, "minradius": 1, "maxradius": 11}, [1]),
        ({"minmagnitude": 4, "maxmagnitude": 4.4, "magnitudetype": "Mlp"}, [3, 1]),
        ({"orderby": "magnitude"}, [1, 3, 2, 0]),
        ({"orderby": "magnitude-asc", "limit": 1}, [2]),
        ({"orderby": "time-asc", "offset": 2, "limit": 2}, [1, 2]),
        ({"eventtype": "not existing"}, [4]),
        ({"eventid": items(api)[0]["id"], "includeallorigins": True}, [4]),
        ({"classification": "vlfe", "catalog": "live", "contributor": "vlfe"}, [1]),
        ({"updatedafter": UTCDateTime(at(0))}, [4, 3, 2, 1, 0]),
        ({"updatedafter": UTCDateTime(at(0)), "eventtype": "earthquake"}, [3, 2, 1, 0]),
    ]
    latitudes = [place[0] for place in PLACES]
    for filters, expected in cases:
        found = fdsn.get_events(**filters)
        assert [latitudes.index(e.preferred_origin().latitude) for e in found] == expected, filters
    for filters in (
        {"minmagnitude": 9},
        {"mindepth": 0},
        {"updatedafter": UTCDateTime(2030, 1, 1)},
    ):
        with pytest.raises(FDSNNoDataException):
            fdsn.get_events(**filters)
    with pytest.raises(FDSNBadRequestException, match="minlatitude"):
        fdsn.get_events(minlatitude=91)


def test_quakeml_passes_its_schema_and_text_is_read(api):
    schema = etree.RelaxNG(file=str(files("obspy.io.quakeml") / "data" / "QuakeML-1.2.rng"))
    for path in (f"{QUERY}?eventtype=*&orderby=time-asc", "/v1/export?format=quakeml"):
        body = api.get(path).content
        schema.assertValid(etree.fromstring(body))
        assert [(e.event_type, e.event_type_certainty) for e in read_events(io.BytesIO(body))] == [
            *[("earthquake", "known")] * 2,
            *[("earthquake", "suspected")] * 2,
            ("not existing", "known"),
        ]
    text = api.get(f"{QUERY}?format=text&minlat=0").text
    found = read_events(io.StringIO(text), "EVENTTXT")
    assert [e.origins[0].time for e in found] == [at(600), at(0)]
    assert api.get(f"{QUERY}?minmag=9&nodata=404").text.startswith("Error 404: Not Found")


def test_too_many_events_are_refused_rather_than_cut(api, monkeypatch):
    for module in ("fdsn", "fdsn_query"):
        monkeypatch.setattr(f"service.api.{module}.MAX_PAGE", 3)
    assert [api.get(f"{QUERY}?offset={n}").status_code for n in (1, 2)] == [413, 200]


@settings(
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.differing_executors],
)
@given(
    st.dictionaries(
        st.sampled_from([*EventQuery.model_fields, *ALIASES]),
        st.one_of(
            st.text(max_size=5), st.floats().map(str), st.integers().map(str), st.dates().map(str)
        ),
        max_size=3,
    )
)
def test_no_fdsn_query_is_a_server_error(api, params):
    assert api.get(QUERY, params=params).status_code in (200, 204, 400, 404)


def test_schemathesis_finds_no_server_error(api, served, tmp_path):
    """The stream is left out, since it never ends. Real ids let it reach past the 404s."""
    (tmp_path / "schemathesis.toml").write_text(f'[parameters]\nevent_id = "{items(api)[0]["id"]}"')
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{served(CONFIG)}/openapi.json",
    ]
    command += ["--checks", checks, "--exclude-path", "/v1/stream", "--phases", "fuzzing"]
    command += ["--exclude-path", "/health/ready"]  # whose 503 is its answer
    command += ["--max-examples", "15", "--seed", "5", "--header", f"Authorization: Bearer {TOKEN}"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout[-5000:]
