"""`_FEW_STATIONS`: the least value with which 90% of sources lie inside their 90% ellipse.

The covariance is linear in that constant, so one scan gives a source's ellipse for every value.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import product
from math import inf
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.constants.estimates import Row, quantile_row
from benchmarks.validation import simulated
from benchmarks.validation.noise import LAYOUTS, read_layout
from benchmarks.validation.records import SOURCES, covers, errors, load
from detector.arrays import candidate, uncertainty
from detector.arrays.steering import Steering
from detector.common.errors import InputError
from detector.common.geo import Floats
from detector.describing.ellipse import ellipse_of
from detector.results import Ellipse, Event, Located
from detector.settings import DetectorSettings

# By an event's ellipse, its covariance in km² with the constant at 0, and what each unit adds.
Terms = dict[Ellipse, tuple[Floats, Floats]]

_VALUES = np.r_[0, np.geomspace(1, 1e4, 186)]
_SIMULATED_SOURCES = {"Long Valley": 40, "Alaska": 60, "F-net": 60, "Hi-net": 20}


@contextmanager
def _recorded_terms() -> Iterator[Terms]:
    terms: Terms = {}

    def recording(steering: Steering, settings: DetectorSettings) -> Floats:
        def covariance_km2(value: float) -> Floats:
            with patch.object(uncertainty, "_FEW_STATIONS", value):
                return uncertainty.epicentre_covariance_km2(steering, settings)

        in_use, plain = covariance_km2(uncertainty._FEW_STATIONS), covariance_km2(0)
        terms[ellipse_of(in_use)] = plain, covariance_km2(1) - plain
        return in_use

    with patch.object(candidate, "epicentre_covariance_km2", recording):
        yield terms


def _least_value(event: Event, truth: Located, terms: Terms, error_km: float = 0) -> float:
    """The least constant, to within 5%, with which the event's ellipse holds the truth."""
    plain, added = terms[event.ellipse]
    for value in _VALUES:
        if covers(replace(event, ellipse=ellipse_of(plain + value * added)), truth, error_km):
            return float(value)
    return inf


def real_values(data: Path, effort: int) -> list[float]:
    """On whole, random and one-sided networks. Any event within a minute of the source counts."""
    values = []
    for name, truth in SOURCES.items():
        record = load(data / "network" / name)
        parts = [record, *(record.thinned(seed) for seed in range(2 * effort))]
        azimuths_deg = np.linspace(45, 405, 2 * effort, endpoint=False)
        parts += [record.one_sided(truth, azimuth) for azimuth in azimuths_deg]
        for part, components in product(parts, ("NE", "Z")):
            with _recorded_terms() as terms, suppress(InputError):
                own = [e for e in part.events("migration", components) if errors(e, truth)[1] <= 60]
                values += [_least_value(event, truth, terms, truth.error_km) for event in own]
    return values


def simulated_values(data: Path, effort: int) -> list[float]:
    values = []
    for name, count in _SIMULATED_SOURCES.items():
        detector = simulated.detector_at(read_layout(data / LAYOUTS[name]), "migration")
        with _recorded_terms() as terms:
            located = simulated.located_sources(detector, effort * count, seed=5)
            values += [_least_value(event, truth, terms) for truth, event in located if event]
    return values


def rows(data: Path, effort: int) -> Iterator[Row]:
    real, made = real_values(data, effort), simulated_values(data, effort)
    what = "the value that puts a source inside its ellipse"
    # Parts of one network share their source, so the interval for real sources is too narrow.
    for name, values in (("real", real), ("simulated", made), ("both", real + made)):
        yield quantile_row(f"_FEW_STATIONS, {name}", uncertainty._FEW_STATIONS, values, what, 0.9)
