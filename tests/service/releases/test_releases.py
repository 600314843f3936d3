"""All that a released version stored and offered still works."""

import gzip
import json
import re
import tomllib
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from typer.main import get_command

from detector.common.times import Span
from detector.settings import DetectorSettings
from service.cli.main import app
from service.config.loading import load_config
from service.config.template import template
from service.server import open_inputs
from service.store import tables
from service.store.database import open_database, probe_database
from service.store.run_settings import same_detector
from service.store.spans import Job, commit
from service.worker.cycle import Cycle
from tests.service.builders import client, items, open_run, rows

RELEASES = ["b604b5c"]


def reference_folder(shared, commit):
    if not (folder := shared.parent / "releases" / commit).is_dir():
        pytest.skip(f"../shared/releases/{commit} is absent")
    return folder


@pytest.fixture(params=RELEASES)
def release(request, shared):
    """A release's stores, config, flags and routes, from the reference data."""
    return reference_folder(shared, request.param)


@pytest.fixture(params=[f"{kind} {commit}" for commit in RELEASES for kind in ("own", "reference")])
def stores(request):
    """Its stores and replies: those, and the small ones that `make_store.py` wrote."""
    kind, commit = request.param.split()
    if kind == "own":
        return Path(__file__).with_name(commit)
    return reference_folder(request.getfixturevalue("shared"), commit)


def unpacked(path):
    return gzip.decompress(path.read_bytes())


def restore(release, url):
    if url.startswith("sqlite"):
        Path(url.removeprefix("sqlite:///")).write_bytes(unpacked(release / "vlfe.db.gz"))
        return url
    dump = unpacked(release / "postgresql.sql.gz").decode()
    parts = re.split(r"(?ms)^(COPY [^\n]* FROM stdin;)\n(.*?)^\\\.$", dump)
    with psycopg.connect(url) as connection, connection.cursor() as cursor:
        for statements, copying, table in zip(parts[::3], parts[1::3], parts[2::3], strict=False):
            cursor.execute(statements)
            with cursor.copy(copying) as copy:
                copy.write(table)
        cursor.execute(parts[-1])
    return url


def configure(release, shared, folder, url):
    """The released config, beside its data."""
    for path in (shared / "network/japan-simulated").iterdir():
        (folder / path.name).symlink_to(path)
    text = (release / "vlfe.toml").read_text()
    (folder / "vlfe.toml").write_text(f"{text}\n[database]\nurl = '{url}'\n")
    return folder / "vlfe.toml"


def without_additions(now, then):
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: without_additions(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(without_additions, now, then))
    return now


def test_every_reply_is_unchanged_but_for_added_fields(stores, sqlite_url):
    with open_database(restore(stores, sqlite_url)) as engine:
        api = client(engine)
        for route, then in json.loads(unpacked(stores / "replies.json.gz")).items():
            assert without_additions(api.get(route).json(), then) == then, route


def test_a_released_store_is_upgraded_whole(stores, database_url):
    assert probe_database(restore(stores, database_url)).endswith("will be upgraded")
    released = json.loads(unpacked(stores / "replies.json.gz"))
    with open_database(database_url) as engine:
        with engine.connect() as connection:
            assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
        api = client(engine)
        for route in ("/v1/events", "/v1/counts", "/v1/steps?limit=1000", "/v1/stations"):
            assert len(api.get(route).json()["items"]) == len(released[route]["items"]) > 0
        events = items(api)
        for event in events:
            detail = api.get(f"/v1/events/{event['id']}").json()
            assert event["false_alarms_per_year"] is None
            assert without_additions(detail, event) == event
            assert items(api, f"/v1/events/{event['id']}/beams")
        assert items(api, max_false_alarms_per_year=1000) == []
        assert api.get("/v1/availability").json()["disagreements"] == []
        assert len(api.get("/v1/export").text.splitlines()) == 1 + len(events)

        # A released span holds no comparisons, and can be taken out all the same.
        run, (span, *_) = open_run(engine), rows(engine, tables.spans)
        assert commit(run, Job(Span(span.start_time, span.end_time), span.revision), None)


