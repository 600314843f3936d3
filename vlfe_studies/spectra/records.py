"""The input of a spectral ratio: each event's traces and picks, station by station."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from detector.common.geo import Floats
from detector.common.stations import Response, Segment


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel's unbroken runs of samples, in counts.

    `name` is LOCATION.CHANNEL. A field that is None is unknown.
    """

    name: str
    runs: tuple[Segment, ...]
    response: Response | None = None
    azimuth_deg: float | None = None
    vertical: bool | None = None

    @property
    def rate_hz(self) -> float:
        return self.runs[0].rate_hz

    def around(self, time: datetime) -> tuple[Floats, Floats]:
        """The samples before `time` and from it on, as far as the nearest gaps."""
        for run in self.runs:
            at = round((time - run.start).total_seconds() * run.rate_hz)
            if 0 <= at < len(run.samples) and run.rate_hz == self.rate_hz:
                samples = np.asarray(run.samples, dtype=float)
                return samples[:at], samples[at:]
        return np.empty(0), np.empty(0)


@dataclass(frozen=True)
class Record:
    """An event at one station. `picked_by` says where the P time came from."""

    traces: tuple[Trace, ...]
    p_time: datetime | None = None
    s_time: datetime | None = None
    picked_by: str | None = None
    azimuth_deg: float | None = None
    back_azimuth_deg: float | None = None

    @property
    def s_minus_p_s(self) -> float | None:
        return (self.s_time - self.p_time).total_seconds() if self.p_time and self.s_time else None


@dataclass(frozen=True)
class Quake:
    """An event, and its records by station id. `mechanism_deg` is strike, dip and rake."""

    name: str
    moment_nm: float
    records: Mapping[str, Record]
    epicentre: tuple[float, float] | None = None
    depth_km: float | None = None
    mechanism_deg: tuple[float, float, float] | None = None

    @property
    def first_p_time(self) -> datetime | None:
        return min((each.p_time for each in self.records.values() if each.p_time), default=None)


def join(segments: Iterable[Segment]) -> tuple[Segment, ...]:
    """One channel's segments as unbroken runs. Of samples that overlap, the first are kept."""
    groups: list[tuple[Segment, list[Floats]]] = []
    count = 0
    for segment in sorted(segments, key=lambda segment: segment.start):
        if groups and (first := groups[-1][0]).rate_hz == segment.rate_hz:
            overlap = count - round((segment.start - first.start).total_seconds() * first.rate_hz)
            if overlap >= 0:
                groups[-1][1].append(segment.samples[overlap:])
                count += len(groups[-1][1][-1])
                continue
        groups.append((segment, [segment.samples]))
        count = len(segment.samples)
    return tuple(
        Segment(first.id, first.start, first.rate_hz, np.concatenate(parts), first.response)
        for first, parts in groups
    )
