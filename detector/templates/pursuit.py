"""Separate overlapping sources by matching pursuit: fit the best match, subtract it, repeat."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from detector.common.geo import Floats, arc_km
from detector.common.lanes import LANES
from detector.settings import DetectorSettings
from detector.templates.correlation import best_deviations
from detector.templates.filters import Filter
from detector.templates.fitting import Fit, Frames
from detector.templates.motion import Motion, Residual
from detector.templates.significance import Significance, coarse_deviations
from detector.templates.template import Sampling

# Sources are fitted from this long before the time in question to this long after it.
EARLIER_S, LATER_S = 300, 150
# A peak that is this many times the coarse scan's threshold can hide weaker sources.
STRONG = 1.5
_BACKGROUND_S = 900
_MOST_TRIES = 16
# Two fits within this share of a window, and twice a template's reach, are one source.
_SAME_SHARE = 0.28
# Chosen margins: subtracting a match leaves up to _LEFT_OVER of its amplitude, which falls tenfold
# within _TENFOLD_SHARE of a window before or after its waves.
_LEFT_OVER, _TENFOLD_SHARE = 0.35, 0.42
# This share of a match's amplitude must be in the records before anything is taken out of them.
_RECORDED_SHARE = 0.4


def horizon_s(settings: DetectorSettings) -> tuple[int, int]:
    """How far before and after the time in question the waveforms lie that a pursuit reads."""
    sampling = Sampling(settings.conditioning)
    travel_s = settings.waves.reach_km / settings.waves.group_velocity_km_s
    spare_s = sampling.window_s // 2 + sampling.sample_s * (sampling.margin + 3 * LANES // 2 + 2)
    return max(_BACKGROUND_S, EARLIER_S + spare_s), LATER_S + round(travel_s) + spare_s


@dataclass(frozen=True, eq=False)
class Match:
    """`coarse` is the coarse scan from the `first` sample on, with only this match left in."""

    fit: Fit
    significance: Significance
    needed: float
    first: int
    coarse: Floats


class Pursuit:
    """The sources from `first_s` to `last_s` since 1970, and those around that overlap them.

    `needed` are the standard deviations that each filter's matches must reach. All `fits` are
    subtracted from the `residual`, though only some may prove to be matches.
    """

    def __init__(
        self,
        motion: Motion,
        needed: dict[Filter, float],
        first_s: int,
        last_s: int,
        settings: DetectorSettings,
    ) -> None:
        self._needed, self._settings, self._sampling = needed, settings, motion.sampling
        self._least = {filter_: coarse_deviations(filter_, z) for filter_, z in needed.items()}
        sample_s, (before_s, after_s) = motion.sampling.sample_s, horizon_s(settings)
        first = (first_s - before_s) // sample_s + 1
        self.residual = Residual(motion, first, (last_s + after_s) // sample_s - first)
        self._samples = np.arange((first_s - EARLIER_S) // sample_s, (last_s + LATER_S) // sample_s)
        self.fits: list[Fit] = []
        self._gather()
        if len(self.fits) > 1:
            for number in range(len(self.fits)):
                self._fit_again(number)

    def matches(self, first_s: float, last_s: float) -> list[Match]:
        """The fits with origins in this time that pass the threshold and the guards."""
        found = []
        for fit in self.fits:
            if first_s <= round(fit.origin_s) < last_s:
                alone = self._alone(fit)
                if self._is_seen(alone) and not self._is_left_over(alone, fit):
                    significance = Significance.of(alone, self.residual)
                    if round(significance.deviations, 3) > self._needed[fit.filter_]:
                        found.append((fit, alone, significance))
        return [self._match(*each) for each in found]

    def _match(self, fit: Fit, alone: Fit, significance: Significance) -> Match:
        filter_ = fit.filter_
        self.residual.add(fit.waves, fit.frames.rows, fit.frames.places)
        coarse = self._coarse(filter_) * self._least[filter_]
        self._take_out(fit)
        return Match(alone, significance, self._needed[filter_], int(self._samples[0]), coarse)

    def put_back(self, fit: Fit) -> None:
        self.fits.remove(fit)
        self.residual.add(fit.waves, fit.frames.rows, fit.frames.places)

    def _take_out(self, fit: Fit) -> None:
        self.residual.add(-fit.waves, fit.frames.rows, fit.frames.places)

    def _gather(self) -> None:
        filters, samples = list(self._needed), self._samples
        shares = np.array([self._coarse(p) for p in filters]).reshape(-1, len(samples))
        untried = np.ones(shares.shape, bool)
        for _ in range(_MOST_TRIES if filters else 0):
            row, column = np.unravel_index((shares * untried).argmax(), shares.shape)
            if shares[row, column] * untried[row, column] < 1:
                return
            filter_, sample = filters[row], int(samples[column])
            near = np.abs(samples - sample) <= 2 * _SAME_SHARE * self._sampling.taps
            untried[row, near] = False
            frames = Frames.cut(self.residual, filter_, sample)
            if len(frames.stations) < self._settings.location.min_arrays:
                continue
            fit = Fit.best(frames)
            if fit.stack > self._least[filter_] and self._is_new(fit):
                self.fits.append(fit)
                self._take_out(fit)
                is_strong = fit.stack > STRONG * self._least[filter_]
                for k, other in enumerate(filters):
                    if is_strong or shares[k].max() >= 1:
                        shares[k] = self._coarse(other)

    def _coarse(self, filter_: Filter) -> Floats:
        """The coarse stack at each origin time, as a multiple of its threshold."""
        first, count = int(self._samples[0]), len(self._samples)
        best = best_deviations(filter_, self.residual.motion, first, count)
        return np.asarray(np.round(best.astype(float) / self._least[filter_], 4))

    def _is_new(self, fit: Fit) -> bool:
        return not any(
            abs(fit.origin_s - other.origin_s) <= _SAME_SHARE * self._sampling.window_s
            and arc_km(fit.point, other.point) <= 2 * self._settings.templates.reach_km
            for other in self.fits
        )

    def _alone(self, fit: Fit) -> Fit:
        """The same source, fitted again with all the others subtracted."""
        frames = Frames.cut(self.residual, fit.filter_, fit.frames.sample, fit.waves)
        return replace(fit, frames=frames).refined()

    def _fit_again(self, number: int) -> None:
        old = self.fits[number]
        self.fits[number] = new = self._alone(old)
        self.residual.add(old.waves - new.waves, old.frames.rows, old.frames.places)

    def _is_seen(self, fit: Fit) -> bool:
        """Whether enough stations see it, within the template's reach."""
        settings = self._settings
        is_near = round(float(np.hypot(*fit.offset_km)), 2) <= settings.templates.reach_km
        return is_near and len(fit.frames.stations) >= settings.location.min_arrays

    def _is_left_over(self, alone: Fit, fit: Fit) -> bool:
        """Whether a fit is only an artefact of subtracting a stronger source imperfectly."""
        others = [other for other in self.fits if other is not fit]
        if _share_under(alone, others, self._sampling) > 0.5:
            return True
        frames, residual = alone.frames, self.residual
        recorded = residual.cut(residual.recorded, frames.rows, frames.places)
        spectra = self._sampling.spectra(recorded) / frames.levels[:, None, None]
        as_recorded = replace(frames, spectra=spectra)
        return replace(alone, frames=as_recorded).stack < _RECORDED_SHARE * alone.stack


def _share_under(fit: Fit, others: Sequence[Fit], sampling: Sampling) -> float:
    """The share of a fit's weight at sensors where other fits' remainders may exceed its waves."""

    def arrivals_s(each: Fit) -> Floats:
        return (each.frames.sample + each.filter_.starts) * sampling.sample_s + each.delays_s

    under = np.zeros(len(fit.frames.rows), bool)
    for other in others:
        _, mine, theirs = np.intersect1d(fit.frames.rows, other.frames.rows, return_indices=True)
        apart = np.abs(arrivals_s(fit)[mine] - arrivals_s(other)[theirs]) / sampling.window_s
        left = _LEFT_OVER * 10 ** (-apart / _TENFOLD_SHARE) * other.filter_.amplitudes[theirs]
        under[mine] |= fit.amplitude * fit.filter_.amplitudes[mine] < other.amplitude * left
    return float(fit.frames.weights**2 @ under)
