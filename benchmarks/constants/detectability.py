"""The constants of the smallest detectable magnitude, from the trials of `vlfe sensitivity`.

The stated Mw is the one found one time in two, so the fit is by least absolute deviations. Each
constant is varied alone, with the reference Mw free and the others as they are. A source that is
never found, or is said not to be, counts as the largest Mw tried. An interval as wide as the range
that was searched means that these trials do not constrain the constant.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import numpy as np

from benchmarks.constants.estimates import RESAMPLES, Estimate, Row, bootstrap
from benchmarks.validation.noise import LAYOUTS, START, read_layout
from benchmarks.validation.simulated import detector_at
from detector.arrays import detectability as arrays
from detector.common.geo import Booleans, Floats, to_vector
from detector.methods.asano2008 import method as asano2008
from detector.methods.migration import detectability as migration
from detector.pipeline import Detector
from detector.results import Components
from detector.simulation.recording import Noise, Recording
from vlfe_studies.sensitivity import LARGEST, Trial, random_place, random_source, run_trial, span_of

# On each layout, at an effort of 1.
_STRETCHES, _TRIALS_A_STRETCH = 3, 6
_STEPS = 21
_SHIFTS_MW = np.linspace(-1, 1, 201)


@dataclass(frozen=True)
class Constant:
    """It is searched from `low` to `high`. If it is one of a pair, `index` says which."""

    module: ModuleType
    name: str
    low: float
    high: float
    index: int | None = None

    @property
    def in_use(self) -> float:
        whole = getattr(self.module, self.name)
        return whole if self.index is None else whole[self.index]

    def whole_with(self, value: float) -> float | tuple[float, ...]:
        if self.index is None:
            return value
        pair = getattr(self.module, self.name)
        return tuple(value if k == self.index else each for k, each in enumerate(pair))


_CONSTANTS = {
    "migration": (
        Constant(migration, "_SURROUNDING_LOSS", 0, 1),
        Constant(migration, "_HIGHEST_SCORE", 0.5, 1),
        Constant(migration, "_BROAD_PEAK_COST", 0, 1.5),
        Constant(migration, "_BROAD_PEAK_SHARES", 0.2, 0.8, index=0),
        Constant(migration, "_BLIND_DISTANT_SHARE", 0.35, 0.85),
        Constant(migration, "_BLIND_DISTANCE_KM", 200, 800),
        Constant(arrays, "_DECAY_KM", 300, 4300),
        Constant(arrays, "_NEAREST_KM", 10, 210),
    ),
    "asano2008": (
        Constant(asano2008, "_WIDE_ARRAY_COST", 0, 3),
        Constant(asano2008, "_WIDE_ARRAY_KM", 15, 55, index=0),
        Constant(asano2008, "_WIDE_ARRAY_KM", 40, 100, index=1),
    ),
}


@dataclass(frozen=True)
class Stretch:
    """The trials in one stretch of noise, and the state of the arrays that the survey saw in it."""

    layout: str
    state: tuple[Booleans, Components, Floats, Floats]
    trials: list[Trial]


def _detectors(data: Path, method: str) -> dict[str, Detector]:
    return {name: detector_at(read_layout(data / path), method) for name, path in LAYOUTS.items()}


def measure(data: Path, effort: int, method: str) -> list[Stretch]:
    rng, stretches = np.random.default_rng(4), []
    for name, detector in _detectors(data, method).items():
        survey = detector.method.survey
        for number in range(effort * _STRETCHES):
            time = START + timedelta(hours=number, seconds=150)
            places = [random_place(detector, rng) for _ in range(_TRIALS_A_STRETCH)]
            sources = [random_source(time, place, rng) for place in places]
            span, recording = span_of(sources[0]), Recording(detector.stations, Noise(), number)
            records = detector.condition(recording.segments(detector.needs(span)), span)
            with patch.object(survey, "_magnitudes", wraps=survey._magnitudes) as asked:
                detector.analyse(records, span, search=False)
            # A pulse can mask the whole network, and then no magnitude is stated.
            if asked.call_args and not (asked.call_args.args[2] == 1e-9).all():
                trials = [run_trial(detector, records, source, 1) for source in sources]
                stretches.append(Stretch(name, asked.call_args.args, trials))
    return stretches


def _stated(detector: Detector, stretch: Stretch) -> Floats:
    """The Mw that the detector's formula gives at the trials' own places, or NaN."""
    settings, network = detector.settings, detector.method.network
    places = np.array([to_vector(trial.latitude, trial.longitude) for trial in stretch.trials])
    with patch.object(arrays, "cells_around", return_value=((), places)):
        survey = arrays.Survey(network, settings, 0, 0, detector.method._smallest_for)
    return survey._magnitudes(*stretch.state)


def fit_by_profile(values: Floats, stated: Floats, measured: Floats) -> Estimate:
    """The value whose magnitudes, by [value, trial], fit best after a common shift."""
    rng, count = np.random.default_rng(0), len(measured)
    misfits = np.abs(np.fmin(stated[:, None] + _SHIFTS_MW[:, None], LARGEST) - measured)

    def best(weights: Floats) -> Floats:
        """All the values that tie."""
        sums = (misfits @ weights).min(axis=1)
        return values[sums <= sums.min() + 1e-9]

    resampled = rng.multinomial(count, np.full(count, 1 / count), RESAMPLES).astype(float)
    again = [rng.choice(best(weights)) for weights in resampled]
    low, high = np.quantile(again, (0.05, 0.95), method="nearest")
    return Estimate(float(np.median(best(np.ones(count)))), float(low), float(high), count)


def _rows_of(data: Path, effort: int, method: str, reference_mw: float) -> Iterator[Row]:
    detectors, stretches = _detectors(data, method), measure(data, effort, method)
    measured = np.array([t.threshold or LARGEST for each in stretches for t in each.trials])

    def stated() -> Floats:
        return np.concatenate([_stated(detectors[each.layout], each) for each in stretches])

    in_use = stated()
    with patch.object(asano2008, "_WIDE_ARRAY_COST", 0):
        is_narrow = in_use == stated()
    misses = measured - np.fmin(in_use, LARGEST)
    wide = misses[~is_narrow & np.isfinite(in_use)]
    how = f"median over trials; half are within {np.median(np.abs(misses[is_narrow])):.2f} of the"
    how += " stated Mw"
    if len(wide):
        low, high = np.quantile(wide, (0.25, 0.75))
        how += f". Of {len(wide)} others on wide arrays, half are {low:+.2f} to {high:+.2f} off"
    fitted = bootstrap(reference_mw + misses[is_narrow], np.median)
    yield Row(f"_REFERENCE_MW, {method}", reference_mw, fitted, how)
    for constant in _CONSTANTS[method]:
        values, by_value = np.linspace(constant.low, constant.high, _STEPS), []
        for value in values:
            with patch.object(constant.module, constant.name, constant.whole_with(value)):
                by_value.append(stated())
        name = constant.name + ("" if constant.index is None else f"[{constant.index}]")
        how = f"least absolute deviations, searched from {constant.low:g} to {constant.high:g}"
        yield Row(name, constant.in_use, fit_by_profile(values, np.array(by_value), measured), how)


def rows(data: Path, effort: int) -> Iterator[Row]:
    yield from _rows_of(data, effort, "migration", migration._REFERENCE_MW)
    yield from _rows_of(data, effort, "asano2008", asano2008._REFERENCE_MW)
