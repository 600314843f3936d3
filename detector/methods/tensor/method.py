"""The method `tensor`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from detector.common.errors import InputError
from detector.common.stations import Station
from detector.common.times import Span, from_seconds
from detector.conditioning.records import Records
from detector.describing.candidate import Candidate
from detector.greens.library import FEWEST_STATIONS, Library
from detector.greens.tables import table_for
from detector.methods.base import Coverage, Method
from detector.methods.tensor.candidate import candidate_of
from detector.methods.tensor.channels import Channels, Timing
from detector.methods.tensor.detectability import TensorSurvey
from detector.methods.tensor.grid import REACH_KM, TensorGrid, counted_stations, trial_table
from detector.methods.tensor.library_grid import LibraryGrid
from detector.methods.tensor.search import Scan, horizon_s
from detector.results import LOWEST_RATE_PER_YEAR, Step
from detector.settings import DetectorSettings


class Tensor(Method[Channels]):
    fits_waveforms = True

    def __init__(self, stations: Sequence[Station], settings: DetectorSettings) -> None:
        least = settings.location.min_arrays
        lacking = (
            f"too few stations: the method tensor needs {least} with horizontals, or {2 * least} "
            "with verticals alone"
        )
        if len(stations) < least:
            raise InputError(f"{lacking}, and there are {len(stations)}")
        super().__init__(stations, settings)
        self._timing = Timing(settings.conditioning)
        table = trial_table(table_for(settings.earth, settings.conditioning), self._timing)
        self.grid = TensorGrid(self.network, settings, table)
        if not len(self.grid.nodes):
            raise InputError(f"{lacking}, within {REACH_KM:g} km of one place")
        self._survey = TensorSurvey(self.network, settings, self.grid)
        self._library: LibraryGrid | None = None

    def use_library(self, library: Library) -> None:
        """The library's area is searched in both earths, which makes that many more trials."""
        if library.has(self.network.points).sum() >= FEWEST_STATIONS:
            grid = self.grid
            self._library = LibraryGrid(library, self.network, grid)
            grid.rate_model = grid.rate_model_with(self._library.nodes)
            self._survey = TensorSurvey(self.network, self.settings, grid)

    def horizon_s(self) -> tuple[float, float]:
        return horizon_s(self._timing)

    def prepare(self, records: Records) -> Channels:
        return Channels.of(records, self._timing)

    def candidates(self, prepared: Channels, span: Span) -> Iterator[Candidate]:
        scan = Scan(self.network, self.settings, self.grid, prepared, span, self._library)
        for source in scan.sources():
            rate = self.grid.rate_model.rate_per_year(source.focus.minus_log_p)
            rate = max(rate, LOWEST_RATE_PER_YEAR)
            yield candidate_of(source, rate, scan.scores_around(source), self.settings)

    def coverage(self, prepared: Channels, span: Span) -> Coverage:
        step_s = self.settings.semblance.step_s
        first, last = (ceil(time.timestamp() / step_s) for time in (span.start, span.end))
        times_s = step_s * np.arange(first, last, dtype=float)
        live = prepared.live[..., prepared.places(times_s)]
        counted = counted_stations(np.moveaxis(live, 2, 0))
        steps = [Step(from_seconds(t), int(n), 0) for t, n in zip(times_s, counted, strict=True)]
        return Coverage(steps, self._survey.measure(prepared, times_s, live, span))


METHOD = Tensor
