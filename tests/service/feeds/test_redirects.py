"""Redirects keep the request, and never carry a password away. Each port is its own server."""

import httpx
import pytest

from service.feeds.base import FeedError
from service.feeds.redirects import MOST_REDIRECTS, may_have_password
from service.feeds.web import Web
from tests.service.builders import span
from tests.service.feeds.test_remote import assert_reads, centre, nied, open_feed  # noqa: F401
from tests.service.servers import Answer, HttpServer

# ruff: noqa: F811

CHALLENGE = Answer(status=401, headers={"WWW-Authenticate": 'Digest realm="FDSN", nonce="1"'})


def moved(location, status=301):
    return Answer(status=status, headers={"Location": location})


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_bulk_request_keeps_its_body(centre, open_feed, closed_later, caplog, status):
    old = closed_later(HttpServer(lambda request: moved(centre.url + request.path, status)))
    feed = open_feed("fdsn", old.url)
    assert_reads(feed, 0, 7200)
    assert [(r.command, r.body) for r in centre.requests] == [
        ("POST", r.body) for r in old.requests
    ]
    assert caplog.text.count(f"redirected to {centre.url}/fdsnws/dataselect/1/query") == 1


def test_an_account_follows_a_redirect_on_its_own_server(centre, open_feed):
    centre.faults = [lambda _: moved("/new/queryauth"), lambda _: CHALLENGE]
    assert_reads(open_feed("fdsn", centre.url, user="me", password="hush"), 0, 600)
    assert 'uri="/new/queryauth"' in centre.requests[-1].headers["Authorization"]


@pytest.mark.parametrize("kind", ["fdsn", "hinet"])
def test_an_account_stays_behind_and_the_new_address_is_named(open_feed, closed_later, kind):
    def respond(request):
        if request.command == "GET" or (kind == "fdsn" and not request.headers["Authorization"]):
            return CHALLENGE
        return moved(new.url + request.path, 307)

    new, old = closed_later(HttpServer(lambda _: CHALLENGE)), closed_later(HttpServer(respond))
    with pytest.raises(FeedError, match=f"redirected to {new.url}.*password is not sent"):
        open_feed(kind, old.url, user="me", password="hush").read(span(0, 600))
    assert not any(r.headers["Authorization"] or "hush" in r.body for r in new.requests)
    assert len(new.requests) <= 1


@pytest.mark.parametrize("repeats_query", [True, False])
def test_a_query_is_kept_but_for_its_key(closed_later, caplog, repeats_query):
    new = closed_later(HttpServer(lambda _: Answer("found")))
    old = closed_later(
        HttpServer(lambda r: moved(new.url + (r.path if repeats_query else "/list")))
    )
    url = f"http://me:hush@127.0.0.1:{old.port}/list?minmag=4&apikey=quiet"
    assert closed_later(Web(url, 5, 5)).fetch(url, lambda reply: reply.body) == b"found"
    assert [(r.path, r.headers["Authorization"]) for r in new.requests] == [
        ("/list?minmag=4", None)
    ]
    assert "hush" not in caplog.text


def test_a_loop_of_redirects_ends(centre, open_feed):
    centre.respond = lambda request: moved(request.path)
    with pytest.raises(FeedError, match="more than 5 redirects"):
        open_feed("fdsn", centre.url).read(span(0, 600))
    assert len(centre.requests) == MOST_REDIRECTS + 1


@pytest.mark.parametrize(
    ("configured", "target", "expected"),
    [
        ("http://a.example/x", "https://a.example/y", True),
        ("https://a.example/x", "https://A.example:443/y", True),
        ("https://a.example/x", "http://a.example/x", False),
        ("https://a.example/x", "https://a.example:8443/x", False),
        ("https://a.example/x", "https://b.a.example/x", False),
    ],
)
def test_where_a_password_may_go(configured, target, expected):
    assert may_have_password(httpx.URL(configured), httpx.URL(target)) == expected
