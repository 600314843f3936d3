"""Spans of aware UTC time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def from_seconds(seconds: float) -> datetime:
    """The time that many seconds after 1970."""
    return EPOCH + timedelta(seconds=float(seconds))


def from_iso(text: str) -> datetime:
    """ISO 8601 as users type it: a date will do, and no zone means UTC."""
    time = datetime.fromisoformat(text)
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def typed_time(value: object) -> datetime:
    """The time in a date, a datetime, or anything that prints as ISO 8601, or a ValueError."""
    try:
        return from_iso(value.isoformat() if isinstance(value, date) else str(value))
    except (ValueError, OverflowError):
        raise ValueError("should be a date or time such as 2024-06-11T23:26:49Z") from None


def floor_time(time: datetime, step_s: float) -> datetime:
    """The last multiple of `step_s` since 1970 that is not after `time`."""
    return time - (time - EPOCH) % timedelta(seconds=step_s)


def iso(time: datetime) -> str:
    """ISO 8601 in UTC with a trailing Z, and a fraction only if there is one."""
    text = time.astimezone(UTC).replace(tzinfo=None).isoformat()
    return (text.rstrip("0") if time.microsecond else text) + "Z"


@dataclass(frozen=True, order=True)
class Span:
    """From `start` up to, but not including, `end`."""

    start: datetime
    end: datetime

    @classmethod
    def between(cls, start: datetime | None, end: datetime | None) -> Span:
        """An end that is not given is open."""
        first, last = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
        return cls(start or first, end or last)

    def __contains__(self, time: datetime) -> bool:
        return self.start <= time < self.end

    def __str__(self) -> str:
        return f"{iso(self.start)} to {iso(self.end)}"

    @property
    def duration_s(self) -> float:
        return (self.end - self.start).total_seconds()

    def overlaps(self, other: Span) -> bool:
        return self.start < other.end and other.start < self.end

    def clipped(self, other: Span) -> Span:
        """The part that lies in `other`. Its duration is not positive if they do not overlap."""
        return Span(max(self.start, other.start), min(self.end, other.end))

    def padded(self, before_s: float, after_s: float) -> Span:
        return Span(self.start - timedelta(seconds=before_s), self.end + timedelta(seconds=after_s))

    def widened_to(self, step_s: float) -> Span:
        """The least span around it whose ends are multiples of `step_s` since 1970."""
        end = self.end + (EPOCH - self.end) % timedelta(seconds=step_s)
        return Span(floor_time(self.start, step_s), end)

    def split(self, length_s: float) -> Iterator[Span]:
        """Consecutive pieces of `length_s`; the last may be shorter."""
        start = self.start
        while start < self.end:
            end = min(start + timedelta(seconds=length_s), self.end)
            yield Span(start, end)
            start = end
