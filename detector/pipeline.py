"""The one pipeline: scans, the live cycle and backfills all take the steps of `Detector.detect`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import datetime
from math import ceil, floor, lcm

from threadpoolctl import threadpool_limits

from detector.arrays.forming import form_arrays
from detector.common.errors import InputError
from detector.common.stations import Segment, Station
from detector.common.times import Span, from_seconds
from detector.conditioning.equalising import BLOCK_S
from detector.conditioning.gathering import Overlap
from detector.conditioning.records import Records, reach_s
from detector.describing.waveforms import with_waveforms
from detector.methods.tensor.method import TensorStages
from detector.methods.with_arrays import ArrayStages
from detector.results import LOWEST_RATE_PER_YEAR, Detection, Event
from detector.settings import DetectorSettings
from detector.templates.merging import merged
from detector.templates.search import TEMPLATES_SHARE, Matcher
from detector.templates.template import Template

# An origin may lie this long before the first sample that shows it.
LEAD_S = 300


class Detector:
    """A network and its settings. No result depends on what it did before.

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
        self._share = 1 - TEMPLATES_SHARE * settings.templates.enabled
        own = settings.model_copy(
            update={"false_alarms_per_year": self._share * settings.false_alarms_per_year}
        )
        self._stages = (
            TensorStages(self.stations, own)
            if settings.method == "tensor"
            else ArrayStages(self.stations, arrays, own)
        )
        self.network = self._stages.network
        self.arrays = self.network.arrays
        self.matcher = Matcher(self.network, settings)
        # A match and an event of the main method that lie this close in time may be one source.
        self._same_s = settings.location.group_s * settings.templates.enabled
        self._grid_s = lcm(settings.semblance.step_s, BLOCK_S)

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
        decisive = span.padded(self._same_s, self._same_s).padded(*self._stages.horizon_s())
        if self.settings.templates.enabled:
            matched = self.matcher.needs(span.padded(2 * self._same_s, 2 * self._same_s))
            decisive = Span(min(decisive.start, matched.start), max(decisive.end, matched.end))
        edge_s, grid_s = reach_s(self.settings.conditioning), self._grid_s
        return Span(
            from_seconds(floor((decisive.start.timestamp() - edge_s) / grid_s) * grid_s),
            from_seconds(ceil((decisive.end.timestamp() + edge_s) / grid_s) * grid_s),
        )

    def detect(
        self, segments: Iterable[Segment], span: Span, templates: Sequence[Template] = ()
    ) -> Detection:
        """All that belongs to `span`, from the segments of `needs(span)`."""
        records = self.condition(segments, span)
        return self.with_matches(records, self.analyse(records, span), templates)

    def overlap(self) -> Overlap:
        """An empty cache for `condition`, for spans that follow one another."""
        shared = self.needs(Span(from_seconds(1), from_seconds(1)))
        return Overlap(round(shared.duration_s) + self._grid_s, self.settings)

    def condition(
        self, segments: Iterable[Segment], span: Span, overlap: Overlap | None = None
    ) -> Records:
        """The first step of `detect`. An `overlap` needs only the segments that it calls unread."""
        needed = self.needs(span)
        start_s, length = round(needed.start.timestamp()), round(needed.duration_s)
        return self._stages.condition(segments, start_s, length, overlap)

    def analyse(self, records: Records, span: Span) -> Detection:
        """The second step of `detect`: the main method."""
        with _one_blas_thread():
            found = self._stages.analyse(records, span, span.padded(self._same_s, self._same_s))
        events = sorted(map(self._with_shared_rate, found.events), key=_time_and_place)
        return replace(
            found,
            events=self._with_waveforms([e for e in events if e.origin_time in span], records),
            nearby=tuple(event for event in events if event.origin_time not in span),
        )

    def with_matches(
        self, records: Records, found: Detection, templates: Sequence[Template]
    ) -> Detection:
        """The last step of `detect`. The settings must have templates enabled, if any are given."""
        if not templates:
            return found
        wide = found.span.padded(2 * self._same_s, 2 * self._same_s)
        matched = self.matches(records, wide, templates)
        events = merged([*found.events, *found.nearby], matched.events, self.settings.location)
        own = tuple(event for event in events if event.origin_time in found.span)
        return replace(found, events=own, families=matched.families)

    def matches(self, records: Records, span: Span, templates: Sequence[Template]) -> Detection:
        """What the templates find, as if there were no other method."""
        if not self.settings.templates.enabled:
            raise InputError(
                "detector.templates.enabled: must be true, for templates to be matched"
            )
        with _one_blas_thread():
            events, families = self.matcher.events(records, span, templates)
        kept = self._with_waveforms(events, records)
        return Detection(span, records.components, kept, (), (), families=families)

    def _with_waveforms(self, events: Sequence[Event], records: Records) -> tuple[Event, ...]:
        return tuple(with_waveforms(e, records, self.stations, self.settings) for e in events)

    def _with_shared_rate(self, event: Event) -> Event:
        """Templates give as many false events as good as this one as its own method does."""
        rate = event.false_alarms_per_year
        if rate is None or rate <= LOWEST_RATE_PER_YEAR:
            return event
        return replace(event, false_alarms_per_year=rate / self._share)


def _one_blas_thread() -> AbstractContextManager[object]:
    """Its matrices are small, and our own threads fill the cores."""
    limits: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limits


def _time_and_place(event: Event) -> tuple[datetime, float]:
    return event.origin_time, event.latitude
