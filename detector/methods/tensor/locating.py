"""Locate a source that has been detected, as the mean of its posterior distribution.

The best fit alone is a poor epicentre on a one-sided network, where distance trades against time
and wave speed along a ridge with several peaks. And a strong source's misfit is that of the crust,
which is much the same at neighbouring stations, so it has far fewer degrees of freedom than noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detector.common.geo import Floats, arc_km, moved
from detector.common.relief import water_depth_km
from detector.describing.ellipse import CHI_SQUARE_90, sea_covariance_km2
from detector.greens.paths import Paths
from detector.greens.sources import DEVIATORIC, SINGLE_FORCE, Basis
from detector.greens.tables import Table
from detector.methods.tensor.focus import STRETCHES, USUAL_STRETCH, Focus, Trial

# Locating moves an origin time by at most this.
LARGEST_SHIFT_S = 64

_LAGS_S = np.arange(-LARGEST_SHIFT_S, LARGEST_SHIFT_S + 1, 2.0)
_WAVE_KM_S = 3.5
# The points lie within this many standard deviations of the linear estimate, and these distances.
_DEVIATIONS, _HALF_WIDTH_KM = 7.0, (24.0, 200.0)
_POINTS = (17, 9)
# A grid whose best point lies on its edge is laid again around that point, up to this many in all.
_MOST_GRIDS = 3
# A station's delay is off by the first share of its travel time, since no one crust fits all paths.
# The epicentre is off by the second share of the stations' distance.
_PATH_ERROR, _BIAS = 0.015, 0.013
# The crust's misfit has this many degrees of freedom. This, the bias and the radii below are set so
# that the ellipses hold nine in ten of the real earthquakes of `benchmarks.sparse`.
_CRUST_FREEDOM = 30.0
# A source is e times less likely for each such distance from the nearest station.
_PRIOR_KM = 200.0
_COAST_KM = 0.5
# The radius of the 90% region that an error of the crust under the source gives, and the rupture's
# half length at magnitude 7 (Wells and Coppersmith 1994).
_CRUST_KM, _RUPTURE_KM = 6.0, 24.0


@dataclass(frozen=True, eq=False)
class Location:
    """`covariance_km2` is the epicentre's, east and north."""

    trial: Trial
    covariance_km2: Floats


def locate(focus: Focus) -> Location:
    variances, axes = np.linalg.eigh(_linear_covariance_km2(focus))
    if (axes[:, 1] @ (1, 1e-3)) < 0:
        axes = -axes
    halves_km = (_DEVIATIONS * np.sqrt(variances[::-1])).clip(*_HALF_WIDTH_KM).round()
    steps = [np.linspace(-km, km, count) for km, count in zip(halves_km, _POINTS, strict=True)]
    grid_km = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2)
    is_edge, sources, centre_km = (np.abs(grid_km) == halves_km).any(axis=1), _sources(focus), 0
    for _ in range(_MOST_GRIDS):
        offsets_km = centre_km + grid_km @ axes[:, ::-1].T
        by_source = _costs(focus, offsets_km, sources).min(axis=(2, 3))
        costs = by_source.min(axis=0)
        if not is_edge[best := costs.round(2).argmin()]:
            break
        centre_km = offsets_km[best]
    depth, basis = sources[by_source.min(axis=1).round(2).argmin()]
    weights = np.exp((costs.min() - costs) / 2)
    weights /= weights.sum()
    mean_km = weights @ offsets_km
    spread = (offsets_km - mean_km).T * weights @ (offsets_km - mean_km)
    cells_km = 2 * halves_km[::-1] / (np.array(_POINTS)[::-1] - 1)
    own = _costs(focus, mean_km[None], [(depth, basis)])[0, 0].round(2)
    stretch, lag = np.unravel_index(own.argmin(), own.shape)
    point, origin_s = moved(focus.trial.point, mean_km), focus.trial.origin_s + float(_LAGS_S[lag])
    trial = Trial(point, origin_s, depth, float(STRETCHES[stretch]))
    # Paths that are all too slow on one side move a source without any sign in the fit.
    bias_km = _BIAS * float(focus.contributions @ arc_km(point, focus.points))
    return Location(trial, spread + axes * (cells_km**2 / 12 + bias_km**2) @ axes.T)


def with_model_error(location: Location, magnitude: float | None) -> Floats:
    """The covariance with what no fit can show: the crust at the source, and the rupture's size."""
    rupture_km = 0 if magnitude is None else _RUPTURE_KM * 10 ** (0.59 * (min(magnitude, 8) - 7))
    unseen = (_CRUST_KM**2 + rupture_km**2) / CHI_SQUARE_90 * np.eye(2)
    return np.asarray(location.covariance_km2 + unseen + sea_covariance_km2(location.trial.point))


def _sources(focus: Focus) -> list[tuple[int, Basis]]:
    """Tensors at the depths around the best one, and on land a landslide's force."""
    depths = range(len(focus.table.depths_km(focus.trial.point)))
    tensors = [(depth, DEVIATORIC) for depth in depths if abs(depth - focus.trial.depth) <= 1]
    may_slide = (
        isinstance(focus.table, Table) and water_depth_km(focus.trial.point[None])[0] <= _COAST_KM
    )
    return [*tensors, *[(0, SINGLE_FORCE)] * bool(may_slide)]


def _costs(focus: Focus, offsets_km: Floats, sources: list[tuple[int, Basis]]) -> Floats:
    """Minus twice the logarithm of the posterior, by [source, point, stretch, lag]."""
    points = moved(focus.trial.point, offsets_km)
    freedom = 1 / (1 / focus.degrees_of_freedom + focus.share / _CRUST_FREEDOM)
    shares = focus.shares_at(points, sources, _LAGS_S)
    nearest_km = arc_km(points[:, None], focus.points).min(axis=1)
    priors = (STRETCHES / USUAL_STRETCH) ** 2 + 2 * nearest_km[:, None] / _PRIOR_KM
    return np.asarray(freedom * np.log1p(-shares) + priors[..., None])


def _linear_covariance_km2(focus: Focus) -> Floats:
    """The epicentre's covariance from the delays' errors. Origin time and speed are free too."""
    paths, radians_s = (
        Paths.between(focus.trial.point, focus.points),
        focus.block.timing.band.radians_s,
    )
    signal = focus.contributions * focus.degrees_of_freedom * focus.share / (1 - focus.share)
    # Its envelope and its phase both time a wave, and the phase is free by a common turn.
    variances_s2 = 2 / (radians_s**2 * signal + 1e-9) + (_PATH_ERROR * paths.travel_s) ** 2
    east, north = np.sin(paths.azimuths_rad), np.cos(paths.azimuths_rad)
    slopes = np.stack([east / _WAVE_KM_S, north / _WAVE_KM_S, 0 * east + 1, paths.travel_s], axis=1)
    prior = np.diag(np.array([500, 500, 100, USUAL_STRETCH]) ** -2.0)
    return np.asarray(np.linalg.inv(slopes.T / variances_s2 @ slopes + prior)[:2, :2])
