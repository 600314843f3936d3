"""Guards against coherent waves that come from no local source.

The false-alarm rate holds for noise that is independent between stations. Ocean noise, the trains
of distant earthquakes and the coda of near ones are coherent, and now and then focus on a point by
chance. What they lack is a rise in energy: a source that explains a share of the wavefield has
added that share to it, and takes it away again.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detector.arrays.steering import Steering
from detector.common.geo import EARTH_RADIUS_KM, Floats, Indexes
from detector.conditioning.filtering import Singles
from detector.conditioning.masking import GOOD
from detector.methods.migration.scan_grid import ScanGrid
from detector.settings import DetectorSettings, MigrationSettings

_NEAR_KM = 200.0
_NODES = 40
# The past ends this long before a peak, clear of its own waves, and needs this much data.
_PAST_ENDS_S, _LEAST_PAST_S = 150, 300
# The present runs from this long before a peak to this long after it.
_PRESENT_S = (360, 45)
# At 91% of the peaks of independent noise, the present's median score is below this many
# deviations. benchmarks/constants/guards.py measures that, and the next two in a diffuse field.
_CHANCE_MEDIAN = 0.25
# Waves from all directions focus up to about this many times their median score...
_FOCUS_GAIN = 10.0
# ...and close at most this share of the way from the threshold to 1, which is a chosen margin.
_MOST_FOCUS = 0.6
# Stations that were this many times louder within this time are in a coda.
_CODA_RATIO, _CODA_S = 3.0, 600
# Energy before and after a wave train is taken this many windows' lengths from it.
_FLANK_WINDOWS = 1.5


@dataclass(frozen=True)
class Background:
    """The scan's scores around a peak: their median now, and their median and spread before.

    The past's are zero if too little of it was recorded.
    """

    present_median: float
    past_median: float
    past_deviation: float

    @classmethod
    def around(
        cls, grid: ScanGrid, scores: Singles, peak: tuple[int, int], settings: DetectorSettings
    ) -> Background:
        """Earlier sources only raise scores, so the deviation is taken from the lower half."""
        (node, window), step_s = peak, settings.semblance.step_s
        near = np.flatnonzero(grid.nodes @ grid.nodes[node] > np.cos(_NEAR_KM / EARTH_RADIUS_KM))

        def ordered(nodes: Indexes, first_s: int, last_s: int) -> Singles:
            first, last = (max(0, window + seconds // step_s) for seconds in (first_s, last_s))
            part = scores[nodes, first:last]
            return np.sort(part[np.isfinite(part)])

        present = float(np.median(ordered(near, -_PRESENT_S[0], max(_PRESENT_S[1], step_s))))
        few = near[:: 1 + len(near) // _NODES]
        past = ordered(few, -settings.migration.background_s, -_PAST_ENDS_S)
        if len(past) * step_s < len(few) * _LEAST_PAST_S:
            return cls(present, 0.0, 0.0)
        low, median = past[int(0.159 * len(past))], past[len(past) // 2]
        return cls(present, float(median), float(median - low))

    def least_score(self, noise_deviation: float, gates: MigrationSettings) -> float:
        """What a source needs whatever its false-alarm rate."""
        deviation = max(self.past_deviation, noise_deviation)
        return max(gates.min_score, self.past_median + gates.deviations * deviation)

    def raised(self, threshold: float, noise_deviation: float) -> float:
        """The threshold, with room for the focusing of the coherent waves that are passing now."""
        coherent = max(self.present_median - _CHANCE_MEDIAN * noise_deviation, 0)
        return threshold + (1 - threshold) * min(_FOCUS_GAIN * coherent, _MOST_FOCUS)


def stands_out(
    steering: Steering, score: float, raised_threshold: float, settings: DetectorSettings
) -> bool:
    """Whether a source is more than a chance focus of coherent waves, or an echo in a coda.

    Its score must reach the raised threshold, or else its rise in energy must. In a coda, the
    energy must also have risen by at least half of what the score implies.
    """
    flank_s = _FLANK_WINDOWS * settings.semblance.window_s
    before, after = (_rise(steering, lag_s, settings) for lag_s in (-flank_s, flank_s))
    if _in_coda(steering) and (before or 0) < score / 2:
        return False
    rise = min((side for side in (before, after) if side is not None), default=0)
    return score >= raised_threshold or rise >= min(raised_threshold, _MOST_FOCUS)


def _rise(steering: Steering, lag_s: float, settings: DetectorSettings) -> float | None:
    """The share of the wave train's energy that is absent at a lag, as the median over stations.

    None if too few stations recorded both times.
    """
    ratios = _energy(steering, lag_s, settings) / (_energy(steering, 0, settings) + 1e-300)
    known = np.isfinite(ratios)
    return 1 - float(np.median(ratios[known])) if known.mean() > 0.3 else None


def _energy(steering: Steering, lag_s: float, settings: DetectorSettings) -> Floats:
    """Each station's mean square in a window at a lag from its arrival; NaN if mostly unusable."""
    records, window_s = steering.records, settings.semblance.window_s
    rows, seconds = _seconds(steering, np.arange(window_s, dtype=float) + (lag_s - window_s / 2))
    good = records.flags[rows, seconds] == GOOD
    squares = (records.data[rows, :, seconds].astype(float) ** 2).sum(axis=-1)
    total = (squares * records.level[rows, seconds].astype(float) ** 2 * good).sum(axis=1)
    return np.where(good.mean(axis=1) >= 0.5, total / np.maximum(good.sum(axis=1), 1), np.nan)


def _in_coda(steering: Steering) -> bool:
    lags_s = np.linspace(0, -_CODA_S, 41)
    levels = steering.records.level[_seconds(steering, lags_s)]
    return bool((levels.max(axis=1) > _CODA_RATIO * levels[:, 0]).mean() > 0.5)


def _seconds(steering: Steering, lags_s: Floats) -> tuple[Indexes, Indexes]:
    """Indexes of the records, [station, lag], at lags from each station's own arrival."""
    stations = steering.distinct()[0]
    seconds = np.rint(steering.station_arrivals_s()[:, None] + lags_s).astype(np.intp)
    return stations[:, None], seconds.clip(0, steering.records.length - 1)
