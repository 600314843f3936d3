"""Daily sums of the comparisons between stations and their neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

from sqlalchemy import Connection, Row, case, func, select, union

from detector.arrays.neighbours.disagreement import (
    AGREES,
    JUDGED_DAYS,
    Disagreement,
    find_disagreements,
)
from detector.results import Comparison
from service.store.availability import add_to_sums
from service.store.tables import comparisons


def packed(found: Sequence[Comparison]) -> list[tuple[object, ...]]:
    """The comparisons in the compact form in which a span stores them."""
    return [(each.station, each.day, each.measure, each.value, each.seconds) for each in found]


def add_comparisons(connection: Connection, span: Row[Any], sign: int) -> None:
    """Add a stored span to the sums, or take it out. Spans of the first release have none."""
    rows = [
        vars(Comparison(station, date.fromisoformat(day), measure, value, sign * seconds))
        for station, day, measure, value, seconds in span.comparisons or ()
    ]
    add_to_sums(connection, comparisons, {"run_id": span.run_id}, rows)


def stored_disagreements(connection: Connection, run_id: int, end: datetime) -> list[Disagreement]:
    """The verdicts on the last days that begin before `end`."""
    last, sums = (end - timedelta(microseconds=1)).date(), comparisons.c
    days = sums.day.between(last - timedelta(days=JUDGED_DAYS - 1), last)
    judged = (sums.run_id == run_id) & days & (sums.seconds > 0)
    # A station that mostly agreed on every day cannot be named, and so need not be read.
    agreed_s = func.sum(case((sums.value == AGREES, sums.seconds), else_=0))
    unturned_s = func.sum(case((sums.measure == "turn", sums.seconds), else_=0))
    suspects = union(
        select(sums.station)
        .where(judged, sums.measure.in_(["level", "gain"]))
        .group_by(sums.day, sums.station, sums.measure)
        .having(2 * agreed_s <= func.sum(sums.seconds)),
        select(sums.station)
        .where(judged, sums.measure.in_(["turn", "direction"]), sums.value == AGREES)
        .group_by(sums.day, sums.station)
        .having(2 * unturned_s <= func.sum(sums.seconds) - unturned_s),
    )
    query = select(*sums[Comparison.__match_args__]).where(judged, sums.station.in_(suspects))
    return find_disagreements(Comparison(*row) for row in connection.execute(query))
