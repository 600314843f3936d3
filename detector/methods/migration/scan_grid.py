"""The score of every trial source at every step, coarsely, to nominate sources for refinement.

Seen from one array, many trial sources give nearly the same delays. Each array therefore forms a
few dozen curved beams once, and a trial source only adds up its arrays' beams, each at the step
where the wave train arrives.
"""

from __future__ import annotations

from math import log

import numpy as np

from detector.arrays.noise import ArrayNoise, window_freedom
from detector.arrays.semblance import Windows
from detector.arrays.steering import SPEED_RANGE, nearness
from detector.common.geo import (
    EARTH_RADIUS_KM,
    KM_PER_DEGREE,
    Booleans,
    Floats,
    Indexes,
    axes,
    offset_km,
    rounded_arc_km,
)
from detector.common.kernels import in_threads, kernel, subroutine
from detector.common.lanes import LANES, add, load, multiply, splat, store
from detector.common.network import Network
from detector.conditioning.filtering import Singles
from detector.results import Components
from detector.search.grids import trial_grid
from detector.search.rates import RateModel
from detector.settings import DetectorSettings

# Sources share a beam if their paths across the array differ by about this little.
_SHARED_KM = 7.0
_CHUNK = 512
# Wide arrays have many beams, which are then formed for only a part of the time at once.
_BEAMS_BYTES = 48 << 20
# The peaks of noise for each independent trial, fitted by benchmarks/constants/rates.py.
_PEAKS_A_TRIAL = {"NE": 0.0063, "Z": 0.011}
# Stations in a row or in a huddle still tell trials apart, as if they were spread by this much.
_LEAST_RADIANS, _LEAST_SPREAD_KM = 0.03, 10.0


