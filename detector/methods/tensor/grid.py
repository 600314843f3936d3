"""The trial sources of the method `tensor`, their stations, and their Green's functions."""

from __future__ import annotations

from math import pi

import numpy as np

from detector.common.geo import (
    EARTH_RADIUS_KM,
    KM_PER_DEGREE,
    Booleans,
    Floats,
    Indexes,
    normalised,
    rounded_arc_km,
)
from detector.common.network import Network
from detector.common.relief import is_on_sea_floor
from detector.greens.base import samples
from detector.greens.paths import Paths, triangle
from detector.greens.tables import DEPTHS_KM, Table, table_for
from detector.methods.tensor.channels import (
    CHANNELS_OF_SENSOR,
    HORIZONTAL,
    VERTICAL,
    Timing,
    channel_count,
)
from detector.methods.tensor.coarse import CoarseScan
from detector.methods.tensor.focus import STRETCHES
from detector.methods.tensor.stations import SPARE, margin_km, nearest_stations
from detector.search.grids import trial_grid
from detector.search.rates import RateModel
from detector.settings import DetectorSettings

TRIAL_DEPTHS_KM = (5.0, 9.0, 18.0, 37.0, 70.0, 100.0, 150.0)
# The stations are chosen for cells of this many nodes a side.
_CELL_NODES = 4
# Half a VLFE's usual duration and half an earthquake's, so that it matches both. A higher band
# shows only sources shorter than its own periods.
_DURATION_S, _DURATION_PERIODS = 16.0, 0.8
# So that single precision holds the waves and their squares.
UNIT_NM = 1e15
_WAVE_KM_S = 3.5
# Refining may move a source this far beyond the reach.
_BEYOND_KM = 80.0
# The peaks of noise for each independent trial, fitted by benchmarks/constants/rates.py.
_PEAKS_A_TRIAL = 0.018
# Stations in a row or in a huddle still tell trials apart, as if they were spread by this much.
_LEAST_RADIANS, _LEAST_SPREAD_KM = 0.1, 30.0
# Waves of about this wavenumber give a single trial in speed, so longer ones give no fewer.
_LEAST_RADIANS_KM = 0.06


def trial_shape(timing: Timing) -> Floats:
    """The spectrum of a trial source's moment rate."""
    return UNIT_NM * triangle(timing.hz, min(_DURATION_S, _DURATION_PERIODS / timing.band.high_hz))


def trial_table(table: Table, timing: Timing) -> Table:
    """The Green's functions at the trial depths and a block's frequencies, for UNIT_NM."""
    seconds = np.arange(-table.duration_s / 2, table.duration_s / 2, table.step_s)
    depths = np.searchsorted(DEPTHS_KM, TRIAL_DEPTHS_KM)
    waves = samples(table.spectra[depths], table.sampler(seconds))
    shape = table.step_s * trial_shape(timing)
    transform = (np.exp(-2j * pi * np.outer(seconds, timing.hz)) * shape).astype(np.complex64)
    pairs = waves.reshape(-1, len(seconds)) @ transform.view(np.float32)
    spectra = pairs.view(np.complex64).reshape(*waves.shape[:-1], -1)
    return Table(timing.hz, spectra, timing.window_s, timing.step_s, np.array(TRIAL_DEPTHS_KM))


def is_enough(live: Booleans, least_stations: int) -> Booleans:
    """Whether enough stations count, given the live sensors by [..., station, sensor]."""
    return np.asarray(counted_stations(live) >= least_stations)


def is_enough_among(among: Booleans, live: Booleans, least_stations: int) -> Booleans:
    """`is_enough` by [..., place], for places that take only some stations, by [place, station]."""
    channels, takes = live @ CHANNELS_OF_SENSOR, among.T.astype(np.float32)
    has_stations = (channels > 0) @ takes >= least_stations
    return np.asarray(has_stations & (channels.astype(np.float32) @ takes >= 2 * least_stations))


