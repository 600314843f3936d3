"""Compute two events' spectra at one station, and the frequencies at which both are usable."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats
from vlfe_studies.spectra.clipping import is_clipped
from vlfe_studies.spectra.recipe import Recipe
from vlfe_studies.spectra.records import Record
from vlfe_studies.spectra.sensors import Sensor, UnusableError, common_channels, sensors_of

LEAST_FREQUENCIES = 6

_STEP_DECADES = 0.04
_LEAST_SAMPLES = 16
_END_TAPER = 0.2


@dataclass(frozen=True, eq=False)
class Spectra:
    """Both events' amplitudes at a station. They mean nothing where they are not `usable`."""

    large: Floats
    small: Floats
    usable: NDArray[np.bool_]
    channels: tuple[str, ...]
    window_s: float
    holds_s: bool


def frequencies_hz(band_hz: tuple[float, float]) -> Floats:
    """The frequencies to fit, evenly spaced in log so that the top octave does not dominate."""
    count = round(np.log10(band_hz[1] / band_hz[0]) / _STEP_DECADES) + 1
    return np.geomspace(*band_hz, max(count, 2 * LEAST_FREQUENCIES))


def independence(frequencies: Floats, window_s: float) -> Floats:
    """The share of each frequency step that is independent of its neighbours, from 0 to 1.

    Steps that are finer than the window's resolution repeat the same information.
    """
    return np.asarray(np.minimum(frequencies * (10**_STEP_DECADES - 1) * window_s, 1))


def measure(large: Record, small: Record, recipe: Recipe) -> Spectra:
    """Measure the spectra on the station's first usable sensor.

    An accelerometer can thus stand in for a clipped seismometer.
    """
    records, faults = (large, small), []
    for pairs in common_channels(large, small):
        try:
            return _measure(sensors_of(pairs, recipe.component, records), records, recipe)
        except UnusableError as fault:
            faults.append(fault)
    raise faults[0]


def _measure(
    sensors: tuple[Sensor, Sensor], records: tuple[Record, Record], recipe: Recipe
) -> Spectra:
    views = [_EventOnSensor(*pair, recipe) for pair in zip(sensors, records, strict=True)]
    window_s = min(view.room_s for view in views)
    if window_s < recipe.window_s / 2:
        raise UnusableError("a gap or the record's end takes over half of the window")
    gaps_s = [gap_s for record in records if (gap_s := record.s_minus_p_s)]
    to_s = recipe.before_s + min(gaps_s, default=np.inf)
    if recipe.stops_at_s:
        window_s = min(window_s, to_s)
    frequencies = frequencies_hz(recipe.band_hz)
    (large, large_ok), (small, small_ok) = (view.spectrum(window_s, frequencies) for view in views)
    if (usable := large_ok & small_ok).sum() < LEAST_FREQUENCIES:
        raise UnusableError(f"signal-to-noise ratio under {recipe.min_snr:g}")
    channels = tuple(trace.name.lstrip(".") for trace in sensors[0].traces)
    return Spectra(large, small, usable, channels, window_s, window_s > to_s)


class _EventOnSensor:
    """One event on one sensor: the counts from the window's start on, and those before P."""

    def __init__(self, sensor: Sensor, record: Record, recipe: Recipe) -> None:
        pick = record.p_time if recipe.phase == "P" else record.s_time
        if pick is None or record.p_time is None:
            raise UnusableError(f"no {recipe.phase if pick is None else 'P'} pick")
        self._sensor, self._recipe, self._rate_hz = sensor, recipe, sensor.traces[0].rate_hz
        self._onward = self._around(pick - timedelta(seconds=recipe.before_s))[1]
        # Picks tend to be late, and the first motion must stay out of the noise.
        margin_s = min(0.1 * recipe.window_s, 1.0)
        self._earlier = self._around(record.p_time - timedelta(seconds=margin_s))[0]
        self.room_s = min(recipe.window_s, self._onward.shape[1] / self._rate_hz)

    def spectrum(self, window_s: float, frequencies: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The amplitude with the noise's power taken off, and where it stands above the noise."""
        count = round(window_s * self._rate_hz)
        if count < _LEAST_SAMPLES:
            raise UnusableError(f"under {_LEAST_SAMPLES} samples in the window")
        signal, noise = self._onward[:, :count], self._noise(count)
        if not (np.isfinite(signal).all() and np.isfinite(noise).all()):
            raise UnusableError("some samples are not numbers")
        if any(is_clipped(counts, self._recipe.clip_counts) for counts in signal):
            raise UnusableError("clipped")
        lead = np.clip(self._recipe.before_s / window_s, 0.02, _END_TAPER)
        taper, noise_taper = _taper(count, lead), _taper(noise.shape[1], _END_TAPER)
        power = self._power(signal, taper, frequencies)
        floor = self._power(noise, noise_taper, frequencies)
        floor *= (taper**2).sum() / (noise_taper**2).sum()
        highest_hz = 0.401 * self._rate_hz  # clear of the anti-alias filter
        resolved = (frequencies >= self._rate_hz / noise.shape[1]) & (frequencies <= highest_hz)
        if resolved.sum() < LEAST_FREQUENCIES:
            raise UnusableError("the band is beyond what the window and sampling rate resolve")
        usable = resolved & (power > self._recipe.min_snr**2 * floor)
        return np.sqrt(np.maximum(power - floor, power / 2)), usable

    def _around(self, time: datetime) -> tuple[Floats, Floats]:
        before, after = zip(*(trace.around(time) for trace in self._sensor.traces), strict=True)
        back, ahead = min(map(len, before)), min(map(len, after))
        earlier = np.array([row[len(row) - back :] for row in before])
        return earlier, np.array([row[:ahead] for row in after])

    def _noise(self, count: int) -> Floats:
        """The noise before P, or else at the record's end, where coda can only overstate it."""
        for stretch in (self._earlier, self._onward[:, count:]):
            if stretch.shape[1] >= max(_LEAST_SAMPLES, count / 30):
                return stretch[:, -count:]
        raise UnusableError("no stretch of noise before P or after the window")

    def _power(self, counts: Floats, taper: Floats, frequencies: Floats) -> Floats:
        """The squared Fourier amplitude, summed over components and averaged about each step."""
        motion = self._sensor.mixing @ counts
        motion -= np.average(motion, axis=1, weights=taper)[:, None]
        length = 8 * len(taper)  # padded, so that even the lowest step holds a value
        power = (np.abs(np.fft.rfft(motion * taper, length) / self._rate_hz) ** 2).sum(axis=0)
        places = frequencies * length / self._rate_hz
        lows, highs = (np.rint(places * 10 ** (side * _STEP_DECADES)) for side in (-1, 1))
        lows = np.minimum(lows, len(power) - 1)
        steps = zip(lows, highs, strict=True)
        return np.array([power[int(low) : int(high) + 1].mean() for low, high in steps])


def _taper(count: int, lead: float) -> Floats:
    """A taper that is flat from the arrival until near the end of the window.

    A bell-shaped one would give too much weight to the large event, whose pulse comes later.
    """
    place = (np.arange(count) + 0.5) / count
    rise = np.minimum(np.minimum(place / lead, (1 - place) / _END_TAPER), 1)
    return np.asarray(np.sin(np.pi / 2 * rise) ** 2)
