"""One trial source, matched exactly against its stations, and moved to where it matches best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma, log, log1p

import numpy as np
from scipy.special import betaincc, betainccinv

from detector.common.geo import Floats, Indexes, arc_km, moved
from detector.common.network import Network
from detector.greens.base import Greens, Spectra
from detector.greens.paths import REDUCING_KM_S, Paths
from detector.greens.sources import DEVIATORIC, Basis
from detector.methods.tensor.channels import (
    CHANNELS_OF_SENSOR,
    Block,
    Channels,
    Timing,
)
from detector.methods.tensor.trial_places import TrialPlaces

TERMS = len(DEVIATORIC)
# A station's window is this many of the band's longest periods, centred on its arrival.
WINDOW_PERIODS = 2.4
# Refining moves an origin time by less than this.
LARGEST_LAG_S = 48
# The standard deviation of a real crust's travel times around the model's, as a share of them.
USUAL_STRETCH = 0.035

STRETCHES = np.linspace(-0.08, 0.08, 9)
_LAGS_S = np.arange(-18.0, 19, 2)
_MOVES = np.array([(east, north) for east in (0, -1, 1) for north in (0, -1, 1)], float)
_MOST_MOVES, _FINEST_KM = 10, 3.0
_HIGHEST_SHARE = 0.99
# A sensor is left out if its worth is this many orders below that of the best third, unless its
# level has risen over its noise by the factor _STEADY. None counts for more than _DOMINANT orders.
_DROWNED, _STEADY, _DOMINANT = 0.8, 2.5, 0.5
_FEWEST_SENSORS, _NEAR_KM = 5, 10.0


def window_s(timing: Timing) -> float:
    return WINDOW_PERIODS / timing.band.low_hz


def freedom_of(channels: Indexes, timing: Timing) -> Floats:
    """The degrees of freedom in the windows of so many channels."""
    return np.asarray(channels * window_s(timing) * timing.freedom_per_s)


def minus_log_p_of(share: float, freedom: float) -> float:
    """Minus the logarithm of the chance that one trial explains this share of white noise."""
    a, b = TERMS / 2, max(freedom - TERMS, 1) / 2
    if (chance := float(betaincc(a, b, share))) > 1e-250:
        return -log(chance)
    return -(b * log1p(-share) + (a - 1) * log(share) + lgamma(a + b) - lgamma(a) - lgamma(b + 1))


def share_for(minus_log_p: float, freedom: Floats | float) -> Floats:
    """The inverse of `minus_log_p_of`."""
    a, b = TERMS / 2, np.maximum(freedom - TERMS, 1) / 2
    return np.asarray(betainccinv(a, b, np.exp(-minus_log_p)))


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial source. `origin_s` counts from 1970, and `depth` indexes its Green's functions'.

    Its waves take longer than the Green's functions' by the share `stretch`.
    """

    point: Floats
    origin_s: float
    depth: int = 1
    stretch: float = 0.0

    def arrivals_s(self, points: Floats) -> Floats:
        return self.origin_s + arc_km(self.point, points) * (1 + self.stretch) / REDUCING_KM_S


