"""The one routine for a span. Scans, backfills, reprocessing, checks and the worker all call it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Flag, auto

from detector.common.times import Span
from detector.conditioning.records import Records
from detector.results import Detection
from detector.templates.template import Template
from service.feeds.base import Holdings
from service.processing.mechanisms import with_mechanism
from service.processing.reading import Reader

# Stands in for a list of templates where they are learned from the span's own events. It returns
# the detection with their matches.
Learning = Callable[[Records, Detection], Detection]


class Stages(Flag):
    """What is done besides reading, and matching any templates."""

    NONE = 0
    COVERAGE = auto()
    SEARCH = auto()
    FIT = auto()
    ALL = COVERAGE | SEARCH | FIT


def process_span(
    reader: Reader,
    span: Span,
    templates: Sequence[Template] | Learning = (),
    stages: Stages = Stages.ALL,
) -> tuple[Detection | None, Holdings]:
    """Read, detect, match and fit. The detection is None if the reader found no sample at all."""
    detector, (records, holdings) = reader.detector, reader.read(span)
    if records is None:
        return None, holdings
    found = Detection(span, "NE", (), (), ())
    if Stages.COVERAGE in stages:
        found = detector.analyse(records, span, search=Stages.SEARCH in stages)
    if callable(templates):
        found = templates(records, found)
    elif templates:
        found = detector.with_matches(records, found, templates)
    if Stages.FIT in stages:
        fitted = (with_mechanism(event, reader.feed, detector) for event in found.events)
        found = replace(found, events=tuple(fitted))
    return found, holdings
