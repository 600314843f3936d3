"""How small a source a detector finds in given noise, and where.

A trial is one simulated source, with its own place, time, mechanism and medium. It is added to the
conditioned noise at different sizes, and bisection finds the smallest that is detected. The
detection probability at a magnitude is the share of trials whose threshold is not above it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from detector.common.geo import (
    Floats,
    apart_km,
    arc_km,
    moved,
    normalised,
    to_degrees,
    to_vector,
)
from detector.common.times import Span
from detector.conditioning.filtering import Singles, pass_band
from detector.conditioning.masking import GOOD
from detector.conditioning.records import Records
from detector.pipeline import Detector
from detector.simulation.crusts import OTHER_CRUSTS
from detector.simulation.recording import overlay
from detector.simulation.waves import Medium, Source, acceleration

SMALLEST, LARGEST = 2.0, 5.2
OFFSHORE_KM = 300.0
FOUND_KM, FOUND_S = 100.0, 40.0
_HALVINGS = 6


@dataclass(frozen=True)
class Trial:
    """`threshold` is the smallest Mw detected, or None if even LARGEST was missed."""

    origin_time: datetime
    latitude: float
    longitude: float
    nearest_station_km: float
    threshold: float | None


def random_place(detector: Detector, rng: np.random.Generator) -> tuple[float, float]:
    """A point up to OFFSHORE_KM from a station, more often near than far."""
    points = detector.network.points
    offset = normalised(rng.normal(size=2)) * OFFSHORE_KM * np.sqrt(rng.random())
    latitude, longitude = to_degrees(moved(points[rng.integers(len(points))], offset))
    return float(latitude), float(longitude)


def random_source(time: datetime, place: tuple[float, float], rng: np.random.Generator) -> Source:
    """A shallow thrust of any strike, in a medium up to 8% off the detector's default speeds."""
    phase, group = rng.uniform(0.92, 1.08, 2) * (3.5, 3.1)
    medium = Medium(float(phase), float(min(group, phase)), seed=int(rng.integers(2**31)))
    strike, dip, rake = map(float, rng.uniform((0, 10, 60), (360, 45, 120)))
    return Source(time, *place, LARGEST, "vlfe", strike, dip, rake, medium)


def span_of(source: Source) -> Span:
    """The span for which a trial's noise must be conditioned."""
    return Span(source.origin_time, source.origin_time).padded(FOUND_S, FOUND_S)


def run_trial(detector: Detector, noise: Records, source: Source, assumed_m_s2: float) -> Trial:
    """Bisect one source. A station of unknown gain is taken to have noise of `assumed_m_s2`."""
    if detector.method.fits_waveforms and not source.earth:
        # The simple waves that serve the other methods are not the waveforms of any earth.
        crusts = list(OTHER_CRUSTS.values())
        source = replace(source, earth=crusts[source.medium.seed % len(crusts)])
    signal = _signal(detector, noise, replace(source, magnitude=LARGEST), assumed_m_s2)

    def found(magnitude: float) -> bool:
        scale = np.float32(10 ** (1.5 * (magnitude - LARGEST)))
        records = noise.plus(signal * scale, detector.settings.conditioning)
        return any(
            apart_km(e, source) <= FOUND_KM
            for e in detector.analyse(records, span_of(source)).events
        )

    low, high = SMALLEST, LARGEST
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if found(middle) else (middle, high)
    threshold = round((low + high) / 2, 3) if high < LARGEST or found(LARGEST) else None
    nearest_km = arc_km(to_vector(source.latitude, source.longitude), detector.network.points).min()
    return Trial(
        source.origin_time, source.latitude, source.longitude, float(nearest_km), threshold
    )


def _signal(detector: Detector, noise: Records, source: Source, assumed_m_s2: float) -> Singles:
    """The source as the conditioned records would hold it, in each station's own unit."""
    starts, motion = acceleration(source, detector.network.points, rate_hz=1)
    hz = np.maximum(np.fft.rfftfreq(motion.shape[-1]), 1e-6)
    motion = np.fft.irfft(np.fft.rfft(motion) * pass_band(hz, detector.settings.conditioning))
    parts = []
    for records in noise.sets:
        own = motion[:, :2] if records.components == "NE" else motion[:, 2:]
        for row in np.flatnonzero(~records.physical):
            own[row] *= np.median(records.level[row, records.flags[row] == GOOD]) / assumed_m_s2
        parts.append(np.zeros_like(records.data))
        overlay(parts[-1], own, starts - records.start_s)
    return np.concatenate(parts, axis=1)


def probability(trials: Sequence[Trial], magnitudes: Floats) -> Floats:
    """The share of trials detected at each magnitude."""
    thresholds = np.array([np.inf if t.threshold is None else t.threshold for t in trials])
    return np.asarray((thresholds <= magnitudes[:, None]).mean(axis=1))


def magnitude_at(trials: Sequence[Trial], share: float) -> float | None:
    """The smallest magnitude that this share of trials detects, or None if they never do."""
    thresholds = np.array(sorted(t.threshold for t in trials if t.threshold is not None))
    enough = thresholds[probability(trials, thresholds) >= share]
    return float(enough[0]) if len(enough) else None


def by_distance(trials: Sequence[Trial]) -> dict[str, list[Trial]]:
    """All trials, then those in each ring of distance from the nearest station."""
    rings = {
        "all": (0, np.inf),
        "0-50 km": (0, 50),
        "50-150 km": (50, 150),
        "150 km up": (150, np.inf),
    }
    groups = {
        name: [trial for trial in trials if near <= trial.nearest_station_km < far]
        for name, (near, far) in rings.items()
    }
    return {name: group for name, group in groups.items() if group}
