"""Point a group of arrays at a trial source, with curved wavefronts and fractional delays.

An array's coherence is (L*C - 1) / (L - 1) for semblance C and L stations: 0 for noise and 1 for
a perfect wave, whatever L is. A source's score is the weighted mean over the arrays. Horizontals
are turned to radial and transverse, since Rayleigh and Love waves differ in speed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from detector.arrays.beaming import TICKS, add_beams, coherences
from detector.arrays.semblance import Windows
from detector.common.geo import (
    EARTH_RADIUS_KM,
    Booleans,
    Floats,
    Indexes,
    arc_km,
    axes,
    moved,
    normalised,
)
from detector.common.kernels import kernel
from detector.common.network import Network
from detector.conditioning.filtering import Singles
from detector.conditioning.records import Records
from detector.settings import DetectorSettings

# Love waves outrun Rayleigh waves by about this much at these periods.
_LOVE_FASTER = 1.1
SPEED_RANGE = 1.2
_NEAR_KM = 150.0
# The distant sources that a local one is compared with: the nearest such, and a true plane wave.
_DISTANT_KM = (1500.0, np.pi / 2 * EARTH_RADIUS_KM)

_Decode = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Trial:
    """An epicentre as a unit vector, an origin in seconds into the records, and wave slownesses.

    `slowness_s_km` is for the radial (or vertical) component, then the transverse.
    """

    point: Floats
    origin_s: float
    slowness_s_km: Floats

    @classmethod
    def at(cls, point: Floats, origin_s: float, settings: DetectorSettings) -> Trial:
        slowness = np.array([1, 1 / _LOVE_FASTER]) / settings.waves.phase_velocity_km_s
        return cls(point, origin_s, slowness)


def nearness(distance_km: Floats) -> Floats:
    """An array's weight for each of its stations: surface-wave power falls as 1 / distance."""
    return 1 / np.maximum(distance_km, _NEAR_KM)


