"""Read and condition the live cycle's spans, without decoding again what they share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from detector.common.stations import Segment
from detector.common.times import Span
from detector.conditioning.records import Records
from detector.pipeline import Detector
from service.feeds.base import Feed, Holdings, Snapshot, Tally

# The first sample that is read may lie this long after the time asked for.
_JOINT_S = 5


class SpanReader:
    """Keeps the last span's channels at 1 Hz, and uses them as far as the feed has not changed.

    So it gives what a reader that had just been made would give. Segments pass through `watch`.
    """

    def __init__(
        self,
        feed: Feed,
        detector: Detector,
        watch: Callable[[Iterable[Segment]], Iterator[Segment]] = iter,
    ) -> None:
        self._feed, self.detector, self._watch = feed, detector, watch
        self._overlap = detector.overlap()
        self._last: tuple[Span, Snapshot, Holdings] | None = None

    def read(self, span: Span) -> tuple[Records | None, Holdings]:
        """The records, unless there is no sample at all, and what they were made from."""
        needed, tally = self.detector.needs(span), Tally()
        # It is taken first, so that data that arrive from now on count as a change next time.
        snapshot = self._feed.snapshot(needed)
        known = self._unchanged_holdings(needed)
        unread = self._overlap.unread(needed)
        segments = self._watch(tally.passing(self._feed.read(unread)))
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
        """Those of the last span. The overlap forgets whatever may have changed since."""
        last, self._last = self._last, None
        if last is None or not last[0].overlaps(needed):
            self._overlap = self.detector.overlap()
            return {}
        span, before, holdings = last
        if changes := before ^ (self._feed.snapshot(span) or frozenset()):
            self._overlap.forget_from(min(time for time, _ in changes))
        return holdings
