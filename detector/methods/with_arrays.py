"""The stages of the methods that need arrays: `migration` and `asano2008`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from detector.arrays.beaming import thinned
from detector.arrays.detectability import Survey
from detector.arrays.location import Locator
from detector.arrays.neighbours.comparison import Neighbourhoods
from detector.arrays.scene import Scene
from detector.arrays.semblance import Windows, widest_stride
from detector.arrays.slowness import SlownessSearch
from detector.common.network import Network
from detector.common.stations import Array, Segment, Station
from detector.common.times import Span
from detector.conditioning.gathering import Overlap
from detector.conditioning.records import Records, condition
from detector.methods.asano2008 import counts
from detector.methods.migration import search
from detector.methods.migration.scan_grid import ScanGrid
from detector.results import Detection
from detector.settings import DetectorSettings


class ArrayStages:
    def __init__(
        self, stations: Sequence[Station], arrays: Sequence[Array], settings: DetectorSettings
    ) -> None:
        self._settings, self.network = settings, Network.of(stations, arrays)
        self._search = SlownessSearch(self.network, settings)
        self._neighbourhoods = Neighbourhoods(self.network, self._search.max_delay_s)
        self._locator = Locator(self.network, settings)
        self._grid = ScanGrid(self.network, settings) if settings.method == "migration" else None
        trials_per_s = float(self._grid.trials_per_s.sum()) if self._grid else 0.0
        self._detectability = Survey(self.network, settings, trials_per_s)
        self._max_delay_s = max(
            self._search.max_delay_s, self._grid.max_delay_s if self._grid else 0
        )

    def horizon_s(self) -> tuple[float, float]:
        """How far before and after a span the conditioned records lie that decide its results."""
        settings = self._settings
        window_s = settings.semblance.window_s + self._max_delay_s
        travel_s = settings.waves.reach_km / settings.waves.group_velocity_km_s
        before_s, after_s = (search if self._grid else counts).horizon_s(settings)
        return before_s + window_s, after_s + window_s + travel_s

    def condition(
        self, segments: Iterable[Segment], start_s: int, length: int, overlap: Overlap | None
    ) -> Records:
        return condition(segments, self.network.stations, start_s, length, self._settings, overlap)

    def analyse(self, records: Records, span: Span, origins: Span) -> Detection:
        """Its events are those of `origins`."""
        scene = self._survey(records)
        if self._grid:
            events = search.find_events(scene, self._grid, origins)
        else:
            events = counts.find_events(scene, origins)
        return Detection(
            span,
            records.components,
            tuple(events),
            tuple(step for step in scene.steps if step.time in span),
            records.availability(self.network.stations, records.seconds_of(span)),
            self._neighbourhoods.compare(scene, span),
            self._detectability.measure(scene, span),
            frozenset(records.assumed),
        )

    def _survey(self, records: Records) -> Scene:
        """The paper's stages, which run under both methods."""
        settings = self._settings
        window_s, step_s = settings.semblance.window_s, settings.semblance.step_s
        stride = widest_stride(step_s, settings.conditioning.high_hz)
        windows = Windows.of(
            records.data, records.flags, window_s, step_s, stride, self._max_delay_s
        )
        waves = self._search.run(records.data, windows)
        times_s = [records.start_s + windows.centre_s(j) for j in range(windows.count)]
        steps = self._locator.steps(waves, times_s)
        samples = thinned(records.data, settings.conditioning.sample_s)
        stages = self.network, settings, self._search, self._locator
        return Scene(*stages, records, samples, windows, waves, steps)
