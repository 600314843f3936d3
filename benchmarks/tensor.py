"""The method tensor against migration: the Mw that each finds one time in two, and their speed.

Both get the same simulated noise and the same shallow thrusts, whose waves are the whole wavefield
of crusts other than the default. Run `python -m benchmarks.tensor STATION LIST [SEED]`.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.validation.noise import START
from detector.common.cells import cell_at
from detector.common.geo import distance_km
from detector.common.times import Span
from detector.pipeline import Detector
from detector.results import Detection
from detector.settings import DetectorSettings
from detector.simulation.crusts import OTHER_CRUSTS
from detector.simulation.recording import Noise, Recording
from detector.simulation.waves import Source
from service.formats.stations import read_stations
from vlfe_studies.sensitivity import FOUND_KM, FOUND_S, random_place, random_source

SOURCES, APART_S = 40, 700
MAGNITUDES = (3.2, 3.4, 3.6, 3.8, 4.0)


def found(detection: Detection, source: Source) -> list[tuple[float, float, float]]:
    """For each event that matches the source: its error in km, its ellipse's major axis and Mlp."""
    return [
        (km, event.ellipse.major_km, event.raw_magnitude or np.nan)
        for event in detection.events
        if abs((event.origin_time - source.origin_time).total_seconds()) <= FOUND_S
        and (
            km := float(
                distance_km(event.latitude, event.longitude, source.latitude, source.longitude)
            )
        )
        <= FOUND_KM
    ]


def stated(detection: Detection, sources: Sequence[Source]) -> float:
    """The median of the smallest magnitudes that the detector states for the sources' places."""
    assert detection.detectability
    by_cell = dict(
        zip(detection.detectability.cells, detection.detectability.magnitudes, strict=True)
    )
    cells = [int(cell_at(source.latitude, source.longitude)) for source in sources]
    return float(np.median([by_cell.get(cell) or np.inf for cell in cells])) / 100


def measure(detector: Detector, sources: Sequence[Source], seed: int) -> None:
    span = Span(START, START).padded(0, APART_S * (SOURCES + 1))
    recording, shares = Recording(detector.stations, Noise(), seed), []
    for magnitude in MAGNITUDES:
        sized = [replace(source, magnitude=magnitude) for source in sources]
        segments = list(recording.segments(detector.needs(span), sized))
        began = time.perf_counter()
        detection = detector.detect(segments, span)
        speed = span.duration_s / (time.perf_counter() - began)
        matches = np.reshape([each[0] for s in sized if (each := found(detection, s))], (-1, 3))
        shares.append(len(matches) / len(sources))
        errors_km, axes_km, magnitudes = matches.T if len(matches) else np.full((3, 1), np.nan)
        print(
            f"  Mw {magnitude}: {shares[-1]:.0%} found, "
            f"{len(detection.events) - len(matches)} other events; "
            f"median error {np.median(errors_km):.0f} km, "
            f"{np.mean(errors_km <= axes_km):.0%} within the major axis; "
            f"Mlp {np.median(magnitudes):.2f}; {speed:.0f}x real time",
            flush=True,
        )
    half = np.interp(0.5, np.maximum.accumulate(shares), MAGNITUDES)
    print(
        f"{detector.settings.method}: half at Mw {half:.2f}, "
        f"stated {stated(detection, sources):.2f}"
    )


def main(path: str, seed: str = "0", *methods: str) -> None:
    stations, rng = read_stations(Path(path)), np.random.default_rng(int(seed))
    detectors = [
        Detector(stations, DetectorSettings.model_validate({"method": method}))
        for method in methods or ("tensor", "migration")
    ]
    crusts, sources = list(OTHER_CRUSTS.values()), []
    for number in range(SOURCES):
        when = START + timedelta(seconds=APART_S * (number + 1))
        source = random_source(when, random_place(detectors[0], rng), rng)
        sources.append(replace(source, earth=crusts[number % len(crusts)]))
    for detector in detectors:
        measure(detector, sources, int(seed))


if __name__ == "__main__":
    main(*sys.argv[1:])
