"""What the limits of screening by direction and amplitude have to allow for.

False events come from simulated distant earthquakes, with the guards of `migration` switched off.
They fit their own wavefront worse than the rare ones that pass the guards do. The simulator has no
scattered coda and no errors in listed magnitudes, so it says nothing of
`_CLEAR_SCORE_AMID_STRONG_WAVES`, and gives only a lower bound for `_MAGNITUDE_MARGIN`.
`benchmarks.fitted_screening` covers events without measured directions.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.constants.estimates import Row, quantile_row
from benchmarks.validation import simulated
from benchmarks.validation.noise import LAYOUTS, START, read_layout
from detector.common.geo import arc_km, normalised, to_vector
from detector.common.times import Span
from detector.methods.migration import search
from detector.methods.migration.source import Source
from detector.pipeline import Detector
from detector.results import Event
from detector.screening import wavefront
from detector.screening.verdicts import ScreeningSettings
from detector.screening.wavefront import MeasuredWavefront, Place, wavefront_of
from detector.simulation.recording import Noise, Recording

# On each layout, at an effort of 1.
_DISTANT_EARTHQUAKES = 40
_LAYOUTS = ("Long Valley", "Alaska", "F-net")


@dataclass(frozen=True)
class FalseEvent:
    """The best event that an earthquake of `magnitude` at `far` gave, which was put at `own`."""

    seen: MeasuredWavefront
    own: Place
    raw_magnitude: float | None
    far: Place
    magnitude: float


def _seen(detector: Detector, event: Event) -> MeasuredWavefront | None:
    centres = {array.name: (array.latitude, array.longitude) for array in detector.arrays}
    return wavefront_of(event, event.readings, None, centres)


def false_events(data: Path, effort: int) -> list[FalseEvent]:
    rng, found = np.random.default_rng(6), []
    for name in _LAYOUTS:
        detector = simulated.detector_at(read_layout(data / LAYOUTS[name]), "migration")
        centre = normalised(detector.network.points.sum(axis=0))
        recording = Recording(detector.stations, Noise(), 6)
        whole = Span(START, START).padded(0, 7200 * effort * _DISTANT_EARTHQUAKES)
        for quake in simulated.distant_earthquakes(whole, centre, rng):
            far = quake.latitude, quake.longitude
            travel_s = arc_km(to_vector(*far), centre) / quake.medium.group_velocity_km_s
            arrival = quake.origin_time + timedelta(seconds=round(travel_s))
            span = Span(arrival, arrival).padded(450, 300)
            with (
                patch.multiple(Source, passes_guards=True, distant_score=0.0),
                patch.object(search, "_PLANE_WAVE_RATIO", np.inf),
            ):
                segments = recording.segments(detector.needs(span), [quake])
                events = detector.detect(segments, span).events
            best = max(events, key=lambda event: event.score, default=None)
            if best and (seen := _seen(detector, best)):
                own = best.latitude, best.longitude
                found.append(FalseEvent(seen, own, best.raw_magnitude, far, quake.magnitude))
    return found


def _is_in_line(event: FalseEvent, tolerance_deg: float) -> bool:
    """Whether the arrays see the event and its earthquake in one direction."""
    apart = np.radians(event.seen._toward(event.own) - event.seen._toward(event.far))
    return bool(event.seen.weights @ np.cos(apart) >= np.cos(np.radians(tolerance_deg)))


def rows(data: Path, effort: int) -> Iterator[Row]:
    tolerance_deg, false = ScreeningSettings().direction_deg, false_events(data, effort)
    astray = [each.seen.score for each in false if not _is_in_line(each, tolerance_deg)]
    what = "the score of a false event that is out of line with its earthquake"
    yield quantile_row("_CLEAR_SCORE", wavefront._CLEAR_SCORE, astray, what)

    clear = [each for each in false if each.seen.score >= wavefront._CLEAR_SCORE]
    far = np.array([1 - abs(each.seen._fit(each.far, 0, steep=1)) for each in clear])
    own = np.array([1 - each.seen._fit(each.own, 0, steep=0).real for each in clear])
    explained = sum(
        each.seen.could_come_from(each.far, each.own, tolerance_deg, strong=False, long_way=False)
        for each in clear
    )
    what = "a clear false event's scatter around its earthquake's direction"
    yield quantile_row("_LEAST_SCATTER", wavefront._LEAST_SCATTER, far, what)
    row = quantile_row(
        "_CLEARLY_WORSE", wavefront._CLEARLY_WORSE, far / own, "that scatter over the event's own"
    )
    yield replace(row, how=f"{row.how}; {explained} pass for waves that are not strong")

    with patch.object(wavefront, "_MAGNITUDE_MARGIN", 0):
        excesses = [
            each.raw_magnitude
            - each.seen.largest_apparent_magnitude(each.magnitude, each.far, each.own)
            for each in false
            if each.raw_magnitude is not None
        ]
    what = "a false event's Mlp less what its earthquake's true Mw predicts"
    yield quantile_row("_MAGNITUDE_MARGIN", wavefront._MAGNITUDE_MARGIN, excesses, what)
