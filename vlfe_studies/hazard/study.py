"""A hazard study from end to end: scenarios, spectra, their scatter, curves and levels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats
from vlfe_studies.hazard.cells import grid_artefacts_from_hz
from vlfe_studies.hazard.curves import Curve, Levels, combine, find_levels, hazard_curve
from vlfe_studies.hazard.geometry import fault_distance_km, site_position_km
from vlfe_studies.hazard.scenarios import Scenarios, list_scenarios
from vlfe_studies.hazard.settings import Site, Study
from vlfe_studies.hazard.statistics import Statistics, describe, scenario_weights
from vlfe_studies.hazard.synthesis import smoothed_spectra_m_s

_FREQUENCIES_PER_DECADE = 40


@dataclass(frozen=True)
class Shaking:
    """The shaking that one fault causes at one site."""

    scenarios: Scenarios
    site_km: Floats
    is_forward: NDArray[np.bool_]
    all: Statistics | None
    forward: Statistics | None

    @property
    def distance_km(self) -> float:
        return fault_distance_km(self.scenarios.fault, self.site_km)


@dataclass(frozen=True)
class SiteHazard:
    """The hazard at one site from all faults. The statistics weight faults by probability."""

    name: str
    faults: list[Shaking]
    all: Statistics | None
    forward: Statistics | None
    levels: Levels
    curves: list[Curve]

    @property
    def forward_directivity(self) -> int:
        return sum(int(shaking.is_forward.sum()) for shaking in self.faults)


@dataclass(frozen=True)
class Hazard:
    """The result of a study."""

    study: Study
    frequencies_hz: Floats
    faults: list[Scenarios]
    sites: list[SiteHazard]

    @property
    def scenarios(self) -> int:
        return sum(map(len, self.faults))

    @property
    def annual_probability(self) -> float:
        """The annual probability of an earthquake on any of the faults."""
        return float(combine(_probabilities(self.study), 1)[0])

    @property
    def grid_artefacts_from_hz(self) -> float | None:
        """The lowest frequency at which the cell grid of any fault can make a false peak."""
        medium, band = self.study.medium, self.study.band
        each_hz = (grid_artefacts_from_hz(fault, medium, band) for fault in self.study.faults)
        return min(filter(None, each_hz), default=None)

    def may_show_grid(self, frequency_hz: float) -> bool:
        lowest_hz = self.grid_artefacts_from_hz
        return lowest_hz is not None and bool(frequency_hz >= lowest_hz)


def assess(study: Study, advance: Callable[[float], None] = lambda _: None) -> Hazard:
    """Run a study, calling `advance` with 1 as each site is done."""
    faults = [list_scenarios(fault, study.max_scenarios, study.seed) for fault in study.faults]
    frequencies_hz = _frequencies_hz(study)
    sites = []
    for site in study.sites:
        sites.append(_assess_site(study, faults, site, frequencies_hz))
        advance(1)
    return Hazard(study, frequencies_hz, faults, sites)


def _assess_site(
    study: Study, faults: Sequence[Scenarios], site: Site, frequencies_hz: Floats
) -> SiteHazard:
    shakings, spectra = zip(*(_shake(study, f, site, frequencies_hz) for f in faults), strict=True)
    probabilities = _probabilities(study)
    pooled = np.concatenate(spectra)
    weights = scenario_weights([len(scenarios) for scenarios in faults], probabilities)
    forward = np.concatenate([shaking.is_forward for shaking in shakings])
    columns = np.searchsorted(frequencies_hz, _curves_hz(study))
    return SiteHazard(
        name=site.name,
        faults=list(shakings),
        all=describe(pooled, weights),
        forward=describe(pooled[forward], weights[forward]),
        levels=find_levels(spectra, probabilities, study.target_probability),
        curves=[
            hazard_curve(float(frequencies_hz[i]), [each[:, i] for each in spectra], probabilities)
            for i in columns
        ],
    )


def _shake(
    study: Study, scenarios: Scenarios, site: Site, frequencies_hz: Floats
) -> tuple[Shaking, Floats]:
    site_km = site_position_km(scenarios.fault, site)
    spectra = smoothed_spectra_m_s(scenarios, site_km, study.medium, study.band, frequencies_hz)
    forward = scenarios.forward(site_km)
    statistics = describe(spectra), describe(spectra[forward])
    return Shaking(scenarios, site_km, forward, *statistics), spectra


def _probabilities(study: Study) -> list[float]:
    return [fault.annual_probability for fault in study.faults]


def _frequencies_hz(study: Study) -> Floats:
    """The frequencies of the results, including those at which hazard curves are wanted.

    They are round numbers, about half a default smoothing window apart.
    """
    low_hz, high_hz = study.band.low_hz, study.band.high_hz
    exponents = np.arange(-2, 2, 1 / _FREQUENCIES_PER_DECADE)
    inside = (f for f in map(_rounded, 10**exponents) if low_hz < f < high_hz)
    return np.unique([low_hz, *inside, high_hz, *_curves_hz(study)])


def _curves_hz(study: Study) -> list[float]:
    low_hz, high_hz = study.band.low_hz, study.band.high_hz
    middle_hz = min(max(_rounded(sqrt(low_hz * high_hz)), low_hz), high_hz)
    return sorted(set(study.curves_hz or (low_hz, middle_hz, high_hz)))


def _rounded(frequency_hz: float) -> float:
    return float(f"{frequency_hz:.2g}")
