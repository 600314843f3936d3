"""A run is a named body of results. Whoever writes to one holds its lock."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from hashlib import sha256
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Literal

from sqlalchemy import Connection, Engine, Executable, Row, Select, Table, select

from detector.common.errors import InputError
from detector.common.stations import Array, Station, is_simulated
from detector.common.times import Span, floor_time
from detector.results import MethodName
from service.config.sections import Config, Science
from service.formats.records import StoredRecord
from service.store import tables
from service.store.columns import json_text
from service.store.database import upsert
from service.store.tables import runs

if TYPE_CHECKING:
    from detector.pipeline import Detector

LIVE = "live"
DAY_S = 86400

_COUNTS_REACH_S = 3600

Clock = Callable[[], datetime]
State = Literal["starting", "waiting for data", "catching up", "up to date", "failing"]


@dataclass(frozen=True)
class Run:
    """A run as one worker sees it, with the settings and network that this worker uses.

    A `backfill` writes history: it is no sign that the live worker is alive, and alerts nobody.
    A `visitor`, such as a reviewer, is no such sign either. `on_change` is told of each change to
    an event inside its transaction, with the event's key, its record and the kind of change; a
    review that alters the classification is of the kind "reclassified". `why_withdrawn` is said of
    each event that this writer withdraws.
    """

    engine: Engine
    clock: Clock
    id: int
    science: Science
    settings_id: str
    network_id: str
    backfill: bool = False
    visitor: bool = False
    simulated: bool = False
    config: Config = field(default_factory=Config)
    on_change: Callable[[Transaction, int, StoredRecord, str], None] | None = None
    why_withdrawn: str = "It was not found again with more data."

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Writers of a run take turns, so what one reads here stays true until it commits."""
        with self.engine.begin() as connection:
            transaction = Transaction(connection, self, self.clock())
            # Either way the run's row is written, which is what takes the lock.
            active_at = runs.c.active_at if self.backfill or self.visitor else transaction.now
            transaction.update_run(active_at=active_at)
            yield transaction
            _stamp_days(transaction)

    def rows(self, query: Select[Any]) -> Sequence[Row[Any]]:
        """Read without the run's lock."""
        with self.engine.connect() as connection:
            return connection.execute(query).all()

    def scalar(self, query: Select[Any]) -> Any:
        return rows[0][0] if (rows := self.rows(query)) else None

    def write(self, *statements: Executable) -> None:
        """Make changes in one transaction."""
        with self.transaction() as transaction:
            for statement in statements:
                transaction.connection.execute(statement)

    def processed_until(self) -> datetime | None:
        time: datetime | None = self.scalar(select(runs.c.processed_until).filter_by(id=self.id))
        return time

    def report(self, state: State, **columns: Any) -> None:
        """Tell the API what the worker is doing."""
        with self.transaction() as transaction:
            transaction.update_run(**{"state": state, "error": None, **columns})


@dataclass(frozen=True)
class Transaction:
    """A connection that holds a run's lock, and the time that all its changes bear."""

    connection: Connection
    run: Run
    now: datetime
    touched: set[date] = field(default_factory=set)

    def touch(self, span: Span) -> None:
        """Note that events or counts changed in a span, or just outside it."""
        span = span.padded(_COUNTS_REACH_S, _COUNTS_REACH_S)
        whole = Span(floor_time(span.start, DAY_S), span.end)
        self.touched.update(day.start.date() for day in whole.split(DAY_S))

    def update_run(self, **columns: Any) -> None:
        self.connection.execute(runs.update().filter_by(id=self.run.id).values(**columns))


def register_run(
    engine: Engine,
    clock: Clock,
    science: Science,
    stations: Sequence[Station],
    arrays: Sequence[Array],
    *,
    name: str = LIVE,
    simulated: bool = False,
    requested_method: MethodName | None = None,
) -> Run:
    """Find or create a run, and store these settings and this network for its results to cite."""
    simulated = simulated or is_simulated(stations)
    sites = [{"id": s.id, "latitude": s.latitude, "longitude": s.longitude} for s in stations]
    network = {"stations": sites, "arrays": list(arrays), "metadata": list(stations)}
    settings = {"version": version("vlfe"), **science.model_dump(mode="json")}
    settings["requested_method"] = requested_method
    named = select(runs).filter_by(name=name)
    with engine.begin() as connection:
        settings_id = _keep(connection, tables.settings, settings)
        network_id = _keep(connection, tables.networks, network)
        # An insert would wait for the run's lock, which a frozen worker may hold.
        if connection.execute(named).first() is None:
            cited = {"simulated": simulated, "settings_id": settings_id, "network_id": network_id}
            fresh = {"state": "starting", "version": 0, "created_at": clock(), "active_at": clock()}
            upsert(connection, runs, {"name": name, **cited, **fresh})
        row = connection.execute(named).one()
        if row.simulated != simulated:
            _require_empty(row)
            connection.execute(runs.update().filter_by(id=row.id).values(simulated=simulated))
    return Run(engine, clock, row.id, science, settings_id, network_id, simulated=simulated)


def register_detector(
    engine: Engine, clock: Clock, science: Science, detector: Detector, **options: Any
) -> Run:
    """`register_run` with a detector's network, its method, and the method that was asked for."""
    science = science.model_copy(update={"detector": detector.settings})
    options = {"requested_method": detector.requested_method, **options}
    return register_run(engine, clock, science, detector.stations, detector.arrays, **options)


def _require_empty(run: Row[Any]) -> None:
    if run.processed_until:
        held, given = ("simulated", "real") if run.simulated else ("real", "simulated")
        raise InputError(
            f"database.url: the run {run.name} holds {held} results, but these stations are "
            f"{given}; use another database, so that the two are never mixed"
        )


def visit_run(engine: Engine, clock: Clock, config: Config, row: Row[Any]) -> Run:
    """A stored run, for one who writes to it without being its worker."""
    cited = config.science, row.settings_id, row.network_id
    return Run(engine, clock, row.id, *cited, visitor=True, simulated=row.simulated, config=config)


def stored_content(connection: Connection, table: Table, key: str) -> Any:
    """The settings or the network with this id."""
    return connection.execute(select(table.c.content).where(table.c.id == key)).scalar_one()


def _stamp_days(transaction: Transaction) -> None:
    """Tell those who hold the run's events and counts in memory which days to read again."""
    if not transaction.touched:
        return
    connection, run_id = transaction.connection, transaction.run.id
    raised = runs.update().where(runs.c.id == run_id).values(version=runs.c.version + 1)
    stamp = {"run_id": run_id, "version": connection.scalar(raised.returning(runs.c.version))}
    rows = [{"day": day, "processed_s": 0, "watched_s": 0, **stamp} for day in transaction.touched]
    upsert(connection, tables.days, rows, "version")


def _keep(connection: Connection, table: Table, content: dict[str, Any]) -> str:
    digest = sha256(json_text(content).encode()).hexdigest()[:16]
    if connection.scalar(select(table.c.id).where(table.c.id == digest)) is None:
        upsert(connection, table, {"id": digest, "content": content})
    return digest
