"""Where a source could have been found, and how small a one: as a grid, and by region."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from pydantic_core import to_json
from sqlalchemy import Connection, Row, func, select

from detector.common.cells import CELL_DEG, centre_of
from detector.common.times import Span, floor_time, iso
from detector.detectability.maps import Sums, added, scaled, summarise
from service.api.context import json_reply, reading
from service.config.areas import Region, cells_of
from service.formats.records import Record, Time
from service.store.detectability import daily_sums, span_sums
from service.store.points import midnight
from service.store.runs import DAY_S
from service.store.search import Period
from service.store.spans import latest_telling_span, overlapping, span_of
from service.store.tables import days, spans

router = APIRouter(tags=["network"])

_SPANS_UP_TO_S = 3 * DAY_S
_COLUMNS = spans.c["start_time", "end_time", "detectability"]


class Grid(Record):
    """The cells that the network sees with all its stations live, as lists of equal length.

    No source outside them could have been found.
    """

    start: Time | None = Field(description="Null if there is no map for this time.")
    end: Time | None
    cell_deg: float
    latitude: list[float] = Field(description="Of each cell's centre.")
    longitude: list[float]
    watched: list[float] = Field(description="The share of the time in which it was seen.")
    smallest_magnitude: list[float | None] = Field(
        description="The Mw that was then found one time in two; null if it was never seen."
    )
    simulated: bool


class RegionSeries(Record):
    """One value for each bin. Both are null for time that an earlier release processed."""

    region: str | None = Field(description="Null for all that the network can reach.")
    watched: list[float | None] = Field(
        description="The share of its area and time in which a source could have been found."
    )
    smallest_magnitude: list[float | None] = Field(
        description="The Mw that was then found one time in two; null if it was never seen."
    )


@router.get("/detectability", response_model=Grid)
def get_detectability(request: Request, period: Annotated[Period, Query()]) -> Response:
    """A map of the latest span, or of a period. One of over three days is taken in whole days."""
    with reading(request, period.run) as (connection, run):
        if period.start or period.end:
            span = processed_part(connection, run, period)
        else:
            span = (latest := latest_telling_span(connection, run.id)) and span_of(latest)
        if span and span.duration_s > _SPANS_UP_TO_S:
            span = Span(floor_time(span.start, DAY_S), _last_midnight(span) + timedelta(days=1))
        parts = sums_by_bin(connection, run.id, [span.start, span.end]) if span else [None]
    if span is None or (sums := parts[0]) is None:
        span, sums = None, added([])
    latitude, longitude = centre_of(sums[0])
    magnitudes = (sums[2] / np.maximum(sums[1], 1) / 100).round(2)
    reply = {
        "start": span and iso(span.start),
        "end": span and iso(span.end),
        "cell_deg": CELL_DEG,
        "latitude": latitude.tolist(),
        "longitude": longitude.tolist(),
        "watched": (sums[1] / (span.duration_s if span else 1)).round(3).clip(0, 1).tolist(),
        "smallest_magnitude": [
            m if s else None for m, s in zip(magnitudes.tolist(), sums[1], strict=True)
        ],
        "simulated": run.simulated,
    }
    return json_reply(to_json(reply))


def processed_part(connection: Connection, run: Row[Any], period: Period) -> Span | None:
    """A period, cut to the time from the run's first span to its cursor."""
    first = connection.scalar(select(func.min(spans.c.start_time)).where(spans.c.run_id == run.id))
    if first is None or (last := run.processed_until) is None:
        return None
    part = Span(max(period.start or first, first), min(period.end or last, last))
    return part if part.start < part.end else None


def region_series(
    sums: Sequence[Sums | None], lengths_s: Sequence[float], region: Region | None
) -> dict[str, Any]:
    """A `RegionSeries` of bins with these sums and lengths."""
    values = [region_values(*pair, region) for pair in zip(sums, lengths_s, strict=True)]
    return {
        "region": region and region.name,
        "watched": [watched for watched, _ in values],
        "smallest_magnitude": [smallest for _, smallest in values],
    }


def region_values(
    sums: Sums | None, length_s: float, region: Region | None
) -> tuple[float | None, float | None]:
    """The watched share, and the smallest magnitude."""
    if sums is None:
        return None, None
    summary = summarise(sums, cells_of(region) if region else None)
    return min(round(summary.watched_s / length_s, 3), 1.0), summary.smallest_magnitude


def sums_by_bin(
    connection: Connection, run_id: int, edges: Sequence[datetime]
) -> list[Sums | None]:
    """The sums between each two edges, or None where some processed time has no map."""
    whole = Span(edges[0], edges[-1])
    in_days = all(edge == floor_time(edge, DAY_S) for edge in edges)
    parts: dict[int, list[Sums | None]] = defaultdict(list)
    for time, sums in (_of_days if in_days else _of_spans)(connection, run_id, whole, edges):
        parts[bisect_right(edges, time) - 1].append(sums)
    known = ([s for s in parts[at] if s is not None] for at in range(len(edges) - 1))
    return [
        (each[0] if len(each) == 1 else added(each)) if len(each) == len(parts[at]) else None
        for at, each in enumerate(known)
    ]


def _of_days(
    connection: Connection, run_id: int, whole: Span, _edges: Sequence[datetime]
) -> Iterator[tuple[datetime, Sums | None]]:
    first, last = whole.start.date(), _last_midnight(whole).date()
    unmapped = select(days.c.day).where(
        days.c.run_id == run_id,
        days.c.day.between(first, last),
        days.c.mapped_s < days.c.processed_s,
    )
    yield from ((midnight(day), None) for day in connection.scalars(unmapped).all())
    yield from ((midnight(day), sums) for day, sums in daily_sums(connection, run_id, first, last))


def _of_spans(
    connection: Connection, run_id: int, whole: Span, edges: Sequence[datetime]
) -> Iterator[tuple[datetime, Sums | None]]:
    for row in overlapping(connection, run_id, whole, _COLUMNS):
        span, sums = span_of(row), span_sums(row)
        first = max(bisect_right(edges, span.start) - 1, 0)
        for pair in pairwise(edges[first : bisect_left(edges, span.end) + 1]):
            share = span.clipped(Span(*pair)).duration_s / span.duration_s
            yield pair[0], None if sums is None else scaled(sums, share)


def _last_midnight(span: Span) -> datetime:
    return floor_time(span.end - timedelta(microseconds=1), DAY_S)
