"""Read and condition spans, without decoding again what one shares with the next."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Protocol

from detector.common.stations import Segment
from detector.common.times import Span
from detector.conditioning.records import Records
from detector.pipeline import Detector
from service.feeds.base import Feed, Holdings, Snapshot, Tally
from service.feeds.files import FileFeed
from service.processing.cache import Cache

# The first sample that is read may lie this long after the time asked for.
_JOINT_S = 5


class Reader(Protocol):
    """Gives a detector its records."""

    @property
    def feed(self) -> Feed: ...
    @property
    def detector(self) -> Detector: ...

    def read(self, span: Span) -> tuple[Records | None, Holdings]:
        """The records for a span, and the samples that they were made from, if it counts those."""


class ArchiveReader:
    """Reads recorded time. It counts no samples, and gives blank records where there are none."""

    def __init__(
        self, feed: Feed, detector: Detector, cache: Cache | None = None, *, in_turn: bool = False
    ) -> None:
        """`in_turn` says that spans will follow one another."""
        self.feed, self.detector, self._cache = feed, detector, cache
        # Only a finished archive is sure to give the same samples again.
        is_finished = isinstance(feed, FileFeed) and not feed.live
        self._overlap = detector.overlap() if in_turn and is_finished else None

    def read(self, span: Span) -> tuple[Records, Holdings]:
        if self._cache:
            return self._cache.records(span), {}
        needed, overlap = self.detector.needs(span), self._overlap
        self.feed.follow(needed.start, needed.start)
        segments = self.feed.read(overlap.unread(needed) if overlap else needed)
        return self.detector.condition(segments, span, overlap), {}


class SpanReader:
    """Reads a feed that may change. It counts the samples, so that late data can be noticed.

    It keeps the last span's channels at 1 Hz, and uses them as far as the feed has not changed. So
    it gives what a reader that had just been made would give. Segments pass through `watch`.
    """

    def __init__(
        self,
        feed: Feed,
        detector: Detector,
        watch: Callable[[Iterable[Segment]], Iterator[Segment]] = iter,
    ) -> None:
        self.feed, self.detector, self._watch = feed, detector, watch
        self._overlap = detector.overlap()
        self._last: tuple[Span, Snapshot, Holdings] | None = None

    def read(self, span: Span) -> tuple[Records | None, Holdings]:
        """The records, unless there is no sample at all, and what they were made from."""
        needed, tally = self.detector.needs(span), Tally()
        # It is taken first, so that data that arrive from now on count as a change next time.
        snapshot = self.feed.snapshot(needed)
        known = self._unchanged_holdings(needed)
        unread = self._overlap.unread(needed)
        segments = self._watch(tally.passing(self.feed.read(unread)))
        if (first := next(segments, None)) is None:
            return (None, {}) if unread == needed else self.read(span)
        overlap = None if snapshot is None else self._overlap
        records = self.detector.condition(chain([first], segments), span, overlap)
        if unread != needed:
            held = ((channel, each) for channel, spans in known.items() for each in spans)
            tally.add_within(held, Span(needed.start, unread.start).padded(0, _JOINT_S))
        holdings = tally.holdings()
        self._last = None if snapshot is None else (needed, snapshot, holdings)
        return records, holdings

    def _unchanged_holdings(self, needed: Span) -> Holdings:
        """The holdings of the last span. The overlap forgets whatever may have changed since."""
        last, self._last = self._last, None
        if last is None or not last[0].overlaps(needed):
            self._overlap = self.detector.overlap()
            return {}
        span, before, holdings = last
        if changes := before ^ (self.feed.snapshot(span) or frozenset()):
            self._overlap.forget_from(min(time for time, _ in changes))
        return holdings
