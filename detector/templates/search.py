"""Find the matches of a span.

Time is cut into blocks that are tied to UTC. A block uses the templates that apply at its start,
and is looked at closely only if their coarse scan has a peak near it. So nothing depends on how
time is cut into spans.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from math import ceil, floor, log
from typing import NamedTuple

import numpy as np

from detector.common.geo import arc_km
from detector.common.kernels import in_threads
from detector.common.network import Network
from detector.common.times import Span, from_seconds
from detector.conditioning.records import Records
from detector.results import LOWEST_RATE_PER_YEAR, Event
from detector.settings import DetectorSettings
from detector.templates.candidate import event_of
from detector.templates.correlation import best_deviations
from detector.templates.filters import Filter
from detector.templates.motion import PAST_S, Motion
from detector.templates.pursuit import LATER_S, STRONG, Match, Pursuit, horizon_s
from detector.templates.significance import coarse_deviations, deviations_for, rate_per_year
from detector.templates.template import Sampling, Template
from detector.templates.weighting import Weighting, weighting_at

BLOCK_S = 300
# The share of the false-alarm rate that all templates have together.
TEMPLATES_SHARE = 0.5

# A block also reports a source this long before its start, unless the block before it does.
_OVERLAP_S = 10
# The frequency weighting is chosen anew this often.
_WEIGHTING_S = 900
# In 85% of blocks of white noise, the upper quartile of the best of n places is below a + b ln n.
# benchmarks/constants/templates.py fits the line.
_QUARTILE, _QUARTILE_BY_PLACES = 0.8, 0.36
# A source lifts that quartile too, so no more than this chosen factor is put down to the noise.
_MOST_LIFT = 1.4


class Peaks(NamedTuple):
    """The highest coarse stack `inside` a block, corrected for coherent noise, and `around` it."""

    inside: float
    around: float


class Matcher:
    """Matches templates on one network. It caches the filters of the templates last used."""

    def __init__(self, network: Network, settings: DetectorSettings) -> None:
        self.network, self.settings = network, settings
        self.sampling = Sampling(settings.conditioning)
        self._filters: dict[Template, dict[Weighting, Filter]] = {}

    def needs(self, span: Span) -> Span:
        """The conditioned records on which the matches of `span` depend."""
        blocks = _blocks(span)
        whole = Span(from_seconds(blocks.start), from_seconds(blocks.stop))
        return whole.padded(*horizon_s(self.settings)).padded(max(PAST_S, _WEIGHTING_S), 0)

    def motion(self, records: Records) -> Motion:
        return Motion.of(records, self.network.stations, self.sampling)

    def filters(
        self, templates: Sequence[Template], weighting: Weighting = "narrow"
    ) -> list[Filter]:
        """The filters of the templates that have this band and enough of these stations."""
        known, band = self._filters, self.settings.conditioning
        self._filters = kept = {t: known.get(t, {}) for t in templates if t.suits(band)}
        for template, made in kept.items():
            if weighting not in made:
                made[weighting] = Filter(template, self.network, self.settings, weighting)
        return [made[weighting] for made in kept.values() if made[weighting].is_usable]

    def needed(self, filter_: Filter, templates: int) -> float:
        """The standard deviations that a match needs, while so many templates share the rate."""
        return self._limits(filter_, templates)[0]

    def _limits(self, filter_: Filter, templates: int) -> tuple[float, float]:
        """The thresholds of a match and of the coarse scan, in standard deviations."""
        if templates not in filter_.limits:
            rate = self.settings.false_alarms_per_year * TEMPLATES_SHARE / templates
            needed = deviations_for(filter_, rate)
            filter_.limits[templates] = needed, coarse_deviations(filter_, needed)
        return filter_.limits[templates]

    def events(
        self, records: Records, span: Span, templates: Sequence[Template]
    ) -> tuple[list[Event], frozenset[str]]:
        """The matches in order of time, and the families that had enough usable stations."""
        blocks = _blocks(span)
        whole = Span(from_seconds(blocks.start), from_seconds(blocks.stop))
        if not (templates := [t for t in templates if t.applies.overlaps(whole)]):
            return [], frozenset()
        motion = self.motion(records)
        steady = motion.steadied()
        periods = {s: weighting_at(motion, s) for s in {s - s % _WEIGHTING_S for s in blocks}}
        chosen = {start_s: periods[start_s - start_s % _WEIGHTING_S] for start_s in blocks}
        begins = {start_s: from_seconds(start_s) for start_s in blocks}

        def peaks_of(job: tuple[Filter, Weighting]) -> dict[int, Peaks]:
            filter_, weighting = job
            applies = filter_.template.applies
            own = [s for s in blocks if chosen[s] == weighting and begins[s] in applies]
            return _peaks(steady, filter_, own)

        jobs = [(p, e) for e in sorted(set(chosen.values())) for p in self.filters(templates, e)]
        filters = [filter_ for filter_, _ in jobs]
        peaks = dict(zip(filters, in_threads(peaks_of, jobs), strict=True))

        def in_block(start_s: int) -> list[tuple[Match, float]]:
            own = {filter_: each[start_s] for filter_, each in peaks.items() if start_s in each}
            return self._in_block(motion, start_s, own)

        events, before = [], list[tuple[Match, float]]()
        for found in in_threads(in_block, blocks):
            events += [
                event_of(match, records, self.network, rate)
                for match, rate in found
                if from_seconds(round(match.fit.origin_s)) in span
                and not any(self._is_same(match, other) for other, _ in before)
            ]
            before = found
        events.sort(key=lambda event: (event.origin_time, event.latitude))
        live = np.asarray(np.isfinite(motion.level).any(axis=1))
        seen = {p: np.unique(p.stations[live[motion.rows.of(p.sensors)]]) for p in filters}
        least = self.settings.location.min_arrays
        return events, frozenset(p.template.family for p in filters if len(seen[p]) >= least)

    def _in_block(
        self, motion: Motion, start_s: int, peaks: dict[Filter, Peaks]
    ) -> list[tuple[Match, float]]:
        """A block's matches, each with its false-alarm rate. `peaks` are the coarse scan's."""
        limits = {filter_: self._limits(filter_, len(peaks)) for filter_ in peaks}
        # A strong source hides its neighbours' weak ones until it has been taken out.
        hidden = np.zeros(len(self.network.stations), bool)
        for filter_, (_, around) in peaks.items():
            if around >= STRONG * limits[filter_][1]:
                hidden[filter_.stations] = True
        if not hidden.any() and all(peaks[p].inside < least for p, (_, least) in limits.items()):
            return []
        needed = {
            filter_: limits[filter_][0]
            for filter_, (_, around) in peaks.items()
            if around >= limits[filter_][1] or hidden[filter_.stations].any()
        }
        pursuit = Pursuit(motion, needed, start_s, start_s + BLOCK_S, self.settings)
        found = []
        for match in pursuit.matches(start_s - _OVERLAP_S, start_s + BLOCK_S):
            alone = rate_per_year(match.fit.filter_, match.significance.deviations)
            found.append((match, max(alone * len(peaks) / TEMPLATES_SHARE, LOWEST_RATE_PER_YEAR)))
        return found

    def _is_same(self, a: Match, b: Match) -> bool:
        is_near = arc_km(a.fit.point, b.fit.point) <= 2 * self.settings.templates.reach_km
        return bool(is_near) and abs(a.fit.origin_s - b.fit.origin_s) <= 4 * _OVERLAP_S


def _blocks(span: Span) -> range:
    """The starts of the blocks that can report a source of this span, or the same one earlier."""
    first_s, last_s = span.start.timestamp() - 4 * _OVERLAP_S, span.end.timestamp() + _OVERLAP_S
    return range(floor(first_s / BLOCK_S) * BLOCK_S, ceil(last_s / BLOCK_S) * BLOCK_S, BLOCK_S)


def _peaks(motion: Motion, filter_: Filter, starts_s: Sequence[int]) -> dict[int, Peaks]:
    """The coarse scan's peaks, by the start of each block."""
    sample_s, peaks = filter_.sampling.sample_s, {}
    # A template's origin time may have moved from its waveforms' own, and a fit moves it further.
    slack_s = min(3 * _OVERLAP_S + ceil(abs(filter_.template.lag_s)), LATER_S)
    length, outer = (BLOCK_S + 2 * LATER_S) // sample_s, (LATER_S - slack_s) // sample_s
    usual = _QUARTILE + _QUARTILE_BY_PLACES * log(len(filter_.nodes_km))
    for _, numbered in groupby(enumerate(starts_s), lambda each: each[1] - each[0] * BLOCK_S):
        run = [start_s for _, start_s in numbered]
        firsts = (np.array(run) - LATER_S) // sample_s
        count = int(firsts[-1] - firsts[0]) + length
        best = best_deviations(filter_, motion, int(firsts[0]), count)
        around = np.lib.stride_tricks.sliding_window_view(best, length)[firsts - firsts[0]]
        quartiles = np.sort(around[:, ::2], axis=1)[:, 3 * length // 8]
        lift = (quartiles / usual).clip(1, _MOST_LIFT)
        inside = around[:, outer : length - outer].max(axis=1) / lift
        highest = np.array([inside, around.max(axis=1)], float).round(3).T.tolist()
        peaks.update({start_s: Peaks(*each) for start_s, each in zip(run, highest, strict=True)})
    return peaks
