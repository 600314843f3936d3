"""The one pipeline: a scan, the live cycle and a backfill all call `Detector.detect`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import ceil, floor, lcm

from threadpoolctl import threadpool_limits

from detector.arrays.forming import form_arrays
from detector.common.errors import InputError
from detector.common.stations import Segment, Station
from detector.common.times import Span, from_seconds
from detector.conditioning.equalising import BLOCK_S
from detector.conditioning.records import Records, reach_s
from detector.results import Detection
from detector.settings import DetectorSettings
from detector.with_arrays import ArrayStages
from detector.without_arrays import TensorStages

# An origin may lie this long before the first sample that shows it.
LEAD_S = 300


class Detector:
    """A network and its settings. It keeps nothing from one span to the next.

    Every stage looks only a bounded time around it, on a grid tied to UTC. Given the waveforms that
    `needs` asks for, the results therefore do not depend on how time is cut into spans.

    If the settings name no method and the network is too small for arrays, the method is `tensor`.
    `settings` then say so, and `note` says why in a sentence for the user.
    """

    def __init__(self, stations: Sequence[Station], settings: DetectorSettings) -> None:
        self.stations = tuple(sorted(stations, key=lambda station: station.id))
        self.note: str | None = None
        arrays = () if settings.method == "tensor" else form_arrays(self.stations, settings.arrays)
        if settings.method != "tensor" and len(arrays) < settings.location.min_arrays:
            shortage = (
                f"{len(self.stations)} form {len(arrays)} array{'s' * (len(arrays) != 1)}, and "
                f"locating needs {settings.location.min_arrays} arrays, each of "
                f"{settings.arrays.min_stations} stations or more within "
                f"{settings.arrays.max_aperture_km:g} km"
            )
            if "method" in settings.model_fields_set or settings.arrays.manual:
                raise InputError(f"too few stations: {shortage}; the method tensor needs no arrays")
            self.note = (
                f"the method is tensor, since there are too few stations for arrays: {shortage}"
            )
            settings = settings.model_copy(update={"method": "tensor"})
        self.settings = settings
        self._stages = (
            TensorStages(self.stations, settings)
            if settings.method == "tensor"
            else ArrayStages(self.stations, arrays, settings)
        )
        self.network = self._stages.network
        self.arrays = self.network.arrays

    @property
    def grouping(self) -> str:
        """Words to follow a number of stations."""
        is_tensor = self.settings.method == "tensor"
        return "under the method tensor" if is_tensor else f"in {len(self.arrays)} arrays"

    @property
    def units(self) -> str:
        """In words, what a step's `live_arrays` counts."""
        is_tensor = self.settings.method == "tensor"
        return "stations (one with only a vertical counts half)" if is_tensor else "arrays"

    def needs(self, span: Span) -> Span:
        """The waveforms on which the results for `span` depend."""
        before_s, after_s = self._stages.horizon_s()
        edge_s = reach_s(self.settings.conditioning)
        grid_s = lcm(self.settings.semblance.step_s, BLOCK_S)
        return Span(
            from_seconds(floor((span.start.timestamp() - before_s - edge_s) / grid_s) * grid_s),
            from_seconds(ceil((span.end.timestamp() + after_s + edge_s) / grid_s) * grid_s),
        )

    def detect(self, segments: Iterable[Segment], span: Span) -> Detection:
        """All that belongs to `span`, from the segments of `needs(span)`."""
        return self.analyse(self.condition(segments, span), span)

    def condition(self, segments: Iterable[Segment], span: Span) -> Records:
        """The first half of `detect`."""
        needed = self.needs(span)
        start_s, length = round(needed.start.timestamp()), round(needed.duration_s)
        return self._stages.condition(segments, start_s, length)

    def analyse(self, records: Records, span: Span) -> Detection:
        """The second half of `detect`."""
        with threadpool_limits(1, "blas"):  # its matrices are small, and our threads fill the cores
            found = self._stages.analyse(records, span)
        events = sorted(found.events, key=lambda event: (event.origin_time, event.latitude))
        return replace(found, events=tuple(events))
