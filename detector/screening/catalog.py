"""Earthquakes that someone else has listed."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field
from datetime import datetime
from operator import attrgetter

from detector.common.times import Span
from detector.screening.completeness import Scope

_ORIGIN_TIME = attrgetter("origin_time")


@dataclass(frozen=True, slots=True)
class Earthquake:
    """A listed hypocentre. `time_precision_s` is 60 where the list drops the seconds."""

    origin_time: datetime
    latitude: float
    longitude: float
    depth_km: float | None = None
    magnitude: float | None = None
    region: str = ""
    low_frequency: bool = False
    time_precision_s: float = 0.0


@dataclass(frozen=True)
class Catalog:
    """A list of earthquakes, kept in time order.

    `complete` holds the spans in which it lists every earthquake of its `scope`, so that absence
    from it means something. It is empty for a felt-only or a worldwide list.
    """

    name: str
    earthquakes: tuple[Earthquake, ...]
    complete: tuple[Span, ...] = ()
    scope: Scope = field(default_factory=Scope)

    def __post_init__(self) -> None:
        object.__setattr__(self, "earthquakes", tuple(sorted(self.earthquakes, key=_ORIGIN_TIME)))

    def within(self, span: Span) -> tuple[Earthquake, ...]:
        first = bisect_left(self.earthquakes, span.start, key=_ORIGIN_TIME)
        return self.earthquakes[first : bisect_left(self.earthquakes, span.end, key=_ORIGIN_TIME)]

    def covers(self, time: datetime) -> bool:
        return any(time in span for span in self.complete)

    def has_hole_at(self, time: datetime) -> bool:
        """Whether it is complete before and after a time, but not then."""
        before = any(span.end <= time for span in self.complete)
        return before and any(span.start > time for span in self.complete) and not self.covers(time)
