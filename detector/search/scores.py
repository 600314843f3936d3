"""What a method's coarse scan saw around an event."""

from __future__ import annotations

from typing import Literal

import numpy as np

from detector.common.geo import Floats, Indexes, rounded_arc_km, to_degrees
from detector.common.times import from_seconds
from detector.results import Scores

AROUND_S = 300

_OWN_KM, _MAP_KM, _PEAK_S = 50.0, 250.0, 30


def near_nodes(nodes: Floats, point: Floats) -> Indexes:
    """The indexes of the trial sources that an event's map shows."""
    return np.flatnonzero(rounded_arc_km(point, nodes) <= _MAP_KM)


def scores_on_grid(
    unit: Literal["coherence", "share"],
    limits: tuple[float, float],
    point: Floats,
    origin_s: float,
    nodes: Floats,
    times_s: Floats,
    values: Floats,
) -> Scores | None:
    """An event's scores, from `values` by [node, time], which are NaN where the scan is blind.

    `limits` are the final score and the threshold. None if the grid does not reach the event.
    """
    shown, distances_km = np.abs(times_s - origin_s) <= AROUND_S, rounded_arc_km(point, nodes)
    if not len(nodes) or shown.sum() < 2:
        return None
    known = np.nan_to_num(values, nan=-np.inf)
    own = distances_km <= max(_OWN_KM, distances_km.min())
    by_place = known[:, np.abs(times_s - origin_s) <= _PEAK_S].max(axis=1, initial=-np.inf)
    seen, (first_s, second_s) = np.isfinite(by_place), times_s[shown][:2]
    through_time = known[own][:, shown].max(axis=0)
    step_s = round(second_s - first_s)
    return scores_of(unit, limits, first_s, step_s, through_time, nodes[seen], by_place[seen])


def scores_of(
    unit: Literal["coherence", "share", "deviations"],
    limits: tuple[float, float],
    start_s: float,
    step_s: int,
    through_time: Floats,
    places: Floats,
    by_place: Floats,
) -> Scores:
    latitudes, longitudes = (tuple(each.round(3).tolist()) for each in to_degrees(places))
    return Scores(
        unit,
        round(limits[0], 4),
        round(limits[1], 4),
        from_seconds(start_s),
        step_s,
        tuple(round(float(value), 3) if np.isfinite(value) else None for value in through_time),
        latitudes,
        longitudes,
        tuple(by_place.astype(float).round(3).tolist()),
    )
