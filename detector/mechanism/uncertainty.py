"""How far a fit could be off: from resampling its stations, and from what the crust may hide."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.common.geo import Floats, offset_km
from detector.greens.sources import DEVIATORIC, kagan_angle_deg, moment_magnitude, tensor_of
from detector.greens.tables import DEPTHS_KM
from detector.mechanism.refining import DURATION_S2, EAST_KM, NORTH_KM, TIME_S, UNIT, Fit
from detector.results import Uncertainty

_RESAMPLES = 200
_LEVEL = 0.9
# Resampling cannot show an error that all stations share, such as that of a wrong crust. These are
# added to it in quadrature. They were set on simulated sources in other crusts.
_PLACE_KM, _TIME_S, _MW, _ANGLE_DEG = 4.0, 2.0, 0.13, 10.0
_DEPTH_KM, _DEPTH_SHARE = 3.0, 0.15
_DURATION_S2 = 100.0
# On one side of a source, a wrong speed moves it by up to this share of the stations' distance.
_ONE_SIDED_SHARE = 0.04


@dataclass(frozen=True, eq=False)
class Resamples:
    """The fits to stations drawn at random, each as its difference from the fit to all."""

    factors: Floats
    offsets_km: Floats
    depths_km: Floats
    times_s: Floats
    durations_s2: Floats

    @classmethod
    def of(cls, best: Fit, by_depth: Sequence[Fit]) -> Resamples:
        """Solve each resample from the linearised equations of every depth, and keep its best."""
        used = best.observed.used_stations
        counts = np.zeros((_RESAMPLES, len(used)))
        # Random weights, unlike a draw with replacement, never leave a small network singular.
        shares = np.random.default_rng(0).dirichlet(np.ones(used.sum()), _RESAMPLES)
        counts[:, used] = used.sum() * shares
        costs, unknowns = [], []
        for fit in by_depth:
            equations, centroid = fit.equations, fit.centroid
            steps, change = equations.solve(counts, centroid.duration_s)
            priors = equations.values @ equations.prior @ equations.values
            misfit = counts @ equations.misfits * fit.misfit / fit.degrees_of_freedom
            shift_costs = counts @ equations.shift_costs
            costs.append(fit.degrees_of_freedom * np.log(misfit) + shift_costs + priors + change)
            steps[:, : len(fit.basis)] += fit.factors
            steps[:, [EAST_KM, NORTH_KM]] += offset_km(best.centroid.point, centroid.point)
            steps[:, TIME_S] += centroid.time_s - best.centroid.time_s
            steps[:, DURATION_S2] += centroid.duration_s**2 - best.centroid.duration_s**2
            unknowns.append(steps)
        chosen = np.argmin(costs, axis=0)
        found = np.array(unknowns)[chosen, np.arange(_RESAMPLES)]
        depths_km = DEPTHS_KM[[fit.centroid.depth for fit in by_depth]][chosen]
        return cls(
            found[:, : len(best.basis)] - best.factors,
            found[:, [EAST_KM, NORTH_KM]],
            depths_km - DEPTHS_KM[best.centroid.depth],
            found[:, TIME_S],
            found[:, DURATION_S2],
        )


def uncertainty(best: Fit, by_depth: Sequence[Fit]) -> Uncertainty:
    """The half-widths of intervals that hold the true values about 90% of the time."""
    drawn, used = Resamples.of(best, by_depth), best.observed.used_stations
    # A few stations understate their own scatter.
    widening = np.sqrt(used.sum() / max(used.sum() - 3, 1)) * 1.2

    def bound(differences: Floats, shared: float) -> float:
        return float(np.hypot(widening * np.quantile(np.abs(differences), _LEVEL), shared))

    own = best.factors[: len(DEVIATORIC)]
    factors, moment = own + drawn.factors[:, : len(own)], float(np.linalg.norm(own))
    magnitudes = moment_magnitude(UNIT * np.linalg.norm(factors, axis=1))
    angles_deg = kagan_angle_deg(tensor_of(factors), tensor_of(own))
    depth_km, duration_s = DEPTHS_KM[best.centroid.depth], best.centroid.duration_s
    spread_s2 = bound(drawn.durations_s2, _DURATION_S2)
    shortest_s, longest_s = np.sqrt(np.maximum(duration_s**2 + np.array([-1, 1]) * spread_s2, 0))
    paths = best.paths
    one_sided = abs(np.exp(1j * paths.azimuths_rad[used]).mean())
    bias_km = _ONE_SIDED_SHARE * one_sided * float(np.median(paths.distances_km[used]))
    return Uncertainty(
        epicentre_km=round(bound(np.hypot(*drawn.offsets_km.T), np.hypot(_PLACE_KM, bias_km)), 1),
        depth_km=round(bound(drawn.depths_km, _DEPTH_KM + _DEPTH_SHARE * depth_km), 1),
        time_s=round(bound(drawn.times_s, _TIME_S + bias_km / 4), 1),
        mw=round(bound(magnitudes - moment_magnitude(UNIT * moment), _MW), 2),
        duration_s=round(float(max(duration_s - shortest_s, longest_s - duration_s)), 1),
        kagan_angle_deg=round(min(bound(angles_deg, _ANGLE_DEG), 120.0), 1),
    )
