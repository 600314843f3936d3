"""Waveforms that are already in memory, as ObsPy traces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import obspy

from detector.common.errors import InputError
from detector.common.stations import Segment, Station
from detector.common.times import Span
from service.feeds.base import Feed
from service.formats.blocks import trimmed
from service.formats.obspy_streams import segments_of, stations_of
from service.formats.sensors import Entry
from service.formats.spans import merged


class StreamFeed(Feed):
    """A feed that behaves as a `FileFeed` of the same waveforms would."""

    def __init__(self, traces: Sequence[obspy.Trace]) -> None:
        self._traces = [trace for trace in traces if len(trace.data) and trace.stats.sampling_rate]
        self._segments = segments_of(self._traces)
        if not self._segments:
            raise InputError("the Stream holds no samples")

    def read(self, span: Span) -> Iterator[Segment]:
        return (part for segment in self._segments if (part := trimmed(segment, span)))

    def extent(self) -> Span:
        spans = self.spans()
        return Span(spans[0].start, spans[-1].end)

    def spans(self) -> list[Span]:
        """The stretches that hold any data."""
        return merged((Span(s.start, s.end) for s in self._segments), slack_s=0.999)

    def stations(self) -> tuple[Station, ...]:
        """The stations whose coordinates are in the traces' headers."""
        return stations_of(self._traces)

    def responses(self) -> list[Entry]:
        """An empty list, since a Stream has no response files beside it."""
        return []

    def station_ids(self) -> set[str]:
        return {segment.station_id for segment in self._segments}
