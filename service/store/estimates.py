"""Fit the calibration to the stored earthquakes, and keep each event's estimate in step with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Row, bindparam, select

from detector.screening.calibration import Calibration, Estimate, Match
from detector.screening.catalog import Earthquake
from service.store.revisions import batches, publish, standing
from service.store.runs import Transaction
from service.store.tables import events

_MATCHES = 5000
_PROBES = 200
_EARTHQUAKE = TypeAdapter(Earthquake)
_MATERIAL = {"magnitude": 0.05, "corrected_latitude": 0.02, "corrected_longitude": 0.02}


def fit_calibration(transaction: Transaction) -> Calibration:
    """Fit to the latest events that match a listed earthquake, unless a reviewer disagrees."""
    query = (
        select(*events.c["latitude", "longitude", "raw_magnitude", "high_low_ratio", "match"])
        .where(standing(transaction), events.c.classification == "earthquake")
        .where(events.c.automatic_classification == "earthquake", events.c.review != "rejected")
        .order_by(events.c.origin_time.desc())
        .limit(_MATCHES)
    )
    rows: Sequence[Any] = transaction.connection.execute(query).all()
    matches = [Match(row, _EARTHQUAKE.validate_python(row.match)) for row in reversed(rows)]
    return Calibration.fit(matches, transaction.run.science.calibration)


def recalibrate(transaction: Transaction, *, everything: bool = False) -> None:
    """Fit again after the matches changed.

    Every new match moves the fit a little, and rewriting years of events each time would be waste.
    So the newest are refreshed, and all only if that moves one of the newest or oldest materially.
    """
    calibration = fit_calibration(transaction)
    transaction.update_run(calibration=asdict(calibration))
    query = select(events).where(standing(transaction)).limit(_PROBES)
    newest = transaction.connection.execute(query.order_by(events.c.origin_time.desc())).all()
    oldest = transaction.connection.execute(query.order_by(events.c.origin_time)).all()
    probes: list[Any] = [*newest, *oldest]
    if everything or any(_moves(row, calibration.apply(row)) for row in probes):
        for rows in batches(transaction):
            _refresh(transaction, rows, calibration)
    else:
        _refresh(transaction, newest, calibration)


def _moves(row: Row[Any], estimate: Estimate) -> bool:
    for field in fields(estimate):
        old, new = getattr(row, field.name), getattr(estimate, field.name)
        if old is None or new is None or field.name not in _MATERIAL:
            if old != new:
                return True
        elif abs(new - old) >= _MATERIAL[field.name]:
            return True
    return False


def _refresh(transaction: Transaction, rows: Sequence[Any], calibration: Calibration) -> None:
    changes, changed = [], []
    for row in rows:
        estimate = asdict(calibration.apply(row))
        if any(getattr(row, name) != value for name, value in estimate.items()):
            changes.append({**estimate, "event_key": row.key, "updated_at": transaction.now})
            changed.append(row._asdict() | changes[-1])
    if changes:
        update = events.update().where(events.c.key == bindparam("event_key"))
        transaction.connection.execute(update, changes)
        publish(transaction, changed)
