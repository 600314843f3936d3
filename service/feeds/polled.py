"""The base of the feeds that must ask a server for each stretch of time."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from detector.common.stations import Segment
from detector.common.times import EPOCH, Span, floor_time
from service.feeds.base import Feed, Holdings, Snapshot
from service.feeds.buffer import STEP_S, Buffer

# The records of each reply were joined when it was decoded. Joining replies must not add to that
# error, so it allows only for the rounding of time stamps.
_JOIN_WITHIN_S = 1e-4


@dataclass(frozen=True)
class Pace:
    """How often to ask a server for data.

    The server has data up to `lag_s` ago, and new data are requested every `every_s`. Missing data
    are requested again after `retry_s`, and then at intervals that double up to `longest_retry_s`.
    """

    lag_s: float
    every_s: float
    retry_s: float
    longest_retry_s: float


@dataclass(frozen=True)
class _RequestHistory:
    until: datetime
    first_at: datetime
    again_at: datetime


class PolledFeed(Feed):
    """Downloads steps of time into a buffer, and retries missing data at growing intervals."""

    def __init__(self, buffer_mb: float, clock: Callable[[], datetime], pace: Pace) -> None:
        self.delay_s = pace.lag_s + pace.every_s
        self._buffer, self._clock, self._pace = Buffer(buffer_mb, _JOIN_WITHIN_S), clock, pace
        self._asked: dict[datetime, _RequestHistory] = {}

    @abstractmethod
    def _download(self, steps: Sequence[Span]) -> None:
        """Fill the buffer for those `steps` that are `_due`, and `_note` each that is done."""

    def extent(self) -> Span:
        newest = self._clock() - timedelta(seconds=self._pace.lag_s)
        return Span(EPOCH, floor_time(newest, self._pace.every_s))

    def read(self, span: Span) -> Iterator[Segment]:
        self._update(span)
        return self._buffer.read(span)

    def holdings(self, span: Span) -> Holdings:
        """When each channel has samples. Data dropped from the buffer are not fetched again."""
        self._update(Span(max(span.start, self._buffer.floor), span.end))
        return self._buffer.holdings(span)

    def snapshot(self, span: Span) -> Snapshot:
        self._update(span)
        return self._buffer.snapshot(span)

    def follow(self, needed_from: datetime, useful_from: datetime) -> None:
        self._buffer.trim(needed_from, useful_from)
        self._asked = {at: asked for at, asked in self._asked.items() if at >= self._buffer.floor}

    def close(self) -> None:
        self._buffer.close()

    def _update(self, span: Span) -> None:
        offered = Span(floor_time(span.start, STEP_S), self.extent().end)
        count = -(-(span.end - offered.start) // timedelta(seconds=STEP_S))
        steps = [step for _, step in zip(range(count), offered.split(STEP_S), strict=False)]
        if any(map(self._due, steps)):
            self._download(steps)

    def _due(self, step: Span) -> bool:
        asked = self._asked.get(step.start)
        return asked is None or asked.until < step.end or asked.again_at <= self._clock()

    def _note(self, step: Span) -> None:
        now, before, pace = self._clock(), self._asked.get(step.start), self._pace
        first_at = before.first_at if before and before.until == step.end else now
        pause_s = min(max((now - first_at).total_seconds(), pace.retry_s), pace.longest_retry_s)
        again_at = now + timedelta(seconds=pause_s)
        self._asked[step.start] = _RequestHistory(step.end, first_at, again_at)
