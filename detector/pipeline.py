"""The one pipeline: a scan, the live cycle and a backfill all call `Detector.detect`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import ceil, floor, lcm

from threadpoolctl import threadpool_limits

from detector.arrays.forming import form_arrays
from detector.arrays.location import Locator
from detector.arrays.network import Network
from detector.arrays.semblance import Windows, widest_stride
from detector.arrays.slowness import SlownessSearch
from detector.common.errors import InputError
from detector.common.stations import Segment, Station
from detector.common.times import Span, from_seconds
from detector.conditioning.equalising import BLOCK_S
from detector.conditioning.records import Records, condition, reach_s
from detector.detectability.survey import Survey
from detector.events import counts
from detector.events.scene import Scene
from detector.migration import search
from detector.migration.scan_grid import ScanGrid
from detector.neighbours.comparison import Neighbourhoods
from detector.results import Detection
from detector.settings import DetectorSettings

# An origin may lie this long before the first sample that shows it.
LEAD_S = 300


class Detector:
    """A network and its settings. It keeps nothing from one span to the next.

    Every stage looks only a bounded time around it, on a grid tied to UTC. Given the waveforms that
    `needs` asks for, the results therefore do not depend on how time is cut into spans.
    """

    def __init__(self, stations: Sequence[Station], settings: DetectorSettings) -> None:
        self.settings = settings
        self.stations = tuple(sorted(stations, key=lambda station: station.id))
        self.arrays = form_arrays(self.stations, settings.arrays)
        if len(self.arrays) < settings.location.min_arrays:
            raise InputError(
                f"too few stations: {len(self.stations)} form {len(self.arrays)} arrays, and "
                f"locating needs {settings.location.min_arrays} arrays, each of "
                f"{settings.arrays.min_stations} stations or more within "
                f"{settings.arrays.max_aperture_km:g} km"
            )
        self.network = Network.of(self.stations, self.arrays)
        self._search = SlownessSearch(self.network, settings)
        self._neighbourhoods = Neighbourhoods(self.network, self._search.max_delay_s)
        self._locator = Locator(self.network, settings)
        self._grid = ScanGrid(self.network, settings) if settings.method == "migration" else None
        trials_per_s = float(self._grid.trials_per_s.sum()) if self._grid else 0.0
        self._detectability = Survey(self.network, settings, trials_per_s)
        self._max_delay_s = max(
            self._search.max_delay_s, self._grid.max_delay_s if self._grid else 0
        )

    def needs(self, span: Span) -> Span:
        """The waveforms on which the results for `span` depend."""
        settings = self.settings
        window_s = settings.semblance.window_s + self._max_delay_s
        edge_s = reach_s(settings.conditioning) + window_s
        travel_s = settings.waves.reach_km / settings.waves.group_velocity_km_s
        method = search if self._grid else counts
        before_s, after_s = method.horizon_s(settings)
        before_s, after_s = before_s + edge_s, after_s + edge_s + travel_s
        grid_s = lcm(settings.semblance.step_s, BLOCK_S)
        return Span(
            from_seconds(floor((span.start.timestamp() - before_s) / grid_s) * grid_s),
            from_seconds(ceil((span.end.timestamp() + after_s) / grid_s) * grid_s),
        )

    def detect(self, segments: Iterable[Segment], span: Span) -> Detection:
        """All that belongs to `span`, from the segments of `needs(span)`."""
        return self.analyse(self.condition(segments, span), span)

    def condition(self, segments: Iterable[Segment], span: Span) -> Records:
        """The first half of `detect`."""
        needed = self.needs(span)
        start_s, length = round(needed.start.timestamp()), round(needed.duration_s)
        return condition(segments, self.stations, start_s, length, self.settings)

    def analyse(self, records: Records, span: Span) -> Detection:
        """The second half of `detect`."""
        with threadpool_limits(1, "blas"):  # its matrices are small, and our threads fill the cores
            scene = self._survey(records)
            if self._grid:
                events = search.find_events(scene, self._grid, span)
            else:
                events = counts.find_events(scene, span)
            detectability = self._detectability.measure(scene, span)
        first, last = (ceil(time.timestamp()) - records.start_s for time in (span.start, span.end))
        return Detection(
            span,
            records.components,
            tuple(sorted(events, key=lambda event: (event.origin_time, event.latitude))),
            tuple(step for step in scene.steps if step.time in span),
            records.availability(self.stations, slice(first, last)),
            self._neighbourhoods.compare(scene, span),
            detectability,
            frozenset(records.assumed),
        )

    def _survey(self, records: Records) -> Scene:
        """The paper's stages, which run under every method."""
        settings = self.settings
        window_s, step_s = settings.semblance.window_s, settings.semblance.step_s
        stride = widest_stride(step_s, settings.conditioning.high_hz)
        windows = Windows.of(
            records.data, records.flags, window_s, step_s, stride, self._max_delay_s
        )
        waves = self._search.run(records.data, windows)
        times_s = [records.start_s + windows.centre_s(j) for j in range(windows.count)]
        steps = self._locator.steps(waves, times_s)
        return Scene(
            self.network, settings, self._search, self._locator, records, windows, waves, steps
        )