class Steering:
    """The nearest live arrays of a trial source, each with its window on the wave train.

    `stations` lists their live stations one array after another, and `bounds` separates them.
    Arrays and windows stay fixed while other sources are tried on them.
    """

    def __init__(
        self,
        network: Network,
        records: Records,
        thinned: Singles,
        windows: Windows,
        settings: DetectorSettings,
        trial: Trial,
    ) -> None:
        self.records, self.trial, self._settings = records, trial, settings
        distances = network.distances_km(trial.point)
        travel_s = np.rint(distances / settings.waves.group_velocity_km_s * TICKS) / TICKS
        arrivals = trial.origin_s + travel_s
        nearest = np.argsort(distances, kind="stable")
        nearest = nearest[distances[nearest] <= settings.waves.reach_km]
        own_windows = windows.nearest(arrivals)
        self.arrays, self.windows, self.bounds, self.stations = _choose(
            network, windows, nearest, own_windows, settings
        )
        self.distances_km, self.arrivals_s = distances[self.arrays], arrivals[self.arrays]
        slid_s = (self.windows - own_windows[self.arrays]) * windows.step_s
        self._centres_s = self.arrivals_s + slid_s
        self.sizes = np.diff(self.bounds)
        weights = self.sizes * nearness(self.distances_km)
        self.weights = weights / weights.sum()
        self._frames = network.frames.take(self.stations, axis=2)
        self.points = network.points.take(self.stations, axis=0)
        self._thinned, self.stride = thinned, thinned.shape[2]

    def distinct(self) -> tuple[Indexes, Floats]:
        """The indexes of its stations, each once though arrays overlap, and their positions."""
        stations, first_seen = np.unique(self.stations, return_index=True)
        return stations, self.points[first_seen]

    def membership(self) -> Floats:
        """[array, distinct station]: 1 where the station is a live member, else 0."""
        stations, columns = np.unique(self.stations, return_inverse=True)
        table = np.zeros((len(self.arrays), len(stations)))
        table[np.repeat(np.arange(len(self.arrays)), self.sizes), columns] = 1
        return table

    def station_arrivals_s(self) -> Floats:
        """When the wave train reaches each distinct station."""
        travel_s = arc_km(self.trial.point, self.distinct()[1])
        travel_s /= self._settings.waves.group_velocity_km_s
        return self.trial.origin_s + np.rint(travel_s * TICKS) / TICKS

    def mean_coherence(self) -> float:
        """The arrays' weighted mean coherence toward the steering's own source."""
        return float(self.coherence(self.trial) @ self.weights)

    def coherence(self, trial: Trial) -> Floats:
        """Each array's coherence toward a source."""
        return np.asarray(self._coherences(trial.point[None], trial.slowness_s_km[None])[0])

    def best_source(self, start: Trial, step_km: float) -> Trial:
        """The nearest peak of the score in place and slowness."""
        assumed = Trial.at(start.point, start.origin_s, self._settings).slowness_s_km
        sideways = np.array(axes(start.point)) * step_km / EARTH_RADIUS_KM

        def decode(x: Floats) -> tuple[Floats, Floats]:
            slowness = start.slowness_s_km * np.exp(0.04 * x[:, 2:])
            limits = assumed / SPEED_RANGE, assumed * SPEED_RANGE
            return normalised(start.point + x[:, :2] @ sideways), slowness.clip(*limits)

        peak, _ = self._climb(decode, 4)
        points, slowness = decode(peak[None])
        return Trial(points[0], start.origin_s, slowness[0])

    def rough_distant(self) -> float:
        """A quick lower bound on `best_distant`: surface waves from 24 directions."""
        azimuths = np.radians(np.arange(0, 360, 15))
        trials = np.stack([azimuths, np.ones(len(azimuths)), np.ones(len(azimuths))], axis=1)
        return float(self._scores(*self._distant(trials, _DISTANT_KM[0])).max())

    def best_distant(self) -> float:
        """The best score of a wave from far away, of any direction and slowness down to zero."""
        azimuths, scales = np.meshgrid(np.radians(np.arange(0, 360, 12)), [0.15, 0.45, 0.75, 1])
        grid = np.stack([azimuths.ravel(), scales.ravel(), scales.ravel()], axis=1)
        first = grid[self._scores(*self._distant(grid, _DISTANT_KM[0])).argmax()]

        def refined(distance_km: float) -> float:
            return self._climb(lambda x: self._distant(first + 0.08 * x, distance_km), 3)[1]

        return max(map(refined, _DISTANT_KM))

    def _distant(self, trials: Floats, distance_km: float) -> tuple[Floats, Floats]:
        """Places and slownesses, for rows of an azimuth and two shares of the assumed slowness."""
        centre = normalised(self.points.sum(axis=0))
        heading = np.stack([np.sin(trials[:, 0]), np.cos(trials[:, 0])], axis=1)
        assumed = Trial.at(centre, 0, self._settings).slowness_s_km
        return moved(centre, distance_km * heading), assumed * trials[:, 1:]

    def levels(self, times_s: Floats) -> Floats:
        """The running level of each of `stations`, at a time given for each array."""
        seconds = np.clip(times_s, 0, self.records.length - 1).astype(int)
        return np.asarray(self.records.level[self.stations, np.repeat(seconds, self.sizes)], float)

    def beams(self, trial: Trial, half_s: int) -> Floats:
        """[array, component, second] for `half_s` either side of each array's arrival.

        The running level is undone, to keep the envelope. Each station is then divided by its
        level at the arrival, so its gain has no effect.
        """
        records = self.records
        gains = 1 / np.maximum(self.levels(self.arrivals_s), 1e-30)
        gains /= np.repeat(self.sizes, self.sizes)
        out = np.zeros((len(self.arrays), records.data.shape[1], 2 * half_s + 1), np.float32)
        add_beams(
            records.data, records.level, self.stations, self.bounds, self._frames,
            self.arrivals_s - half_s, trial.point, trial.slowness_s_km, gains,
            np.empty((4, len(self.stations))), out,
        )  # fmt: skip
        return out.astype(float)

    def _scores(self, points: Floats, slowness: Floats) -> Floats:
        return np.asarray(self._coherences(points, slowness) @ self.weights)

    def _coherences(self, points: Floats, slowness: Floats) -> Floats:
        window_s = self._settings.semblance.window_s
        return coherences(
            self._thinned, self.records.length, self.stations, self.bounds, self._frames,
            self._centres_s - window_s / 2, window_s, points, slowness,
        )  # fmt: skip

    def _climb(self, decode: _Decode, unknowns: int) -> tuple[Floats, float]:
        """Newton ascent of the score from zero, over unknowns scaled to steps of about 1."""
        unit = np.eye(unknowns)
        stencil = np.vstack([np.zeros(unknowns), unit, -unit, unit[0] + unit[1]]) / 2
        lengths = np.array([[0], [0.4], [1], [2]])
        x, best = np.zeros(unknowns), 0.0
        for _ in range(8):
            scores = self._scores(*decode(x + stencil))
            here, ahead, behind = scores[0], scores[1 : unknowns + 1], scores[unknowns + 1 : -1]
            bend = np.diag(4 * (2 * here - ahead - behind))
            bend[0, 1] = bend[1, 0] = 4 * (ahead[0] + ahead[1] - here - scores[-1])
            values, vectors = np.linalg.eigh(bend)
            step = vectors @ np.clip(vectors.T @ (ahead - behind) / (np.abs(values) + 1e-9), -2, 2)
            scores = self._scores(*decode(x + lengths * step))
            step *= lengths[scores.argmax()]
            x, best = x + step, float(scores.max())
            if np.abs(step).max() < 0.1:
                break
        return x, best


