"""Fit a case as a scan would, from the origin that the detector gives it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple
from functools import lru_cache

from benchmarks.sea.cases import Case
from detector.common.geo import apart_km
from detector.common.stations import Station
from detector.common.times import Span
from detector.greens.library import Library
from detector.greens.sources import double_couple, kagan_angle_deg
from detector.mechanism.fitting import NoMechanismError, fit_mechanism
from detector.mechanism.observations import Origin
from detector.pipeline import Detector
from detector.results import Mechanism
from detector.settings import DetectorSettings

QUANTITIES = ("epicentre_km", "depth_km", "time_s", "mw", "duration_s", "kagan_angle_deg")


@lru_cache(maxsize=4)
def _detector(stations: tuple[Station, ...]) -> Detector:
    return Detector(stations, DetectorSettings())


def fitted(
    case: Case, libraries: Sequence[Library | None]
) -> Iterator[tuple[Library | None, Mechanism]]:
    """Its mechanism with each library, or with none. Nothing if it is not detected."""
    detector, time = _detector(tuple(case.stations)), case.truth.origin_time
    events = detector.detect(case.segments, Span(time, time).padded(60, 60)).events
    for event in [each for each in events if apart_km(each, case.truth) < 120][:1]:
        origin = Origin(event.origin_time, event.latitude, event.longitude)
        for library in libraries:
            with suppress(NoMechanismError):
                given = case.segments, case.stations, origin, detector.settings
                yield library, fit_mechanism(*given, library).mechanism


def errors_of(found: Mechanism, case: Case) -> dict[str, float]:
    """The absolute error of each quantity that is known."""
    truth = case.truth
    errors = {"epicentre_km": max(apart_km(found, truth) - truth.place_km, 0)}
    # A real earthquake's centroid follows its origin, by a half duration as Global CMT scales it.
    lag_s = 0 if truth.duration_s else 1.05e-8 * 10 ** ((1.5 * (truth.mw or 5) + 16.1) / 3)
    errors["time_s"] = abs((found.time - truth.origin_time).total_seconds() - lag_s)
    for name in ("depth_km", "mw", "duration_s"):
        if (known := getattr(truth, name)) is not None:
            errors[name] = abs(getattr(found, name) - known)
    if truth.plane:
        tensors = double_couple(*astuple(found.planes[0])), double_couple(*truth.plane)
        errors["kagan_angle_deg"] = float(kagan_angle_deg(*tensors))
    return errors
