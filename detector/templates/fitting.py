"""Fit a template to one place in the records: its time, its epicentre and its size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from detector.common.geo import Floats, Indexes, moved
from detector.templates.filters import Filter
from detector.templates.motion import Residual

Spectra = NDArray[np.complex128]

# A sensor is used if this share of its window is usable.
LEAST_USABLE = 0.7
_STEPS = 8
_LARGEST_STEP_RADIANS = 0.7


@dataclass(frozen=True, eq=False)
class Frames:
    """The motion in a template's frames, for an origin near this `sample` since 1970.

    `spectra` are of the acceleration divided by each sensor's noise level. `levels` are infinite
    for sensors that are not used, and `usable` is the share of each window that has good data.
    """

    filter_: Filter
    sample: int
    rows: Indexes
    places: Indexes
    levels: Floats
    usable: Floats
    spectra: Spectra

    @classmethod
    def cut(
        cls, residual: Residual, filter_: Filter, sample: int, taken_out: Floats | None = None
    ) -> Frames:
        """Cut frames from the residual. Waves `taken_out` are added back, but not to the levels."""
        sampling, rows = filter_.sampling, residual.motion.rows.of(filter_.sensors)
        places = residual.places(sample + filter_.starts - sampling.margin, sampling.frame)
        good = sliding_window_view(residual.good, sampling.frame, axis=1)[rows, places[:, 0]]
        usable = (good[:, sampling.at_taps] * filter_.taper).sum(axis=1) / filter_.taper.sum(axis=1)
        level = residual.motion.level[rows, places[:, sampling.frame // 2]].astype(float)
        levels = np.where(usable.round(4) >= LEAST_USABLE, level, np.inf)
        frames = residual.cut(residual.left, rows, places)
        if taken_out is not None:
            frames += taken_out * good[:, None]
        spectra = sampling.spectra(frames) / levels[:, None, None]
        return cls(filter_, sample, rows, places, levels, usable, spectra)

    @cached_property
    def weights(self) -> Floats:
        return self.filter_.weights(self.levels)

    @property
    def stations(self) -> Indexes:
        """The indexes of the stations that have any weight."""
        return np.unique(self.filter_.stations[self.weights > 0])

    @cached_property
    def crossed(self) -> Spectra:
        """The cross-spectrum with the filter, by [sensor, frequency]."""
        return np.asarray((self.filter_.spectra.conj() * self.spectra).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Fit:
    """A source `lag_s` after the frames' sample, and `offset_km` from the template's place."""

    frames: Frames
    lag_s: float
    offset_km: Floats

    @classmethod
    def best(cls, frames: Frames) -> Fit:
        """The fit that is refined from the best of the coarse scan's trial epicentres."""
        filter_, sampling = frames.filter_, frames.filter_.sampling
        least, most = filter_.node_shifts.min(), filter_.node_shifts.max()
        shifts_s = sampling.sample_s * np.arange(least, most + 1.0)
        by_shift = (sampling.delayed(-shifts_s) @ frames.crossed.T).real
        turned = np.take_along_axis(by_shift, filter_.node_shifts - least, axis=0)
        node = int(np.round(turned @ frames.weights, 4).argmax())
        offset = filter_.nodes_km[node]
        lag_s = -float(filter_.delays_s(offset) @ filter_.usual_shares)
        return cls(frames, lag_s, offset).refined()

    def refined(self) -> Fit:
        """The most probable source under the `prior`, found by Gauss-Newton steps."""
        fit, frames, filter_ = self, self.frames, self.filter_
        for _ in range(_STEPS):
            turned = frames.crossed * filter_.sampling.delayed(-fit.delays_s)
            stack = max(float(turned.real.sum(axis=1) @ frames.weights), 1.0)
            rising = -(turned.imag @ filter_.sampling.radians_s) * frames.weights
            slopes = fit.slopes
            pull = stack * rising @ slopes - fit.prior @ np.r_[0, fit.offset_km]
            step = np.linalg.solve(fit.curvature(stack), pull)
            radians = filter_.radians_s * float(np.linalg.norm(frames.weights * (slopes @ step)))
            step *= _LARGEST_STEP_RADIANS / max(radians, _LARGEST_STEP_RADIANS)
            fit = Fit(frames, fit.lag_s + float(step[0]), fit.offset_km + step[1:])
        return fit

    @property
    def filter_(self) -> Filter:
        return self.frames.filter_

    @property
    def origin_s(self) -> float:
        """The origin time in seconds since 1970."""
        filter_ = self.filter_
        return self.frames.sample * filter_.sampling.sample_s + self.lag_s + filter_.template.lag_s

    @cached_property
    def point(self) -> Floats:
        return moved(self.filter_.point, self.offset_km)

    @cached_property
    def delays_s(self) -> Floats:
        return self.lag_s + self.filter_.delays_s(self.offset_km)

    @cached_property
    def slopes(self) -> Floats:
        """The derivatives of each sensor's delay by origin time, east and north."""
        by_place = self.filter_.slopes_s_km(self.offset_km)
        return np.concatenate([np.ones((len(by_place), 1)), by_place], axis=1)

    @property
    def prior(self) -> Floats:
        """The prior's inverse covariance. Its standard deviation in place is half the reach."""
        return np.diag([1e-6, *[(2 / self.filter_.settings.templates.reach_km) ** 2] * 2])

    def curvature(self, deviations: float) -> Floats:
        """The inverse covariance of time, east and north, at this signal-to-noise ratio."""
        slopes, precision = self.slopes, (deviations * self.filter_.radians_s) ** 2
        return precision * (slopes.T * self.frames.weights**2) @ slopes + self.prior

    @cached_property
    def aligned(self) -> Spectra:
        """The frames' spectra, shifted in time to line up with the template."""
        return self.frames.spectra * self.filter_.sampling.delayed(-self.delays_s)[:, None]

    @cached_property
    def correlations(self) -> Floats:
        """Each sensor's correlation with the filter, in standard deviations of white noise."""
        return np.asarray((self.filter_.spectra.conj() * self.aligned).real.sum(axis=(1, 2)))

    @property
    def stack(self) -> float:
        return float(self.correlations @ self.frames.weights)

    @cached_property
    def amplitude(self) -> float:
        """The source's amplitude as a multiple of the template's."""
        frames = self.frames
        expected = self.filter_.amplitudes * frames.usable / frames.levels
        return self.stack / max(float(expected @ frames.weights), 1e-30)

    @cached_property
    def waves(self) -> Floats:
        """The acceleration that the fit explains, by [sensor, component, sample of a frame].

        A smooth filter, common to all sensors, allows for another duration than the template's.
        """
        filter_, frames = self.filter_, self.frames
        sampling, scale = filter_.sampling, frames.weights * frames.levels.clip(max=1e30)
        shares = scale / filter_.amplitudes  # 1 each, but for the sensors whose weight is capped
        model = filter_.model / frames.levels[:, None, None]
        crossed = shares @ (model.conj() * self.aligned).sum(axis=1)
        power = (shares * frames.usable) @ (np.abs(model) ** 2).sum(axis=1)
        terms = np.vander(sampling.radians_s / filter_.radians_s - 1, 3)
        gain = terms @ np.linalg.lstsq(terms.T * power @ terms, terms.T @ crossed)[0]
        return sampling.frames(filter_.model * gain * sampling.delayed(self.delays_s)[:, None])
