"""Reject ghosts: false sources that only refocus the waves of a stronger one.

A strong source's waves also focus, more weakly, at other places and times. Windows are therefore
assigned to sources in order of score, and a source that is left with too few is a ghost.
"""

from __future__ import annotations

import numpy as np

from detector.arrays.scene import Scene
from detector.arrays.steering import Steering, Trial
from detector.common.geo import Booleans, Floats
from detector.methods.migration.source import Source
from detector.search.same_source import same_source

# Sources whose waves can share a window with this one's began within this long of it.
EARLIER_S, LATER_S = 600, 225
_TRAIN_S = 90.0
# Another source explains a window if it reaches this share of the coherence there.
_EXPLAINING_SHARE = 0.7
_LEAST_SHARE_LEFT = 0.5


def neighbours(trial: Trial, sources: list[Source]) -> list[Source]:
    """The sources that are near enough in time to share a trial's windows."""
    return [s for s in sources if -EARLIER_S <= s.trial.origin_s - trial.origin_s <= LATER_S]


def survives(scene: Scene, source: Source, sources: list[Source]) -> bool:
    """Whether a source survives once the stronger sources near it in time have their windows.

    Each source is judged on its own neighbourhood, so no chain of sources outruns the horizon.
    """
    nearby, accepted = neighbours(source.trial, sources), list[Source]()
    for contender in nearby[: nearby.index(source) + 1]:
        if any(same_source(contender.trial, s.trial, scene.settings.location) for s in accepted):
            continue
        others = [other for other in nearby if other is not contender]
        left = share_left(scene, contender.steering, contender.score, others, accepted)
        is_own = left >= _LEAST_SHARE_LEFT and contender.passes_guards
        if is_own and left * contender.local_score >= contender.threshold:
            accepted.append(contender)
    return source in accepted


def share_left(
    scene: Scene, steering: Steering, score: float, others: list[Source], accepted: list[Source]
) -> float:
    """The share of a trial's coherence that lies in windows which no other source explains."""
    if not len(steering.arrays):
        return 0.0
    own = np.maximum(steering.coherence(steering.trial), 1e-6)
    taken = np.zeros(len(steering.arrays), bool)
    for other in others:
        taken |= _explained(scene, steering, own, score, other, other in accepted)
    return float(1 - (own * taken) @ steering.weights / (own @ steering.weights))


def _explained(
    scene: Scene, steering: Steering, own: Floats, score: float, other: Source, is_accepted: bool
) -> Booleans:
    """The arrays whose windows, of coherence `own`, hold another source's waves.

    Its wave train must be passing, or else the window must be faint enough to be that train's
    coda, or the filter's ringing ahead of it. The window must then be coherent toward that source
    too, unless its score already leaves no room in it for this `score`.
    """
    distances_km = scene.network.distances_km(other.trial.point)[steering.arrays]
    arrivals_s = other.trial.origin_s + distances_km / scene.settings.waves.group_velocity_km_s
    apart_s = np.abs(arrivals_s - steering.arrivals_s)

    ratios = (steering.levels(arrivals_s) + 1e-30) / (steering.levels(steering.arrivals_s) + 1e-30)
    louder = np.add.reduceat(np.log10(ratios), steering.bounds[:-1])
    faint = louder / steering.sizes > 0.5 + np.maximum(apart_s - _TRAIN_S, 0) / 150
    present: Booleans = faint | (is_accepted & (apart_s <= _TRAIN_S))
    if not present.any():
        return present
    coherent = steering.coherence(other.trial) >= _EXPLAINING_SHARE * own
    same_window = np.isin(steering.arrays, other.steering.arrays)
    same_window &= apart_s < scene.settings.semblance.window_s
    no_room = same_window & (other.score + score > 1)
    return np.asarray(present & (coherent | no_room))
