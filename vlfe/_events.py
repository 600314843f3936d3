"""What `vlfe.scan` returns."""

from __future__ import annotations

import io
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import obspy
from pydantic import PrivateAttr

from detector.common.stations import Station
from detector.common.times import Span
from service.archive.evidence import Evidence
from service.figures.output import save_figure, to_png
from service.formats.exports import to_table
from service.formats.quakeml import to_quakeml
from service.formats.records import EventRecord
from vlfe._arguments import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Event(EventRecord):
    """A located and screened event. Its attributes are the fields of `vlfe scan --format json`."""

    _evidence: Evidence = PrivateAttr()

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw its directions, beams and steps, and save them if a PNG, PDF or SVG is named."""
        from service.figures.event import draw_event

        return _shown(draw_event(self._evidence), path)


class Events(Sequence[Event]):
    """The events of a scan, in order of time. Only `vlfe.scan` makes them."""

    def __init__(
        self, evidence: Sequence[Evidence], stations: Sequence[Station], span: Span
    ) -> None:
        self._events = tuple(map(_event, evidence))
        self._stations, self._span = stations, span

    def __len__(self) -> int:
        return len(self._events)

    @overload
    def __getitem__(self, index: int) -> Event: ...
    @overload
    def __getitem__(self, index: slice) -> Events: ...
    def __getitem__(self, index: int | slice) -> Event | Events:
        if isinstance(index, slice):
            return Events([e._evidence for e in self._events[index]], self._stations, self._span)
        return self._events[index]

    def __repr__(self) -> str:
        return to_table(self._events).rstrip()

    def to_records(self) -> list[dict[str, Any]]:
        """What `vlfe scan --format json` prints. `pandas.json_normalize` makes a table of it."""
        return [event.model_dump(mode="json") for event in self._events]

    def to_catalog(self) -> obspy.Catalog:
        """What `vlfe scan --format quakeml` prints. The classification is in each `extra`."""
        return obspy.read_events(io.BytesIO(to_quakeml(self._events).encode()), format="QUAKEML")

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw a map and the events through time, and save them if a PNG, PDF or SVG is named."""
        from service.figures.catalog import Epicentre, draw_catalog

        epicentres = [Epicentre.of(event) for event in self._events]
        return _shown(draw_catalog(epicentres, self._stations, span=self._span), path)


def _event(evidence: Evidence) -> Event:
    event = Event.model_validate(dict(evidence.event))
    event._evidence = evidence
    return event


def _shown(figure: Figure, path: PathLike | None) -> Figure:
    """Pyplot is left alone, so a notebook is told how to show the figure itself."""
    if path is not None:
        save_figure(figure, Path(path).expanduser())
    vars(figure)["_repr_png_"] = partial(to_png, figure)
    return figure