@dataclass(frozen=True, eq=False)
class Focus:
    """A trial source, and the rows of the stations that look at it."""

    network: Network
    channels: Channels
    block: Block
    table: Greens
    rows: Indexes
    trial: Trial

    @cached_property
    def points(self) -> Floats:
        return self.network.points[self.rows]

    @cached_property
    def arrivals_s(self) -> Floats:
        return self.trial.arrivals_s(self.points)

    @cached_property
    def window_times_s(self) -> Floats:
        """The times in each station's window, by [station, sample], in seconds since 1970."""
        timing = self.block.timing
        half = round(window_s(timing) / (2 * timing.step_s))
        return self.arrivals_s[:, None] + timing.step_s * np.arange(-half, half + 1)

    @cached_property
    def recorded_shares(self) -> Floats:
        """The live share of each window, by [station, sensor]. It is zero unless most is live."""
        live = self.channels.around(self.channels.live, self.rows, self.window_times_s)
        middle = live[..., live.shape[2] // 2]
        return np.asarray(np.where(live.mean(axis=2) > 0.5, live.mean(axis=2) * middle, 0))

    @cached_property
    def live_shares(self) -> Floats:
        """The `recorded_shares`, less the sensors whose noise would drown this source's waves.

        Equalised, they would add as much energy as any other, and so only dilute the score.
        """
        is_noise = self._levels < _STEADY * self.block.noise_level[self.rows]
        return np.where(is_noise & (self._worth < -_DROWNED), 0, self.recorded_shares)

    @cached_property
    def weights(self) -> Floats:
        """The factors from m/s² to the equalised data, by [station, sensor].

        They are limited, so that no sensor with a wrong gain or a fault can own the fit. Where
        neither a gain nor a record of noise gives its scale, one counts no more than the median.
        """
        weights = self.block.weights(self._levels * (self.live_shares > 0), self.rows)
        has_scale = self.channels.physical[self.rows] | (self.block.noise_level[self.rows] > 0)
        middle = np.median(self._worth[weights > 0]) if weights.any() else 0
        limits = np.where(has_scale, _DOMINANT, middle)
        return np.asarray(weights / 10 ** ((self._worth - limits).clip(0) / 2))

    @cached_property
    def _levels(self) -> Floats:
        levels = self.channels.around(self.channels.level, self.rows, self.arrivals_s[:, None])
        return np.asarray(levels[..., 0] * (self.recorded_shares > 0))

    @cached_property
    def _worth(self) -> Floats:
        """log10 of each sensor's expected power over its level, beside that of the best third."""
        weights = self.block.weights(self._levels, self.rows)
        spreading = 1 / (arc_km(self.trial.point, self.points) + _NEAR_KM)
        worth = np.log10(weights**2 * CHANNELS_OF_SENSOR * spreading[:, None] + 1e-30)
        ranked = np.sort(worth[weights > 0])[::-1]
        good = ranked[: max(_FEWEST_SENSORS, len(ranked) // 3)].min(initial=30)
        return np.asarray(worth - good).round(2)

    @cached_property
    def energies(self) -> Floats:
        """The energy of the whitened data in the windows, by [station, sensor]."""
        block, timing = self.block, self.block.timing
        places = np.rint((self.window_times_s - block.start_s + timing.lead_s) / timing.step_s)
        places = places.astype(np.intp).clip(0, block.power.shape[2] - 1)
        power = block.power[self.rows[:, None], :, places].sum(axis=1, dtype=float)
        return np.asarray(power * timing.step_s * (self.live_shares > 0))

    @cached_property
    def degrees_of_freedom(self) -> float:
        """The degrees of freedom of the noise in all the windows."""
        timing, channels = self.block.timing, (self.live_shares * CHANNELS_OF_SENSOR).sum()
        return float(channels * self.window_times_s.shape[1] * timing.step_s * timing.freedom_per_s)

    @cached_property
    def solution(self) -> tuple[float, Floats]:
        """The share of the windows' energy that it explains, and its tensor's complex factors."""
        trial, stretches = self.trial, np.array([self.trial.stretch])
        places = self._places(trial.point[None], stretches, np.zeros(1))
        real, imaginary, factor = places.correlations(trial.depth, DEVIATORIC)
        own = (real + 1j * imaginary).ravel().astype(complex)
        phase = np.exp(0.5j * np.angle(own @ own))
        whitened = (own / phase).real
        share = float(whitened @ whitened) / max(float(self.energies.sum()), 1e-30)
        return min(share, _HIGHEST_SHARE), factor[0].T @ whitened * phase

    @property
    def share(self) -> float:
        return self.solution[0]

    @cached_property
    def minus_log_p(self) -> float:
        return minus_log_p_of(self.share, self.degrees_of_freedom)

    @cached_property
    def fitted(self) -> Spectra:
        """Its acceleration by [station, down radial transverse, frequency], in reduced time."""
        paths = Paths.between(self.trial.point, self.points)
        spectra = self.table.waves(paths, self.trial.depth, DEVIATORIC)
        return np.asarray(np.einsum("k,skwf->swf", self.solution[1], spectra))

    @cached_property
    def contributions(self) -> Floats:
        """Each station's part of the energy that it explains. They sum to one."""
        energy = (np.abs(self.fitted) ** 2 * self._variances).sum(axis=(1, 2))
        return np.asarray(energy / max(energy.sum(), 1e-300))

    def refined(self, step_km: float, first_s: float | None = None) -> Focus:
        """The best source nearby, by a pattern search in place with the best time and speed.

        Its origin time stays near `first_s`, or else near this one's.
        """
        focus, first_s = self, self.trial.origin_s if first_s is None else first_s
        depths = range(len(self.table.depths_km(self.trial.point)))
        focus = focus._best(np.zeros((1, 2)), depths, first_s)
        for _ in range(_MOST_MOVES):
            before = focus.trial.point
            focus = focus._best(step_km * _MOVES, [focus.trial.depth], first_s)
            has_stayed = arc_km(before, focus.trial.point) < step_km / 2
            if has_stayed and (step_km := step_km / 2) < _FINEST_KM:
                break
        return focus._best(np.zeros((1, 2)), depths, first_s)

    def shares_at(
        self, points: Floats, sources: Sequence[tuple[int, Basis]], lags_s: Floats
    ) -> Floats:
        """What other trials explain of these windows' energy, by [source, point, stretch, lag].

        A source is the index of a depth, and a basis.
        """
        places = self._places(points, STRETCHES, lags_s)
        explained = np.array([places.explained(*source) for source in sources])
        return np.asarray(np.minimum(explained / max(self.energies.sum(), 1e-30), _HIGHEST_SHARE))

    def _best(self, offsets_km: Floats, depths: range | list[int], first_s: float) -> Focus:
        points = moved(self.trial.point, offsets_km)
        lags_s = _LAGS_S[np.abs(self.trial.origin_s + _LAGS_S - first_s) < LARGEST_LAG_S]
        shares = self.shares_at(points, [(depth, DEVIATORIC) for depth in depths], lags_s)
        prior = (STRETCHES[:, None] / USUAL_STRETCH) ** 2
        costs = self.degrees_of_freedom * np.log1p(-shares) + prior
        place = np.unravel_index(np.round(costs, 2).argmin(), np.shape(costs))
        depth, point, stretch, lag = map(int, place)
        origin_s = self.trial.origin_s + float(lags_s[lag])
        trial = Trial(points[point], origin_s, depths[depth], STRETCHES[stretch])
        return replace(self, trial=trial)

    @cached_property
    def _variances(self) -> Floats:
        """A unit wave's part in the normal equations, by [station, down radial transverse, hz]."""
        gain = self.block.timing.power_gain * (2 / self.table.duration_s)
        by_sensor = self.weights[..., None] ** 2 * gain / self.block.colour[self.rows]
        return np.asarray(by_sensor[:, [1, 0, 0]])

    def _places(self, points: Floats, stretches: Floats, lags_s: Floats) -> TrialPlaces:
        paths = Paths.between(points[:, None], self.points)
        data = self.block.spectra[self.rows] * self.weights[:, [0, 0, 1], None].astype(np.float32)
        origins_s = self.trial.origin_s - self.block.start_s + lags_s
        return TrialPlaces(self.table, paths, data, self._variances, stretches, origins_s)
