"""The station records that are kept with an event, so that a person can judge it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Literal

import numpy as np

from detector.common.geo import Floats, offset_km, rounded_arc_km, to_vector
from detector.common.stations import Station, points_of
from detector.common.times import from_seconds
from detector.conditioning.masking import GOOD
from detector.conditioning.records import Records
from detector.results import MISSING, Event, Waveform
from detector.settings import DetectorSettings

STATIONS, BEFORE_S, AFTER_S = 30, 240, 420

AXES: dict[str, tuple[Literal["N", "E", "Z"], ...]] = {"NE": ("N", "E"), "Z": ("Z",)}
_FULL_SCALE = 9999
_SECTOR_DEG = 15
# Two in three of the stations come from those that a mechanism is fitted to.
_FITTED_SHARE = 2 / 3
_FARTHEST_KM = 550.0


def ranked_around(stations: Sequence[Station], source: Floats) -> list[Station]:
    """The stations by distance, with a penalty for each nearer one in the same direction."""
    stations = sorted(stations, key=lambda station: station.id)
    points = points_of(stations)
    distances_km, (east, north) = rounded_arc_km(source, points), offset_km(source, points).T
    sectors = np.degrees(np.arctan2(east, north)).round(3) // _SECTOR_DEG
    crowding, costs = dict.fromkeys(sectors.tolist(), 0), np.zeros(len(stations))
    for row in np.argsort(distances_km, kind="stable"):
        costs[row] = (distances_km[row] + 100) * (1 + crowding[sectors[row]] / 4)
        crowding[sectors[row]] += 1
    return [stations[row] for row in np.argsort(costs, kind="stable")]


def waveform(
    station: Station,
    kind: Literal["band", "fitted", "high"],
    component: Literal["N", "E", "Z", "NE"],
    start_s: float,
    step_s: int,
    motion: Floats,
    *,
    physical: bool,
) -> Waveform:
    """Pack motion as a Waveform, to four digits of its peak. NaN in `motion` is a gap."""
    scale = max(float(np.abs(np.nan_to_num(motion)).max(initial=0)), 1e-30) / _FULL_SCALE
    samples = np.nan_to_num(np.rint(motion / scale), nan=MISSING).astype(np.int16)
    place, start = (station.id, station.latitude, station.longitude), from_seconds(start_s)
    return Waveform(*place, kind, component, start, step_s, scale, physical, samples)


def motion_of(each: Waveform) -> Floats:
    """The inverse of `waveform`."""
    return np.where(each.samples == MISSING, np.nan, each.scale * each.samples)


def step_for(settings: DetectorSettings) -> int:
    """The interval of kept samples in seconds: a tenth of the shortest period, and at least 1."""
    return max(1, int(0.1 / settings.conditioning.high_hz + 1e-9))


def with_waveforms(
    event: Event, records: Records, stations: Sequence[Station], settings: DetectorSettings
) -> Event:
    """The event with records from stations at all distances, and its fitted waves at those."""
    step_s, origin_s = step_for(settings), round(event.origin_time.timestamp())
    first = max(origin_s - BEFORE_S - records.start_s, 0)
    part = slice(first, min(origin_s + AFTER_S - records.start_s, records.length))
    sets = records.sets
    rows = _chosen(event, sets, stations, settings)
    kept = [w for row in rows for each in sets for w in _of(each, row, stations[row], part, step_s)]
    return with_fitted(replace(event, waveforms=tuple(kept)), event.waveforms)


def with_fitted(event: Event, fitted: Sequence[Waveform]) -> Event:
    return replace(event, waveforms=(*event.waveforms, *comparable(fitted, event.waveforms)))


def comparable(fitted: Sequence[Waveform], kept: Sequence[Waveform]) -> list[Waveform]:
    """The fitted waves whose channel has a record among those that are kept."""
    recorded = {(w.station, w.component) for w in kept if w.kind == "band"}
    return [w for w in fitted if (w.station, w.component) in recorded]


def _chosen(
    event: Event, sets: Sequence[Records], stations: Sequence[Station], settings: DetectorSettings
) -> list[int]:
    source = to_vector(event.latitude, event.longitude)
    distances_km = rounded_arc_km(source, points_of(stations))
    arrivals_s = event.origin_time.timestamp() + distances_km / settings.waves.group_velocity_km_s
    seconds = (arrivals_s - sets[0].start_s).astype(np.intp).clip(0, sets[0].length - 1)
    live = np.any([each.flags[np.arange(len(seconds)), seconds] == GOOD for each in sets], axis=0)
    index = {station.id: row for row, station in enumerate(stations)}
    near = list(compress(stations, live & (distances_km <= settings.waves.reach_km)))
    ranked = [index[station.id] for station in ranked_around(near, source)]
    if len(ranked) <= STATIONS:
        return ranked
    # Where few stations reach the high band, a third of the places is theirs.
    high = [row for row in ranked if any(row in each.high for each in sets)]
    chosen = high[: STATIONS // 3] if 2 * len(high) < len(ranked) else []
    for pool, total in (
        (ranked[: settings.mechanism.stations], round(_FITTED_SHARE * STATIONS)),
        ([row for row in ranked if distances_km[row] <= _FARTHEST_KM], STATIONS),
        (ranked, STATIONS),
    ):
        left = [row for row in pool if row not in chosen]
        while left and len(chosen) < total:  # the one in the widest gap of distance comes next
            gaps_km = np.abs(distances_km[left, None] - distances_km[chosen])
            chosen.append(left.pop(int(gaps_km.min(axis=1, initial=1e9).argmax())))
    return chosen


def _of(
    records: Records, row: int, station: Station, part: slice, step_s: int
) -> Iterator[Waveform]:
    good, start_s = records.flags[row, part] == GOOD, records.start_s + part.start
    if not good.any():
        return
    physical = bool(records.physical[row])
    motion = np.where(good, records.data[row, :, part] * records.level[row, part], np.nan)
    for name, own in zip(AXES[records.components], motion[:, ::step_s].astype(float), strict=True):
        yield waveform(station, "band", name, start_s, step_s, own, physical=physical)
    if (high := records.high.get(row)) is not None:
        squares = np.where(high[part] > 0, high[part].astype(float), np.nan)
        rms = np.sqrt(squares[: len(squares) // step_s * step_s].reshape(-1, step_s).mean(axis=1))
        yield waveform(station, "high", records.components, start_s, step_s, rms, physical=physical)
