"""Events as text: a table for people, JSON, GeoJSON, two kinds of CSV, and QuakeML 1.2."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import pydantic_core

from detector.common.times import iso
from detector.results import LOWEST_RATE_PER_YEAR
from service.formats.records import (
    EarthquakeRecord,
    EllipseRecord,
    EventRecord,
    Record,
    Review,
    StoredRecord,
)

_NESTED: dict[str, type[Record]] = {"match": EarthquakeRecord, "ellipse": EllipseRecord}
_SLOWDB = "year,month,day,hour,min,sec,lat,lon,dep,mag,err_x,err_y,timezone,catalog,ref,udate"
QUAKEML_NAMESPACE = "urn:vlfe:quakeml:1"
_NAMESPACES = {
    "xmlns": "http://quakeml.org/xmlns/bed/1.2",
    "xmlns:q": "http://quakeml.org/xmlns/quakeml/1.2",
    "xmlns:vlfe": QUAKEML_NAMESPACE,
}
_EXTRA_TAGS = (
    "classification",
    "score",
    "cylindrical_index",
    "plane_index",
    "counts",
    "simulated",
    "false_alarms_per_year",
    "automatic_classification",
    "reviewed_classification",
)
# Some readers take CSV columns by position, so a field that is added is listed here, and goes last.
_LAST_COLUMNS = ("false_alarms_per_year", "automatic_classification", "reviewed_classification")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
LABELS = {
    "vlfe": "VLFE",
    "candidate": "VLFE candidate",
    "earthquake": "Ordinary earthquake",
    "teleseism": "Not a source",
}


def to_table(events: Sequence[EventRecord]) -> str:
    """Fixed columns, so that no terminal's width cuts a number short."""
    if not events:
        return "No events.\n"
    row = "{:<19}  {:>7} {:>8}  {:>7}  {:>4}  {:>5}  {:>8}  {:>6}  {}\n".format
    return row(
        "origin time, UTC", "lat", "lon", "90% km", "Mlp", "score", "false/yr", "arrays", "class"
    ) + "".join(
        row(
            f"{event.origin_time:%Y-%m-%d %H:%M:%S}",
            f"{event.latitude:.2f}",
            f"{event.longitude:.2f}",
            f"{event.ellipse.major_km:.0f}x{event.ellipse.minor_km:.0f}",
            "-" if event.magnitude is None else f"{event.magnitude:.1f}",
            f"{event.score:.2f}",
            _rate_cell(event.false_alarms_per_year),
            event.arrays_used,
            event.classification + (f" ({event.character})" if event.character else ""),
        )
        for event in events
    )


def _rate_cell(per_year: float | None) -> str:
    if per_year is None:
        return "-"
    return f"{per_year:g}" if per_year > LOWEST_RATE_PER_YEAR else f"<={LOWEST_RATE_PER_YEAR:g}"


def to_json(events: Sequence[EventRecord]) -> str:
    """One array of objects."""
    return json.dumps([event.model_dump(mode="json") for event in events], indent=2) + "\n"


def to_csv(events: Sequence[EventRecord]) -> str:
    return "".join(csv_lines(events, EventRecord))


def csv_lines(events: Iterable[EventRecord], kind: type[EventRecord]) -> Iterator[str]:
    """One row an event, with nested fields spread over columns such as `ellipse_major_km`."""
    names = [name for name in kind.model_fields if name not in _LAST_COLUMNS]
    names += [name for name in _LAST_COLUMNS if name in kind.model_fields]
    columns = [
        (name, part)
        for name in names
        for part in (_NESTED[name].model_fields if name in _NESTED else [""])
    ]
    yield _csv_line(f"{name}_{part}" if part else name for name, part in columns)
    for event in events:
        fields = event.model_dump(mode="json")
        yield _csv_line(
            (fields[name] or {}).get(part) if part else fields[name] for name, part in columns
        )


def slowdb_lines(events: Iterable[StoredRecord]) -> Iterator[str]:
    """The columns of the Slow Earthquake Database, which pairs `err_x` with latitude."""
    yield f"{_SLOWDB}\n"
    for event in events:
        time, ellipse = event.origin_time, event.ellipse
        turn = math.radians(ellipse.azimuth_deg)
        sin, cos = math.sin(turn), math.cos(turn)
        north_km = math.hypot(ellipse.major_km * cos, ellipse.minor_km * sin)
        east_km = math.hypot(ellipse.major_km * sin, ellipse.minor_km * cos)
        yield _csv_line([
            *time.timetuple()[:5], time.second + time.microsecond / 1e6,
            event.latitude, event.longitude, None, event.magnitude,
            round(north_km, 1), round(east_km, 1), 0,
            "vlfe-simulated" if event.simulated else "vlfe", event.id, event.updated_at.date(),
        ])  # fmt: skip


