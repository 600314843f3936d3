"""Networks that record nothing but noise, so that every event found on them is false."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
import obspy

from detector.common.geo import Floats
from detector.common.stations import Segment, Station
from detector.common.times import Span
from detector.pipeline import Detector
from detector.results import Event
from service.formats.stations import read_stations

START = datetime(2024, 1, 1, tzinfo=UTC)
DAY_S = 86400
# Station lists, relative to the folder of reference data.
LAYOUTS = {
    "Long Valley": "network/long-valley-1997/stations.csv",
    "Pearl River": "network/pearl-river-2020/stations.csv",
    "Alaska": "network/barry-arm-2021/stations.csv",
    "Mexico": "network/mexico-2018-03-30/stations.csv",
    "F-net": "layouts/f-net.csv",
    "Hi-net": "network/japan-simulated/stations.csv",
}
_BLOCK_S = 3600


def read_layout(path: Path) -> tuple[Station, ...]:
    """Positions alone, so that the channel codes say what is recorded."""
    return tuple(replace(s, response=None, channels=()) for s in read_stations(path))


@dataclass(frozen=True)
class GaussianNoise:
    """White acceleration, independent between channels, and the same however time is cut."""

    seed: int = 0
    instrument: Literal["N"] = "N"

    def samples(self, channel: int, channels: int, first_s: int, length: int) -> Floats:
        blocks = range(first_s // _BLOCK_S, (first_s + length) // _BLOCK_S + 1)
        drawn = [
            np.random.default_rng([self.seed, channel, block]).standard_normal(_BLOCK_S)
            for block in blocks
        ]
        return np.concatenate(drawn)[first_s % _BLOCK_S :][:length]


@dataclass(frozen=True)
class RecordedNoise:
    """A long record of a few seismometers, of which every channel gets its own stretch.

    The stretches start at different times of the record, so its earthquakes never reach two
    channels together. Each channel keeps the gaps, glitches and earthquakes of its stretch.
    """

    path: Path
    seed: int = 0
    instrument: Literal["H"] = "H"

    def samples(self, channel: int, channels: int, first_s: int, length: int) -> Floats:
        traces, rng = _whole_traces(self.path), np.random.default_rng(self.seed)
        slot, trace = rng.permutation(channels)[channel], rng.integers(len(traces), size=channels)
        shift_s = int((slot + rng.random(channels)[channel] / 2) / channels * traces.shape[1])
        return np.take(traces[trace[channel]], first_s + shift_s + np.arange(length), mode="wrap")


@cache
def _whole_traces(path: Path) -> Floats:
    """[station, second] with NaN for gaps, of the stations that ran for most of the record."""
    stream = obspy.read(path)
    start = min(trace.stats.starttime for trace in stream)
    length = round(max(trace.stats.endtime for trace in stream) - start) + 1
    ids = sorted({trace.id for trace in stream})
    traces = np.full((len(ids), length), np.nan)
    for trace in stream:
        first = round(trace.stats.starttime - start)
        traces[ids.index(trace.id), first : first + len(trace)] = trace.data
    return traces[np.isfinite(traces).mean(axis=1) > 0.8]


Noise = GaussianNoise | RecordedNoise


def segments(detector: Detector, noise: Noise, span: Span) -> Iterator[Segment]:
    """What the detector's stations record, on the components that it is set to."""
    ids = [
        f"{station.id}..L{noise.instrument}{axis}"
        for station in detector.stations
        for axis in detector.settings.components.replace("auto", "NEZ")
    ]
    first_s, length = round(span.start.timestamp()), round(span.duration_s)
    for channel, name in enumerate(ids):
        yield Segment(name, span.start, 1.0, noise.samples(channel, len(ids), first_s, length))


def false_events(detectors: Sequence[Detector], noise: Noise, days: float) -> list[list[Event]]:
    """What each detector finds in the same noise. They may differ only in their thresholds."""
    first, found = detectors[0], [list[Event]() for _ in detectors]
    for span in Span(START, START).padded(0, days * DAY_S).split(DAY_S / 4):
        records = first.condition(segments(first, noise, first.needs(span)), span)
        for events, detector in zip(found, detectors, strict=True):
            events += detector.analyse(records, span).events
    return found
