"""Put a fit in a seismologist's terms, grade it, and mark what it does not resolve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from detector.common.geo import azimuthal_gap_deg, to_degrees
from detector.greens.sources import (
    DEVIATORIC,
    double_couple_share,
    fault_planes,
    faulting,
    isotropic_share,
    moment_magnitude,
    tensor_of,
)
from detector.greens.tables import DEPTHS_KM
from detector.mechanism.observations import COMPONENTS
from detector.mechanism.refining import LONGEST_S, UNIT, Fit
from detector.mechanism.uncertainty import uncertainty
from detector.results import (
    DepthFit,
    Mechanism,
    MomentTensor,
    Plane,
    Quality,
    Uncertainty,
    Unresolved,
)

# For each grade: the least variance reduction, the fewest stations and the widest Kagan angle.
_GRADES: dict[Quality, tuple[float, int, float]] = {
    "A": (0.7, 6, 20),
    "B": (0.5, 5, 30),
    "C": (0.25, 4, 50),
}
# Shallower than this share of the band's middle wavelength, Mrt and Mrp make hardly any waves.
_SHALLOW_SHARE, _WAVE_KM_S = 0.2, 3.5
# A fit of the opposite sign is ruled out if its `Fit.cost` is higher by this much.
_CLEARLY_WORSE = 10.0


def describe(
    best: Fit, by_depth: Sequence[Fit], other_peaks: Sequence[Fit], force: Fit
) -> Mechanism:
    """Summarise the best fit. `other_peaks` are the fits begun at the grid search's other peaks."""
    observed, centroid = best.observed, best.centroid
    factors = UNIT * best.factors[: len(DEVIATORIC)]
    tensor, moment_nm = tensor_of(factors), float(np.linalg.norm(factors))
    used, errors = observed.used_stations, uncertainty(best, by_depth)
    unresolved = tuple(_unresolved(best, errors, other_peaks))
    latitude, longitude = map(float, to_degrees(centroid.point))
    names = [name for name, is_used in zip(observed.stations, used, strict=True) if is_used]
    first, second = (Plane(*(round(angle, 1) for angle in plane)) for plane in fault_planes(tensor))
    return Mechanism(
        time=observed.origin.origin_time + timedelta(seconds=round(centroid.time_s, 1)),
        latitude=round(latitude, 3),
        longitude=round(longitude, 3),
        depth_km=float(DEPTHS_KM[centroid.depth]),
        mw=round(float(moment_magnitude(moment_nm)), 2),
        moment_nm=_rounded(moment_nm),
        duration_s=round(centroid.duration_s, 1),
        moment_tensor_nm=MomentTensor.from_ned([list(map(_rounded, row)) for row in tensor]),
        planes=(first, second),
        faulting=faulting(tensor),
        double_couple_share=round(double_couple_share(tensor), 2),
        isotropic_share=round(isotropic_share(tensor_of(best.factors)), 2) + 0.0,
        variance_reduction=round(best.variance_reduction, 3),
        single_force_variance_reduction=round(force.variance_reduction, 3),
        quality=_quality(best, errors, unresolved),
        uncertainty=errors,
        unresolved=unresolved,
        components="".join(np.array(list(COMPONENTS))[observed.used.any(axis=0)]),
        azimuthal_gap_deg=round(azimuthal_gap_deg(np.degrees(best.paths.azimuths_rad[used])), 1),
        stations_used=tuple(sorted(names)),
        stations_dropped=tuple(sorted({each.station for each in observed.dropped} - set(names))),
        channels_dropped=tuple(sorted(observed.dropped, key=lambda c: (c.station, c.component))),
        fit_by_depth=tuple(
            DepthFit(float(DEPTHS_KM[fit.centroid.depth]), round(fit.variance_reduction, 3))
            for fit in by_depth
        ),
    )


def _rounded(value: float) -> float:
    return float(f"{value:.3e}")


def _unresolved(best: Fit, errors: Uncertainty, other_peaks: Sequence[Fit]) -> Iterator[Unresolved]:
    centroid, factors = best.centroid, best.factors[: len(DEVIATORIC)]
    depth_km, wavelength_km = DEPTHS_KM[centroid.depth], _WAVE_KM_S / np.median(best.table.hz)
    rakes_deg = np.array([rake for *_, rake in fault_planes(tensor_of(factors))])
    has_dip_slip = np.abs(np.sin(np.radians(rakes_deg))).min() > 0.5
    if has_dip_slip and depth_km <= _SHALLOW_SHARE * wavelength_km:
        yield "dip and moment"
    if errors.duration_s >= centroid.duration_s or centroid.duration_s >= LONGEST_S:
        yield "duration"
    if errors.depth_km > max(15, depth_km / 2) or centroid.depth == len(DEPTHS_KM) - 1:
        yield "depth"
    reversed_fits = (fit for fit in other_peaks if fit.factors @ factors < 0)
    if any(fit.cost < best.cost + _CLEARLY_WORSE for fit in reversed_fits):
        yield "polarity"


def _quality(best: Fit, errors: Uncertainty, unresolved: Sequence[Unresolved]) -> Quality:
    stations = best.observed.used_stations.sum()
    for grade, (least, fewest, widest_deg) in _GRADES.items():
        fits = round(best.variance_reduction, 3) >= least and errors.kagan_angle_deg <= widest_deg
        if fits and stations >= fewest and (grade == "C" or "polarity" not in unresolved):
            return grade
    return "D"