def test_a_backfill_resumes_in_the_released_run(release, shared, vlfe, sqlite_url, tmp_path):
    config = configure(release, shared, tmp_path, restore(release, sqlite_url))
    with open_database(sqlite_url) as engine:
        (run,) = items(client(engine), "/v1/runs")
    period = (run["processed_from"], run["processed_until"])
    resumed = vlfe("backfill", *period, "--config", config)
    assert resumed.stdout == "0.0 h scanned, 0 events: /v1/events?run=live\n", resumed.stderr
    assert "begun by a release without false-alarm rates" in resumed.stderr


def test_only_a_setting_that_the_user_changed_parts_from_a_released_run(release, sqlite_url):
    with open_database(restore(release, sqlite_url)) as engine:
        stored = rows(engine, tables.settings)[0].content["detector"]
    assert same_detector(stored, DetectorSettings())
    assert same_detector(stored, DetectorSettings(migration={"min_score": 0.06}))
    for change in (
        {"false_alarms_per_year": 1},
        {"method": "asano2008"},
        {"migration": {"min_score": 0.3}},
        {"arrays": {"manual": {"A": ["a", "b", "c"]}}},
    ):
        assert not same_detector(stored, DetectorSettings(**change)), change
    tuned = stored | {"migration": stored["migration"] | {"min_score": 0.3}}
    assert not same_detector(tuned, DetectorSettings())


def test_a_service_goes_on_from_a_released_store(release, shared, sqlite_url, tmp_path):
    config = load_config(configure(release, shared, tmp_path, restore(release, sqlite_url)))
    inputs = open_inputs(config)
    with open_database(sqlite_url) as engine, closing(inputs.feed):
        api, cycle = client(engine), Cycle(config, inputs, engine)
        before, old_id = items(api), api.get("/v1/status").json()["settings_id"]
        cycle.turn()
        status = api.get("/v1/status").json()
        assert (status["error"], status["settings_id"] == old_id) == (None, False)
        assert items(api) == before
        assert "false_alarms_per_year" not in api.get(f"/v1/settings/{old_id}").json()["detector"]


def test_every_flag_still_exists(release):
    for words, flags in json.loads((release / "flags.json").read_text()).items():
        command = get_command(app)
        for word in words.split():
            command = command.commands[word]
        offered = {flag for parameter in command.params for flag in parameter.opts}
        assert set(flags) - {"--help"} <= offered, words


def keys_of(text):
    """Each section and key of a `vlfe init` file, be it commented out or not."""
    keys, section = set(), None
    for line in (line.removeprefix("# ") for line in text.splitlines()):
        if line.startswith("["):
            section = line
        elif line and not line.startswith("#"):
            keys.update((section, key) for key in tomllib.loads(line))
    return keys


def test_every_config_key_still_exists(release):
    released, now = keys_of((release / "init.toml").read_text()), keys_of(template())
    assert ("[detector.methods.migration]", "min_score") in released
    assert released <= now
    assert ("[detector]", "false_alarms_per_year") in now
    assert ("[[alerts.events]]", "max_false_alarms_per_year") in now


def offered_by(openapi):
    routes = {
        (path, method, parameter["name"])
        for path, methods in openapi["paths"].items()
        for method, operation in methods.items()
        for parameter in [{"name": None}, *operation.get("parameters", [])]
    }
    schemas = openapi["components"]["schemas"].items()
    return routes | {
        (name, field) for name, each in schemas for field in each.get("properties", ())
    }


def test_every_route_parameter_and_field_still_exists(release, sqlite_url):
    with open_database(sqlite_url) as engine:
        now = offered_by(client(engine).get("/openapi.json").json())
    released = offered_by(json.loads(unpacked(release / "openapi.json.gz")))
    assert ("/v1/events", "get", "min_magnitude") in released
    assert released <= now
