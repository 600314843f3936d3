"""When each station, and the network as a whole, could see."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, Row, Table

from detector.common.times import Span, floor_time
from service.store.database import insert_into
from service.store.runs import DAY_S, Transaction, stored_content
from service.store.tables import availability, days, monthly_availability, networks


def add_availability(transaction: Transaction, row: Row[Any], sign: int) -> None:
    """Add a stored span to the sums, or take it out. Time without any data is in no station's."""
    connection, span = transaction.connection, Span(row.start_time, row.end_time)
    parts = {start.date(): share for start, share in shares(span, DAY_S)}
    totals = [
        {
            "day": day,
            "processed_s": sign * round(share * span.duration_s),
            "watched_s": sign * round(share * row.watched_s),
            "mapped_s": sign * round(share * span.duration_s) * (row.detectability is not None),
        }
        for day, share in parts.items()
    ]
    add_to_sums(connection, days, {"run_id": row.run_id, "version": 0}, totals)
    if row.components is None:
        return
    sites = stored_content(connection, networks, row.network_id)["stations"]
    stations = [site["id"] for site in sites]
    for table in (availability, monthly_availability):
        seconds: Counter[tuple[date, str, str]] = Counter()
        for day, share in parts.items():
            first = day if table is availability else day.replace(day=1)
            for station, state, amount in station_seconds(row, stations, share):
                seconds[first, station, state] += sign * amount
        rows = [
            {"day": day, "station": station, "state": state, "seconds": amount}
            for (day, station, state), amount in seconds.items()
        ]
        add_to_sums(connection, table, {"run_id": row.run_id}, rows)


def shares(span: Span, step_s: int, within: Span | None = None) -> Iterator[tuple[datetime, float]]:
    """The start of each day or hour that a span meets, and the share of the span that is in it.

    When in a span an outage fell is not known, so they share it in proportion.
    """
    within = within or span
    start, end = max(span.start, within.start), min(span.end, within.end)
    for part in Span(floor_time(start, step_s), end).split(step_s):
        yield part.start, Span(max(part.start, start), part.end).duration_s / span.duration_s


def station_seconds(
    row: Row[Any], stations: list[str], share: float
) -> Iterator[tuple[str, str, int]]:
    """Each station's seconds "live" and in an outage, in a share of a stored span."""
    duration_s, outages = (row.end_time - row.start_time).total_seconds(), row.outages
    for station in stations:
        live_s, outage = outages.get(station, (duration_s, None))
        if live := round(live_s * share):
            yield station, "live", live
        if lost := round(duration_s * share) - live:
            yield station, outage, lost


def add_to_sums(
    connection: Connection, table: Table, fixed: Mapping[str, int], rows: list[dict[str, Any]]
) -> None:
    """Add each row's amounts to the row with its key, or insert it."""
    if rows:
        insert, key = insert_into(connection, table).values(**fixed), list(table.primary_key)
        amounts = [name for name in rows[0] if not table.c[name].primary_key]
        summed = {name: table.c[name] + insert.excluded[name] for name in amounts}
        connection.execute(insert.on_conflict_do_update(index_elements=key, set_=summed), rows)
