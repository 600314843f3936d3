"""What 50 templates find where there is no local source."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from benchmarks.templates.made import detector_for, scattered_templates
from benchmarks.validation.noise import DAY_S, START, Noise, read_layout, segments
from detector.common.times import Span
from detector.templates.template import Template
from service.archive.batch import origin_spans
from service.feeds.files import FileFeed
from service.formats.stations import read_stations

TEMPLATES = 50
RATES_PER_YEAR = (6, 365, 3650)
DISTANT_SETS = (
    ("buan-2024-quiet", "NE"),
    ("buan-2024-quiet", "Z"),
    ("oregon-2021-distant", "Z"),
    ("socal-2011-distant", "Z"),
    ("socal-2012-distant", "NE"),
    ("socal-2012-distant", "Z"),
    ("hawaii-distant", "Z"),
)


def in_noise(layout: Path, components: str, noise: Noise, days: float) -> list[int]:
    """The matches at each rate. Their stated rates do not depend on it, so one scan serves."""
    detector = detector_for(
        read_layout(layout), components=components, false_alarms_per_year=RATES_PER_YEAR[-1]
    )
    templates: Sequence[Template] = ()
    rates = []
    for span in Span(START, START).padded(0, days * DAY_S).split(DAY_S / 8):
        records = detector.condition(segments(detector, noise, detector.needs(span)), span)
        templates = templates or scattered_templates(detector, records, TEMPLATES, noise.seed)
        rates += [
            e.false_alarms_per_year or 0 for e in detector.matches(records, span, templates).events
        ]
    return [sum(rate <= most for rate in rates) for most in RATES_PER_YEAR]


def in_records(folder: Path, components: str, seed: int = 0) -> int:
    """The matches at the default rate."""
    feed = FileFeed([folder / "waveforms.mseed"])
    detector = detector_for(read_stations(folder / "stations.csv"), components=components)
    templates: Sequence[Template] = ()
    found = 0
    for span in origin_spans(feed.spans()):
        records = detector.condition(feed.read(detector.needs(span)), span)
        templates = templates or scattered_templates(detector, records, TEMPLATES, seed)
        found += len(detector.matches(records, span, templates).events)
    return found
