"""Least squares for the source's factors, and Gauss-Newton steps for the rest of the centroid.

No crust is right for every path. So all travel times may stretch, for Rayleigh and for Love waves,
and each station's two waves may shift a little more. Both are held back by priors.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from detector.common.geo import Floats, moved, offset_km
from detector.conditioning.filtering import Singles
from detector.greens.base import Greens, Spectra, samples
from detector.greens.paths import LOVE, RAYLEIGH, Paths, triangle
from detector.greens.sources import Basis
from detector.mechanism.observations import Observations

# The unknowns that follow the source's factors. The last two are each station's own.
EAST_KM, NORTH_KM, TIME_S, RAYLEIGH_STRETCH, LOVE_STRETCH, DURATION_S2 = range(-6, 0)
_SHARED, _OWN = 6, 2
# Factors are in this many newton metres, or newton seconds, so that single precision holds them.
UNIT = 1e15
LONGEST_S = 60.0

# Standard deviations of the priors.
_PLACE_KM, _STRETCH, _STRETCH_DIFFERENCE, _LEAST_SHIFT_S, _SHIFT_SHARE = 60, 0.06, 0.025, 0.3, 0.012
_LARGEST_STEPS = np.array([20, 20, 5, 0.03, 0.03, 500])
# Errors of the synthetics last as long as the waves, so few of a channel's samples are independent.
_DEGREES_OF_FREEDOM_PER_CHANNEL = 5
# Factors that the waves barely feel are damped, by this share of the mean diagonal.
_DAMPING = 2e-3
_WAVE_OF_COMPONENT = [RAYLEIGH, RAYLEIGH, LOVE]


@dataclass(frozen=True, eq=False)
class Centroid:
    """`depth` indexes the table's, and `time_s` counts from the origin time.

    `stretch` is the share by which Rayleigh and Love waves take longer than in the table, and
    `shifts_s`, by [station, wave], is each station's delay beyond that.
    """

    point: Floats
    depth: int
    time_s: float
    duration_s: float
    stretch: Floats
    shifts_s: Floats

    @classmethod
    def at(
        cls, point: Floats, depth: int, time_s: float, stretch: float, stations: int
    ) -> Centroid:
        return cls(point, depth, float(time_s), 10.0, np.full(2, stretch), np.zeros((stations, 2)))

    def stepped(self, shared: Floats, own: Floats) -> Centroid:
        return Centroid(
            moved(self.point, shared[[EAST_KM, NORTH_KM]]),
            self.depth,
            self.time_s + shared[TIME_S],
            float(np.sqrt(np.clip(self.duration_s**2 + shared[DURATION_S2], 0, LONGEST_S**2))),
            self.stretch + shared[[RAYLEIGH_STRETCH, LOVE_STRETCH]],
            self.shifts_s + own,
        )


def damped(gram: Floats) -> Floats:
    """Normal equations for the factors, by [..., source, source], with their damping added."""
    size = gram.shape[-1]
    mean = np.einsum("...kk", gram)[..., None, None] / size
    return np.asarray(gram + (_DAMPING * mean + 1e-30) * np.eye(size))


class Fit:
    """The least-squares coefficients (`factors`) of the basis at one centroid, and their misfit."""

    def __init__(
        self, observed: Observations, table: Greens, basis: Basis, centroid: Centroid
    ) -> None:
        self.observed, self.table, self.basis, self.centroid = observed, table, basis, centroid
        self._sampler = table.sampler(observed.seconds)
        self.paths = Paths.between(centroid.point, observed.points)
        self._impulses = self._spectra(self.paths)
        self._shape = triangle(table.hz, centroid.duration_s).astype(np.float32)
        self._elementary = self._waveforms(self._impulses * self._shape, self.paths)
        columns = self._weighted(self._elementary)
        data = (observed.data * observed.weights).reshape(len(columns), -1)
        gram = (columns @ columns.transpose(0, 2, 1)).sum(axis=0, dtype=float)
        self._damping = damped(gram) - gram
        projections = (columns @ data[..., None]).sum(axis=0, dtype=float)[:, 0]
        self.factors: Floats = np.linalg.solve(gram + self._damping, projections)
        factors = self.factors.astype(np.float32)
        self.synthetics: Singles = np.einsum("k,skcl->scl", factors, self._elementary)
        self.residuals = (observed.data - self.synthetics) * observed.weights
        self.misfit = float((self.residuals.astype(float) ** 2).sum()) + 1e-30
        self.variance_reduction = 1 - self.misfit / float((data.astype(float) ** 2).sum())
        self.degrees_of_freedom = _DEGREES_OF_FREEDOM_PER_CHANNEL * int(observed.used.sum())

    @cached_property
    def cost(self) -> float:
        """Minus twice the logarithm of the posterior, with the size of the errors unknown."""
        precision, values = self._shared_prior()
        prior = values @ precision @ values + (self._own_prior() * self.centroid.shifts_s**2).sum()
        damping = self.factors @ self._damping @ self.factors
        return float(self.degrees_of_freedom * np.log(self.misfit + damping) + prior)

    @property
    def depths_km(self) -> Floats:
        """The depths that it may take, under its epicentre."""
        return self.table.depths_km(self.centroid.point)

    @property
    def depth_km(self) -> float:
        return float(self.depths_km[self.centroid.depth])

    def at(self, centroid: Centroid) -> Fit:
        return Fit(self.observed, self.table, self.basis, centroid)

    def at_depth(self, depth: int) -> Fit:
        return self.at(replace(self.centroid, depth=depth))

    def refined(self, steps: int) -> Fit:
        """The fit after up to `steps` Gauss-Newton steps. A failed step is retried at a third."""
        fit = self
        for _ in range(steps):
            shared, own = fit.equations.step(fit.centroid.duration_s)
            share = 1 / max(1.0, float((np.abs(shared[-_SHARED:]) / _LARGEST_STEPS).max()))
            better = fit.at(fit.centroid.stepped(share * shared, share * own))
            if better.cost > fit.cost:
                better = fit.at(fit.centroid.stepped(share / 3 * shared, share / 3 * own))
            gain, fit = fit.cost - better.cost, min(fit, better, key=lambda each: each.cost)
            if gain < 0.05:
                break
        return fit

    @cached_property
    def equations(self) -> Equations:
        """The normal equations of the fit, linearised around this centroid."""
        columns = np.concatenate([self._elementary, self._slopes()], axis=1)
        columns, count = self._weighted(columns), len(columns)
        residuals = self.residuals.reshape(count, -1, 1)
        per_variance = self.degrees_of_freedom / self.misfit
        normal = (columns @ columns.transpose(0, 2, 1)).astype(float) * per_variance
        gradient = (columns @ residuals)[..., 0].astype(float) * per_variance
        misfits = (residuals.astype(float) ** 2).sum(axis=(1, 2)) * per_variance
        own_prior, shifts_s = self._own_prior(), self.centroid.shifts_s
        normal[:, -_OWN:, -_OWN:] += own_prior[..., None] * np.eye(_OWN)
        gradient[:, -_OWN:] -= own_prior * shifts_s
        shift_costs = (own_prior * shifts_s**2).sum(axis=1)

        size = len(self.basis)
        prior, (precision, values) = np.zeros((size + _SHARED,) * 2), self._shared_prior()
        prior[:size, :size], prior[size:, size:] = self._damping * per_variance, precision
        values = np.concatenate([self.factors, values])
        return Equations(normal, gradient, misfits, shift_costs, prior, values)

    def _spectra(self, paths: Paths) -> Spectra:
        """An impulse's spectra, by [station, source, down radial transverse, frequency]."""
        centroid = self.centroid
        delays_s = paths.travel_s[:, None] * (1 + centroid.stretch) + centroid.shifts_s
        delays_s += centroid.time_s - self.observed.reference_s[:, None]
        delay = np.float32(UNIT) * self.table.delay(delays_s)[:, None, _WAVE_OF_COMPONENT]
        return np.asarray(self.table.waves(paths, centroid.depth, self.basis) * delay)

    def _waveforms(self, spectra: Spectra, paths: Paths) -> Singles:
        """The spectra as time series, by [station, column, north east up, sample]."""
        return paths.rotation().astype(np.float32)[:, None] @ samples(spectra, self._sampler)

    def _weighted(self, waveforms: Singles) -> Singles:
        weighted = waveforms * self.observed.weights[:, None]
        return weighted.reshape(*waveforms.shape[:2], -1)

    def _slopes(self) -> Singles:
        """The partial derivatives of the synthetics by each unknown other than the factors."""
        centroid, factors, hz = self.centroid, self.factors.astype(np.float32), self.table.hz

        def combined(spectra: Spectra) -> Spectra:
            return np.asarray(np.einsum("k,skwf->swf", factors, spectra))

        by_place = []
        for direction in np.eye(2):
            paths = Paths.between(moved(centroid.point, 0.5 * direction), self.observed.points)
            spectra = (combined(self._spectra(paths)) * self._shape)[:, None]
            by_place.append((self._waveforms(spectra, paths) - self.synthetics[:, None]) / 0.5)
        instant = combined(self._impulses)
        later = instant * self._shape * (-1j * self.table.radians_s)
        is_love = (np.array(_WAVE_OF_COMPONENT) == LOVE)[:, None]
        duration_s = centroid.duration_s
        longer = triangle(hz, np.sqrt(duration_s**2 + 1)) - triangle(hz, duration_s)
        spectra = np.stack([later * ~is_love, later * is_love, instant * longer], axis=1)
        waveforms = self._waveforms(spectra, self.paths)
        by_shift, by_duration = waveforms[:, :2], waveforms[:, 2:]
        by_time = by_shift.sum(axis=1, keepdims=True)
        by_stretch = by_shift * self.paths.travel_s.astype(np.float32)[:, None, None, None]
        return np.concatenate([*by_place, by_time, by_stretch, by_duration, by_shift], axis=1)

    def _shared_prior(self) -> tuple[Floats, Floats]:
        """The prior's inverse covariance, and how far the shared unknowns are from its mean."""
        origin, centroid = self.observed.origin, self.centroid
        offset = offset_km(origin.point, centroid.point)
        deviations = np.array([_PLACE_KM, _PLACE_KM, 100, _STRETCH, _STRETCH, LONGEST_S**2])
        precision = np.diag(deviations**-2.0)
        precision[3:5, 3:5] += np.array([[1, -1], [-1, 1]]) / _STRETCH_DIFFERENCE**2
        values = [*offset, centroid.time_s, *centroid.stretch, centroid.duration_s**2]
        return precision, np.array(values)

    @property
    def usual_shifts_s(self) -> Floats:
        """The standard deviation of each station's own delay that a real crust gives."""
        return _LEAST_SHIFT_S + _SHIFT_SHARE * np.abs(self.observed.reference_s)

    def _own_prior(self) -> Floats:
        return np.repeat((self.usual_shifts_s**-2 / self.observed.crowding)[:, None], _OWN, axis=1)


