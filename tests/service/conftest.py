import os
import re
import shutil
import socket
import subprocess
import time
import uuid
from contextlib import ExitStack, closing, contextmanager

import httpx
import psycopg
import pytest

from service.store.database import open_database
from tests.commands import Command

POSTGRES = os.environ.get("VLFE_TEST_POSTGRES", "postgresql://postgres@127.0.0.1:5432/postgres")


@contextmanager
def postgres_database(template):
    """The URL of a throw-away copy of a database on a real PostgreSQL server."""
    try:
        admin = psycopg.connect(POSTGRES, autocommit=True, connect_timeout=5)
    except psycopg.OperationalError as error:
        give_up = pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip
        give_up(f"no PostgreSQL (VLFE_TEST_POSTGRES names one): {error}")
    name = f"vlfe_test_{uuid.uuid4().hex}"
    with admin:
        admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        admin.execute(f"ALTER DATABASE {name} SET timezone = 'Asia/Tokyo'")
        admin.execute(f"ALTER DATABASE {name} SET synchronous_commit = off")
        yield f"{POSTGRES.rpartition('/')[0]}/{name}"
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def migrated_postgres():
    with postgres_database("template1") as url:
        with open_database(url):
            pass
        yield url.rpartition("/")[2]


@pytest.fixture(scope="session")
def migrated_sqlite(tmp_path_factory):
    path = tmp_path_factory.mktemp("migrated") / "vlfe.db"
    with open_database(f"sqlite:///{path}"):
        return path


@pytest.fixture
def postgres_url(request):
    """It is empty. For a test that also takes `engine`, it is a copy of a migrated one."""
    is_migrated = "engine" in request.fixturenames
    template = request.getfixturevalue("migrated_postgres") if is_migrated else "template1"
    with postgres_database(template) as url:
        yield url


@pytest.fixture
def sqlite_url(request, tmp_path):
    """Likewise."""
    if "engine" in request.fixturenames:
        shutil.copy(request.getfixturevalue("migrated_sqlite"), tmp_path / "vlfe.db")
    return f"sqlite:///{tmp_path / 'vlfe.db'}"


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request):
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def engine(database_url):
    with open_database(database_url) as engine:
        yield engine


@pytest.fixture
def run(engine):
    """The live run of a small network."""
    from tests.service.builders import open_run

    return open_run(engine)


@pytest.fixture
def api(engine):
    """A client of the API over that engine."""
    from tests.service.builders import client

    return client(engine)


class Service:
    """A `vlfe serve` or `vlfe demo` process, and an HTTP client of it."""

    def __init__(self, process, log):
        self.process = process
        self.log = log
        address = self.wait_for(lambda: re.search(r"serving on (\S+)", log.read_text()))[1]
        self.http = httpx.Client(base_url=address, timeout=60, trust_env=False)

    def get(self, path, **params):
        return self.http.get(path, params=params).raise_for_status().json()

    def wait_for(self, condition, seconds=400):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert self.process.poll() is None, self.log.read_text()
            assert time.monotonic() < deadline, self.log.read_text()
            assert "Traceback" not in self.log.read_text(), self.log.read_text()
            time.sleep(0.2)
        return result

    def stop(self, signal):
        self.process.send_signal(signal)
        assert self.process.wait(60) == 0
        assert "Traceback" not in self.log.read_text(), self.log.read_text()


@pytest.fixture(scope="session")
def launch(tmp_path_factory):
    """Start a service on a free port, as a user would, for the length of a `with` block.

    `program` is the path of an installed `vlfe`, to be started afresh.
    """

    @contextmanager
    def start(*arguments, program=None, **options):
        log, arguments = tmp_path_factory.mktemp("service") / "log", [*arguments, "--port", 0]
        with (
            log.open("w") as stderr,
            subprocess.Popen([program, *map(str, arguments)], stderr=stderr, **options)
            if program
            else Command(arguments, stderr=log, **options) as process,
        ):
            try:
                service = Service(process, log)
                with service.http:
                    yield service
            finally:
                process.kill()

    return start


@pytest.fixture
def loopback_only(monkeypatch):
    """Fail before any name but loopback is even looked up, whatever a default or a link says."""
    resolve = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        if host != "127.0.0.1":
            pytest.fail(f"a test tried to reach {host}")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def closed_later(loopback_only):
    """Takes a server or a feed, and closes it after the test."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture(scope="session")
def site_records(tmp_path_factory):
    from tests.service.site import record

    return record(tmp_path_factory.mktemp("site"))


@pytest.fixture
def site(tmp_path, site_records, sqlite_url):
    from tests.service.site import Site

    return Site(tmp_path, site_records, sqlite_url)
