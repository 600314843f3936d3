"""Tell whether a recorder ran out of range."""

from __future__ import annotations

import numpy as np

from detector.common.geo import Floats

_FULL_SCALE_24_BITS = 2**23


def is_clipped(counts: Floats, limit: float | None = None) -> bool:
    """Whether the samples are clipped. `limit` is the count at which they clip, if it is known."""
    peak = float(np.abs(counts).max())
    at_limit = _fills_24_bits(counts, peak) if limit is None else peak >= limit
    return at_limit or _has_flat_top(counts) or _has_flat_top(-counts)


def _fills_24_bits(counts: Floats, peak: float) -> bool:
    """Whether the peak is near the full scale of a 24-bit digitiser.

    A digitiser's filter rounds off clipped peaks and overshoots, so only their height reveals the
    clipping. Far higher counts must come from a digitiser with more bits, and fractional values are
    not raw counts.
    """
    return 0.8 <= peak / _FULL_SCALE_24_BITS <= 2 and bool((counts == np.rint(counts)).all())


def _has_flat_top(counts: Floats) -> bool:
    """Whether at least half of the samples near the maximum lie at the maximum itself.

    On a smooth peak few of them do, however densely it is sampled.
    """
    height = counts.max() - np.median(counts)
    steps = np.diff(np.unique(counts))
    if not len(steps) or height < 100 * steps.min():  # so few levels that ties are chance
        return False
    at_top, near = ((counts >= counts.max() - share * height).sum() for share in (0.001, 0.05))
    return bool(at_top >= 3 and 2 * at_top >= near)
