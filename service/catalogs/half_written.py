"""Tell a list that was caught while it was being written from one that was revised."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from detector.common.times import Span
from service.catalogs.listing import Ending

_MANY_ROWS = 50


@dataclass(frozen=True)
class Difference:
    """How a reading differs from the part of the stored copy that it would replace."""

    times_before: Sequence[datetime]
    times_after: Sequence[datetime]
    rows_gone: int
    rows_new: int
    covered_before: Sequence[Span]
    covered_after: Sequence[Span]


def sign_of_half_writing(difference: Difference, ending: Ending) -> str | None:
    """Why the list looks half-written, or None: it ends mid-row, or has lost many rows."""
    before, after = difference.times_before, difference.times_after
    lost = difference.rows_gone - difference.rows_new
    if lost <= 0:
        return None
    shrunk = f"it has shrunk from {len(before)} rows to {len(after)}"
    if ending != "whole":
        return f"it ends in the middle of a line, and {shrunk}"
    kept_share = min(
        _share(_extent_s(after), _extent_s(before)),
        _share(_sum_s(difference.covered_after), _sum_s(difference.covered_before)),
    )
    mostly_losses = lost >= difference.rows_new + 2
    if (kept_share < 1 and mostly_losses) or (kept_share < 0.5 and lost >= 2):
        return f"it covers less time than before, and {shrunk}"
    return shrunk if len(before) >= _MANY_ROWS and 2 * lost > len(before) else None


def _extent_s(times: Sequence[datetime]) -> float:
    return (max(times) - min(times)).total_seconds() if times else 0.0


def _sum_s(spans: Sequence[Span]) -> float:
    return sum(span.duration_s for span in spans)


def _share(part: float, whole: float) -> float:
    return round(part / whole, 9) if whole else 1.0
