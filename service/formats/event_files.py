"""Read back vlfe's own exports: JSON, GeoJSON, CSV and QuakeML, told apart by content.

Each event is first brought into the shape of its JSON, with the fields that the file holds.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterable
from datetime import datetime
from math import nan
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

import numpy as np
from pydantic import ValidationError

from detector.common.errors import InputError
from detector.results import Mechanism, MomentTensor, Plane, Uncertainty
from service.formats import values, xml
from service.formats.event_columns import Column, columns_of, nested_mechanism
from service.formats.quakeml_reading import fields_of_element
from service.formats.records import EventRecord, StoredRecord
from service.formats.table import Row
from service.formats.table_headers import LATITUDE, LONGITUDE, parse_table
from service.formats.text import parse_json, printable, read_text, require_content

log = logging.getLogger(__name__)

T = TypeVar("T")
Fields = dict[str, Any]

REQUIRED = ("origin_time", "latitude", "longitude", "classification")

_ALIASES = {
    "origin_time": ("time",),
    "latitude": LATITUDE,
    "longitude": LONGITUDE,
    "classification": ("class",),
}
_WORDS = ("classification", "nature", "review", "moment_source")
_NULLABLE = [name for name, field in EventRecord.model_fields.items() if field.is_required()]
_MECHANISM_NUMBERS = [name for name, hint in get_type_hints(Mechanism).items() if hint is float]
_MECHANISM_LISTS = ("stations_used", "stations_dropped", "channels_dropped", "fit_by_depth")


def read_records(path: Path) -> list[EventRecord]:
    """Whole events. A warning says what CSV or QuakeML could not keep."""
    text, name, retracted = read_text(path), str(path), list[str]()

    def record(fields: Fields) -> EventRecord | None:
        if "revision" not in fields and is_retracted(fields):
            retracted.append(str(fields.get("id")))
            return None
        return _record(fields)

    found = parse_events(text, name, record)
    if retracted:
        log.warning("%s: left out %d rejected or withdrawn events", name, len(retracted))
    if found and not _is_json(text):
        lost = "matched earthquakes, reviews, scaled energies, " * bool(xml.root_name(text))
        log.warning(
            "%s: this format lacks %sthe evidence for natures and some details of mechanisms, "
            "which are left as None, NaN or empty; JSON keeps everything",
            *(name, lost),
        )
    return found


def parse_events(text: str, name: str, convert: Callable[[Fields], T | None]) -> list[T]:
    """What `convert` makes of each event. It gives None to drop one, or raises a ValueError."""
    require_content(text, name)
    if _is_json(text):
        return converted(_json_items(text, name), name, convert)
    if xml.root_name(text):
        elements = xml.elements(text, name, "event")
        return converted(elements, name, lambda element: convert(fields_of_element(element)))
    columns = columns_of(StoredRecord)
    names = {column.heading: _ALIASES.get(column.heading, ()) for column in columns}
    table = parse_table(text, name, names, REQUIRED)
    present = [column for column in columns if column.heading in table]
    return table.convert(lambda row: convert(_row_fields(row, present)))


def converted(items: Iterable[Any], name: str, convert: Callable[[Any], T | None]) -> list[T]:
    found = []
    for number, item in enumerate(items, 1):
        try:
            if (event := convert(item)) is not None:
                found.append(event)
        except (ValueError, TypeError, AttributeError, KeyError) as error:
            raise InputError(f"{name}: event {number}: {error}") from None
    return found


def is_retracted(fields: Fields) -> bool:
    return fields.get("review") == "rejected" or is_true(fields.get("withdrawn"))


def is_true(value: object) -> bool:
    """Spreadsheets write "true" in capitals, and in the user's language."""
    return str(value).lower() in ("true", "1", "yes", "wahr", "vrai", "verdadero")


def _is_json(text: str) -> bool:
    return text.lstrip().startswith(("[", "{"))


def _json_items(text: str, name: str) -> list[Fields]:
    content = parse_json(text, name)
    if isinstance(content, dict):
        content = content.get("items", content.get("features", [content]))
    if not isinstance(content, list) or not all(isinstance(item, dict) for item in content):
        raise InputError(f"{name}: not a list of events")
    return [item.get("properties", item) for item in content]


def _row_fields(row: Row, columns: Iterable[Column]) -> Fields:
    position = row.position()
    fields: Fields = {"latitude": position[0], "longitude": position[1]} if position else {}
    for column in columns:
        if column.heading not in fields and (value := _cell(row, column)) is not None:
            holder = fields.setdefault(column.field, {}) if column.part else fields
            holder[column.part or column.field] = value
    if "moment_nm" in (flat := fields.pop("mechanism", {})):
        fields["mechanism"] = nested_mechanism(flat)
    return fields


def _cell(row: Row, column: Column) -> object:
    if not (text := row.text(heading := column.heading)):
        return None
    if column.type is datetime:
        return row.time(heading)
    if column.type is bool:
        return is_true(text)
    if column.type is not str:
        return row.number(heading)
    if heading.endswith(_WORDS):
        return values.plain(text).lower()
    return re.sub(r"^'(?=[=+@-])", "", text)  # `csv_cell` put it there


def _record(fields: Fields) -> EventRecord:
    if missing := [name for name in ("id", "method", "ellipse") if name not in fields]:
        raise ValueError(f"it has no {missing[0]}, so it is no whole event of vlfe's")
    whole = dict.fromkeys(_NULLABLE) | fields
    if fit := fields.get("mechanism"):
        whole["mechanism"] = _whole_mechanism(fit)
    try:
        record = (StoredRecord if "revision" in fields else EventRecord).model_validate(whole)
    except ValidationError as error:
        fault = error.errors()[0]
        raise ValueError(printable(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}")) from None
    values.position(record.latitude, record.longitude)
    return record


def _whole_mechanism(fit: Fields) -> Fields:
    """A number that the file lacks is NaN, and a list is empty."""

    def numbers(given: Fields, names: Iterable[str]) -> Fields:
        return {name: nan if given.get(name) is None else given[name] for name in names}

    planes = fit["planes"]
    return {
        **dict.fromkeys(_MECHANISM_LISTS, ()),
        "components": "",
        "faulting": "unknown",
        **fit,
        **numbers(fit, _MECHANISM_NUMBERS),
        "uncertainty": numbers(fit["uncertainty"], Uncertainty.__match_args__),
        "planes": planes if len(planes) > 1 else [*planes, _steeper_plane(fit)],
    }


def _steeper_plane(fit: Fields) -> Plane:
    from detector.greens.sources import fault_planes

    m = MomentTensor(**fit["moment_tensor_nm"])
    north_east_down = [[m.mtt, -m.mtp, m.mrt], [-m.mtp, m.mpp, -m.mrp], [m.mrt, -m.mrp, m.mrr]]
    return Plane(*(round(angle, 1) for angle in fault_planes(np.array(north_east_down))[1]))
