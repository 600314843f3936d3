"""The smallest source that the live stations, with their present noise, would find at each place.

A source's amplitude at an array follows from its moment and distance. With the array's noise that
gives the array's coherence, and the magnitude is raised until the method would accept the source.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detector.arrays.geometry import View
from detector.common.geo import Floats
from detector.methods.migration.source import CHANCE_DISTANT_SHARE
from detector.settings import DetectorSettings

# The Mw whose waves, 100 km away, equal noise of 1 nm/s² in the band. These and the corrections
# below were fitted to the thresholds that `vlfe sensitivity` measures on six layouts, so they hold
# for its shallow thrusts.
_UNIT_MAGNITUDE = {"migration": 3.525, "asano2008": 3.61}
# Over this distance, attenuation and dispersion take a factor e off the amplitude.
_DECAY_KM = 1500.0
# Nearer than this, the wave train is too short and too curved for an array to gain more.
_NEAREST_KM = 50.0
# A source's phase changes with azimuth, so an array that surrounds it loses this much coherence.
_SURROUNDING_LOSS = 0.5
# No source reaches more than this share of the coherence that is left.
_HIGHEST_SCORE = 0.9
# Where the arrays can barely tell a source from a distant one, its peak is broad and often put in
# the wrong place. From the first distant share to the second, that costs this much magnitude.
_BROAD_PEAK_SHARES, _BROAD_PEAK_COST = (0.6, 0.85), 0.35
# If the arrays are also this far away on average, no size helps.
_HOPELESS_SHARE, _HOPELESS_KM = 0.65, 500.0
# The paper's method fits plane waves, which fails across wide arrays for all but large sources.
# From the first standard deviation of stations' offsets to the second, that costs this much.
_WIDE_ARRAY_KM, _WIDE_ARRAY_COST = (35.0, 60.0), 1.3


@dataclass(frozen=True, eq=False)
class Needs:
    """A view, and the score that a source needs at each place if no station is down."""

    view: View
    score: Floats
    power_at_unit_noise: Floats

    @classmethod
    def of(cls, view: View, rarity: float, settings: DetectorSettings) -> Needs:
        """`rarity` is the one that the false-alarm rate asks for."""
        gates, distances_km = settings.migration, np.maximum(view.distances_km, _NEAREST_KM)
        least = np.maximum(gates.deviations * view.noise.deviation, gates.min_score)
        power = 100 / distances_km * np.exp(-2 * (distances_km - 100) / _DECAY_KM)
        return cls(view, np.maximum(view.noise.score_for(rarity), least), power)


def smallest_magnitudes(
    needs: Needs,
    noise_m_s2: Floats,
    live_share: Floats,
    settings: DetectorSettings,
) -> Floats:
    """Mw by place, or NaN where no source would pass. The noise and live share are by array."""
    view = needs.view
    power = needs.power_at_unit_noise / (1e9 * noise_m_s2[view.arrays]) ** 2
    if settings.method == "migration":
        gain = _gain_for_migration(needs, power, live_share[view.arrays], settings)
        cost = _BROAD_PEAK_COST * np.interp(view.distant_share, _BROAD_PEAK_SHARES, (0, 1)) ** 2
    else:
        gain = _gain_for_counts(view, power, settings)
        width_km = np.sqrt((view.weights * view.array_variances_km2).sum(axis=1))
        cost = np.interp(width_km, _WIDE_ARRAY_KM, (0, _WIDE_ARRAY_COST))
    # Power goes as the moment squared, which is a thousandfold for each unit of magnitude.
    return np.asarray(_UNIT_MAGNITUDE[settings.method] + np.log10(gain) / 3 + cost)


def _gain_for_migration(
    needs: Needs, power: Floats, live_share: Floats, settings: DetectorSettings
) -> Floats:
    """The factor on the power at which the arrays' mean coherence reaches the threshold."""
    view = needs.view
    live = (view.weights * live_share).sum(axis=1)
    threshold = needs.score / (needs.score + live * (1 - needs.score) + 1e-12)
    # What a wave from far away scores beyond chance is not counted for the source.
    distant, chance = view.distant_share, CHANCE_DISTANT_SHARE * threshold
    beside_distant = (threshold * (1 + chance) - chance) / (1 - distant * (1 - threshold))
    score = np.maximum(threshold, beside_distant)
    widths_km2 = 4 * view.array_variances_km2
    weights = view.weights * (
        1 - _SURROUNDING_LOSS * widths_km2 / (widths_km2 + view.distances_km**2)
    )
    highest = _HIGHEST_SCORE * weights.sum(axis=1)
    passes = (score < highest) & (distant <= settings.migration.max_plane_share)
    mean_km = (view.weights * view.distances_km).sum(axis=1).round(3)
    passes &= (distant <= _HOPELESS_SHARE) | (mean_km <= _HOPELESS_KM)
    score, gain = np.minimum(score, highest), np.zeros(len(score))
    for _ in range(8):  # Newton's steps, which rise steadily since coherence is concave in the gain
        noise_share = 1 / (1 + gain[:, None] * power)
        missing = score - (weights * (1 - noise_share)).sum(axis=1)
        gain += missing / (weights * power * noise_share**2).sum(axis=1)
    return np.where(passes, gain, np.nan)


def _gain_for_counts(view: View, power: Floats, settings: DetectorSettings) -> Floats:
    """The factor on the power at which enough arrays reach the paper's semblance."""
    gates = settings.location
    last_needed = np.sort(power, axis=1)[:, -min(gates.min_arrays, power.shape[1])]
    gain = gates.min_semblance / (1 - gates.min_semblance) / last_needed
    return np.where(view.plane_index < gates.max_plane_index, gain, np.nan)
