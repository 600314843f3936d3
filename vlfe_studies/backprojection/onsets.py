"""Correlate the first seconds of each P wave with the beam (the stack) of all stations.

A band-passed wave of reversed polarity looks much like the same wave half a cycle later. Only the
onset tells a time shift from a reversal, so the filter is causal, the band is wide, and most of the
window lies in the quiet before the wave. The part after the onset is short, so that it ends before
depth phases and the growing rupture make the stations differ.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import optimize, signal

from detector.common.geo import Floats
from vlfe_studies.backprojection.records import Record, filtered, frequencies
from vlfe_studies.backprojection.settings import AlignmentSettings

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

_QUIET_WINDOWS = 2
_NOISE_S = 20.0
_WAVE_TRAIN_S = 60.0
_CLEAR_RISE = 8.0
_SEEDS = 12
_ROUNDS = 4
_PICK_ERROR_S = 0.25
_STRAY_S = 5.0
_LEAST_PRIOR = 0.3


@dataclass(frozen=True)
class Match:
    """For each record: its lag, and its signed correlation with the beam at that lag."""

    lag_s: Floats
    correlation: Floats
    signal_to_noise: Floats


class Onsets:
    """Holds a window of each record at every trial lag around the record's current shift."""

    def __init__(
        self, records: Sequence[Record], band: tuple[float, float], settings: AlignmentSettings
    ) -> None:
        self._rate_hz = rate_hz = 2.0 ** np.ceil(np.log2(10 * band[1]))
        window_s = max(settings.window_s, 2 / band[1])
        self._after = round(window_s * rate_hz)
        before, reach = _QUIET_WINDOWS * self._after, round(settings.max_shift_s * rate_hz)
        lead_s = np.ceil(settings.max_shift_s + _QUIET_WINDOWS * window_s + _NOISE_S)
        sections = signal.butter(2, band, "bandpass", fs=rate_hz, output="sos")
        gain = signal.sosfreqz(sections, frequencies(rate_hz), fs=rate_hz)[1]
        traces = filtered(records, gain, -lead_s, lead_s + _WAVE_TRAIN_S + window_s).astype(float)
        traces /= np.abs(traces).max(axis=1, keepdims=True)
        self._records, self._rows = records, np.arange(len(records))
        self._energy = np.cumsum(traces**2, axis=1)
        starts_s = np.array([record.start_s - record.shift_s + 1 for record in records])
        self._first = np.maximum((starts_s + lead_s) * rate_hz, 0).astype(int)
        self._trials = round(lead_s * rate_hz) + np.arange(-reach, reach + 1)
        self._lags_s = np.arange(-reach, reach + 1) / rate_hz
        earliest, latest = self._trials[[0, -1]] - before
        windows = sliding_window_view(traces, before + self._after, axis=1)
        self._windows = windows[:, earliest : latest + 1]
        self._norms = np.sqrt(np.einsum("ijk,ijk->ij", self._windows, self._windows) + 1e-6)

    def match(self, fixed: Flags) -> Match:
        """Find each record's lag and its correlation with the beam.

        The records marked `fixed` are already aligned on their onsets. If there are any, the first
        beam is one of them.
        """
        best, clarity = self._first_breaks(fixed)
        prior = self._prior(best, clarity, fixed)
        best_first = np.lexsort((-clarity, prior[self._rows, best] < 0.9, ~fixed))
        seeds = best_first[: min(_SEEDS, fixed.sum() or _SEEDS)]
        beam = max(
            self._windows[seeds, best[seeds]],
            key=lambda seed: (np.abs(self._correlate(seed)) * prior).max(axis=1).sum(),
        )
        for _ in range(_ROUNDS):
            curves = self._correlate(beam)
            best = (np.abs(curves) * prior).argmax(axis=1)
            peak = curves[self._rows, best]
            beam = (peak**3 / self._norms[self._rows, best]) @ self._windows[self._rows, best]
        rise = self._rise(self._trials[best, None], self._after)[:, 0]
        rise = np.where(fixed, np.maximum(rise, self._rise_of_wave_train()), rise)
        return Match(self._refined_lags_s(np.abs(curves), best), peak, np.sqrt(rise))

    def _rise_of_wave_train(self) -> Floats:
        """The greatest rise in power over the noise, in longer windows from the pick or before.

        This keeps a good record whose pick is late, or whose onset is too faint to measure.
        """
        starts = self._trials[len(self._trials) // 2 :: -self._after // 2]
        lengths = (2 * self._after, round(_WAVE_TRAIN_S * self._rate_hz))
        return np.asarray(np.max([self._rise(starts[None], n) for n in lengths], axis=(0, 2)))

    def _correlate(self, beam: Floats) -> Floats:
        products = np.einsum("ijk,k->ij", self._windows, beam)
        return np.asarray(products / self._norms / (np.linalg.norm(beam) + 1e-30))

    def _rise(self, at: Indices, length: int) -> Floats:
        """Mean square after each index (record, trial) over that of the noise before it."""
        rows = self._rows[:, None]
        start = np.maximum(at - round(_NOISE_S * self._rate_hz), self._first[:, None])
        noise = (self._energy[rows, at] - self._energy[rows, start]) / np.maximum(at - start, 1)
        wave = (self._energy[rows, at + length] - self._energy[rows, at]) / length
        return np.where(at - start >= self._rate_hz, wave / (np.abs(noise) + 1e-6), 0)

    def _first_breaks(self, fixed: Flags) -> tuple[Indices, Floats]:
        """The trial lag and size of each record's first clear rise in energy.

        The earliest clear rise is taken even if a later one is greater.
        """
        rise = self._rise(self._trials[None], self._after // 3)
        clear = rise >= np.minimum(rise.max(axis=1, keepdims=True), _CLEAR_RISE)
        soon = np.arange(rise.shape[1]) <= clear.argmax(axis=1)[:, None] + self._after
        best = np.where(fixed, len(self._trials) // 2, (rise * soon).argmax(axis=1))
        return best, rise[self._rows, best]

    def _prior(self, breaks: Indices, clarity: Floats, fixed: Flags) -> Floats:
        """How likely each lag is, given the first breaks of all stations.

        An error in the hypocentre gives delays that vary smoothly with azimuth, so a sinusoid is
        fitted to the breaks. A wrong break is most often late, on a stronger phase, so the first
        guess of the fit is the lower quartile of their times.
        """
        shifts_s = np.array([record.shift_s for record in self._records])
        azimuths = np.radians([record.azimuth_deg for record in self._records])
        basis = np.stack([np.ones(len(azimuths)), np.cos(azimuths), np.sin(azimuths)], axis=1)
        trusted = fixed | (clarity >= min(_CLEAR_RISE, np.median(clarity)))
        seen_s = (shifts_s + self._lags_s[breaks])[trusted]
        fit = optimize.least_squares(
            lambda terms: np.append(basis[trusted] @ terms - seen_s, 0.5 * terms[1:]),
            [np.quantile(seen_s, 0.25), 0, 0],
            loss="cauchy",
        )
        stray_s = self._lags_s - (basis @ fit.x - shifts_s)[:, None]
        likely = np.maximum(1 / (1 + (stray_s / _STRAY_S) ** 4), _LEAST_PRIOR)
        return np.asarray(np.where(fixed[:, None], np.abs(self._lags_s) <= _PICK_ERROR_S, likely))

    def _refined_lags_s(self, curves: Floats, best: Indices) -> Floats:
        """Refine each lag to a fraction of a sample, by fitting a parabola to the peak."""
        inner = np.clip(best, 1, curves.shape[1] - 2)
        left, middle, right = (curves[self._rows, inner + side] for side in (-1, 0, 1))
        offset = 0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-9)
        return np.asarray(self._lags_s[inner] + np.clip(offset, -1, 1) / self._rate_hz)
