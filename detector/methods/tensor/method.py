"""The stages of the method `tensor`. In its results, each station stands for an array."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from detector.common.errors import InputError
from detector.common.network import Network
from detector.common.stations import Array, Segment, Station
from detector.common.times import Span, from_seconds
from detector.conditioning.gathering import Overlap
from detector.conditioning.records import Records, condition, condition_both
from detector.greens.tables import table_for
from detector.methods.tensor.candidate import describe
from detector.methods.tensor.channels import Channels, Timing
from detector.methods.tensor.detectability import TensorSurvey
from detector.methods.tensor.grid import REACH_KM, TensorGrid, counted_stations, trial_table
from detector.methods.tensor.search import Scan, horizon_s, search_of
from detector.results import LOWEST_RATE_PER_YEAR, Availability, ComponentsUsed, Detection, Step
from detector.settings import DetectorSettings


class TensorStages:
    def __init__(self, stations: Sequence[Station], settings: DetectorSettings) -> None:
        least = settings.location.min_arrays
        lacking = (
            f"too few stations: the method tensor needs {least} with horizontals, or {2 * least} "
            "with verticals alone"
        )
        if len(stations) < least:
            raise InputError(f"{lacking}, and there are {len(stations)}")
        singles = [Array(s.id, s.latitude, s.longitude, 0.0, (s.id,)) for s in stations]
        self._settings, self.network = settings, Network.of(stations, singles)
        self._timing = Timing(settings.conditioning)
        table = trial_table(table_for(settings.earth, settings.conditioning), self._timing)
        self._grid = TensorGrid(self.network, settings, table)
        if not len(self._grid.nodes):
            raise InputError(f"{lacking}, within {REACH_KM:g} km of one place")
        self._detectability = TensorSurvey(self.network, settings, self._grid)

    def horizon_s(self) -> tuple[float, float]:
        """How far before and after a span the conditioned records lie that decide its results."""
        return horizon_s(self._timing)

    def condition(
        self, segments: Iterable[Segment], start_s: int, length: int, overlap: Overlap | None
    ) -> Records:
        """All three components, unless the settings name some."""
        make = condition_both if self._settings.components == "auto" else condition
        return make(segments, self.network.stations, start_s, length, self._settings, overlap)

    def analyse(self, records: Records, span: Span, origins: Span) -> Detection:
        """Its events are those of `origins`."""
        settings, channels = self._settings, Channels.of(records, self._timing)
        search, events = search_of(self._grid), []
        scan = Scan(self.network, settings, self._grid, channels, origins)
        for source in scan.sources():
            rate = max(search.rate_per_year(source.focus.rarity), LOWEST_RATE_PER_YEAR)
            event = describe(source, records, settings, rate)
            events.append(replace(event, scores=scan.scores_around(source)))
        step_s = settings.semblance.step_s
        first, last = (ceil(time.timestamp() / step_s) for time in (span.start, span.end))
        times_s = step_s * np.arange(first, last, dtype=float)
        live = channels.live[..., channels.places(times_s)]
        counted = counted_stations(np.moveaxis(live, 2, 0))
        has_horizontals, has_verticals = channels.live[:, 0].any(), channels.live[:, 1].any()
        components: ComponentsUsed | None = (
            "NEZ" if has_horizontals and has_verticals else "Z" if has_verticals else None
        )
        return Detection(
            span,
            components or records.components,
            tuple(events),
            tuple(Step(from_seconds(t), int(n), 0) for t, n in zip(times_s, counted, strict=True)),
            self._availability(records, span),
            (),
            self._detectability.measure(channels, times_s, live, span),
            frozenset(records.assumed),
        )

    def _availability(self, records: Records, span: Span) -> tuple[Availability, ...]:
        """A station is live while its horizontals or its vertical are."""
        if vertical := records.vertical:
            # The higher flags say that a sensor is absent, which is the less telling reason.
            records = replace(records, flags=np.minimum(records.flags, vertical.flags))
        return records.availability(self.network.stations, records.seconds_of(span))