def _choose(
    network: Network, windows: Windows, nearest: Indexes, due: Indexes, settings: DetectorSettings
) -> tuple[Indexes, Indexes, Indexes, Indexes]:
    """The nearest live arrays, their windows, and the bounds and list of their live stations."""
    wanted, members = settings.waves.arrays, network.member_table
    arrays, chosen = np.empty(wanted, np.intp), np.empty(wanted, np.intp)
    bounds, stations = np.zeros(wanted + 1, np.intp), np.empty(wanted * members.shape[1], np.intp)
    found = _find_live(
        windows.live, members, nearest, due, windows.span // 2, settings.arrays.min_stations,
        arrays, chosen, bounds, stations,
    )  # fmt: skip
    return arrays[:found], chosen[:found], bounds[: found + 1], stations[: bounds[found]]


@kernel
def _find_live(
    live: Booleans,
    members: Indexes,
    nearest: Indexes,
    windows: Indexes,
    most_slide: int,
    min_stations: int,
    arrays: Indexes,
    chosen: Indexes,
    bounds: Indexes,
    stations: Indexes,
) -> int:
    """Fill in the last four arguments, and return the number of arrays.

    A window slides only to get off a fault that takes most stations, such as a record's end.
    """
    found = 0
    for array in nearest:
        most = 0
        for turn in range(2 * most_slide + 1):
            window = windows[array] + (turn // 2 if turn % 2 == 0 else -(turn + 1) // 2)
            count = 0
            for station in members[array]:
                count += station >= 0 and 0 <= window < live.shape[1] and live[station, window]
            if count > 2 * most:
                most, chosen[found] = count, window
        if most >= min_stations:
            arrays[found], bounds[found + 1] = array, bounds[found]
            for station in members[array]:
                if station >= 0 and live[station, chosen[found]]:
                    stations[bounds[found + 1]] = station
                    bounds[found + 1] += 1
            found += 1
            if found == len(arrays):
                break
    return found
