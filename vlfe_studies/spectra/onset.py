"""Find the first arrival where nobody has picked it."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from scipy.signal import butter, sosfilt

from detector.common.geo import Floats
from detector.common.times import Span
from vlfe_studies.spectra.records import Trace

_LEAST_SAMPLES = 20
_CLEAR_POWER_RATIO = 6.0
_FAINT_POWER_RATIO = 0.02**2


def find_onset(traces: Sequence[Trace], within: Span | None = None) -> datetime | None:
    """The earliest clear rise in power on any trace, or None if there is none."""
    onsets = [_onset(trace, within) for trace in traces]
    return min(filter(None, onsets), default=None)


def _onset(trace: Trace, within: Span | None) -> datetime | None:
    runs = [run for run in trace.runs if not within or within.overlaps(Span(run.start, run.end))]
    if not runs:
        return None
    run = max(runs, key=lambda run: len(run.samples))
    samples = np.nan_to_num(np.asarray(run.samples, dtype=float))
    # The high-pass filter removes the microseism. It is causal, so nothing precedes the arrival.
    high_pass = butter(2, min(1.0, run.rate_hz / 20), "highpass", fs=run.rate_hz, output="sos")
    power = sosfilt(high_pass, samples - samples[:_LEAST_SAMPLES].mean()) ** 2
    first, last = 0, len(power)
    if within:
        edges_s = ((time - run.start).total_seconds() for time in (within.start, within.end))
        first, last = (max(round(edge_s * run.rate_hz), 0) for edge_s in edges_s)
    at = _first_rise(power[first:last])
    return None if at is None else run.start + timedelta(seconds=(first + at) / run.rate_hz)


def _first_rise(power: Floats) -> int | None:
    """The strongest rise may be S, so what lies before it is searched again."""
    found = _rise(power[: int(power.argmax()) + _LEAST_SAMPLES]) if len(power) else None
    while found and (at := _rise(power[:found])) and _leads_into(power, at, found):
        found = at
    return found


def _leads_into(power: Floats, at: int, later: int) -> bool:
    """Whether the rise `at` is the P wave of the arrival at `later`.

    P has a coda, so the power must stay high between the two. A brief or faint rise is a glitch, or
    an earlier and smaller event.
    """
    before, between = (np.quantile(part, 0.75) for part in (power[:at], power[at:later]))
    faint = power[at:later].max() < _FAINT_POWER_RATIO * power.max()
    return bool(between > _CLEAR_POWER_RATIO * before and not faint)


def _rise(power: Floats) -> int | None:
    """The sample that best splits the power into two steady parts, by Akaike's criterion.

    It is None unless the second part is clearly stronger.
    """
    count = len(power)
    splits = np.arange(2 * _LEAST_SAMPLES, count - _LEAST_SAMPLES // 2)
    if not len(splits) or not power.any():
        return None
    total = np.cumsum(power + 1e-12 * power.max())
    before = total[splits - 1] / splits
    after = (total[-1] - total[splits - 1]) / (count - splits)
    best = np.argmin(splits * np.log(before) + (count - splits) * np.log(after))
    return int(splits[best]) if after[best] > _CLEAR_POWER_RATIO * before[best] else None
