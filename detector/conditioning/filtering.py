"""A zero-phase band-pass of finite length that also takes out the sensor's response.

A finite filter is what lets a result be independent of where time was cut. The output is ground
acceleration: tiltmeters measure it, and long-period noise is nearest to white in it.
"""

from __future__ import annotations

from functools import lru_cache
from math import ceil

import numpy as np
from numpy.typing import ArrayLike, NDArray

from detector.common.kernels import subroutine
from detector.common.lanes import LANES, add, load, multiply, splat, store
from detector.common.stations import Response
from detector.settings import ConditioningSettings

GRAVITY_M_S2 = 9.80665

_INTEGRATIONS = {"m": 2, "m/s": 1, "m/s2": 0, "rad": 0}
_ORDER = 4

Singles = NDArray[np.float32]


def ringing_s(settings: ConditioningSettings) -> int:
    """Half the filter's length: two of the longest periods."""
    return ceil(2 / settings.low_hz)


def counts_per_acceleration(response: Response, hz: ArrayLike) -> NDArray[np.complex128]:
    """The sensor's transfer function from m/s². Tilt toward an axis reads as -g times it."""
    s = 2j * np.pi * np.asarray(hz, dtype=float)
    tilt = -1 / GRAVITY_M_S2 if response.unit == "rad" else 1.0
    return np.asarray(response.at(hz) * tilt / s ** _INTEGRATIONS[response.unit])


def pass_band(hz: ArrayLike, settings: ConditioningSettings) -> NDArray[np.float64]:
    """Gain of a fourth-order Butterworth band-pass run forward and backward."""
    hz, low, high = np.asarray(hz, dtype=float), settings.low_hz, settings.high_hz
    return np.asarray(1 / (1 + ((hz**2 - low * high) / (hz * (high - low))) ** (2 * _ORDER)))


@lru_cache(maxsize=4096)
def design(response: Response, knot_s: float, settings: ConditioningSettings) -> Singles:
    """Taps that turn a channel's first differences into band-passed acceleration.

    Differences have no offset, so they fit single precision. The taps sum to zero, which removes
    any drift.
    """
    half = ringing_s(settings)
    hz = np.fft.rfftfreq(16 * half)[1:]
    resampler = np.sinc(np.minimum(hz * knot_s, 0.5)) ** 4
    difference = 1 - np.exp(-2j * np.pi * hz)
    chain = counts_per_acceleration(response, hz) * resampler * difference
    wanted = pass_band(hz, settings) * np.cos(np.pi / 2 * np.minimum(hz / 0.4, 1) ** 4) ** 2
    impulse = np.fft.irfft(np.concatenate([[0], wanted / chain]))
    lag = np.arange(half, -half - 1, -1)
    taper = np.cos(np.pi / 2 * np.maximum(2 * np.abs(lag) / (half + 1) - 1, 0)) ** 2
    taps = impulse[lag] * taper
    bell = np.cos(np.pi / 2 * lag / (half + 1)) ** 4
    taps -= bell * taps.sum() / bell.sum()
    centre = np.abs(hz - np.sqrt(settings.low_hz * settings.high_hz)).argmin()
    gain = np.abs(taps @ np.exp(-2j * np.pi * hz[centre] * lag) * chain[centre])
    return np.asarray(taps / gain, dtype=np.float32)


@subroutine
def convolve(padded: Singles, taps: Singles, out: Singles) -> None:
    """out[i] = sum of taps[k] * padded[i + k]. The length of `out` is a multiple of LANES."""
    for start in range(0, len(out), LANES):
        total = splat(0)
        for k in range(len(taps)):
            total = add(total, multiply(splat(taps[k]), load(padded, start + k)))
        store(out, start, total)
