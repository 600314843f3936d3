"""Compare each station's gain, polarity and orientation with those of its nearest neighbours.

This module only measures, in the paper's windows, which are tied to UTC. What it counts therefore
adds over spans. `disagreement.py` decides from the counts which stations to name.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np
from numpy.typing import NDArray

from detector.arrays.neighbours.beams import (
    MIN_CORRELATION,
    MIN_NEIGHBOURS,
    Matches,
    Neighbours,
    PassingWaves,
    level_ratios,
    match_beams,
)
from detector.arrays.neighbours.disagreement import AGREES, GAIN_STEPS_PER_DECADE, TURN_STEP_DEG
from detector.arrays.scene import Scene
from detector.arrays.slowness import SlownessGrid
from detector.common.geo import Booleans, Floats, Indexes, offset_km, rounded_arc_km
from detector.common.kernels import in_threads
from detector.common.network import Network
from detector.common.times import Span, from_seconds
from detector.conditioning.records import Records
from detector.results import Comparison, Measure
from detector.settings import SemblanceSettings

_NEIGHBOURS = 7
_REACH_KM = 400
# A station takes the slowness of whichever of this many nearest arrays is the most coherent.
_ARRAYS = 3
_MIN_SEMBLANCE = 0.5
# Where stations are sparse, a reversed one pulls an array's slowness until it seems to fit. So
# neighbours that spread wider than this (RMS) also get a search of their own, without the station.
_SPARSE_KM = 40
_OWN_SEARCH = SemblanceSettings(max_slowness_s_km=0.4, slowness_step_s_km=0.07)
# Windows overlap widely, so they are thinned to about one in this time.
_SPACING_S = 15
_DAY_S = 86400

# Smaller differences count as agreement. Without listed gains, sound instruments differ more.
_LEAST_TURN_DEG = 20
_LEAST_GAIN_RATIO = 4
_LEAST_RATIO_OF_COUNTS = 7
# Without a wave, only a level beyond that of a merely noisy or quiet site is evidence.
_LOUDEST_SITE = 300
_QUIETEST_SITE = 1 / 100
# How near a wave must come to one of the four ways of reversing or swapping horizontals.
_MIRROR_TOLERANCE_DEG = 30

_Integers = NDArray[np.int64]
# A measure, the stations that were compared, and the value that each comparison gave.
_Measured = tuple[Measure, Indexes, _Integers]


class Neighbourhoods:
    """Each station's nearest stations and arrays. Windows are laid out for `max_delay_s`."""

    def __init__(self, network: Network, max_delay_s: int) -> None:
        points = network.points
        shape = (len(points), _NEIGHBOURS)
        self._neighbours = Neighbours(np.full(shape, -1, np.intp), np.zeros((*shape, 2)))
        self._arrays = np.array([_nearest(p, network.centres, np.inf)[:_ARRAYS] for p in points])
        self._own_grids: dict[int, SlownessGrid] = {}
        for station, point in enumerate(points):
            near = _nearest(point, points, _REACH_KM)
            near = near[near != station][:_NEIGHBOURS]
            if len(near) < MIN_NEIGHBOURS:
                continue
            offsets_km = offset_km(point, points[near])
            self._neighbours.rows[station, : len(near)] = near
            self._neighbours.offsets_km[station, : len(near)] = offsets_km
            if np.sqrt(offsets_km.var(axis=0).sum()) > _SPARSE_KM:
                grid = SlownessGrid.of(near, offsets_km - offsets_km.mean(axis=0), _OWN_SEARCH)
                delays_s = grid.delays_s.clip(-max_delay_s, max_delay_s)
                self._own_grids[station] = replace(grid, delays_s=delays_s)

    def compare(self, scene: Scene, span: Span) -> tuple[Comparison, ...]:
        """The comparisons in the windows whose centres lie in `span`."""
        windows, stations = scene.windows, scene.network.stations
        every = ceil(_SPACING_S / windows.step_s)
        centres_s = scene.times_s
        wanted = (centres_s >= span.start.timestamp()) & (centres_s < span.end.timestamp())
        wanted &= centres_s // windows.step_s % every == 0
        days, found = centres_s // _DAY_S, []
        for number in np.unique(days[wanted]):
            day, which = from_seconds(number * _DAY_S).date(), wanted & (days == number)
            for measure, rows, values in self._measure(scene, np.flatnonzero(which)):
                found += [
                    Comparison(stations[row].id, day, measure, value, n * every * windows.step_s)
                    for row, value, n in _histogram(rows, values)
                ]
        return tuple(found)

    def _measure(self, scene: Scene, which: Indexes) -> Iterator[_Measured]:
        records, windows = scene.records, scene.windows
        ratios = level_ratios(records, windows, which, self._neighbours)
        stations, ratio = np.nonzero(ratios > 0)[0], ratios[ratios > 0]
        usual = (ratio < _LOUDEST_SITE) & (ratio > _QUIETEST_SITE)
        yield "level", stations, _gain_steps(ratio, usual)
        waves = [self._waves_of_arrays(scene, which), *self._waves_of_neighbours(scene, which)]
        joined = PassingWaves(
            np.concatenate([each.station for each in waves]),
            np.concatenate([each.window for each in waves]),
            np.concatenate([each.slowness_s_km for each in waves]),
        )
        yield from _judge_waves(match_beams(records, windows, joined, self._neighbours), records)

    def _waves_of_arrays(self, scene: Scene, which: Indexes) -> PassingWaves:
        semblance = scene.waves.semblance
        coherent = (semblance[:, which] > _MIN_SEMBLANCE)[self._arrays].any(axis=1)
        stations, places = np.nonzero(coherent & scene.windows.live[:, which])
        arrays, at = self._arrays[stations], which[places]
        best = arrays[np.arange(len(at)), semblance[arrays, at[:, None]].argmax(axis=1)]
        return PassingWaves(stations, at, scene.waves.slowness[best, at])

    def _waves_of_neighbours(self, scene: Scene, which: Indexes) -> list[PassingWaves]:
        def search(station: int) -> PassingWaves:
            grid, windows = self._own_grids[station], scene.windows
            semblance, nodes = windows.best(grid.members, grid.delays_s, MIN_NEIGHBOURS + 1)
            at = which[(semblance[which] > _MIN_SEMBLANCE) & windows.live[station, which]]
            return PassingWaves(np.full(len(at), station), at, grid.nodes[nodes[at]])

        return in_threads(search, self._own_grids)


