"""Watch the live run's health, apart from the cycle, so that a stuck or dead worker is noticed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import Connection, Engine, select

from service.alerts import outbox
from service.alerts.notices import Draft, of_failure, of_recovery
from service.config.alerts import Check, HealthRule
from service.config.sections import Config
from service.store.alarms import alarm_of, set_alarm
from service.store.runs import LIVE, Clock, Run, Transaction, visit_run
from service.store.tables import runs
from service.worker.health import examine


@dataclass(frozen=True)
class _Move:
    """An alarm's new state, and the alert to post if it has been raised or lowered."""

    rule: HealthRule
    check: Check
    raised: bool
    since: datetime | None = None
    draft: Draft | None = None


def update_health_alerts(engine: Engine, clock: Clock, config: Config) -> None:
    """One round. Several processes may make them, since alarms change under the run's lock."""
    with engine.connect() as connection:
        row = connection.execute(select(runs).where(runs.c.name == LIVE)).first()
        if row is None:
            return
        run = visit_run(engine, clock, config, row)
        stirring = any(_moves(connection, run, clock()))
    if stirring:
        with run.transaction() as transaction:
            for move in list(_moves(transaction.connection, run, transaction.now)):
                _make(transaction, move)
    outbox.release_held(run)


def _moves(connection: Connection, run: Run, now: datetime) -> Iterator[_Move]:
    if not (rules := run.config.alerts.health):
        return
    row = connection.execute(select(runs).where(runs.c.id == run.id)).one()
    failures = {p.check: p.detail for p in examine(connection, row, run.config, now).problems}
    for rule in rules:
        # The alarm for the store cannot go through the store: see `store_watch`.
        # A worker that gives up spans is not working either.
        checks: list[Check] = [*rule.checks, "spans"] if "worker" in rule.checks else [*rule.checks]
        for check in (each for each in dict.fromkeys(checks) if each != "store"):
            raised, since = alarm_of(connection, run.id, rule.name, check)
            failure = failures.get(check)
            if raised == bool(failure):
                if since:
                    yield _Move(rule, check, raised)
            elif (now - (since or now)).total_seconds() >= rule.after_s:
                draft = of_failure(check, failure) if failure else of_recovery(check)
                yield _Move(rule, check, not raised, draft=draft)
            elif since is None:
                yield _Move(rule, check, raised, now)


def _make(transaction: Transaction, move: _Move) -> None:
    name, draft = move.rule.name, move.draft
    set_alarm(transaction, name, move.check, move.raised, move.since)
    if draft:
        if not move.raised and (alarm := outbox.about(transaction, move.check).get(name)):
            draft = replace(draft, refers_to=[alarm.id])
        outbox.post(transaction, name, transaction.run.config.alerts.channels_of(move.rule), draft)
