"""Put a fit in a seismologist's terms, grade it, and mark what it does not resolve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from detector.common.geo import Floats, azimuthal_gap_deg, rounded_arc_km, to_degrees
from detector.greens.sources import (
    DEVIATORIC,
    double_couple_share,
    fault_planes,
    faulting,
    isotropic_share,
    moment_magnitude,
    tensor_of,
)
from detector.mechanism.earth_error import Allowance, EarthError
from detector.mechanism.grid_search import FARTHEST_MOVE_KM
from detector.mechanism.observations import COMPONENTS
from detector.mechanism.refining import LONGEST_S, UNIT, Fit
from detector.mechanism.uncertainty import uncertainty
from detector.results import (
    DepthFit,
    Faulting,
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
# Another fit is ruled out if its `Fit.cost` is higher by this much, and if its misfit is also
# higher by this share of what the earth model leaves unexplained.
_CLEARLY_WORSE, _RIVAL_SHARE = 10.0, 0.06
# A type of faulting is named if this share of the mechanisms within the range have it.
_SUPPORTING_SHARE = 2 / 3


def describe(
    best: Fit, by_depth: Sequence[Fit], other_peaks: Sequence[Fit], force: Fit
) -> Mechanism:
    """Summarise the best fit. `other_peaks` were begun elsewhere, or with another basis."""
    observed, centroid = best.observed, best.centroid
    factors = UNIT * best.factors[: len(DEVIATORIC)]
    tensor, moment_nm = tensor_of(factors), float(np.linalg.norm(factors))
    used, earth = observed.used_stations, EarthError.of(best, force)
    model_share = earth.unexplained / (1 - best.variance_reduction)
    margin = max(_CLEARLY_WORSE, _RIVAL_SHARE * model_share * best.degrees_of_freedom)
    rivals = [fit for fit in (*by_depth, *other_peaks) if fit.cost < best.cost + margin]
    moved_km = float(rounded_arc_km(observed.origin.point, centroid.point))
    has_strayed = moved_km > FARTHEST_MOVE_KM
    allowance = earth.allowance + Allowance(place_km=moved_km) * has_strayed
    errors = uncertainty(best, by_depth, rivals, allowance)
    unresolved = tuple(_unresolved(best, errors, rivals, force, earth))
    unresolved += ("place",) if has_strayed else ()
    quality = _quality(best, errors, unresolved)
    latitude, longitude = map(float, to_degrees(centroid.point))
    names = [name for name, is_used in zip(observed.stations, used, strict=True) if is_used]
    first, second = (Plane(*(round(angle, 1) for angle in plane)) for plane in fault_planes(tensor))
    return Mechanism(
        time=observed.origin.origin_time + timedelta(seconds=round(centroid.time_s, 1)),
        latitude=round(latitude, 3),
        longitude=round(longitude, 3),
        depth_km=round(best.depth_km, 2),
        mw=round(float(moment_magnitude(moment_nm)), 2),
        moment_nm=_rounded(moment_nm),
        duration_s=round(centroid.duration_s, 1),
        moment_tensor_nm=MomentTensor.from_ned([list(map(_rounded, row)) for row in tensor]),
        planes=(first, second),
        faulting="unknown" if quality == "D" else _faulting(tensor, errors.kagan_angle_deg),
        double_couple_share=round(double_couple_share(tensor), 2),
        isotropic_share=round(isotropic_share(tensor_of(best.factors)), 2) + 0.0,
        variance_reduction=round(best.variance_reduction, 3),
        single_force_variance_reduction=round(force.variance_reduction, 3),
        quality=quality,
        uncertainty=errors,
        unresolved=unresolved,
        components="".join(np.array(list(COMPONENTS))[observed.used.any(axis=0)]),
        azimuthal_gap_deg=round(azimuthal_gap_deg(np.degrees(best.paths.azimuths_rad[used])), 1),
        stations_used=tuple(sorted(names)),
        stations_dropped=tuple(sorted({each.station for each in observed.dropped} - set(names))),
        channels_dropped=tuple(sorted(observed.dropped, key=lambda c: (c.station, c.component))),
        fit_by_depth=tuple(
            DepthFit(round(depth_km, 2), round(fit.variance_reduction, 3))
            for depth_km, fit in sorted({fit.depth_km: fit for fit in (*by_depth, best)}.items())
        ),
        earth=best.table.name,
    )


def _rounded(value: float) -> float:
    return float(f"{value:.3e}")


def _unresolved(
    best: Fit, errors: Uncertainty, rivals: Sequence[Fit], force: Fit, earth: EarthError
) -> Iterator[Unresolved]:
    centroid, factors = best.centroid, best.factors[: len(DEVIATORIC)]
    depth_km, wavelength_km = best.depth_km, _WAVE_KM_S / np.median(best.table.hz)
    rakes_deg = np.array([rake for *_, rake in fault_planes(tensor_of(factors))])
    has_dip_slip = np.abs(np.sin(np.radians(rakes_deg))).min() > 0.5
    if has_dip_slip and depth_km <= _SHALLOW_SHARE * wavelength_km:
        yield "dip and moment"
    if errors.duration_s >= centroid.duration_s or centroid.duration_s >= LONGEST_S:
        yield "duration"
    if errors.depth_km > max(15, depth_km / 2) or centroid.depth == len(best.depths_km) - 1:
        yield "depth"
    if any(fit.factors[: len(factors)] @ factors < 0 for fit in rivals):
        yield "polarity"
    is_force_better = round(force.variance_reduction, 3) > round(best.variance_reduction, 3)
    if is_force_better or round(earth.like_a_force, 2) > 0.5:
        yield "kind of source"
    if round(earth.sea, 2) > 0.5:
        yield "sea"


def _faulting(tensor: Floats, range_deg: float) -> Faulting:
    """The type of faulting, if most of the tensors within the range have it too."""
    # Nine in ten of these rotation vectors are shorter than the range.
    turns = np.random.default_rng(0).normal(0, np.radians(range_deg) / 2.5, (200, 3))
    skew = np.cross(np.eye(3), turns[:, None] / 2)
    rotations = (np.eye(3) + skew) @ np.linalg.inv(np.eye(3) - skew)  # Cayley's transform
    own, turned = faulting(tensor), rotations @ tensor @ rotations.swapaxes(1, 2)
    return (
        own
        if np.mean([faulting(each) == own for each in turned]) >= _SUPPORTING_SHARE
        else "unknown"
    )


def _quality(best: Fit, errors: Uncertainty, unresolved: Sequence[Unresolved]) -> Quality:
    stations = best.observed.used_stations.sum()
    for grade, (least, fewest, widest_deg) in _GRADES.items():
        fits = round(best.variance_reduction, 3) >= least and errors.kagan_angle_deg <= widest_deg
        if fits and stations >= fewest and not {"polarity", "place"} & set(unresolved):
            return grade
    return "D"
