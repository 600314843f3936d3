"""Group the paper's counts into events: method `asano2008`.

A count says where but hardly when, since its window may lie anywhere on the wave train. So each
count is first given an origin time, and counts that agree in both belong together. Every rule here
looks only a bounded time around a count, which keeps events independent of how time is cut.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detector.arrays.candidate import describe
from detector.arrays.scene import TIMING_S, Scene
from detector.arrays.semblance import Indexes
from detector.arrays.steering import Trial
from detector.common.geo import arc_km, normalised, to_vector
from detector.common.times import Span
from detector.results import Event, Step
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


def same_source(scene: Scene, a: Trial, b: Trial) -> bool:
    gates = scene.settings.location
    return abs(a.origin_s - b.origin_s) <= gates.group_s and bool(
        arc_km(a.point, b.point) <= gates.group_km
    )


def find_events(scene: Scene, span: Span) -> list[Event]:
    """The events that begin in `span`.

    Each count follows the weightiest count that agrees with it; one that follows itself leads an
    event. A count that is two or three links from a leader still joins it.
    """
    counts = timed_counts(scene, span)
    follows = {
        count: max(
            (other for other in counts if same_source(scene, count.trial, other.trial)),
            key=lambda other: (other.weight, -other.window),
        )
        for count in counts
    }
    events = []
    for leader in (count for count in counts if follows[count] is count):
        group = [count for count in counts if follows[follows[follows[count]]] is leader]
        if scene.time(leader.trial.origin_s) in span and (event := _event(scene, leader, group)):
            events.append(event)
    return events


def _event(scene: Scene, leader: Count, group: list[Count]) -> Event | None:
    """The event at the counts' weighted mean, or None if no array is within reach of it."""
    point = normalised(np.sum([count.weight * count.trial.point for count in group], axis=0))
    steering = scene.steer(Trial.at(point, leader.trial.origin_s, scene.settings))
    if not len(steering.arrays):
        return None
    return describe(
        scene,
        steering,
        steering.mean_coherence(),
        scene.readings(leader.arrays, np.full(len(leader.arrays), leader.window)),
        (leader.step.cylindrical_index or 0.0, leader.step.plane_index or 0.0),
        [count.step for count in group],
    )
