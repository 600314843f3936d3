"""Method `migration`: find sources by their curved wavefronts and travel times.

Peaks of a coarse scan are refined in place and time. A source's score must then be one that noise
seldom reaches. It must also beat the best wave from far away, stand out from the coherent waves
around it, and rest on waves that no other source explains.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby
from math import floor, log

import numpy as np

from detector.arrays.candidate import candidate_at
from detector.arrays.noise import ArrayNoise
from detector.arrays.scene import TIMING_S, Scene
from detector.arrays.steering import Steering, Trial
from detector.common.times import Span
from detector.conditioning.filtering import Singles
from detector.describing.candidate import Candidate, MeasuredDirections
from detector.describing.ellipse import sea_covariance_km2
from detector.methods.migration import ghosts
from detector.methods.migration.background import Background
from detector.methods.migration.false_alarms import ScoreNoise
from detector.methods.migration.ghosts import EARLIER_S, LATER_S
from detector.methods.migration.radiation import fit_point_source
from detector.methods.migration.scan_grid import ScanGrid
from detector.methods.migration.source import Source
from detector.results import Scores
from detector.search.rates import RateModel
from detector.search.same_source import same_source
from detector.search.scores import AROUND_S, near_nodes, scores_on_grid
from detector.settings import DetectorSettings

# Refining makes a peak far less likely in noise. So a coarse peak is refined if its -ln p reaches
# _COARSE_MINUS_LOG_P, or comes within _COARSE_MARGIN of what is needed. A point source is fitted if
# the arrays alone then come within _REFINED_MARGIN.
_COARSE_MINUS_LOG_P, _COARSE_MARGIN, _REFINED_MARGIN = 10.5, 5.0, 5.0
# A coarse score is at least about this share of the final one.
_COARSE_SHARE = 0.6
# A peak is a plane wave if one of those scores this many times as much.
_PLANE_WAVE_RATIO = 1.15
# A peak may be a side lobe of a source that scores this many times as much.
_STRONGER = 1.5
_PEAK_S = 45
_SETTLED_S = 15


def horizon_s(settings: DetectorSettings) -> tuple[float, float]:
    """How far before and after its origin other origins can decide an event."""
    before_s = EARLIER_S + 2 * TIMING_S + settings.migration.background_s
    return before_s, LATER_S + 2 * TIMING_S + _PEAK_S


def find_candidates(scene: Scene, grid: ScanGrid, span: Span) -> list[Candidate]:
    """The sources that begin in `span`, each with the paper's counts that agree with it."""
    scores = grid.scores(scene.windows)
    wide = span.padded(EARLIER_S + 2 * TIMING_S, LATER_S + 2 * TIMING_S)
    sources = _sources(scene, grid, scores, wide)
    return [
        _candidate(scene, source, _scores_around(scene, grid, scores, source))
        for source in sources
        if scene.time(source.trial.origin_s) in span and ghosts.survives(scene, source, sources)
    ]


def _scores_around(scene: Scene, grid: ScanGrid, scores: Singles, source: Source) -> Scores | None:
    trial, times_s = source.trial, scene.times_s
    near, limits = near_nodes(grid.nodes, trial.point), (source.score, source.threshold)
    origin_s = scene.records.start_s + trial.origin_s
    shown = np.flatnonzero(np.abs(times_s - origin_s) <= AROUND_S)
    times_s, values = times_s[shown], scores[np.ix_(near, shown)].astype(float)
    return scores_on_grid(
        "coherence", limits, trial.point, origin_s, grid.nodes[near], times_s, values
    )


