"""Open a stored run for a command that only visits it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, select

from detector.common.errors import InputError
from service.config.sections import Config
from service.store.database import open_database
from service.store.tables import events, runs


@contextmanager
def stored_run(
    config: Config, name: str, instead: str = ""
) -> Iterator[tuple[Connection, Row[Any]]]:
    """`instead` is what the user can give if there is no database."""
    url = config.database.url
    # Opening a SQLite file would create it.
    if url.startswith("sqlite:///") and not Path(file := url.removeprefix("sqlite:///")).exists():
        raise InputError(
            f"the database {file} does not exist. Name the service's config with --config"
            + (f", or give {instead}" if instead else "")
        )
    with open_database(url) as engine, engine.connect() as connection:
        found = {run.name: run for run in connection.execute(select(runs))}
        if name not in found:
            raise InputError(f"there is no run {name}; there is {', '.join(found) or 'none'}")
        yield connection, found[name]


def stored_event(connection: Connection, run: Row[Any], event_id: str) -> Row[Any]:
    query = select(events).filter_by(run_id=run.id, id=event_id)
    if (row := connection.execute(query).first()) is None:
        raise InputError(f"the run {run.name} has no event {event_id}; /v1/events lists them")
    return row