def counted_stations(live: Booleans) -> Indexes:
    """The live stations, or half the live channels if that is fewer."""
    stations = np.count_nonzero(live[..., HORIZONTAL] | live[..., VERTICAL], axis=-1)
    return np.asarray(np.minimum(stations, channel_count(live) // 2))


class TensorGrid:
    """Trial sources in and around a network. `nodes` are unit vectors.

    `stations` and `in_reach` are the nearest, by [node, place]. `cells` says which row of
    `cell_distances_km` is each node's. `rate_model` gives the rate of false alarms with all
    stations live.
    """

    def __init__(self, network: Network, settings: DetectorSettings, timing: Timing) -> None:
        layers = table_for(settings.earth, timing.band, timing.reach_km + _BEYOND_KM)
        scan, self.timing, table = settings.tensor, timing, trial_table(layers, timing)
        self.table, reach = table, timing.reach_km
        self.spacing_km = scan.grid_deg * KM_PER_DEGREE
        nodes = trial_grid(network, scan.grid_deg, margin_km(reach, settings), even=True)
        chunks = np.array_split(nodes, 1 + len(nodes) // 256)
        parts = [nearest_stations(chunk, network, SPARE * scan.stations, reach) for chunk in chunks]
        stations, in_reach = (np.concatenate(each) for each in zip(*parts, strict=True))
        seen = in_reach.sum(axis=1) >= settings.location.min_arrays
        self.nodes, self._stations, in_reach = nodes[seen], stations[seen], in_reach[seen]
        self.stations, self.in_reach = (
            self._stations[:, : scan.stations],
            in_reach[:, : scan.stations],
        )
        self.sea_floor = is_on_sea_floor(network.points)
        self.cells, centres = _cells(self.nodes, _CELL_NODES * self.spacing_km)
        self.cell_distances_km = rounded_arc_km(centres[:, None], network.points)
        self._trials_per_s = self._count_trials(
            Paths.between(self.nodes[:, None], network.points[self.stations])
        )
        paths = Paths.between(self.nodes[:, None], network.points[self._stations])
        self.rate_model = self.rate_model_with(np.arange(0))

        self.coarse = CoarseScan(table, timing, paths, self._stations, in_reach, self.cells)

    def rate_model_with(self, again: Indexes) -> RateModel:
        """The rate of false alarms if these nodes are searched a second time."""
        trials_per_s = self._trials_per_s.sum() + self._trials_per_s[again].sum()
        return RateModel(_PEAKS_A_TRIAL * float(trials_per_s))

    def _count_trials(self, paths: Paths) -> Floats:
        """How often the delays change by a radian, across each node's cell and the speeds."""
        band = self.timing.band
        radians_km = band.radians_s / _WAVE_KM_S
        shares = self.in_reach / (paths.distances_km + 50)
        shares /= shares.sum(axis=1, keepdims=True)
        east, north = np.sin(paths.azimuths_rad), np.cos(paths.azimuths_rad)
        ways = np.stack([east, north, paths.distances_km], axis=1)
        ways -= (ways * shares[:, None]).sum(axis=2, keepdims=True)
        spreads = (ways * shares[:, None]) @ ways.transpose(0, 2, 1)
        directions = np.sqrt(np.linalg.det(spreads[:, :2, :2] + _LEAST_RADIANS**2 * np.eye(2)))
        distances_km = np.sqrt(spreads[:, 2, 2] + _LEAST_SPREAD_KM**2)
        speeds = max(radians_km, _LEAST_RADIANS_KM) * distances_km * np.ptp(STRETCHES)
        places = (radians_km * self.spacing_km) ** 2 * directions
        return np.asarray(places * speeds * (band.high_hz - band.low_hz))


def _cells(nodes: Floats, side_km: float) -> tuple[Indexes, Floats]:
    """Each node's cell, and the cells' centres. They are cubes in space."""
    corners = np.floor((nodes * EARTH_RADIUS_KM / side_km).round(6))
    cells = np.unique(corners, axis=0, return_inverse=True)[1].ravel()
    centres = np.zeros((cells.max(initial=-1) + 1, 3))
    np.add.at(centres, cells, nodes)
    return cells, normalised(centres)
