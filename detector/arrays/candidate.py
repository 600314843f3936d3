"""The candidate for a source at which arrays are steered, under either method with arrays."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from detector.arrays.scene import Scene, envelope_power
from detector.arrays.steering import Steering
from detector.arrays.uncertainty import epicentre_covariance_km2
from detector.describing.candidate import BEAM_HALF_S, Candidate, MeasuredDirections, beam_around
from detector.describing.size import magnitude_from_peaks, rayleigh_peaks
from detector.results import Beam
from detector.settings import DetectorSettings


def candidate_at(
    scene: Scene, steering: Steering, score: float, directions: MeasuredDirections
) -> Candidate:
    return Candidate(
        origin_s=scene.records.start_s + steering.trial.origin_s,
        point=steering.trial.point,
        covariance_km2=epicentre_covariance_km2(steering, scene.settings),
        score=score,
        stations=steering.distinct()[0],
        raw_magnitude=_magnitude(steering, scene.settings),
        details=directions,
        beams=tuple(_beams(scene, steering)),
    )


def _magnitude(steering: Steering, settings: DetectorSettings) -> float | None:
    """Mlp. A station's amplitude is its running level times the peak of its array's beam."""
    beams = steering.beams(steering.trial, 63)
    envelopes = [envelope_power(beams[:, [c]])[:, 33:-33] for c in range(beams.shape[1])]
    peaks = np.sqrt(np.max(envelopes, axis=2))
    vertical = peaks[0] if steering.records.components == "Z" else rayleigh_peaks(*peaks)
    levels_m_s2 = steering.levels(steering.arrivals_s)
    known = steering.records.physical[steering.stations] & (levels_m_s2 > 0)
    array_of = np.repeat(np.arange(len(steering.arrays)), steering.sizes)[known]
    peaks_m_s2, stations = vertical[array_of] * levels_m_s2[known], steering.stations[known]
    return magnitude_from_peaks(peaks_m_s2, steering.distances_km[array_of], stations, settings)


def _beams(scene: Scene, steering: Steering) -> Iterator[Beam]:
    """Each array's beam on its stronger component."""
    for k, traces in enumerate(steering.beams(steering.trial, BEAM_HALF_S)):
        c = int((traces**2).sum(axis=1).argmax())
        name, km = scene.network.arrays[steering.arrays[k]].name, float(steering.distances_km[k])
        middle_s = scene.records.start_s + round(steering.arrivals_s[k], 1)
        is_vertical = scene.records.components == "Z"
        yield beam_around(name, "Z" if is_vertical else "T" if c else "R", km, middle_s, traces[c])
