"""Reviews, and the guards around the API."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from service.config.sections import Config
from tests.service.builders import (
    at,
    client,
    event,
    items,
    open_run,
    quake,
    span,
    store,
    store_catalog,
)

WRITE, READ = "hush-for-writers-1", "hush-for-readers-1"


def bearing(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture
def path(run, api):
    store(run, span(0, 600), [event(100)])
    return f"/v1/events/{items(api)[0]['id']}"


def test_a_review_outlives_screening_and_reprocessing(run, path):
    api = client(run.engine, Config(api={"token": WRITE}), lambda: at(5))
    active_at = api.get("/v1/status").json()["active_at"]
    for body in ({"decision": "confirmed", "reviewer": "当番"}, {"note": "<b>Clear</b>\n'; --"}):
        assert api.post(f"{path}/reviews", json=body, headers=bearing(WRITE)).status_code == 200
    assert api.get("/v1/status").json()["active_at"] == active_at
    store_catalog(run, [quake(100)])
    store(run, span(0, 600), [event(104, 33.1)], revision=1)
    store(run, span(0, 600), revision=2)
    detail = api.get(path).json()
    assert [(h["change"], h["review"], h["reviewer"], h["note"]) for h in detail["history"]] == [
        ("detected", "unreviewed", None, None),
        ("reviewed", "confirmed", "当番", None),
        ("reviewed", "confirmed", None, "<b>Clear</b>\n'; --"),
        ("screened", "confirmed", None, None),
        ("revised", "confirmed", None, None),
    ]
    (listed,) = items(api, review="confirmed")
    assert listed.items() <= detail.items()
    assert items(api, review="unreviewed,rejected") == []


def test_tokens(run, path):
    def statuses(token, /, **settings):
        api, headers = client(run.engine, Config(api=settings)), bearing(token) if token else {}
        reads = ("/v1/events", "/v1/export", "/metrics", "/fdsnws/event/1/query")
        replies = [api.get(read, headers=headers) for read in reads]
        write = api.post(f"{path}/reviews", json={"note": "a"}, headers=headers)
        assert api.get("/health/live").status_code == api.get("/").status_code == 200
        assert "hush" not in "".join(reply.text for reply in [*replies, write])
        (read,) = {reply.status_code for reply in replies}
        return read, write.status_code

    assert statuses(WRITE) == statuses(None, token="") == (200, 403)
    assert statuses(None, token=WRITE) == statuses(WRITE[:-1], token=WRITE) == (200, 401)
    both = {"token": WRITE, "read_token": READ}
    assert [statuses(token, **both) for token in (None, READ, WRITE)] == [
        (401, 401),
        (200, 403),
        (200, 200),
    ]


def test_bad_and_large_bodies_are_refused(run, path):
    api = client(run.engine, Config(api={"token": WRITE}))
    headers = bearing(WRITE) | {"Content-Type": "application/json"}
    cases = [
        (b"{}", 422),
        (b'{"decision": "maybe"}', 422),
        (b'{"note": NaN}', 422),
        (b'{"note": "\\u0000"}', 422),
        (b'{"note": "\\ud800"}', 422),
        (b'{"\\ud800": 1}', 422),
        (b'{"note": "%s"}' % (b"a" * 4001), 422),
        (b" " * 70000, 413),
        (iter([b" " * 1000] * 70), 413),
    ]
    for body, status in cases:
        assert api.post(f"{path}/reviews", content=body, headers=headers).status_code == status
    assert api.get(path).json()["revision"] == 1


def test_cors_is_only_for_listed_origins(run, api):
    def allowed(api, origin):
        return (
            "access-control-allow-origin" in api.get("/v1/runs", headers={"Origin": origin}).headers
        )

    listing = client(run.engine, Config(api={"cors_origins": "https://example.org"}))
    assert allowed(listing, "https://example.org")
    assert not allowed(listing, "https://example.com")
    assert not allowed(api, "https://example.org")


def test_readiness_and_metrics_follow_the_age_of_the_data(engine):
    def probe(now_s):
        api = client(engine, clock=lambda: at(now_s))
        ready = api.get("/health/ready").status_code
        families = text_string_to_metric_families(api.get("/metrics").text)
        return ready, {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    assert probe(0)[0] == 503
    store(open_run(engine), span(0, 600), [event(100)])
    for now_s, status, fresh in ((4200, 200, 1), (4201, 503, 0)):
        ready, metrics = probe(now_s)
        assert (ready, metrics["vlfe_check_ok", "data"]) == (status, fresh)
        assert metrics["vlfe_data_age_seconds",] == now_s - 600
        assert metrics["vlfe_events", "candidate"] == 1
        assert metrics["vlfe_http_request_seconds_count", "get_readiness", str(status)] == 1


def test_a_named_token_signs_its_reviews_and_the_single_one_still_works(run, path):
    named = {"当番": "the-duty-token-000", "night": "the-night-token-00"}
    api = client(run.engine, Config(api={"token": WRITE, "read_token": READ, "tokens": named}))
    for token in (*named.values(), WRITE):
        body = {"note": "Seen", "reviewer": "another"}
        detail = api.post(f"{path}/reviews", json=body, headers=bearing(token)).json()
    assert [entry["reviewer"] for entry in detail["history"][1:]] == ["当番", "night", "another"]
    users = [
        api.get("/v1/status", headers=bearing(t)).json()["user"] for t in (named["night"], READ)
    ]
    assert users == ["night", None]
    alone = client(run.engine, Config(api={"tokens": named}))
    replies = [
        alone.post(f"{path}/reviews", json=body, headers=bearing(t))
        for t in (WRITE, named["night"])
    ]
    assert [reply.status_code for reply in replies] == [401, 200]
    for tokens in ({"a": READ}, {"a": WRITE, "b": WRITE}, {"a": "short"}, {"a": ""}):
        with pytest.raises(ValueError, match="tokens"):
            Config(api={"read_token": READ, "tokens": tokens})
