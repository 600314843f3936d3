"""An event's spectrum and that of the noise before it, from the records that are kept with it.

A VLFE stands out in the band and leaves the high band at its noise. An ordinary earthquake of the
same size in the band is far stronger there.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.common.geo import Floats, apart_km
from detector.conditioning.filtering import pass_band
from detector.conditioning.resampling import HIGH_BAND_HZ
from detector.describing.waveforms import motion_of
from detector.results import Located, Waveform
from detector.settings import ConditioningSettings

_NEAREST = 12
_WAVES_KM_S, _HALF_S = 3.3, 60
_HIGH_WIDTH_HZ = 2.0
_LEAST_USABLE = 0.7


@dataclass(frozen=True)
class Spectrum:
    """Power of acceleration in decibels over the event's own mean in the band.

    Each value is a median over the nearest stations, so their gains cancel, or None if none has
    it. The last frequency is that of the high band.
    """

    hz: tuple[float, ...]
    signal_db: tuple[float | None, ...]
    noise_db: tuple[float | None, ...]
    stations: int


def spectrum_of(
    event: Located, waveforms: Sequence[Waveform], band: ConditioningSettings
) -> Spectrum | None:
    """An event's spectrum, or None if no station recorded its waves."""
    hz, by_station = np.geomspace(0.85 * band.low_hz, 1.15 * band.high_hz, 9), defaultdict(list)
    for each in waveforms:
        km = apart_km(event, each)
        by_station[km, each.station].append(each)
    rows, origin_s = [], event.origin_time.timestamp()
    for (km, _), own in sorted(by_station.items(), key=lambda item: item[0]):
        times_s = origin_s + km / _WAVES_KM_S, origin_s - 2 * _HALF_S
        powers = np.array([_powers(own, time_s, hz, band) for time_s in times_s])
        if (level := powers[0, :-1].mean()) > 0:
            rows.append(10 * np.log10(powers / level + 1e-30))
        if rows and np.isfinite(rows).sum(axis=0).min() >= _NEAREST:
            break
    if not rows:
        return None
    signal, noise = (tuple(map(_median, each.T)) for each in np.transpose(rows, (1, 0, 2)))
    return Spectrum((*hz.round(4).tolist(), HIGH_BAND_HZ), signal, noise, min(len(rows), _NEAREST))


def _median(nearest_first: Floats) -> float | None:
    known = nearest_first[np.isfinite(nearest_first)][:_NEAREST]
    return round(float(np.median(known)), 1) if len(known) else None


def _powers(
    own: Sequence[Waveform], time_s: float, hz: Floats, band: ConditioningSettings
) -> Floats:
    """A station's power a hertz in a window, summed over its components; NaN where unknown."""
    parts: dict[str, list[Floats]] = {"band": [], "high": []}
    for each in own:
        lags_s = each.start.timestamp() + each.step_s * np.arange(len(each.samples)) - time_s
        inside = np.abs(lags_s) <= _HALF_S
        motion, taper = motion_of(each)[inside], np.cos(np.pi / 2 * lags_s[inside] / _HALF_S)
        good = np.isfinite(motion)
        if each.kind == "fitted" or good.sum() * each.step_s < _LEAST_USABLE * 2 * _HALF_S:
            continue
        waves, weight = (motion * taper)[good], float((taper[good] ** 2).sum())
        if each.kind == "high":
            parts["high"].append(np.array([(waves**2).sum() / weight / _HIGH_WIDTH_HZ]))
        else:
            spectrum = np.exp(-2j * np.pi * np.outer(hz, lags_s[inside][good])) @ waves
            gain = np.maximum(pass_band(hz, band), 0.3)  # a short window leaks into the skirts
            parts["band"].append(2 * each.step_s * np.abs(spectrum / gain) ** 2 / weight)
    sizes = {"band": len(hz), "high": 1}
    return np.concatenate(
        [np.sum(v, axis=0) if v else np.full(sizes[k], np.nan) for k, v in parts.items()]
    )
