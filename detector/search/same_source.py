"""When two detections are of one source: within `location.group_s` and `location.group_km`."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Protocol

from detector.common.geo import Floats, apart_km, arc_km
from detector.results import Located
from detector.settings import LocationSettings


class TrialSource(Protocol):
    """An epicentre as a unit vector, and an origin time in seconds."""

    @property
    def point(self) -> Floats: ...
    @property
    def origin_s(self) -> float: ...


def same_source(a: TrialSource, b: TrialSource, gates: LocationSettings) -> bool:
    is_close_in_time = abs(a.origin_s - b.origin_s) <= gates.group_s
    return is_close_in_time and bool(arc_km(a.point, b.point) <= gates.group_km)


def index_of_same(event: Located, others: Sequence[Located], gates: LocationSettings) -> int | None:
    """The index of the nearest other that is the same source, if any. They are in order of time."""

    def lag_s(other: Located) -> float:
        return (other.origin_time - event.origin_time).total_seconds()

    options = []
    first = bisect_left(others, -gates.group_s, key=lag_s)
    for k in range(first, bisect_right(others, gates.group_s, key=lag_s)):
        other = others[k]
        km = apart_km(event, other)
        if km <= gates.group_km:
            options.append((abs(lag_s(other)) / gates.group_s + km / gates.group_km, k))
    return min(options)[1] if options else None