def _sources(scene: Scene, grid: ScanGrid, scores: Singles, span: Span) -> list[Source]:
    """Refined peaks that reach their threshold, best first."""
    steps = max(1, _PEAK_S // scene.windows.step_s)
    least = grid.least_scores(_coarse_minus_log_p(scene, grid), len(scene.records.components))
    peaks = [peak for peak in grid.peaks(scores, least, steps) if scene.steps[peak[1]].time in span]
    found: list[Source] = []
    # Strong peaks go first, so that their side lobes need not be refined.
    peaks.sort(key=lambda peak: -scores[peak])
    for _, tier in groupby(peaks, lambda peak: floor(log(scores[peak], _STRONGER))):
        # These are many short calls, which threads would only slow down.
        sources = [_examine(scene, grid, scores, found, peak) for peak in tier]
        found.extend(source for source in sources if source)
    return sorted(found, key=lambda source: -source.score)


def _coarse_minus_log_p(scene: Scene, grid: ScanGrid) -> float:
    rates = grid.rate_model(scene.records.components)
    needed = rates.minus_log_p_for(scene.settings.false_alarms_per_year)
    return max(min(_COARSE_MINUS_LOG_P, needed - _COARSE_MARGIN), 3.0)


def _examine(
    scene: Scene, grid: ScanGrid, scores: Singles, known: list[Source], peak: tuple[int, int]
) -> Source | None:
    """Refine a peak, giving up as soon as it cannot reach its threshold."""
    settings, (node, window), coarse = scene.settings, peak, float(scores[peak])
    start = Trial.at(grid.nodes[node], round(scene.windows.centre_s(window)), settings)
    first = scene.steer(start)
    if len(first.arrays) < settings.location.min_arrays:
        return None
    noise = ArrayNoise.at(first, settings)
    background = Background.around(grid, scores, peak, settings)
    least = max(
        float(noise.score_for(_coarse_minus_log_p(scene, grid))),
        _COARSE_SHARE * background.least_score(float(noise.deviation), settings.migration),
    )
    stronger = [s for s in ghosts.neighbours(start, known) if s.score > _STRONGER * coarse]
    if coarse < least or _is_side_lobe_or_plane_wave(scene, first, coarse, stronger):
        return None
    if (refined := _refine(scene, start, grid.spacing_km, least, stronger)) is None:
        return None
    steps = _PEAK_S // scene.windows.step_s
    watched = np.isfinite(scores[:, max(0, window - steps) : window + steps + 1]).any(axis=1)
    rates = grid.rate_model(scene.records.components, np.asarray(watched))
    return _judge(scene, refined, background, rates)


def _is_side_lobe_or_plane_wave(
    scene: Scene, steering: Steering, coarse: float, stronger: list[Source]
) -> bool:
    """A quick test. Most strong peaks are one or the other, and refining them all is slow."""
    if stronger and ghosts.share_left(scene, steering, coarse, stronger, stronger) < 0.25:
        return True
    return steering.rough_distant() > _PLANE_WAVE_RATIO * max(coarse, steering.mean_coherence())


def _refine(
    scene: Scene, trial: Trial, step_km: float, least: float, stronger: list[Source]
) -> Steering | None:
    """Alternate timing and locating. None if the peak is only the flank of some other arrival."""
    start_s, enough = trial.origin_s, scene.settings.location.min_arrays
    trial = scene.timed(trial)
    if abs(trial.origin_s - start_s) > _SETTLED_S:
        trial = scene.timed(trial)
    for _ in range(2):
        steering, moved_s = scene.steer(trial), abs(trial.origin_s - start_s)
        if len(steering.arrays) < enough or moved_s > 2 * TIMING_S - _SETTLED_S:
            return None
        known = any(same_source(trial, s.trial, scene.settings.location) for s in stronger)
        if known or steering.mean_coherence() < least / 2:
            return None
        located = steering.best_source(trial, step_km)
        trial = scene.timed(located)
        if abs(trial.origin_s - located.origin_s) <= _SETTLED_S:
            steering = scene.steer(trial)
            return steering if len(steering.arrays) >= enough else None
    return None


def _judge(
    scene: Scene, refined: Steering, background: Background, rates: RateModel
) -> Source | None:
    """Fit a point source to a refined peak, and keep it if noise seldom gives one as good."""
    settings, by_arrays = scene.settings, refined.mean_coherence()
    needed = rates.minus_log_p_for(settings.false_alarms_per_year)
    array_noise = ArrayNoise.at(refined, settings)
    if by_arrays < array_noise.score_for(max(needed - _REFINED_MARGIN, 1)):
        return None
    fit = fit_point_source(refined, settings)
    score, noise = (by_arrays + fit.coherence) / 2, ScoreNoise.of(refined, fit, settings)
    deviation, minus_log_p = float(array_noise.deviation), noise.minus_log_p(score)
    least = background.least_score(deviation, settings.migration)
    if minus_log_p <= needed or score < least:
        return None
    steering = scene.steer(scene.timed(replace(refined.trial, point=fit.point)))
    if len(steering.arrays) < settings.location.min_arrays:
        return None
    return Source(steering, score, noise, deviation, rates, background, settings)


def _candidate(scene: Scene, source: Source, scores: Scores | None) -> Candidate:
    """Its indexes come from the coherent arrays, or from all if too few are coherent."""
    steering, gates = source.steering, scene.settings.location
    readings = scene.readings(steering.arrays, steering.windows)
    semblance = np.array([reading.semblance for reading in readings])
    slowness = np.array([(r.slowness_east_s_km, r.slowness_north_s_km) for r in readings])
    used = semblance >= gates.min_semblance
    if used.sum() < gates.min_arrays:
        used[:] = True
    waves = steering.arrays[used], semblance[used], slowness[used]
    indexes = scene.locator.indexes(source.trial.point, *waves)
    counts = scene.counts_near(source.trial.point, source.trial.origin_s)
    directions = MeasuredDirections(readings, *indexes, counts)
    found = candidate_at(scene, steering, source.score, directions)
    return replace(
        found,
        covariance_km2=found.covariance_km2 + sea_covariance_km2(found.point),
        false_alarms_per_year=source.false_alarms_per_year,
        scores=scores,
    )
