"""Time a peer's matched filter on saved arrays: `python peers.py obspy|eqcorrscan FILE.npz`.

It imports nothing of ours, so that EQcorrscan can run it in an environment of its own.
"""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np
from obspy import Stream, Trace, UTCDateTime

_START = UTCDateTime(2024, 1, 1)


def _stream(samples: Any, starts_s: Any, rows: Any, rate_hz: float) -> Stream:
    """`samples` are by [sensor, component, sample]."""
    return Stream(
        Trace(
            np.ascontiguousarray(channel),
            {"station": f"S{row}", "channel": f"LH{axis}", "starttime": _START + float(start_s),
             "sampling_rate": rate_hz},
        )
        for sensor, start_s, row in zip(samples, starts_s, rows, strict=True)
        for channel, axis in zip(sensor, "NE", strict=True)
    )  # fmt: skip


def main(peer: str, path: str) -> None:
    saved = np.load(path)
    rate_hz, data = float(saved["rate_hz"]), saved["data"]
    stream = _stream(data, np.zeros(len(data)), range(len(data)), rate_hz)
    templates = [
        _stream(saved[f"waves{k}"], saved[f"starts{k}"], saved[f"rows{k}"], rate_hz)
        for k in range(int(saved["count"]))
    ]
    if peer == "obspy":
        from obspy.signal.cross_correlation import correlation_detector

        began = time.perf_counter()
        correlation_detector(stream, templates, 0.3, 60)
    else:
        from eqcorrscan.core.match_filter import match_filter

        names, began = list(map(str, range(len(templates)))), time.perf_counter()
        match_filter(names, templates, stream, 8, "MAD", 60, cores=1)
    print(time.perf_counter() - began)


if __name__ == "__main__":
    main(*sys.argv[1:])
