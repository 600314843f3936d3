"""How far a fit could be off: from resampling its stations, other minima and the earth model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from detector.common.geo import Floats, offset_km
from detector.greens.sources import DEVIATORIC, kagan_angle_deg, moment_magnitude, tensor_of
from detector.mechanism.earth_error import Allowance
from detector.mechanism.refining import DURATION_S2, EAST_KM, NORTH_KM, TIME_S, Fit
from detector.results import Uncertainty

_RESAMPLES = 200
_LEVEL = 0.9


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
        depths_km = np.array([fit.depth_km for fit in by_depth])[chosen]
        return cls(
            found[:, : len(DEVIATORIC)] - best.factors[: len(DEVIATORIC)],
            found[:, [EAST_KM, NORTH_KM]],
            depths_km - best.depth_km,
            found[:, TIME_S],
            found[:, DURATION_S2],
        )

    @classmethod
    def at(cls, fits: Sequence[Fit], best: Fit) -> Resamples:
        """Other fits in the same form, and the best one among them."""
        terms, own, fits = len(DEVIATORIC), best.centroid, [best, *fits]
        return cls(
            np.array([fit.factors[:terms] - best.factors[:terms] for fit in fits]),
            offset_km(own.point, np.array([fit.centroid.point for fit in fits])),
            np.array([fit.depth_km - best.depth_km for fit in fits]),
            np.array([fit.centroid.time_s - own.time_s for fit in fits]),
            np.array([fit.centroid.duration_s**2 - own.duration_s**2 for fit in fits]),
        )


def uncertainty(
    best: Fit, by_depth: Sequence[Fit], rivals: Sequence[Fit], shared: Allowance
) -> Uncertainty:
    """The half-widths of intervals that hold the true values about 90% of the time.

    `shared` allows for errors that all stations share. The intervals also reach to the `rivals`,
    which are other solutions that fit about as well.
    """
    drawn, used = Resamples.of(best, by_depth), best.observed.used_stations
    # A few stations understate their own scatter.
    widening = np.sqrt(used.sum() / max(used.sum() - 3, 1)) * 1.2
    own, centroid = best.factors[: len(DEVIATORIC)], best.centroid
    others = Resamples.at(rivals, best)

    def bound(difference: Callable[[Resamples], Floats], allowance: float) -> float:
        scatter = widening * np.quantile(np.abs(difference(drawn)), _LEVEL)
        return float(np.hypot(np.abs(difference(others)).max(initial=scatter), allowance))

    def magnitudes(each: Resamples) -> Floats:
        moments = np.linalg.norm(own + each.factors, axis=1)
        return moment_magnitude(moments) - moment_magnitude(float(np.linalg.norm(own)))

    def angles_deg(each: Resamples) -> Floats:
        return kagan_angle_deg(tensor_of(own + each.factors), tensor_of(own))

    duration_s, spread_s2 = centroid.duration_s, bound(lambda r: r.durations_s2, shared.duration_s2)
    shortest_s, longest_s = np.sqrt(np.maximum(duration_s**2 + np.array([-1, 1]) * spread_s2, 0))
    return Uncertainty(
        epicentre_km=round(bound(lambda r: np.hypot(*r.offsets_km.T), shared.place_km), 1),
        depth_km=round(bound(lambda r: r.depths_km, shared.depth_km), 1),
        time_s=round(bound(lambda r: r.times_s, shared.time_s), 1),
        mw=round(bound(magnitudes, shared.mw), 2),
        duration_s=round(float(max(duration_s - shortest_s, longest_s - duration_s)), 1),
        kagan_angle_deg=round(min(bound(angles_deg, shared.angle_deg), 120.0), 1),
    )