def _judge_waves(matches: Matches, records: Records) -> Iterator[_Measured]:
    """What each clear wave says of a station.

    The turn and the mirror that best take the beam to the station, and the correlations that they
    reach, follow from the four products of their components (the orthogonal Procrustes problem).
    """
    stations, ratio = matches.station, matches.amplitude_ratio
    (nn, ne), (en, ee) = matches.products.transpose(1, 2, 0)
    fits_turned = np.hypot(nn + ee, en - ne) >= MIN_CORRELATION
    fits_mirrored = (np.hypot(nn - ee, en + ne) >= MIN_CORRELATION) & (records.components == "NE")
    matched, zeros = fits_turned | fits_mirrored, np.zeros(len(stations), np.int64)
    yield "unmatched", stations[~matched], zeros[~matched]

    sized = matched & (ratio > 0)
    least = np.where(records.physical[stations], _LEAST_GAIN_RATIO, _LEAST_RATIO_OF_COUNTS)
    usual = (ratio < least) & (ratio > 1 / least)
    yield "gain", stations[sized], _gain_steps(ratio[sized], usual[sized])

    turn_deg = np.degrees(np.arctan2(en - ne, nn + ee))
    agrees = fits_turned & (np.abs(turn_deg) < _LEAST_TURN_DEG)
    judged = matched & (agrees | matches.direction_holds)
    turns = np.where(agrees, AGREES, _rounded(turn_deg, TURN_STEP_DEG) % 360)
    yield "direction", stations[judged], zeros[judged]
    yield "turn", stations[judged & fits_turned], turns[judged & fits_turned]

    mirror_deg = np.degrees(np.arctan2(en + ne, nn - ee))
    mirrors = _rounded(mirror_deg, 90)
    fits = judged & fits_mirrored & (np.abs(mirror_deg - mirrors) < _MIRROR_TOLERANCE_DEG)
    yield "mirror", stations[fits], mirrors[fits] % 360


def _nearest(point: Floats, points: Floats, reach_km: float) -> Indexes:
    """Nearest first. Distances are rounded to the metre, so ties fall alike on any processor."""
    distances_km = rounded_arc_km(point, points)
    near = np.flatnonzero(distances_km <= reach_km)
    return near[np.argsort(distances_km[near], kind="stable")]


def _gain_steps(ratio: Floats, agrees: Booleans) -> _Integers:
    steps = np.full(len(ratio), AGREES, np.int64)
    steps[~agrees] = np.rint(GAIN_STEPS_PER_DECADE * np.log10(ratio[~agrees].clip(max=1e30)))
    return steps


def _rounded(degrees: Floats, step_deg: int) -> _Integers:
    return np.rint(degrees / step_deg).astype(np.int64) * step_deg


def _histogram(stations: Indexes, values: _Integers) -> Iterator[tuple[int, int, int]]:
    """Each station and value, and how often it occurs. Nearly all agree, and need no sorting."""
    differs = values != AGREES
    agreeing = np.bincount(stations[~differs])
    for station in np.flatnonzero(agreeing).tolist():
        yield station, AGREES, int(agreeing[station])
    pairs, counts = np.unique([stations[differs], values[differs]], axis=1, return_counts=True)
    yield from zip(pairs[0].tolist(), pairs[1].tolist(), counts.tolist(), strict=True)
