"""Keep the samples that a server has sent, since consecutive spans need mostly the same ones."""

from __future__ import annotations

import sqlite3
import threading
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from detector.common.stations import Response, Segment
from detector.common.times import EPOCH, Span, floor_time
from detector.conditioning.codes import carries_motion
from service.feeds.base import FeedError, Holdings, Snapshot
from service.formats.blocks import from_microseconds, to_microseconds, trimmed
from service.formats.spans import merged, without
from service.formats.text import MIB

STEP_S = 600
"""Old samples are dropped in whole steps of this length."""

_JOIN_WITHIN_S = 0.02


class Buffer:
    """Stores each sample once, in a temporary file that SQLite removes even after a kill.

    Samples before `floor` may be added, but last only until the next `trim`. Joining what
    was added moves no sample more than `join_within_s` from its own time stamp.
    """

    def __init__(self, limit_mb: float, join_within_s: float = _JOIN_WITHIN_S) -> None:
        self.floor = EPOCH
        self._join_within_s = join_within_s
        self._limit_bytes = limit_mb * MIB
        self._lock = threading.RLock()
        self._held: Holdings = {}
        self._responses: dict[Response | None, int] = {}
        self._db = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._run("PRAGMA journal_mode = OFF")
        self._run("CREATE TABLE runs (channel, start, end, rate_hz, response, dtype, samples)")
        self._run("CREATE INDEX by_time ON runs (channel, end, start)")

    def add(self, segment: Segment) -> bool:
        """Keep those samples of ground motion that are new, and say whether there were any."""
        if not carries_motion(segment.id.rpartition(".")[2]):
            return False
        half_s = 0.5 / segment.rate_hz
        with self._lock:
            gaps = self.gaps(segment.id, Span(segment.start, segment.end))
            parts = [p for gap in gaps if (p := trimmed(segment, gap.padded(half_s, -half_s)))]
            for part in parts:
                self._insert(part)
                held = [*self._held.get(part.id, ()), Span(part.start, part.end)]
                self._held[part.id] = merged(held, half_s)
        return bool(parts)

    def read(self, span: Span) -> Iterator[Segment]:
        query = (
            "SELECT start, rate_hz, response, dtype, samples FROM runs "
            "WHERE channel = ? AND end > ? AND start < ? ORDER BY end"
        )
        for channel in self.channels():
            rows = self._run(query, channel, to_microseconds(span.start), to_microseconds(span.end))
            responses = list(self._responses)
            runs = [
                Segment(channel, from_microseconds(at), hz, np.frombuffer(raw, kind), responses[i])
                for at, hz, i, kind, raw in rows
            ]
            joined = _joined(runs, self._join_within_s)
            yield from filter(None, (trimmed(segment, span) for segment in joined))

    def channels(self) -> list[str]:
        """The ids of all channels that have ever been added."""
        with self._lock:
            return sorted(self._held)

    def holdings(self, span: Span) -> Holdings:
        with self._lock:
            found = {c: [s for s in held if s.overlaps(span)] for c, held in self._held.items()}
        return {channel: spans for channel, spans in found.items() if spans}

    def snapshot(self, span: Span) -> Snapshot:
        """The channels and their gaps in a span. These identify its data, as no sample changes."""
        marks: set[tuple[datetime, Hashable]] = set()
        with self._lock:
            for channel in self._held:
                marks.add((span.start, channel))
                marks.update((gap.start, (channel, gap.end)) for gap in self.gaps(channel, span))
        return frozenset(marks)

    def extent(self) -> Span | None:
        with self._lock:
            ends = [(held[0].start, held[-1].end) for held in self._held.values() if held]
        return Span(min(start for start, _ in ends), max(end for _, end in ends)) if ends else None

    def gaps(self, channel: str, span: Span) -> list[Span]:
        """The parts of `span` in which a channel has no samples."""
        return without([span], self._held.get(channel, ()))

    @property
    def full(self) -> bool:
        names = ("page_count", "freelist_count", "page_size")
        pages, free, size = (self._run(f"PRAGMA {name}")[0][0] for name in names)
        return bool((pages - free) * size > self._limit_bytes)

    def trim(self, needed_from: datetime, useful_from: datetime) -> None:
        """Drop the samples before `useful_from`.

        While the buffer is still over its limit, also drop the oldest ones before `needed_from`.
        """
        self._drop_before(max(self.floor, floor_time(useful_from, STEP_S)))
        while self.full and (floor := self.floor + timedelta(seconds=STEP_S)) <= needed_from:
            self._drop_before(floor)

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _drop_before(self, floor: datetime) -> None:
        with self._lock:
            self.floor = floor
            for channel, held in self._held.items():
                if held and held[0].start < floor:
                    query = "DELETE FROM runs WHERE channel = ? AND end <= ?"
                    self._run(query, channel, to_microseconds(floor))
                    held[:] = [Span(max(s.start, floor), s.end) for s in held if s.end > floor]

    def _insert(self, part: Segment) -> None:
        self._run(
            "INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)",
            *(part.id, to_microseconds(part.start), to_microseconds(part.end), part.rate_hz),
            self._responses.setdefault(part.response, len(self._responses)),
            *(part.samples.dtype.str, part.samples.tobytes()),
        )

    def _run(self, statement: str, *values: object) -> list[sqlite3.Row]:
        try:
            with self._lock:
                return self._db.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise FeedError(f"the waveform buffer, a temporary file, failed: {error}") from None


def _joined(runs: Sequence[Segment], within_s: float) -> Iterator[Segment]:
    """One segment for each unbroken run of records, as a file would give.

    Each record is compared with the time that the nominal rate gives it from the start of the
    run, so a drifting clock starts a new segment before its error adds up beyond `within_s`.
    """
    first, count = 0, 0
    for index, run in enumerate(runs):
        count += len(run.samples)
        if index + 1 == len(runs) or not _continues(runs[first], count, runs[index + 1], within_s):
            samples = np.concatenate([part.samples for part in runs[first : index + 1]])
            yield replace(runs[first], samples=samples)
            first, count = index + 1, 0


def _continues(first: Segment, count: int, after: Segment, within_s: float) -> bool:
    alike = (first.rate_hz, first.response) == (after.rate_hz, after.response)
    error_s = abs((after.start - first.start).total_seconds() - count / first.rate_hz)
    return alike and error_s <= within_s and error_s * first.rate_hz < 0.5