class ScanGrid:
    """Trial sources in and around a network. `nodes` are unit vectors.

    `trials_per_s` says how many independent trials each node makes, with all stations live.
    """

    def __init__(self, network: Network, settings: DetectorSettings) -> None:
        self._network, self._settings = network, settings
        scan, waves = settings.migration, settings.waves
        self.spacing_km = scan.grid_deg * KM_PER_DEGREE
        self.nodes = trial_grid(network, scan.grid_deg, scan.margin_km, even=True)
        self._arrays = _nearest(self.nodes, network.centres, min(waves.arrays, len(network.arrays)))
        distances = rounded_arc_km(self.nodes[:, None], network.centres[self._arrays])
        in_reach = distances <= waves.reach_km
        self._weights = (nearness(distances) * in_reach).astype(np.float32)
        travel_s = distances * in_reach / waves.group_velocity_km_s
        self._lags = np.rint(travel_s / settings.semblance.step_s).astype(np.intp)

        shares = self._weights * np.array(list(map(len, network.members)))[self._arrays]
        self._shares = shares / (shares.sum(axis=1, keepdims=True) + 1e-30)
        self._least_scores: dict[tuple[float, int], Singles] = {}
        spreads = np.zeros((len(self.nodes), 3, 3))

        self._beams = np.zeros_like(self._arrays)
        self._delays: list[Indexes] = []
        self._first_beam = [0]
        order = np.argsort(self._arrays, axis=None, kind="stable")
        edges = np.searchsorted(self._arrays.ravel()[order], np.arange(1, len(network.arrays)))
        for array, uses in enumerate(np.split(order, edges)):
            users = np.unravel_index(uses, self._arrays.shape)
            nodes = self.nodes[users[0]]
            paths = _paths(nodes, network.points[network.members[array]])
            beam, delays = self._share_beams(array, nodes, paths[2])
            self._beams[users] = self._first_beam[-1] + beam
            self._delays.append(delays)
            spread = np.einsum("ins,jns->nij", paths, paths) / paths.shape[2]
            spreads[users[0]] += self._shares[users][:, None, None] * spread
            self._first_beam.append(self._first_beam[-1] + len(delays))
        self.max_delay_s = int(max(np.abs(delays).max(initial=0) for delays in self._delays))
        seen = in_reach.sum(axis=1) >= settings.location.min_arrays
        self.trials_per_s = self._count_trials(spreads) * seen

    def rate_model(self, components: Components, watched: Booleans | None = None) -> RateModel:
        """The rate of false alarms at the `watched` nodes, or else at all."""
        trials_per_s = self.trials_per_s.sum() if watched is None else self.trials_per_s @ watched
        return RateModel(_PEAKS_A_TRIAL[components] * float(trials_per_s))

    def _count_trials(self, spreads: Floats) -> Floats:
        """How often the arrays' delays change by a radian, across a node's cell and the speeds.

        Moving a source changes the delays by as much as the stations' directions from it differ,
        and changing the speed by as much as their distances do.
        """
        band = self._settings.conditioning
        radians_km = band.radians_s / self._settings.waves.phase_velocity_km_s
        directions = np.sqrt(np.linalg.det(spreads[:, :2, :2] + _LEAST_RADIANS**2 * np.eye(2)))
        places = (radians_km * self.spacing_km) ** 2 * directions
        distances_km = np.sqrt(spreads[:, 2, 2] + _LEAST_SPREAD_KM**2)
        speeds = radians_km * distances_km * 2 * log(SPEED_RANGE)
        return np.asarray(places * speeds * (band.high_hz - band.low_hz))

    def least_scores(self, minus_log_p: float, components: int) -> Singles:
        """Each node's score of that -ln p with all stations live. Outages only raise it."""
        if (minus_log_p, components) not in self._least_scores:
            membership = self._network.membership
            shared, freedom = membership @ membership.T, window_freedom(self._settings) * components

            def solve(first: int) -> Floats:
                part = slice(first, first + _CHUNK)
                arrays, shares = self._arrays[part], self._shares[part]
                noise = ArrayNoise.of(shares, shared[arrays[..., None], arrays[:, None]], freedom)
                return noise.score_for(minus_log_p)

            least = np.concatenate([solve(first) for first in range(0, len(self.nodes), _CHUNK)])
            self._least_scores[minus_log_p, components] = least.astype(np.float32)
        return self._least_scores[minus_log_p, components]

    def _share_beams(self, array: int, nodes: Floats, nodes_km: Floats) -> tuple[Indexes, Indexes]:
        """The beam of each node, and each beam's delays. `nodes_km` are the distances of `_paths`.

        The plane around the array is shrunk onto a disk, in which equal steps change the delays
        about equally, and nodes in one cell of the disk share a beam.
        """
        radius_km = max(np.sqrt((self._network.layout_km(array) ** 2).sum(axis=1).mean()), 1.0)
        offsets = offset_km(self._network.centres[array], nodes)
        disk = offsets / np.sqrt((offsets**2).sum(axis=1, keepdims=True) + radius_km**2)
        cells = np.rint(disk * radius_km / _SHARED_KM) @ [1, 1e4]
        _, beam, sizes = np.unique(cells, return_inverse=True, return_counts=True)
        paths_km = np.array([np.bincount(beam, km) for km in nodes_km.T]).T / sizes[:, None]
        delays_s = np.rint(paths_km / self._settings.waves.phase_velocity_km_s)
        return beam, delays_s.astype(np.intp, order="C")

    def scores(self, windows: Windows) -> Singles:
        """[node, window], for an origin at the middle of the window. NaN where it is blind."""
        latest = int(self._lags.max())
        length = min(max(_BEAMS_BYTES // (4 * self._first_beam[-1]), 8 * latest, 1), windows.count)
        coherence = np.zeros((self._first_beam[-1], length + latest + LANES), np.float32)
        out = np.empty((len(self.nodes), windows.count), np.float32)
        for first in range(0, windows.count, length):
            origins = range(first, min(first + length, windows.count))
            self._score(windows, origins, latest, coherence, out)
        return out

    def _score(
        self, windows: Windows, origins: range, latest: int, coherence: Singles, out: Singles
    ) -> None:
        """Fill in some windows of `out`. Their waves arrive up to `latest` windows later."""
        sizes = np.zeros((len(self._delays), coherence.shape[1]), np.float32)
        heard, least = (
            slice(origins.start, origins.stop + latest),
            self._settings.arrays.min_stations,
        )

        def beam(array: int) -> None:
            """Fill in an array's live stations L, and L times its coherence on each beam."""
            members = self._network.members[array]
            live = windows.live[members, heard].sum(axis=0)
            sizes[array, : len(live)] = live * (live >= least)
            if len(self._delays[array]):
                rows = coherence[slice(*self._first_beam[array : array + 2])]
                windows.semblance(members, self._delays[array], least, rows, heard)
                _to_coherence(sizes[array], rows)

        def stack(first: int) -> None:
            part = slice(first, first + _CHUNK)
            _stack(
                coherence, sizes, live, self._beams[part], self._arrays[part], self._lags[part],
                self._weights[part], self._settings.location.min_arrays, origins.start,
                len(origins), np.empty((3, LANES), np.float32), out[part],
            )  # fmt: skip

        in_threads(beam, range(len(self._delays)))
        live = (sizes > 0).astype(np.float32)
        in_threads(stack, range(0, len(self.nodes), _CHUNK))

    def peaks(self, scores: Singles, least: Singles, steps: int) -> list[tuple[int, int]]:
        """Nodes and windows that reach their `least` and top all within `steps` and three nodes."""
        limit = np.cos(np.radians(3.2 * self._settings.migration.grid_deg))
        # Nodes run from south to north, so each one's neighbours lie in a short stretch of them.
        heights, most = self.nodes[:, 2], 1.01 * np.arccos(limit)
        stretches = np.searchsorted(heights, heights[:, None] + [-most, most])
        found, near = np.zeros(scores.shape, bool), np.empty(len(self.nodes), np.intp)
        _peaks(scores, self.nodes, stretches, limit, least, steps, near, found)
        return [divmod(int(place), scores.shape[1]) for place in np.flatnonzero(found)]


def _paths(nodes: Floats, stations: Floats) -> Floats:
    """[east north km, node, station]: each station's direction and distance, less their means."""
    east, north = (axis @ stations.T for axis in axes(nodes))
    sine = np.sqrt(east**2 + north**2) + 1e-30
    distances_km = EARTH_RADIUS_KM * np.arctan2(sine, nodes @ stations.T)
    paths = np.array([east / sine, north / sine, distances_km])
    paths -= paths.mean(axis=2, keepdims=True)
    return paths


def _nearest(nodes: Floats, centres: Floats, count: int) -> Indexes:
    """Each node's `count` nearest arrays, in the order of their numbers.

    Of two arrays at the same distance the first is taken, however the processor rounds and sorts.
    """

    def choose(part: Floats) -> Indexes:
        ranks = np.rint(-1e9 * part @ centres.T) * len(centres) + np.arange(len(centres))
        return np.argpartition(ranks, count - 1)[:, :count].copy()

    parts = [nodes[first : first + _CHUNK] for first in range(0, len(nodes), _CHUNK)]
    return np.sort(np.concatenate(in_threads(choose, parts)))


@kernel
def _to_coherence(sizes: Singles, rows: Singles) -> None:
    """Turn semblance into L times the coherence, for `sizes` L by window."""
    for beam in range(len(rows)):
        for j in range(len(sizes)):
            size, one = sizes[j], np.float32(1)
            rows[beam, j] = (size * rows[beam, j] - one) * (size / (size - one)) if size else 0


@kernel
def _stack(
    coherence: Singles,
    sizes: Singles,
    live: Singles,
    beams: Indexes,
    arrays: Indexes,
    lags: Indexes,
    weights: Singles,
    min_arrays: int,
    first: int,
    count: int,
    sums: Singles,
    out: Singles,
) -> None:
    """Fill in `count` windows of `out` from the `first`, at which the beams begin."""
    width = coherence.shape[1]
    for start in range(0, count, LANES):  # outermost, since neighbouring nodes share beams
        for node in range(len(out)):
            total = weight = seen = splat(0)
            for k in range(beams.shape[1]):
                if weights[node, k] > 0:
                    near, at = splat(weights[node, k]), start + lags[node, k]
                    total = add(total, multiply(near, load(coherence, beams[node, k] * width + at)))
                    weight = add(weight, multiply(near, load(sizes, arrays[node, k] * width + at)))
                    seen = add(seen, load(live, arrays[node, k] * width + at))
            store(sums, 0, total)
            store(sums, LANES, weight)
            store(sums, 2 * LANES, seen)
            for j in range(min(LANES, count - start)):
                score = sums[0, j] / sums[1, j]
                out[node, np.uintp(first + start + j)] = (
                    score if sums[2, j] >= min_arrays else np.nan
                )


@kernel
def _peaks(
    scores: Singles,
    nodes: Floats,
    stretches: Indexes,
    limit: float,
    least: Singles,
    steps: int,
    near: Indexes,
    found: Booleans,
) -> None:
    """Mark the peaks in `found`. `near` is work space for a node's neighbours."""
    for node in range(len(nodes)):
        neighbours = 0
        for j in range(scores.shape[1]):
            score = scores[node, j]
            if not score >= least[node]:
                continue
            low, high = max(0, j - steps), min(scores.shape[1], j + steps + 1)
            beaten = False
            for other in range(max(0, node - 1), min(len(nodes), node + 2)):
                if _cosine(nodes, node, other) > limit:
                    for k in range(low, high):
                        beaten |= scores[other, k] > score
            if beaten:
                continue
            for other in range(stretches[node, 0], 0 if neighbours else stretches[node, 1]):
                near[neighbours] = other
                neighbours += _cosine(nodes, node, other) > limit
            for other in near[:neighbours]:
                for k in range(low, high):
                    tie = scores[other, k] == score and (other < node or (other == node and k < j))
                    beaten |= scores[other, k] > score or tie
                if beaten:
                    break
            found[node, j] = not beaten


@subroutine
def _cosine(nodes: Floats, a: int, b: int) -> float:
    return float(nodes[a, 0] * nodes[b, 0] + nodes[a, 1] * nodes[b, 1] + nodes[a, 2] * nodes[b, 2])
