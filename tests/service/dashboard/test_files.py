"""How the page and its files are served."""

import re
from pathlib import Path

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from service import dashboard


@pytest.fixture(scope="module")
def http():
    app = FastAPI()
    dashboard.mount(app)
    return TestClient(app)


def test_the_policy_allows_no_other_host_and_nothing_inline(http):
    policy = http.get("/").headers["content-security-policy"]
    assert policy.startswith("default-src 'none'; script-src 'self'; connect-src 'self';")
    assert not re.search(r"unsafe|http|\*", policy)


@pytest.mark.parametrize("name", ["plotly.min.js", "land.json", "main.js"])
def test_files_are_compressed_and_cacheable(http, name):
    reply = http.get(f"/static/{name}")
    assert int(reply.headers["content-length"]) < len(reply.content) / 2
    plain = http.get(f"/static/{name}", headers={"Accept-Encoding": "identity"})
    assert "content-encoding" not in plain.headers
    assert plain.content == reply.content
    again = http.get(f"/static/{name}", headers={"If-None-Match": reply.headers["etag"]})
    assert (again.status_code, again.content) == (304, b"")


@pytest.mark.parametrize("path", ["/fdsnws/station/1/application.wadl", "/static/x.js", "/events"])
def test_no_other_path_answers(http, path):
    assert http.get(path).status_code == 404


def test_no_script_writes_markup():
    scripts = [path.read_text() for path in Path(dashboard.__file__).parent.glob("static/*.js")]
    assert scripts
    assert not re.search(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write", str(scripts))


def test_files_are_kept_for_good_only_under_the_version_that_the_page_names(http):
    main = re.search(r'src="(static/\w+/main.js)"', http.get("/").text)[1]
    assert "immutable" in http.get(main).headers["cache-control"]
    for path in ("/", "/static/main.js", "/static/older/main.js"):
        assert http.get(path).headers["cache-control"] == "no-cache"
