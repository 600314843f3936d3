"""The smallest source that `migration` would find at each place, one time in two."""

from __future__ import annotations

import numpy as np

from detector.arrays.geometry import View
from detector.common.geo import Floats
from detector.detectability.slots import power_factor_for
from detector.methods.migration.source import CHANCE_DISTANT_SHARE
from detector.settings import MigrationSettings

# benchmarks/constants/detectability.py fits these, but for the second of `_BROAD_PEAK_SHARES`,
# which equals the default `max_plane_share`.
# The Mw of the reference source of `detector.arrays.detectability`, as this method sees it.
_REFERENCE_MW = 3.525
# A source's phase changes with azimuth, so an array that surrounds it loses this much coherence.
_SURROUNDING_LOSS = 0.5
# No source reaches more than this share of the coherence that is left.
_HIGHEST_SCORE = 0.9
# Where the arrays can barely tell a source from a distant one, its peak is broad and often put in
# the wrong place. From the first distant share to the second, that costs this much magnitude.
_BROAD_PEAK_SHARES, _BROAD_PEAK_COST = (0.6, 0.85), 0.35
# No source is found where a distant wave reaches this share of its score, if the arrays are also
# this far away on average.
_BLIND_DISTANT_SHARE, _BLIND_DISTANCE_KM = 0.65, 500.0


def needed_scores(view: View, minus_log_p: float, gates: MigrationSettings) -> Floats:
    """The score that a source needs at each place if no station is down."""
    least = np.maximum(gates.deviations * view.noise.deviation, gates.min_score)
    return np.maximum(view.noise.score_for(minus_log_p), least)


def smallest_magnitudes(
    view: View, needed: Floats, gates: MigrationSettings, power: Floats, live_share: Floats
) -> Floats:
    """The Mw by place at which the arrays' mean coherence reaches the threshold, or else NaN."""
    live = (view.weights * live_share).sum(axis=1)
    threshold = needed / (needed + live * (1 - needed) + 1e-12)
    # What a wave from far away scores beyond chance is not counted for the source.
    distant, chance = view.distant_share, CHANCE_DISTANT_SHARE * threshold
    beside_distant = (threshold * (1 + chance) - chance) / (1 - distant * (1 - threshold))
    score = np.maximum(threshold, beside_distant)
    widths_km2 = 4 * view.array_variances_km2
    surrounding = widths_km2 / (widths_km2 + view.distances_km**2)
    weights = view.weights * (1 - _SURROUNDING_LOSS * surrounding)
    highest = _HIGHEST_SCORE * weights.sum(axis=1)
    passes = (score < highest) & (distant <= gates.max_plane_share)
    mean_km = (view.weights * view.distances_km).sum(axis=1).round(3)
    passes &= (distant <= _BLIND_DISTANT_SHARE) | (mean_km <= _BLIND_DISTANCE_KM)
    factor = np.where(passes, power_factor_for(np.minimum(score, highest), weights, power), np.nan)
    cost = _BROAD_PEAK_COST * np.interp(distant, _BROAD_PEAK_SHARES, (0, 1)) ** 2
    # Power goes as the moment squared, which is a thousandfold for each unit of magnitude.
    return np.asarray(_REFERENCE_MW + np.log10(factor) / 3 + cost)
