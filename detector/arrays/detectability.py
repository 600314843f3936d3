"""Go through a span five minutes at a time, and sum up what could be seen."""

from __future__ import annotations

import numpy as np

from detector.arrays.geometry import Geometry
from detector.arrays.scene import Scene
from detector.arrays.semblance import Booleans, Indexes
from detector.common.cells import CELL_DEG, cell_at
from detector.common.geo import Floats, to_degrees
from detector.common.network import Network
from detector.common.times import Span
from detector.methods.migration.detectability import Needs, smallest_magnitudes
from detector.methods.migration.false_alarms import Search
from detector.results import ASSUMED_NOISE_M_S2, Components, Detectability
from detector.settings import DetectorSettings

_SLOT_S = 300
# A slot's noise is the median of the level over this long either side of it, which a source's own
# waves do not move.
_NOISE_S, _NOISE_EVERY_S = 600, 60
_VIEWS_HELD = 16


class Survey:
    """The places that a network can see. `trials_per_s` is how many trials its scan makes."""

    def __init__(self, network: Network, settings: DetectorSettings, trials_per_s: float) -> None:
        self._settings, self._trials_per_s = settings, trials_per_s
        method = settings.migration if settings.method == "migration" else settings.location
        places = network.surroundings(CELL_DEG, method.margin_km)
        self._cells, first = np.unique(cell_at(*to_degrees(places)), return_index=True)
        self._geometry = Geometry(network, settings, places[first])
        self._needs: dict[tuple[bytes, Components], Needs] = {}
        self._in_reach: dict[Components, Booleans] = {}

    def measure(self, scene: Scene, span: Span) -> Detectability:
        """A window counts for a place if enough of its arrays are live, and a source would pass."""
        records, windows, settings = scene.records, scene.windows, self._settings
        times_s = records.start_s + windows.centre_s(0) + windows.step_s * np.arange(windows.count)
        own = np.flatnonzero((times_s >= span.start.timestamp()) & (times_s < span.end.timestamp()))
        live_arrays = scene.waves.live_stations >= settings.arrays.min_stations
        usable = live_arrays.sum(axis=0) >= settings.location.min_arrays
        slots = (times_s // _SLOT_S).astype(np.intp)
        watched, summed = np.zeros(len(self._cells)), np.zeros(len(self._cells))
        for slot in np.unique(slots[own[usable[own]]]):
            magnitudes = self._magnitudes(scene, np.flatnonzero((slots == slot) & usable), slot)
            seen = self._geometry.has_enough_arrays(live_arrays[:, own[slots[own] == slot]])
            count = seen.sum(axis=1) * np.isfinite(magnitudes)
            watched += count
            summed += count * np.nan_to_num(magnitudes)
        kept, recording = self._reach(records.components), records.level.any(axis=1)
        seconds = np.rint(watched[kept] / max(len(own), 1) * span.duration_s)
        hundredths = np.rint(100 * summed[kept] / np.maximum(watched[kept], 1))
        return Detectability(
            tuple(self._cells[kept].tolist()),
            tuple(seconds.astype(int).tolist()),
            tuple(hundredths.astype(int).tolist()),
            noise_assumed=bool(2 * (recording & ~records.physical).sum() > recording.sum()),
        )

    def _reach(self, components: Components) -> Booleans:
        """The places that are seen with all stations live."""
        if components not in self._in_reach:
            every = np.ones(len(self._geometry.membership), bool)
            needs, ones = self._needs_of(every, components), every.astype(float)
            passing = smallest_magnitudes(needs, 1e-9 * ones, ones, self._settings)
            enough = self._geometry.has_enough_arrays(every[:, None])[:, 0]
            self._in_reach[components] = enough & np.isfinite(passing)
        return self._in_reach[components]

    def _magnitudes(self, scene: Scene, usable_windows: Indexes, slot: int) -> Floats:
        """With the stations that are live in most of a slot's usable windows."""
        records, membership = scene.records, self._geometry.membership
        live = scene.windows.live[:, usable_windows].mean(axis=1) >= 0.5
        sizes = membership @ live.astype(np.float32)
        live_arrays = sizes >= self._settings.arrays.min_stations
        if not live_arrays.any():
            return np.full(len(self._cells), np.nan)
        logs = np.log(_noise_m_s2(scene, slot)) * live
        noise_m_s2 = np.exp(membership @ logs / np.maximum(sizes, 1))
        needs = self._needs_of(live_arrays, records.components)
        share = sizes / membership.sum(axis=1)
        return smallest_magnitudes(needs, noise_m_s2, share, self._settings)

    def _needs_of(self, live_arrays: Booleans, components: Components) -> Needs:
        """They take long to work out, and the live arrays seldom change."""
        key = live_arrays.tobytes(), components
        if (needs := self._needs.get(key)) is None:
            if len(self._needs) >= _VIEWS_HELD:
                self._needs = {}
            search = Search(self._trials_per_s, components)
            rarity = search.rarity_for(self._settings.false_alarms_per_year)
            view = self._geometry.view(live_arrays, len(components))
            needs = self._needs[key] = Needs.of(view, rarity, self._settings)
        return needs


def _noise_m_s2(scene: Scene, slot: int) -> Floats:
    """Each station's RMS in the band, of all its components together."""
    records = scene.records
    seconds = np.arange(-_NOISE_S, _SLOT_S + _NOISE_S, _NOISE_EVERY_S) + slot * _SLOT_S
    seconds -= records.start_s
    levels = np.sort(records.level[:, seconds[(seconds >= 0) & (seconds < records.length)]])
    blank = (levels <= 0).sum(axis=1)
    median = levels[np.arange(len(levels)), (blank + levels.shape[1] - 1) // 2].astype(float)
    return np.where(records.physical & (median > 0), median, ASSUMED_NOISE_M_S2)