class Equations:
    """Each station's normal equations for the shared unknowns, its own shifts having been solved.

    Misfits are in units in which they add up to the number of independent data. `values` are how
    far the unknowns are from the mean of their `prior`.
    """

    def __init__(
        self,
        normal: Floats,
        gradient: Floats,
        misfits: Floats,
        shift_costs: Floats,
        prior: Floats,
        values: Floats,
    ) -> None:
        self.misfits, self.prior, self.values = misfits, prior, values
        inverse, coupling = np.linalg.inv(normal[:, -_OWN:, -_OWN:]), normal[:, :-_OWN, -_OWN:]
        self.own_steps: Floats = (inverse @ gradient[:, -_OWN:, None])[..., 0]
        self.own_slopes: Floats = inverse @ coupling.transpose(0, 2, 1)
        self.normal = normal[:, :-_OWN, :-_OWN] - coupling @ self.own_slopes
        self.gradient = gradient[:, :-_OWN] - (coupling @ self.own_steps[..., None])[..., 0]
        self.shift_costs = shift_costs - (self.own_steps * gradient[:, -_OWN:]).sum(axis=1)

    def step(self, duration_s: float) -> tuple[Floats, Floats]:
        """The change of the shared unknowns, and of each station's own."""
        shared = self.solve(np.ones((1, len(self.normal))), duration_s)[0][0]
        return shared, self.own_steps - self.own_slopes @ shared

    def solve(self, counts: Floats, duration_s: float) -> tuple[Floats, Floats]:
        """The step, and the change in cost, for stations taken so many times, by [case, station].

        A step that would make the duration negative is taken again with the duration at zero.
        """
        normal = np.tensordot(counts, self.normal, 1) + self.prior
        gradient = counts @ self.gradient - self.prior @ self.values
        inverse = np.linalg.inv(normal)
        steps = (inverse @ gradient[..., None])[..., 0]
        excess = np.minimum(duration_s**2 + steps[:, DURATION_S2], 0)
        along = inverse[:, DURATION_S2]
        steps -= along * (excess / along[:, DURATION_S2])[:, None]
        quadratic = np.einsum("ci,cij,cj->c", steps, normal, steps)
        return steps, quadratic - 2 * (steps * gradient).sum(axis=1)
