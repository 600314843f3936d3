"""Run the hazard study in a file."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from math import prod, sqrt
from pathlib import Path

from detector.common.errors import InputError
from vlfe_studies.hazard.cells import grid_artefacts_from_hz
from vlfe_studies.hazard.settings import Study
from vlfe_studies.hazard.study import Hazard, assess

log = logging.getLogger(__name__)

_LOSSLESS_KM = 50
_FEWEST_ABOVE_LEVEL = 10


def run_study(study: Study, path: Path, advance: Callable[[float], None]) -> Hazard:
    """Run the study and log warnings about its result. Error messages name the file `path`."""
    try:
        hazard = assess(study, advance)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for warnings_of in (_warnings_of_level, _warnings_of_distance, _warnings_of_grid):
        for warning in warnings_of(hazard):
            log.warning("%s", warning)
    return hazard


def _warnings_of_level(hazard: Hazard) -> Iterator[str]:
    target = hazard.study.target_probability
    if target >= hazard.annual_probability * (1 - 1e-9):
        yield (
            f"no level has the target_probability of {target:g}, since the annual probability "
            f"of any earthquake is only {hazard.annual_probability:.3g}"
        )
    for scenarios in hazard.faults:
        fault = scenarios.fault
        if target * len(scenarios) < _FEWEST_ABOVE_LEVEL * fault.annual_probability:
            advice = "raise max_scenarios" if scenarios.sampled else "make grid_km finer"
            yield (
                f"fault {fault.name!r}: fewer than {_FEWEST_ABOVE_LEVEL} scenarios lie above the "
                f"level at {target:g}, so it is coarse; {advice}, or raise target_probability"
            )


def _warnings_of_distance(hazard: Hazard) -> Iterator[str]:
    far, near = [], []
    for site in hazard.sites:
        if min(shaking.distance_km for shaking in site.faults) > _LOSSLESS_KM:
            far.append(site.name)
        for shaking in site.faults:
            fault = shaking.scenarios.fault
            cell_km = max(sqrt(a.area_km2 / prod(fault.cells(a))) for a in fault.asperities)
            if shaking.distance_km < cell_km:
                near.append(site.name)
    if far and hazard.study.medium.q is None:
        yield f"{_sites(far)}: over {_LOSSLESS_KM} km from any fault; set medium.q for the loss"
    if near:
        yield f"{_sites(near)}: within one cell of a fault, where the sum is crude; lower cell_km"


def _warnings_of_grid(hazard: Hazard) -> Iterator[str]:
    study = hazard.study
    for fault in study.faults:
        if lowest_hz := grid_artefacts_from_hz(fault, study.medium, study.band):
            yield (
                f"fault {fault.name!r}: from {lowest_hz:g} Hz up, peaks may be artefacts of the "
                "regular cell grid; set jitter = true for this fault"
            )


def _sites(names: list[str]) -> str:
    others = len(set(names)) - 1
    return f"site {names[0]!r}" + (f" and {others} more" if others else "")
