"""Choose a matched filter's frequency weighting from the spectrum of the noise just before.

The band-pass lets through some shorter periods, at which a brief source is strong. The primary
microseism usually fills them, and the `narrow` weighting removes them. While the sea is calm, the
`wide` weighting restores them.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from detector.common.geo import Floats
from detector.conditioning.filtering import pass_band
from detector.settings import ConditioningSettings
from detector.templates.motion import PAST_S, Motion

Weighting = Literal["narrow", "wide"]

_MICROSEISM_HZ = 0.05
# Shorter periods are restored as far as the band-pass leaves about this share of their power.
_LEAST_POWER = 0.15
_SENSORS = 16


def gains(weighting: Weighting, hz: Floats, band: ConditioningSettings) -> Floats:
    if weighting == "narrow":
        return np.asarray(1 / (1 + (hz / max(band.high_hz, _MICROSEISM_HZ)) ** 8))
    passed = pass_band(np.maximum(hz, np.sqrt(band.low_hz * band.high_hz)), band) ** 2
    return np.asarray((1 + _LEAST_POWER) / (passed + _LEAST_POWER))


def weighting_at(motion: Motion, start_s: int) -> Weighting:
    """The weighting with the higher signal-to-noise ratio for a flat source spectrum."""
    sampling, end = motion.sampling, start_s // motion.sampling.sample_s - motion.first
    part = slice(end - PAST_S // sampling.sample_s, end)
    whole = np.flatnonzero(np.isfinite(motion.level[:, part][:, ::8]).all(axis=1))
    if not len(whole):
        return "narrow"
    data = motion.data[whole[:: 1 + len(whole) // _SENSORS], :, part]
    noise = (np.abs(np.fft.rfft(data * np.hanning(data.shape[2]))) ** 2).sum(axis=(0, 1))[1:]
    hz = np.fft.rfftfreq(data.shape[2], sampling.sample_s)[1:].astype(float)
    source = pass_band(hz, sampling.band) ** 2

    def stack(weighting: Weighting) -> float:
        gain = gains(weighting, hz, sampling.band)
        return round(float(np.log((gain @ source) ** 2 / (gain**2 * source @ noise + 1e-30))), 2)

    return "wide" if stack("wide") > stack("narrow") else "narrow"
