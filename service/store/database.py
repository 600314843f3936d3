"""Connect to the database, and bring its schema up to date."""

from __future__ import annotations

import logging
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError
from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

from detector.common.errors import InputError
from service.store.columns import json_text
from service.store.network_drives import network_file_system

log = logging.getLogger(__name__)

_MIGRATION_LOCK = int.from_bytes(b"vlfe")
# A connection that dies without a word fails within a minute, rather than hang a thread.
_CONNECTION = {
    "application_name": "vlfe",
    "connect_timeout": "10",
    "client_encoding": "utf8",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "3",
    "tcp_user_timeout": "60000",
}


@contextmanager
def open_database(url: str) -> Iterator[Engine]:
    """An engine on a database with the current schema. No message shows the password."""
    if warning := network_drive_warning(url):
        log.warning("database.url: %s", warning)
    engine = _engine(url)
    try:
        with _explained(engine):
            _migrate(engine)
        yield engine
    finally:
        engine.dispose()


def network_drive_warning(url: str) -> str | None:
    """What to tell the user if the URL names an SQLite file on a network drive."""
    if not url.startswith("sqlite:///"):
        return None
    path = Path(url.removeprefix("sqlite:///"))
    if not (kind := network_file_system(path)):
        return None
    return (
        f"{path} is on a network drive ({kind}), where SQLite's locks are unreliable and the "
        "database can be corrupted; put it on a local disk, or use PostgreSQL"
    )


def probe_database(url: str) -> str:
    """Say what the service would find there, or raise InputError. Nothing is made or changed."""
    engine = _engine(url)
    if engine.name == "sqlite":
        event.remove(engine, "connect", _prepare_sqlite)
        path = Path(engine.url.database or "")
        if not all(os.access(p, os.W_OK) for p in (path.parent, path) if p != path or p.exists()):
            raise InputError(f"database.url: cannot write {path}, or its folder does not exist")
        if not path.exists():
            return f"{_name(engine)} will be created"
    try:
        with _explained(engine), engine.connect() as connection:
            return f"{_name(engine)} {_state(connection)}"
    finally:
        engine.dispose()


@contextmanager
def read_if_ready(url: str) -> Iterator[Connection | None]:
    """A connection, or None unless the database has the current schema. Nothing is made."""
    engine = _engine(url)
    if engine.name == "sqlite":
        event.remove(engine, "connect", _prepare_sqlite)
        if not Path(engine.url.database or "").exists():
            yield None
            return
    try:
        with _explained(engine), engine.connect() as connection:
            revision = MigrationContext.configure(connection).get_current_revision()
            head = ScriptDirectory.from_config(_alembic()).get_current_head()
            yield connection if revision == head else None
    finally:
        engine.dispose()


def cause_of(error: DBAPIError) -> str:
    """The driver's own first line, without the statement and its values."""
    return str(error.orig).strip().partition("\n")[0]


def insert_into(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that has `on_conflict_do_update` and `on_conflict_do_nothing`."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def upsert(
    connection: Connection, table: Table, rows: Any, *replaced: str, key: Sequence[str] = ()
) -> None:
    """Insert a row or a list of rows. One whose key exists changes only the `replaced` columns."""
    insert, known_by = insert_into(connection, table), key or [c.name for c in table.primary_key]
    if newer := {name: insert.excluded[name] for name in replaced}:
        connection.execute(insert.on_conflict_do_update(index_elements=known_by, set_=newer), rows)
    else:
        connection.execute(insert.on_conflict_do_nothing(), rows)


def _name(engine: Engine) -> str:
    return engine.url.set(drivername=engine.name, query={}).render_as_string(hide_password=True)


@contextmanager
def _explained(engine: Engine) -> Iterator[None]:
    try:
        yield
    except DBAPIError as error:
        raise InputError(f"database.url: cannot use {_name(engine)}: {cause_of(error)}") from None
    except CommandError as error:
        raise InputError(
            f"database.url: {_name(engine)} belongs to a newer vlfe or another program ({error})"
        ) from None


def _state(connection: Connection) -> str:
    scripts = ScriptDirectory.from_config(_alembic())
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision == scripts.get_current_head():
        return "is ready"
    if revision:
        scripts.get_revision(revision)
    may_create = "SELECT has_schema_privilege(current_schema(), 'CREATE')"
    if connection.dialect.name != "sqlite" and not connection.exec_driver_sql(may_create).scalar():
        raise InputError(f"database.url: may not create tables in {_name(connection.engine)}")
    return "will be upgraded" if revision else "will get its tables"


def _engine(text: str) -> Engine:
    if text.startswith("sqlite:///"):
        # Not parsed as a URL, since the name of a file may hold ? or %.
        url = URL.create("sqlite", database=text.removeprefix("sqlite:///"))
        engine = create_engine(url, json_serializer=json_text, connect_args={"timeout": 60})
        event.listen(engine, "connect", _prepare_sqlite)
        return engine
    try:
        url = make_url(text).set(drivername="postgresql+psycopg")
    except (ArgumentError, ValueError):
        raise InputError("database.url: should be postgresql://USER:PASSWORD@HOST/NAME") from None
    if "@" in (url.host or ""):
        raise InputError("database.url: write an @ in the password as %40")
    engine = create_engine(
        url.set(query={**_CONNECTION, **url.query}),
        json_serializer=json_text,
        pool_pre_ping=True,
        pool_size=10,
        # A prepared plan is blind to the filters' values, which decide the best index.
        connect_args={"prepare_threshold": None},
    )
    event.listen(engine, "connect", _prepare_postgres)
    return engine


def _prepare_postgres(connection: Any, _record: object) -> None:
    """The server must notice a host that vanished, or its locks would stay for hours."""
    connection.execute(
        "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10;"
        "SET tcp_keepalives_count = 3; SET tcp_user_timeout = 60000; SET TIME ZONE 'UTC'"
    )
    connection.commit()


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA journal_mode = WAL")  # readers never wait for the worker
    connection.execute("PRAGMA foreign_keys = ON")


def _alembic() -> Config:
    config = Config()
    config.set_main_option("script_location", str(_migrations_folder()).replace("%", "%%"))
    return config


def _migrations_folder() -> Path:
    """Beside this file in a wheel, and at the top of a checkout.

    It is found by path, since a user's own project may well have a package called `migrations`.
    """
    here = Path(__file__).resolve().parent
    packaged = here / "migrations"
    return packaged if packaged.is_dir() else here.parents[1] / "migrations"


def _migrate(engine: Engine) -> None:
    """All or nothing, and one process at a time."""
    config = _alembic()
    with engine.begin() as connection:
        if engine.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
