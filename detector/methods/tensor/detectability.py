"""Where the method `tensor` could find a source, and how small a one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from detector.common.geo import Booleans, Floats, Indexes
from detector.common.network import Network
from detector.common.times import Span
from detector.detectability.slots import (
    NOISE_TIMES_S,
    SLOT_S,
    WatchedSteps,
    median_level,
    power_factor_for,
)
from detector.greens.paths import Paths
from detector.greens.sources import Basis, double_couple, moment_magnitude
from detector.greens.tables import SPACING_KM
from detector.methods.tensor.channels import (
    CHANNELS_OF_SENSOR,
    Channels,
    channel_count,
    noisiness_of,
)
from detector.methods.tensor.coarse import COARSE_DEPTHS
from detector.methods.tensor.focus import freedom_of, share_for, window_s
from detector.methods.tensor.grid import (
    UNIT_NM,
    TensorGrid,
    is_enough,
    is_enough_among,
)
from detector.methods.tensor.stations import SPARE, best_stations, margin_km, nearest_stations
from detector.results import ASSUMED_NOISE_M_S2, Detectability
from detector.search.grids import cells_around
from detector.settings import DetectorSettings

# A wrong crust leaves this share of a source's waves unexplained.
_UNEXPLAINED = 0.2
# No source explains more than this share of the rest.
_HIGHEST_SHARE = 0.9
# A place is not seen if a plane wave would fit its source's waves this well.
_MOST_PLANE_COHERENCE = 0.8
_RADIANS_A_KM = 0.06
_VIEWS_HELD = 16


class _View(NamedTuple):
    """The places that are `seen`, and their stations' `rows`, by [place, station].

    `weights` and a thrust's `energies` are by [place, station, sensor]. `needed` is the share that
    a source must explain.
    """

    seen: Booleans
    rows: Indexes
    weights: Floats
    energies: Floats
    needed: Floats


class TensorSurvey:
    """The places that a network can see."""

    def __init__(self, network: Network, settings: DetectorSettings, grid: TensorGrid) -> None:
        self._least_stations, self._timing = settings.location.min_arrays, grid.timing
        self._minus_log_p = grid.rate_model.minus_log_p_for(settings.false_alarms_per_year)
        reach = grid.timing.reach_km
        cells, places = cells_around(network, margin_km(reach, settings))
        self._most = settings.tensor.stations
        rows, in_reach = nearest_stations(places, network, SPARE * self._most, reach)
        nearest = in_reach & (np.arange(rows.shape[1]) < self._most)
        paths = Paths.between(places[:, None], network.points[rows])
        layouts_km = _layouts_km(paths)
        kept = _is_curved(layouts_km, nearest) & (nearest.sum(axis=1) >= self._least_stations)
        self._cells, self._rows, self._in_reach = cells[kept], rows[kept], in_reach[kept]
        self._layouts_km = layouts_km[kept]
        steps = np.rint(np.minimum(paths.distances_km[kept].round(3), reach) / SPACING_KM)
        self._energies = _thrust_energies(grid)[steps.astype(np.intp)] / window_s(grid.timing)
        self._reaches = np.zeros((len(self._rows), len(network.points)), bool)
        np.put_along_axis(self._reaches, self._rows, self._in_reach, 1)
        self._views: dict[bytes, _View] = {}

    def measure(
        self, channels: Channels, times_s: Floats, live: Booleans, span: Span
    ) -> Detectability:
        """`live` is by [station, sensor, step], for the steps of the span at `times_s`."""
        watched = WatchedSteps(self._cells, times_s)
        usable, slots = is_enough(np.moveaxis(live, 2, 0), self._least_stations), times_s // SLOT_S
        for slot in np.unique(slots[usable]):
            own = (slots == slot) & usable
            magnitudes = self._magnitudes(channels, slot * SLOT_S)
            steps = np.moveaxis(live[..., own], 2, 0)
            seen = is_enough_among(self._reaches, steps, self._least_stations)
            watched.add(slot, seen.sum(axis=0), magnitudes)
        recording = np.asarray(channels.live.any(axis=2))
        return watched.over(span, recording, channels.physical)

    def _magnitudes(self, channels: Channels, start_s: float) -> Floats:
        """The smallest Mw by place, with the sensors that are live in much of a slot, or NaN."""
        samples = channels.places(start_s + np.arange(0.0, SLOT_S, 15))
        inside = channels.live[..., samples].sum(axis=2)
        live = inside >= max(inside.max() / 2, 1)
        median = median_level(channels.level[..., channels.places(start_s + NOISE_TIMES_S)])
        assumed = ASSUMED_NOISE_M_S2 * np.sqrt(CHANNELS_OF_SENSOR / 2)
        noise_m_s2 = np.where(channels.physical & (median > 0), median, assumed)
        # Noisiness is rounded to factors of two, so that views recur.
        noisiness = 2 ** np.log2(noisiness_of(noise_m_s2 * live)).round(6).round()
        if (view := self._views.get(key := live.tobytes() + noisiness.tobytes())) is None:
            if len(self._views) >= _VIEWS_HELD:
                self._views = {}
            view = self._views[key] = self._view(live, noisiness)
        # Each sensor's signal over its noise in a window, for a source of UNIT_NM.
        power = view.energies * (noise_m_s2**-2.0).take(view.rows, 0)
        shape, factor = (len(power), 2 * power.shape[1]), np.full(len(view.seen), np.nan)
        weights = view.weights.reshape(shape)
        factor[view.seen] = power_factor_for(view.needed, weights, power.reshape(shape))
        return moment_magnitude(UNIT_NM * np.sqrt(factor))

    def _view(self, live: Booleans, noisiness: Floats) -> _View:
        usable = np.take(live.any(axis=1), self._rows) & self._in_reach
        chosen = best_stations(self._layouts_km[..., 2], usable, noisiness[self._rows], self._most)
        # Each place's chosen stations come first, so that the others can be left out.
        order = np.argsort(~chosen, axis=1, kind="stable")[:, : chosen.sum(axis=1).max(initial=0)]
        own = np.arange(len(order))[:, None], order
        rows, chosen = self._rows[own], chosen[own]
        sensors = live[rows] & chosen[..., None]
        channels = channel_count(sensors)
        distinct, of_place = np.unique(freedom_of(channels, self._timing), return_inverse=True)
        needed = share_for(self._minus_log_p, distinct)[of_place] / (1 - _UNEXPLAINED)
        seen = is_enough(sensors, self._least_stations) & (needed < _HIGHEST_SHARE)
        seen &= _is_curved(self._layouts_km[own], chosen)
        weights = sensors[seen] * CHANNELS_OF_SENSOR / channels[seen, None, None]
        return _View(seen, rows[seen], weights, self._energies[own][seen], needed[seen])


def _layouts_km(paths: Paths) -> Floats:
    """By [place, station]: how far east and north of the place it lies, and its distance."""
    km, azimuths = paths.distances_km, paths.azimuths_rad
    return np.stack([km * np.sin(azimuths), km * np.cos(azimuths), km], axis=2)


def _is_curved(layouts_km: Floats, used: Booleans) -> Booleans:
    """Whether a place's wavefront, at the stations that are used, differs enough from any plane."""
    shares = used / np.maximum(used.sum(axis=1, keepdims=True), 1)
    values = (layouts_km - shares[:, None] @ layouts_km).transpose(0, 2, 1)
    spread = (values * shares[:, None]) @ values.transpose(0, 2, 1)
    slowness = np.linalg.solve(spread[:, :2, :2] + np.eye(2), spread[:, :2, 2:])
    left_km2 = spread[:, 2, 2] - (slowness * spread[:, :2, 2:]).sum(axis=(1, 2))
    return np.asarray(np.exp(-(_RADIANS_A_KM**2) * left_km2).round(6) < _MOST_PLANE_COHERENCE)


def _thrust_energies(grid: TensorGrid) -> Floats:
    """A shallow thrust's squared acceleration, summed over time and averaged over azimuth.

    It is by [distance, sensor].
    """
    distances_km, azimuths = np.meshgrid(
        np.arange(0, grid.timing.reach_km + 1, SPACING_KM), np.arange(8) * np.pi / 4, indexing="ij"
    )
    thrust = Basis(double_couple(0, 25, 90)[None], np.zeros((1, 3)), (0,))
    anywhere = Paths(np.empty(0), np.empty(0), distances_km, azimuths, azimuths)
    spectra = grid.table.waves(anywhere, COARSE_DEPTHS[0], thrust)
    energy = (np.abs(spectra[:, :, 0]).astype(float) ** 2).sum(axis=3).mean(axis=1)
    by_sensor = np.stack([energy[:, 1] + energy[:, 2], energy[:, 0]], axis=1)
    return np.asarray(by_sensor * 2 / grid.table.duration_s)
