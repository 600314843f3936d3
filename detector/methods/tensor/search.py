"""Find sources by the share of the network's motion that a moment tensor explains.

Peaks of a coarse scan are refined in place, depth, time and wave speed. A source's share must then
be one that noise seldom reaches, on waves that no better source claims, and pass the guards.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor

import numpy as np

from detector.common.geo import EARTH_RADIUS_KM, Floats, rounded_arc_km
from detector.common.kernels import in_threads
from detector.common.network import Network
from detector.common.times import Span, from_seconds
from detector.conditioning.filtering import Singles
from detector.methods.tensor.channels import CHANNELS_OF_SENSOR, ORIGINS, Block, Channels, Timing
from detector.methods.tensor.focus import (
    LARGEST_LAG_S,
    Focus,
    Trial,
    freedom_of,
    minus_log_p_of,
    share_for,
)
from detector.methods.tensor.grid import TensorGrid, is_enough, is_enough_among
from detector.methods.tensor.guards import fit_plane_waves, is_local
from detector.methods.tensor.library_grid import LibraryGrid
from detector.methods.tensor.locating import LARGEST_SHIFT_S, Location, locate
from detector.methods.tensor.stations import chosen_for_block, chosen_stations
from detector.results import PlaneWaveFit, Scores
from detector.search.scores import AROUND_S, near_nodes, scores_on_grid
from detector.settings import DetectorSettings

# A coarse peak is refined if it explains this share of what a source must.
_COARSE_SHARE = 0.7
_PEAK_KM, _PEAK_S = 70.0, 40
# Sources whose waves can share a window with this one's began within this long of it.
_EARLIER_S, _LATER_S = 600, 330
_TRAIN_PERIODS, _FAR_STEPS = 2.0, 4
_SLACK_S = 2 * LARGEST_LAG_S + _PEAK_S + LARGEST_SHIFT_S + 1
# A coarse peak is not refined if one with this many times its -ln p claims its waves.
_CLEARLY_BETTER = 1.3


def horizon_s(timing: Timing) -> tuple[float, float]:
    """How far before and after an origin the waveforms lie that can decide its event."""
    reach_s = _SLACK_S + timing.block_s
    before_s = 2 * _EARLIER_S + reach_s + timing.lead_s + timing.window_s
    return before_s, 2 * _LATER_S + reach_s + timing.window_s - timing.lead_s


@dataclass(frozen=True, eq=False)
class Source:
    """A refined peak, and the share that noise seldom reaches at its stations."""

    focus: Focus
    threshold: float

    @cached_property
    def plane_waves(self) -> PlaneWaveFit:
        return fit_plane_waves(self.focus)

    @cached_property
    def location(self) -> Location:
        return locate(self.focus)

    def passes_guards(self, settings: DetectorSettings) -> bool:
        return is_local(self.focus, self.threshold, self.plane_waves.best, settings.tensor)


class Scan:
    """The coarse matches of the blocks that hold `span`, and the sources among them."""

    def __init__(
        self,
        network: Network,
        settings: DetectorSettings,
        grid: TensorGrid,
        channels: Channels,
        span: Span,
        library: LibraryGrid | None = None,
    ) -> None:
        self._network, self._settings, self._library = network, settings, library
        self._grid, self._channels = grid, channels
        self._span, timing = span, channels.timing
        self._needed = grid.rate_model.minus_log_p_for(settings.false_alarms_per_year)
        wide = span.padded(2 * _EARLIER_S + _SLACK_S, 2 * _LATER_S + _SLACK_S)
        first, last = (t.timestamp() / timing.block_s for t in (wide.start, wide.end))
        self._start_s = floor(first) * timing.block_s
        starts_s = range(self._start_s, ceil(last) * timing.block_s, timing.block_s)
        self._blocks, matches, freedom = zip(*in_threads(self._match, starts_s), strict=True)
        self._matches, self._freedom = np.concatenate(matches, axis=1), np.stack(freedom, axis=1)

    def sources(self) -> list[Source]:
        """The sources that begin in the span and pass the guards."""
        near = self._span.padded(LARGEST_SHIFT_S + 1, LARGEST_SHIFT_S + 1)
        wide = near.padded(_EARLIER_S + LARGEST_LAG_S, _LATER_S + LARGEST_LAG_S)
        first_s, last_s = wide.start.timestamp(), wide.end.timestamp()
        peaks = self._peaks()
        worthy = [
            focus
            for focus, minus_log_p in peaks
            if first_s <= focus.trial.origin_s <= last_s
            and not _is_claimed(focus, [f for f, r in peaks if r > _CLEARLY_BETTER * minus_log_p])
        ]
        found = [each for each in in_threads(self._examine, worthy) if each]
        found.sort(key=lambda source: -round(source.focus.minus_log_p, 2))
        settled = [
            self._settled(source)
            for rank, source in enumerate(found)
            if from_seconds(source.focus.trial.origin_s) in near
            and not _is_claimed(source.focus, [better.focus for better in found[:rank]])
            and source.passes_guards(self._settings)
        ]
        return [s for s in settled if from_seconds(round(s.location.trial.origin_s)) in self._span]

    def scores_around(self, source: Source) -> Scores | None:
        trial, step_s = source.focus.trial, self._channels.timing.origin_step_s
        near = near_nodes(self._grid.nodes, trial.point)
        times_s = self._start_s + step_s * np.arange(self._matches.shape[1], dtype=float)
        shown = np.flatnonzero(np.abs(times_s - trial.origin_s) <= AROUND_S)
        matches, times_s = self._matches[np.ix_(near, shown)], times_s[shown]
        freedom = self._freedom[np.ix_(near, shown // ORIGINS)]
        shares = np.where(matches > 0, matches / (freedom + 1e-9), np.nan)
        limits, nodes = (source.focus.share, source.threshold), self._grid.nodes[near]
        return scores_on_grid("share", limits, trial.point, trial.origin_s, nodes, times_s, shares)

    def _match(self, start_s: int) -> tuple[Block | None, Singles, Floats]:
        """A block, its matches, and the degrees of freedom of each node's windows."""
        grid, channels, timing = self._grid, self._channels, self._channels.timing
        first, last = channels.places(start_s + np.array([0, timing.window_s - timing.lead_s]))
        recording = np.asarray(channels.live[..., first:last].any(axis=2))
        if not is_enough(recording, self._settings.location.min_arrays):
            return None, np.zeros((len(grid.nodes), ORIGINS), np.float32), np.zeros(len(grid.nodes))
        block = Block.of(channels, start_s)
        # A sensor that is masked for part of the block would count as having seen nothing.
        sound = recording & ~channels.has_glitch(start_s, start_s + timing.block_s + _PEAK_S)
        sensors = sound if is_enough(sound, 2 * self._settings.location.min_arrays) else recording
        most = self._settings.tensor.stations
        chosen, *others = chosen_for_block(grid.cell_distances_km, sensors, block, channels, most)
        seen = is_enough_among(chosen, sensors, self._settings.location.min_arrays)[grid.cells]
        freedom = freedom_of(chosen @ (sensors @ CHANNELS_OF_SENSOR), timing)[grid.cells]
        matches = grid.coarse.matches(block, sensors, chosen)
        for other in others:
            np.maximum(matches, grid.coarse.matches(block, sensors, other), out=matches)
        if (library := self._library) and len(library.nodes):
            matches[library.nodes] = np.maximum(matches[library.nodes], library.matches(block))
        return block, matches * seen[:, None], freedom

    def _peaks(self) -> list[tuple[Focus, float]]:
        """Trials that come near the threshold and top their neighbours, each with its -ln p."""
        grid, matches, timing = self._grid, self._matches, self._channels.timing
        distinct, of_node = np.unique(self._freedom, return_inverse=True)
        least = (_COARSE_SHARE * distinct * share_for(self._needed, distinct))[of_node]
        by_block = matches.reshape(len(matches), -1, ORIGINS)
        high = by_block > least.reshape(len(matches), -1, 1) + 1e-6
        steps, peaks = _PEAK_S // timing.origin_step_s, []
        for time in np.flatnonzero(high.any(axis=0)).tolist():
            nodes = np.flatnonzero(high[:, time // ORIGINS, time % ORIGINS])
            around = matches[:, max(0, time - steps) : time + steps + 1]
            nodes = nodes[matches[nodes, time] >= around[nodes].max(axis=1)]
            near = grid.nodes[nodes] @ grid.nodes.T > np.cos(_PEAK_KM / EARTH_RADIUS_KM)
            others = near.any(axis=0)
            highest = (near[:, others] * around[others].max(axis=1)).max(axis=1, initial=0)
            for node in nodes[matches[nodes, time] >= highest].tolist():
                trial = Trial(grid.nodes[node], self._start_s + time * timing.origin_step_s)
                focus = self._focus(self._blocks[time // ORIGINS], trial)
                if self._is_seen(focus):
                    share = min(float(matches[node, time]) / max(focus.energies.sum(), 1e-30), 0.99)
                    peaks.append((focus, minus_log_p_of(share, focus.degrees_of_freedom)))
        return peaks

    def _focus(self, block: Block, trial: Trial, *, on_land: bool = False) -> Focus:
        network, most = self._network, self._settings.tensor.stations
        distances_km = rounded_arc_km(trial.point, network.points)
        if on_land:
            distances_km[self._grid.sea_floor] = 2 * block.timing.reach_km
        chosen = chosen_stations(distances_km[None], trial.origin_s, block, self._channels, most)[0]
        rows = np.argsort(distances_km, kind="stable")
        return Focus(network, self._channels, block, self._grid.table, rows[chosen[rows]], trial)

    def _is_seen(self, focus: Focus) -> bool:
        return bool(is_enough(focus.recorded_shares > 0, self._settings.location.min_arrays))

    def _examine(self, start: Focus) -> Source | None:
        step_km = self._grid.spacing_km / 2
        earths = (
            self._in_layers(start, step_km),
            self._library and self._library.refined(start, step_km),
        )
        seen = [focus for focus in earths if focus and self._is_seen(focus)]
        focus = max(seen, key=lambda each: round(each.minus_log_p, 2), default=None)
        if focus is None or round(focus.minus_log_p, 2) <= self._needed:
            return None
        return Source(focus, float(share_for(self._needed, focus.degrees_of_freedom)))

    def _settled(self, source: Source) -> Source:
        """A source that is located away from its peak may have skipped a cycle. It starts anew."""
        peak, trial = source.focus.trial, source.location.trial
        block = self._blocks[int(trial.origin_s - self._start_s) // self._channels.timing.block_s]
        is_near = rounded_arc_km(peak.point, trial.point) < self._grid.spacing_km / 2
        if is_near or block is None or source.focus.table is not self._grid.table:
            return source
        start = self._focus(block, trial)
        other = self._examine(start) if self._is_seen(start) else None
        is_better = (
            other
            and round(other.focus.minus_log_p, 2) > _CLEARLY_BETTER * source.focus.minus_log_p
            and abs(other.location.trial.origin_s - peak.origin_s) <= LARGEST_SHIFT_S
        )
        return other if other and is_better else source

    def _in_layers(self, start: Focus, step_km: float) -> Focus:
        """The sea floor's slow waves mislead flat layers, so it is left out if it fits worse."""
        whole = self._refined(start, step_km)
        if not self._grid.sea_floor[whole.rows].any():
            return whole
        land = self._focus(start.block, start.trial, on_land=True)
        if not (
            self._is_seen(land)
            and self._is_seen(land := self._refined(land, step_km, on_land=True))
        ):
            return whole
        is_better = round(land.share, 3) > round(whole.share, 3)
        return land if is_better and round(land.minus_log_p, 2) > self._needed else whole

    def _refined(self, start: Focus, step_km: float, *, on_land: bool = False) -> Focus:
        """A trial that has moved far gets its own stations, since the first lie on one side."""
        moved = start.refined(step_km)
        if rounded_arc_km(start.trial.point, moved.trial.point) < _FAR_STEPS * step_km:
            return moved
        own = self._focus(start.block, moved.trial, on_land=on_land)
        if set(own.rows) == set(moved.rows) or not self._is_seen(own):
            return moved
        return own.refined(step_km, start.trial.origin_s)


def _is_claimed(focus: Focus, better: list[Focus]) -> bool:
    """Whether most of what a source explains lies where a better one's waves are passing.

    That is their wave train, or their faint forerunners and coda, which equalising lifts.
    """
    own_s, channels = focus.arrivals_s, focus.channels
    claimed = np.zeros(len(own_s), bool)
    for stronger in better:
        if -_EARLIER_S <= stronger.trial.origin_s - focus.trial.origin_s <= _LATER_S:
            stronger_s = stronger.trial.arrivals_s(focus.points)
            times_s = np.stack([own_s, stronger_s], axis=1)
            levels = channels.around(channels.level, focus.rows, times_s)
            own, other = levels.max(axis=1).T + 1e-30
            beyond_s = np.abs(own_s - stronger_s) - _TRAIN_PERIODS / min(
                channels.timing.band.low_hz, 0.02
            )
            claimed |= (beyond_s <= 0) | (np.log10(other / own) > 0.3 + beyond_s / 300)
    return bool(claimed.any() and focus.contributions @ claimed > 0.5)
