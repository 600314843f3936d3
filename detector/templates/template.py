"""A family's stacked waveforms, and the lengths of time that follow from the band."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats
from detector.common.times import Span
from detector.conditioning.filtering import Singles, pass_band
from detector.results import Components, Ellipse
from detector.settings import ConditioningSettings

ALWAYS = Span.between(None, None)
LARGEST_LAG_S = 100.0

_LEAST_GAIN = 0.02


class Sensor(NamedTuple):
    """A station's horizontals or its vertical, and whether their gain is known."""

    station: str
    components: Components
    physical: bool


@dataclass(frozen=True, eq=False)
class Template:
    """The waveforms that a source at this place gives at each sensor.

    `waveforms` are band-passed acceleration by [sensor, component, tap]; a vertical's second
    component is zero. They begin `starts_s` after a time which the origin follows by `lag_s`. By
    sensor, `noise` is the mean square of the noise left in them, `weights` the sum of the weights
    that were stacked, and `quiet` the RMS of a calm time. `members` are the stacked events' origin
    times, and `place_weight` is the sum of the weights of their epicentres. One that a user made or
    imported is not `learned`. It is matched with the blocks of time that begin while it `applies`.
    """

    family: str
    latitude: float
    longitude: float
    ellipse: Ellipse
    members: tuple[datetime, ...]
    band_hz: tuple[float, float]
    sensors: tuple[Sensor, ...]
    starts_s: NDArray[np.intp]
    waveforms: Singles
    noise: Floats
    weights: Floats
    quiet: Floats
    lag_s: float
    place_weight: float
    learned: bool = True
    applies: Span = field(default=ALWAYS)

    @property
    def stations(self) -> set[str]:
        """The ids of the stations that have a waveform."""
        return {s.station for s, weight in zip(self.sensors, self.weights, strict=True) if weight}

    def suits(self, band: ConditioningSettings) -> bool:
        return self.band_hz == (band.low_hz, band.high_hz)


@dataclass(frozen=True)
class Sampling:
    """Records are matched at every `sample_s`-th second, and a template keeps every other one.

    A *frame* is a template's window with room on both sides to shift it in.
    """

    band: ConditioningSettings

    @cached_property
    def sample_s(self) -> int:
        return max(1, self.band.sample_s // 2)

    @cached_property
    def taps(self) -> int:
        """The number of samples in a template, which lasts a little over three longest periods."""
        return 10 * ceil(3.2 / self.band.low_hz / (20 * self.sample_s) - 1e-9)

    @property
    def window_s(self) -> int:
        return 2 * self.taps * self.sample_s

    @property
    def margin(self) -> int:
        """The samples of a frame before its window, and after it."""
        return self.taps * 6 // 10

    @property
    def frame(self) -> int:
        return 2 * (self.taps + self.margin)

    @property
    def at_taps(self) -> slice:
        """The samples of a frame that a template keeps."""
        return slice(self.margin, -self.margin, 2)

    @cached_property
    def bins(self) -> NDArray[np.intp]:
        """The indexes of the band's frequencies in a frame's spectrum."""
        hz = np.fft.rfftfreq(self.frame, self.sample_s)[1 : self.frame // 4]
        return 1 + np.flatnonzero(pass_band(hz, self.band) > _LEAST_GAIN)

    @cached_property
    def radians_s(self) -> Floats:
        return 2 * np.pi * self.bins / (self.frame * self.sample_s)

    def taper(self, flat_s: Floats | float, flank_s: float) -> Floats:
        """A cosine taper on the taps: 1 up to `flat_s` from the middle, and 0 `flank_s` beyond."""
        from_middle_s = np.abs(2 * self.sample_s * np.arange(self.taps) - self.window_s / 2)
        beyond = (from_middle_s - np.asarray(flat_s)[..., None]) / flank_s
        return np.asarray(np.cos(np.pi / 2 * beyond.clip(0, 1)) ** 2)

    def spectra_of_taps(self, windows: Floats) -> NDArray[np.complex128]:
        """The spectra of templates' windows, as if each lay in the middle of a frame."""
        times_s = self.sample_s * (self.margin + 2 * np.arange(self.taps))
        return np.asarray(windows @ (2 * np.exp(-1j * np.outer(times_s, self.radians_s))))

    def spectra(self, frames: Floats) -> NDArray[np.complex128]:
        return np.fft.rfft(frames)[..., self.bins]

    def frames(self, spectra: NDArray[np.complex128]) -> Floats:
        """The inverse of `spectra`."""
        whole = np.zeros((*spectra.shape[:-1], self.frame // 2 + 1), complex)
        whole[..., self.bins] = spectra
        return np.fft.irfft(whole, self.frame)

    def delayed(self, delays_s: Floats) -> NDArray[np.complex128]:
        """The factors that delay a spectrum, along a new last axis."""
        first, second = self.radians_s[:2]
        steps = np.empty((*delays_s.shape, len(self.bins)), complex)
        steps[...] = np.exp(-1j * (second - first) * delays_s)[..., None]
        steps[..., 0] = np.exp(-1j * first * delays_s)
        return np.asarray(np.cumprod(steps, axis=-1), complex)
