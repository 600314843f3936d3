"""A simulated Japan-like network as a feed, with the catalogue of its ordinary earthquakes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from datetime import datetime

from detector.common.stations import Segment
from detector.common.times import Span
from detector.screening.catalog import Catalog, Earthquake
from detector.simulation.network import japan_like_network
from detector.simulation.recording import Noise, Recording
from detector.simulation.seismicity import sources_in
from detector.simulation.waves import Source
from service.feeds.base import Feed, Snapshot

# The catalogue lags, so that the newest events are candidates as they would be in earnest.
_CATALOG_DELAY_S = 2400
_LONGEST_TRAVEL_S = 1800


class SimulatedFeed(Feed):
    """Waveforms from `start` up to the clock's present."""

    def __init__(
        self, start: datetime, clock: Callable[[], datetime], seed: int = 0, rate_hz: int = 1
    ) -> None:
        self.stations = japan_like_network()
        self._start, self._clock, self._seed = start, clock, seed
        self._recordings = [Recording(self.stations, Noise(), seed, rate_hz)]

    def extent(self) -> Span | None:
        now = self._clock()
        return Span(self._start, now) if now > self._start else None

    def read(self, span: Span) -> Iterator[Segment]:
        span = Span(max(span.start, self._start), min(span.end, self._clock()))
        if span.duration_s > 0:
            sources = self.sources(span.padded(_LONGEST_TRAVEL_S, 200))
            for recording in self._recordings:
                yield from recording.segments(span, sources)

    def snapshot(self, span: Span) -> Snapshot:
        return frozenset([(min(span.end, self._clock()), "the newest sample")])

    def sources(self, span: Span) -> list[Source]:
        """The simulated sources whose origin times lie in a span."""
        return [s for s in sources_in(span, self._seed) if s.origin_time >= self._start]

    def catalog(self, delay_s: float = _CATALOG_DELAY_S) -> Catalog:
        known = Span(self._start, self._clock()).padded(0, -delay_s)
        earthquakes = tuple(
            Earthquake(s.origin_time, s.latitude, s.longitude, s.depth_km, s.magnitude, "simulated")
            for s in self.sources(known)
            if s.kind == "earthquake"
        )
        return Catalog("simulated catalogue", earthquakes, (known,) if known.duration_s > 0 else ())
