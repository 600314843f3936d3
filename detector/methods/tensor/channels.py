"""A network's horizontals and verticals side by side, and their whitened spectra in blocks of time.

Blocks are tied to UTC, so nothing here depends on how time is cut into spans.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Booleans, Floats
from detector.common.lanes import LANES
from detector.conditioning.filtering import Singles, pass_band, ringing_s
from detector.conditioning.masking import GLITCH, GOOD
from detector.conditioning.records import Records
from detector.detectability.slots import median_level
from detector.greens.base import Spectra
from detector.results import ASSUMED_NOISE_M_S2
from detector.settings import ConditioningSettings

HORIZONTAL, VERTICAL = range(2)
SENSOR_OF_COMPONENT = [HORIZONTAL, HORIZONTAL, VERTICAL]
CHANNELS_OF_SENSOR = np.array([2, 1])
# A block holds this many trial origin times.
ORIGINS = LANES // 2

_SLOWEST_KM_S = 2.6
_LEAST_GAIN = 0.05
# The noise's spectrum is smoothed over this share of the band, and kept within a factor of flat.
_SMOOTHING, _MOST_COLOUR = 1 / 6, 8.0
# No sensor is believed to be the first number of times quieter than the network's quiet ones. At
# the second, its gain is taken to be wrong.
_QUIETEST, _WRONG_GAIN = 3.0, 30.0
# Where gains are unknown, one instrument's horizontals are usually this much above its vertical.
_ONE_SENSOR = (0.2, 30.0)
# A station is noisy beyond this many times the level of the quiet ones.
_NOISY = 2.0
# The usual level is that of noise only if this share of a block was recorded.
_LEAST_NOISE_SHARE = 0.5


@dataclass(frozen=True)
class Timing:
    """The lengths that follow from the band, and from how far the stations may lie."""

    band: ConditioningSettings
    reach_km: float

    @property
    def step_s(self) -> int:
        """The interval between the samples that are used."""
        return self.band.sample_s

    @property
    def origin_step_s(self) -> int:
        return 2 * self.step_s

    @property
    def block_s(self) -> int:
        return ORIGINS * self.origin_step_s

    @property
    def lead_s(self) -> int:
        """A block's waveforms begin this long before its first origin time."""
        return self.step_s * ceil(1.5 * ringing_s(self.band) / self.step_s)

    @property
    def window_s(self) -> int:
        """The length of a block's waveforms. Its noise is taken from as much again before them."""
        least_s = (
            self.lead_s + self.block_s + self.reach_km / _SLOWEST_KM_S + 0.8 * ringing_s(self.band)
        )
        return 8 * self.step_s * ceil(least_s / (8 * self.step_s))

    @cached_property
    def bins(self) -> NDArray[np.intp]:
        """The indexes of the band's frequencies in a window's spectrum."""
        hz = np.fft.rfftfreq(self.window_s // self.step_s, self.step_s)[1:]
        return 1 + np.flatnonzero(pass_band(hz, self.band) > _LEAST_GAIN)

    @cached_property
    def hz(self) -> Floats:
        return self.bins / self.window_s

    @cached_property
    def power_gain(self) -> Floats:
        return pass_band(self.hz, self.band) ** 2

    @cached_property
    def freedom_per_s(self) -> float:
        """The degrees of freedom in a second of one whitened channel."""
        return float(2 * self.power_gain.sum() / self.window_s)

    @cached_property
    def smoother(self) -> Floats:
        """The matrix that smooths the power spectrum of two windows, relative to white noise."""
        long_hz = np.fft.rfftfreq(2 * self.window_s // self.step_s, self.step_s)[1:]
        width_hz = _SMOOTHING * (self.band.high_hz - self.band.low_hz)
        bells = np.exp(-(((long_hz[:, None] - self.hz) / width_hz) ** 2) / 2)
        return np.asarray(bells / (pass_band(long_hz, self.band) ** 2 @ bells))


@dataclass(frozen=True, eq=False)
class Channels:
    """Every `step_s`-th second of the `records`, from `start_s` seconds since 1970.

    `data` is equalised, by [station, north east up, sample], and zero where it is not usable.
    `level` and `live` are by [station, sensor, sample], and `physical` by [station, sensor].
    """

    timing: Timing
    start_s: int
    data: Singles
    level: Singles
    live: Booleans
    physical: Booleans
    records: Records

    @classmethod
    def of(cls, records: Records, timing: Timing) -> Channels:
        first = -records.start_s % timing.step_s
        part = slice(first, None, timing.step_s)
        stations, length = records.flags[:, part].shape
        data, level = (np.zeros((stations, rows, length), np.float32) for rows in (3, 2))
        physical = np.zeros((stations, 2), bool)
        for each in records.sets:
            sensor = HORIZONTAL if each.components == "NE" else VERTICAL
            good = each.flags[:, part] == GOOD
            data[:, 2 * sensor : 2 + sensor] = each.data[..., part] * good[:, None]
            level[:, sensor], physical[:, sensor] = each.level[:, part] * good, each.physical
        return cls(timing, records.start_s + first, data, level, level > 0, physical, records)

    @cached_property
    def any_live(self) -> Booleans:
        """By [station, sample]."""
        return np.asarray(self.live.any(axis=1))

    def has_glitch(self, first_s: int, last_s: int) -> Booleans:
        """By [station, sensor]: whether any second was masked for a glitch or for clipping."""
        found = np.zeros(self.physical.shape, bool)
        for each in self.records.sets:
            flags = each.flags[:, first_s - each.start_s : last_s - each.start_s]
            found[:, HORIZONTAL if each.components == "NE" else VERTICAL] = (flags == GLITCH).any(
                axis=1
            )
        return found

    def places(self, times_s: NDArray[np.floating]) -> NDArray[np.intp]:
        """The indexes of the samples nearest to these times, in seconds since 1970."""
        places = np.rint((times_s - self.start_s) / self.timing.step_s).astype(np.intp)
        return places.clip(0, self.live.shape[2] - 1)

    def around(
        self, values: NDArray[np.generic], rows: NDArray[np.intp], times_s: Floats
    ) -> Floats:
        """`values` by [row, sensor or component, time], at times that are given by [row, time]."""
        return np.moveaxis(values[rows[:, None], :, self.places(times_s)], 2, 1).astype(float)


@dataclass(frozen=True, eq=False)
class Block:
    """What the trial sources from `start_s` since 1970 are matched against.

    `spectra` are of the equalised data divided by the noise's `colour`, with time counted from
    `start_s`. `power` is that of the whitened data by [station, sensor, sample], in degrees of
    freedom a second. A level times `scale` is in m/s², or as if it were, if the gain is unknown.
    `noise_level` is the `usual_level`, or zero where the record is too short to show its noise.
    """

    timing: Timing
    start_s: int
    spectra: Spectra
    colour: Floats
    power: Singles
    live: Booleans
    usual_level: Floats
    noise_level: Floats
    scale: Floats

    @classmethod
    def of(cls, channels: Channels, start_s: int) -> Block:
        timing = channels.timing
        count = timing.window_s // timing.step_s
        first = (start_s - timing.lead_s - channels.start_s) // timing.step_s
        both = slice(first - count, first + count)
        data, level = channels.data[..., both], channels.level[..., both]
        live = level > 0

        ramp = np.minimum(np.arange(2 * count), np.arange(2 * count)[::-1]) / 16
        taper = np.sin(np.pi / 2 * np.minimum(ramp, 1)).astype(np.float32)
        squares = np.abs(np.fft.rfft(data * taper)[..., 1:]) ** 2
        seconds = np.maximum((live * taper**2).sum(axis=2, keepdims=True), 1) / timing.step_s
        colour = _by_sensor(squares) @ timing.smoother / (seconds * CHANNELS_OF_SENSOR[:, None])
        flat = 1 / (CHANNELS_OF_SENSOR[:, None] * timing.freedom_per_s)
        colour = np.maximum(colour, flat / _MOST_COLOUR)

        whole = np.fft.rfft(data[..., count:] * np.minimum(taper[count:], taper[:count]))
        own = whole[..., timing.bins] / np.sqrt(colour[:, SENSOR_OF_COMPONENT])
        whitened = np.zeros_like(whole)
        whitened[..., timing.bins] = own
        from_start = timing.step_s * np.exp(2j * np.pi * timing.hz * timing.lead_s)
        spectra = own / np.sqrt(colour[:, SENSOR_OF_COMPONENT]) * from_start
        usual, scale = _usual_levels(level, channels.physical)
        return cls(
            timing,
            start_s,
            spectra.astype(np.complex64),
            colour,
            _by_sensor(np.fft.irfft(whitened, count) ** 2).astype(np.float32),
            np.asarray(live[..., count:].any(axis=2)),
            usual,
            usual * (live.mean(axis=2) > _LEAST_NOISE_SHARE),
            scale,
        )

    @cached_property
    def quiet_levels(self) -> Floats:
        """By sensor, the level of the quiet ones in m/s²."""
        return np.array([_quiet(own) for own in (self.usual_level * self.scale * self.live).T])

    @cached_property
    def noisiness(self) -> Floats:
        """By station: by what factor its best channels are noisy, and 1 if they are not."""
        return noisiness_of(self.noise_level * self.scale * self.live)

    def weights(self, levels: Floats, rows: NDArray[np.intp] | slice) -> Floats:
        """The factor from m/s² to the equalised data of these stations, by [station, sensor]."""
        levels_m_s2 = np.maximum(levels * self.scale[rows], self.quiet_levels / _QUIETEST)
        return np.asarray((levels > 0) / np.maximum(levels_m_s2, 1e-30))


def channel_count(live: Booleans) -> NDArray[np.intp]:
    """The live channels, given the live sensors by [..., station, sensor]."""
    return np.asarray(live.sum(axis=-2) @ CHANNELS_OF_SENSOR)


def noisiness_of(levels: Floats) -> Floats:
    """`levels` are of the noise in m/s², by [station, sensor], and zero where they are unknown."""
    best = np.where(levels > 0, levels / np.sqrt(CHANNELS_OF_SENSOR), np.inf).min(axis=1)
    return np.where(np.isfinite(best), (best / (_NOISY * _quiet(best))).clip(1), 1)


def _quiet(levels: Floats) -> float:
    """The lower quartile of the positive levels, which added noisy stations hardly move."""
    own = np.sort(levels[(levels > 0) & np.isfinite(levels)])
    return float(own[min(max(2, len(own) // 4), len(own) // 2)]) if len(own) else 1.0


def _by_sensor(values: Floats) -> Floats:
    """The horizontals summed, along the second axis."""
    return np.stack([values[:, 0] + values[:, 1], values[:, 2]], axis=1)


def _usual_levels(level: Singles, physical: Booleans) -> tuple[Floats, Floats]:
    """Each sensor's median level, and its scale. An unknown gain is taken to give usual noise."""
    usual = median_level(level[..., ::4])
    each = usual / np.sqrt(CHANNELS_OF_SENSOR)
    physical = physical & (each * _WRONG_GAIN > _quiet(each[physical]))
    known = each[physical & (usual > 0)]
    typical = np.median(known) if len(known) else ASSUMED_NOISE_M_S2 / np.sqrt(2)
    assumed = typical * np.sqrt(CHANNELS_OF_SENSOR) / np.maximum(usual, 1e-30)
    is_one = _is_one_instrument(each * ~physical)
    assumed[is_one, HORIZONTAL] = assumed[is_one, VERTICAL]
    return usual, np.where(physical, 1.0, assumed)


def _is_one_instrument(levels: Floats) -> Booleans:
    """By station: whether its horizontals are taken to have the unknown gain of its vertical.

    The network decides, so that one station's very loud horizontals count as noisy.
    """
    both = (levels > 0).all(axis=1)
    ratios = (both * levels[:, HORIZONTAL] / np.maximum(levels[:, VERTICAL], 1e-30)).round(3)
    is_usual = both.any() and _ONE_SENSOR[0] < np.median(ratios[both]) < _ONE_SENSOR[1]
    return np.asarray(is_usual & (ratios > _ONE_SENSOR[0]))
