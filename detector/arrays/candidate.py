"""Describe a source that a method has found, the same way for every method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from detector.arrays.scene import Scene
from detector.arrays.steering import Steering
from detector.arrays.uncertainty import error_ellipse
from detector.common.geo import azimuth_deg, azimuthal_gap_deg, to_degrees
from detector.describing.size import high_low_ratio, long_period_magnitude
from detector.results import Beam, Event, Reading, Step

BEAM_HALF_S = 90


def describe(
    scene: Scene,
    steering: Steering,
    score: float,
    readings: Sequence[Reading],
    indexes: tuple[float, float],
    counts: Sequence[Step],
    false_alarms_per_year: float | None = None,
) -> Event:
    """The event at the steering's trial source. `indexes` are cylindrical, then plane."""
    settings, trial = scene.settings, steering.trial
    latitude, longitude = map(float, to_degrees(trial.point))
    names = {reading.array for reading in readings}
    used = [array for array in scene.network.arrays if array.name in names]
    azimuths = azimuth_deg(
        latitude, longitude, [a.latitude for a in used], [a.longitude for a in used]
    )
    return Event(
        origin_time=scene.time(round(trial.origin_s)),
        latitude=latitude,
        longitude=longitude,
        method=settings.method,
        score=score,
        cylindrical_index=indexes[0],
        plane_index=indexes[1],
        arrays_used=len(used),
        azimuthal_gap_deg=azimuthal_gap_deg(azimuths),
        ellipse=error_ellipse(steering, settings),
        raw_magnitude=long_period_magnitude(steering, settings),
        high_low_ratio=high_low_ratio(
            scene.records, trial.point, trial.origin_s, *steering.distinct(), settings
        ),
        counts=tuple(counts),
        readings=tuple(readings),
        beams=_beams(scene, steering),
        false_alarms_per_year=false_alarms_per_year,
    )


def _beams(scene: Scene, steering: Steering) -> tuple[Beam, ...]:
    """Each array's beam on its stronger component."""
    names: tuple[Literal["R", "T", "Z"], ...] = ("Z",)
    if scene.records.components == "NE":
        names = ("R", "T")
    beams = []
    for k, traces in enumerate(steering.beams(steering.trial, BEAM_HALF_S)):
        c = int((traces**2).sum(axis=1).argmax())
        samples = np.round(traces[c] / max(np.abs(traces[c]).max(), 1e-30), 3)
        beams.append(
            Beam(
                scene.network.arrays[steering.arrays[k]].name,
                names[c],
                float(steering.distances_km[k]),
                scene.time(round(steering.arrivals_s[k] - BEAM_HALF_S, 1)),
                tuple(samples.tolist()),
            )
        )
    return tuple(beams)
