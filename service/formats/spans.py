"""Joining and cutting stretches of time."""

from __future__ import annotations

from collections.abc import Iterable

from detector.common.times import Span


def merged(spans: Iterable[Span], slack_s: float = 0.0) -> list[Span]:
    """In order, with those joined that overlap or lie within `slack_s` of each other."""
    joined: list[Span] = []
    for span in sorted(spans, key=lambda span: span.start):
        if joined and (span.start - joined[-1].end).total_seconds() <= slack_s:
            joined[-1] = Span(joined[-1].start, max(joined[-1].end, span.end))
        else:
            joined.append(span)
    return joined


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """In order, the parts of the spans that lie in no hole."""
    left, cuts = [], merged(holes)
    for span in merged(spans):
        edges = [time for hole in cuts if hole.overlaps(span) for time in (hole.start, hole.end)]
        edges = [span.start, *edges, span.end]
        left += [Span(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
    return left
