"""The method `migration`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from detector.arrays.detectability import SmallestMagnitudes, Survey
from detector.arrays.geometry import View
from detector.arrays.scene import Scene
from detector.common.stations import Station
from detector.common.times import Span
from detector.describing.candidate import Candidate
from detector.methods.migration import search
from detector.methods.migration.detectability import needed_scores, smallest_magnitudes
from detector.methods.migration.scan_grid import ScanGrid
from detector.methods.with_arrays import ArrayMethod
from detector.results import Components
from detector.settings import DetectorSettings


class Migration(ArrayMethod):
    def __init__(self, stations: Sequence[Station], settings: DetectorSettings) -> None:
        super().__init__(stations, settings)
        self.grid = ScanGrid(self.network, settings)
        self.max_delay_s = max(self.max_delay_s, self.grid.max_delay_s)
        margin_km, arrays = settings.migration.margin_km, settings.waves.arrays
        self.survey = Survey(self.network, settings, margin_km, arrays, self._smallest_for)

    def horizon_s(self) -> tuple[float, float]:
        return self.records_horizon_s(*search.horizon_s(self.settings))

    def candidates(self, prepared: Scene, span: Span) -> list[Candidate]:
        return search.find_candidates(prepared, self.grid, span)

    def _smallest_for(self, view: View, components: Components) -> SmallestMagnitudes:
        gates, rate = self.settings.migration, self.settings.false_alarms_per_year
        needed = needed_scores(view, self.grid.rate_model(components).minus_log_p_for(rate), gates)
        return partial(smallest_magnitudes, view, needed, gates)


METHOD = Migration
