"""Measure the rate of false events on real records, by time slides.

Every station's record is shifted by an offset of its own. That keeps each station's noise, with its
colour, bursts and gaps, and destroys every source, so whatever is still found is false. It also
destroys noise that is coherent between stations, of which the result therefore says nothing.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv

from detector.common.geo import Indexes
from detector.common.times import Span
from detector.conditioning.masking import GOOD
from detector.conditioning.records import Records
from detector.methods import method_named
from detector.pipeline import Detector
from detector.search.rates import YEAR_S
from detector.settings import DetectorSettings

# A day of slides could not test a threshold of a few events a year, so they are scanned with this
# one. The events' own rates then say what each stricter threshold would have let through.
_SCANNED_PER_YEAR = 10_000.0
_SHOWN_PER_YEAR = (30.0, 100.0, 300.0, 1000.0, 3000.0, _SCANNED_PER_YEAR)


@dataclass(frozen=True)
class RatePoint:
    """The false events at a threshold, their rate and its 90% Poisson interval.

    `stated_per_year` is the threshold, or None for a method that states no rate.
    """

    stated_per_year: float | None
    events: int
    measured_per_year: float
    low_per_year: float
    high_per_year: float


@dataclass(frozen=True)
class Slides:
    """The stated rates of all events found in `watched_s` of shifted records."""

    watched_s: float = 0.0
    stated_per_year: tuple[float | None, ...] = ()

    def __add__(self, other: Slides) -> Slides:
        return Slides(
            self.watched_s + other.watched_s, self.stated_per_year + other.stated_per_year
        )

    def curve(self, settings: DetectorSettings) -> list[RatePoint]:
        """At the configured threshold and at looser ones. Empty if the slides were all blind."""
        if not self.watched_s:
            return []
        if not method_named(settings.method).states_rate:
            return [self._point(None, len(self.stated_per_year))]
        rates = [rate for rate in self.stated_per_year if rate is not None]
        return [
            self._point(threshold, sum(rate <= threshold for rate in rates))
            for threshold in sorted({settings.false_alarms_per_year, *_SHOWN_PER_YEAR})
        ]

    def _point(self, stated_per_year: float | None, events: int) -> RatePoint:
        low = float(gammaincinv(events, 0.05)) if events else 0.0
        high, years = float(gammaincinv(events + 1, 0.95)), self.watched_s / YEAR_S
        return RatePoint(stated_per_year, events, events / years, low / years, high / years)


def with_low_threshold(detector: Detector) -> Detector:
    """The same detector, letting through enough false events to count."""
    rate = max(detector.settings.false_alarms_per_year, _SCANNED_PER_YEAR)
    settings = detector.settings.model_copy(update={"false_alarms_per_year": rate})
    return Detector(detector.stations, settings, detector.library)


def run_slides(
    detector: Detector, records: Records, span: Span, rng: np.random.Generator
) -> Slides:
    """Fill `span` with slides of the records, and detect. Blind time is not counted."""
    live_stations = np.sum([r.flags == GOOD for r in records.sets], axis=(0, 1))
    seconds = np.flatnonzero(live_stations >= max(1, live_stations.max() / 2))
    if not len(seconds):
        return Slides()
    found = detector.analyse(shifted(records, seconds, detector.needs(span), rng), span)
    needed = detector.settings.location.min_arrays
    watched = sum(step.live_arrays >= needed for step in found.steps)
    rates = tuple(event.false_alarms_per_year for event in found.events)
    return Slides(watched * detector.settings.semblance.step_s, rates)


def shifted(records: Records, seconds: Indexes, span: Span, rng: np.random.Generator) -> Records:
    """Records for `span`, made of laps around the given `seconds` of other records.

    In every lap each station starts at a new random place, so a few minutes of record can give
    days of different slides.
    """
    length, lap_s = round(span.duration_s), len(seconds)
    stations, components = records.data.shape[:2]
    data = np.empty((stations, components, length), np.float32)
    level, flags = np.empty((stations, length), np.float32), np.empty((stations, length), np.uint8)
    clock = np.arange(length)
    for row in range(stations):
        starts = rng.integers(lap_s, size=length // lap_s + 1)
        taken = np.take(seconds, starts[clock // lap_s] + clock, mode="wrap")
        data[row], level[row] = records.data[row][:, taken], records.level[row, taken]
        flags[row] = records.flags[row, taken]
    start_s = round(span.start.timestamp())
    moved = replace(records, start_s=start_s, data=data, level=level, flags=flags, high={})
    return replace(
        moved, vertical=records.vertical and shifted(records.vertical, seconds, span, rng)
    )