def geojson_lines(events: Iterable[EventRecord]) -> Iterator[str]:
    """A FeatureCollection of points, whose properties are the event's fields."""
    yield '{"type": "FeatureCollection", "features": ['
    for index, event in enumerate(events):
        point = {"type": "Point", "coordinates": [event.longitude, event.latitude]}
        feature = {"type": "Feature", "id": event.id, "geometry": point, "properties": event}
        yield f"{',' if index else ''}\n{pydantic_core.to_json(feature).decode()}"
    yield "\n]}\n"


def _csv_line(values: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(csv_cell, values))
    return text.getvalue()


def csv_cell(value: object) -> str:
    """A value on one line, with an apostrophe before text that a spreadsheet would run."""
    if not isinstance(value, str):
        return _plain(value)
    line = " ".join(value.split())
    return f"'{line}" if line.startswith(("=", "+", "-", "@")) else line


def to_quakeml(events: Sequence[EventRecord]) -> str:
    return "".join(quakeml_lines(events))


def quakeml_lines(events: Iterable[EventRecord]) -> Iterator[str]:
    """QuakeML has no type for slow events, so a comment and extra tags carry the classification."""
    namespaces = " ".join(f'{name}="{uri}"' for name, uri in _NAMESPACES.items())
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<q:quakeml {namespaces}>\n'
    yield '  <eventParameters publicID="smi:vlfe/events">\n'
    for element in map(_event, events):
        indent(element, level=2)
        yield f"    {tostring(element, 'us-ascii').decode()}\n"
    yield "  </eventParameters>\n</q:quakeml>\n"


def quakeml_type(event: EventRecord) -> str:
    gone = isinstance(event, StoredRecord) and (event.withdrawn or event.review == "rejected")
    return "not existing" if gone or event.classification == "teleseism" else "earthquake"


def _event(event: EventRecord) -> Element:
    classified = isinstance(event, StoredRecord) and event.reviewed_classification
    known = event.classification == "earthquake" or _review(event) != "unreviewed" or classified
    element = Element("event", publicID=f"smi:vlfe/event/{event.id}")
    _put(element, "preferredOriginID", f"smi:vlfe/origin/{event.id}")
    _put(element, "type", quakeml_type(event))
    _put(element, "typeCertainty", "known" if known else "suspected")
    label = LABELS[event.classification] + (" (simulated)" if event.simulated else "")
    _put(element, "comment/text", f"{label}. {event.explanation}")
    element.append(_origin(event))
    if event.magnitude is not None:
        _put(element, "preferredMagnitudeID", f"smi:vlfe/magnitude/{event.id}")
        element.append(_magnitude(event))
    for name in _EXTRA_TAGS:
        if (value := getattr(event, name, None)) is not None:
            _put(element, f"vlfe:{name}", value)
    return element


def _origin(event: EventRecord) -> Element:
    origin = Element("origin", publicID=f"smi:vlfe/origin/{event.id}")
    _put(origin, "time/value", iso(event.origin_time))
    _put(origin, "latitude/value", event.latitude)
    _put(origin, "longitude/value", event.longitude)
    _put(origin, "methodID", f"smi:vlfe/method/{event.method}")
    _put(origin, "quality/azimuthalGap", event.azimuthal_gap_deg)
    _put(origin, "evaluationMode", "automatic")
    if _review(event) != "unreviewed":
        _put(origin, "evaluationStatus", _review(event))
    uncertainty = SubElement(origin, "originUncertainty")
    _put(uncertainty, "minHorizontalUncertainty", round(event.ellipse.minor_km * 1000))
    _put(uncertainty, "maxHorizontalUncertainty", round(event.ellipse.major_km * 1000))
    _put(uncertainty, "azimuthMaxHorizontalUncertainty", event.ellipse.azimuth_deg)
    _put(uncertainty, "preferredDescription", "uncertainty ellipse")
    _put(uncertainty, "confidenceLevel", 90)
    return origin


def _magnitude(event: EventRecord) -> Element:
    magnitude = Element("magnitude", publicID=f"smi:vlfe/magnitude/{event.id}")
    _put(magnitude, "mag/value", event.magnitude)
    _put(magnitude, "type", "Mlp")
    _put(magnitude, "originID", f"smi:vlfe/origin/{event.id}")
    return magnitude


def _review(event: EventRecord) -> Review:
    return event.review if isinstance(event, StoredRecord) else "unreviewed"


def _put(parent: Element, path: str, value: object) -> None:
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = _NOT_XML.sub("\ufffd", _plain(value))


def _plain(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)
