"""Group the paper's counts into events: method `asano2008`.

A count says where but hardly when, since its window may lie anywhere on the wave train. So each
count is first given an origin time, and counts that agree in both belong together. Every rule here
looks only a bounded time around a count, which keeps events independent of how time is cut.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detector.arrays.candidate import candidate_at
from detector.arrays.scene import TIMING_S, Scene
from detector.arrays.steering import Trial
from detector.common.geo import Indexes, normalised, to_vector
from detector.common.times import Span
from detector.describing.candidate import Candidate, MeasuredDirections
from detector.results import Step
from detector.search.same_source import same_source
from detector.settings import DetectorSettings


@dataclass(frozen=True, eq=False)
class Count:
    """A passing step, the arrays behind it, and the source that it implies."""

    window: int
    step: Step
    arrays: Indexes
    trial: Trial

    @property
    def weight(self) -> float:
        """More arrays, from more directions, give a better epicentre."""
        return self.step.coherent_arrays * (1 - (self.step.plane_index or 0)) ** 2


def horizon_s(settings: DetectorSettings) -> tuple[float, float]:
    """How far before and after its origin other origins can decide an event."""
    reach_s = 2 * TIMING_S + 2 * settings.location.group_s
    return reach_s + TIMING_S, reach_s


def timed_counts(scene: Scene, span: Span) -> list[Count]:
    """The counts that can belong to an event of `span`, with their origin times."""
    coherent, counts = scene.locator.coherent(scene.waves), []
    for window, step in enumerate(scene.steps):
        if step.passed and step.latitude is not None and step.longitude is not None:
            arrays = np.flatnonzero(coherent[:, window])
            point = to_vector(step.latitude, step.longitude)
            distance_km = np.median(scene.network.distances_km(point)[arrays])
            travel_s = min(distance_km, scene.settings.waves.reach_km)
            travel_s /= scene.settings.waves.group_velocity_km_s
            origin_s = round(scene.windows.centre_s(window) - travel_s)
            if scene.time(origin_s) in span.padded(*horizon_s(scene.settings)):
                trial = scene.timed(scene.timed(Trial.at(point, origin_s, scene.settings)))
                counts.append(Count(window, step, arrays, trial))
    return counts


def find_candidates(scene: Scene, span: Span) -> list[Candidate]:
    """The sources that begin in `span`.

    Each count follows the heaviest count that agrees with it; one that follows itself leads an
    event. A count that is two or three links from a leader still joins it.
    """
    counts, gates = timed_counts(scene, span), scene.settings.location
    ranked = sorted(counts, key=lambda count: (-count.weight, count.window))
    follows = {c: next(o for o in ranked if same_source(c.trial, o.trial, gates)) for c in counts}
    found = [
        _candidate(scene, leader, [c for c in counts if follows[follows[follows[c]]] is leader])
        for leader in counts
        if follows[leader] is leader and scene.time(leader.trial.origin_s) in span
    ]
    return list(filter(None, found))


def _candidate(scene: Scene, leader: Count, group: list[Count]) -> Candidate | None:
    """The source at the counts' weighted mean, or None if no array is within reach of it."""
    point = normalised(np.sum([count.weight * count.trial.point for count in group], axis=0))
    steering = scene.steer(Trial.at(point, leader.trial.origin_s, scene.settings))
    if not len(steering.arrays):
        return None
    readings = scene.readings(leader.arrays, np.full(len(leader.arrays), leader.window))
    indexes = leader.step.cylindrical_index or 0.0, leader.step.plane_index or 0.0
    directions = MeasuredDirections(readings, *indexes, tuple(count.step for count in group))
    return candidate_at(scene, steering, steering.mean_coherence(), directions)
