"""GeoJSON, as the USGS, EMSC and GeoNet serve it. Its properties are read as a table's columns."""

from __future__ import annotations

import logging
from dataclasses import replace
from datetime import timedelta
from statistics import median
from typing import Any

from detector.common.errors import InputError
from detector.common.times import EPOCH
from service.catalogs.headings import COLUMNS
from service.catalogs.listing import Listing, is_no_event, own_output
from service.catalogs.tables import TableRows
from service.formats.table_headers import parse_table
from service.formats.text import parse_json, printable

log = logging.getLogger(__name__)

_MOST_PROPERTIES = 200
_DEEPEST_KM = 800
# Milliseconds since 1970 are larger than this, and seconds smaller, but for the years near 1970.
_MILLISECONDS_FROM = 4e9
_DEPTHS = ("depth", "depth_km", "depth_m", "dep")
_COORDINATES = ("lat", "lon", "latitude", "longitude")


def is_geojson(text: str) -> bool:
    return text.lstrip()[:1] == "{" and ('"FeatureCollection"' in text or '"Feature"' in text)


def parse_geojson(text: str, name: str) -> Listing:
    """A damaged feature is reported by its number."""
    document = parse_json(text, name)
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{name}: JSON, but not a GeoJSON collection of features")
    if not features:  # Without a server's metadata, this may be vlfe's own empty list.
        return Listing([], selective="metadata" not in document)
    rows = [_cells(_member(feature, "properties"), _point(feature)) for feature in features]
    if any("classification" in row for row in rows):
        raise own_output(name)
    if not any(key.lower() in _DEPTHS for row in rows for key in row):
        _add_depths(rows, features, name)
    header = list(dict.fromkeys(key for row in rows for key in row))[:_MOST_PROPERTIES]
    table = parse_table("\t".join(["feature", *header]), name, COLUMNS, ["latitude", "longitude"])
    lines = [
        "\t".join([str(number), *(row.get(key, "") for key in header)])
        for number, row in enumerate(rows, 1)
    ]
    if not any(word in key.lower() for key in header for word in ("time", "date", "year", "時")):
        raise InputError(f"{name}: GeoJSON whose features have no time")
    read = TableRows(replace(table, lines=lines, header_line=0), "feature")
    return Listing(read.earthquakes, read.selective, lost=read.faults.places, unsized=read.unsized)


def _member(holder: object, key: str) -> dict[str, Any]:
    found = holder.get(key) if isinstance(holder, dict) else None
    return found if isinstance(found, dict) else {}


def _point(feature: object) -> list[Any]:
    """Longitude, latitude and the third coordinate. What is missing is None."""
    geometry = _member(feature, "geometry")
    found = geometry.get("coordinates") if geometry.get("type", "Point") == "Point" else None
    return [*(found if isinstance(found, list) else []), None, None, None][:3]


def _text(value: object) -> str:
    return "" if value is None else printable(str(value)).replace('"', "'")


def _cells(properties: dict[str, Any], point: list[Any]) -> dict[str, str]:
    cells = {_text(key): _text(value) for key, value in properties.items()}
    named = {key.lower(): cells.pop(key) for key in [*cells] if key.lower() in _COORDINATES}
    cells["longitude"] = _text(point[0]) or named.get("lon") or named.get("longitude", "")
    cells["latitude"] = _text(point[1]) or named.get("lat") or named.get("latitude", "")
    time = properties.get("time")
    if isinstance(time, int | float) and abs(time) < 1e13:
        is_usgs = "magType" in properties or abs(time) > _MILLISECONDS_FROM
        cells["time"] = (EPOCH + timedelta(seconds=time / 1000 if is_usgs else time)).isoformat()
        cells.pop("tz", None)  # The USGS gives the zone at the epicentre, which is not the time's.
    if is_no_event(cells.get("quality")) or is_no_event(cells.get("status")):
        cells["type"] = "not existing"
    return cells


def _add_depths(rows: list[dict[str, str]], features: list[Any], name: str) -> None:
    """The third coordinate is a depth in km at the USGS, and a height in metres by the standard."""
    thirds = [_point(feature)[2] for feature in features]
    numbers = [third for third in thirds if isinstance(third, int | float) and abs(third) < 1e7]
    if not numbers:
        return
    sign = -1 if median(numbers) < 0 else 1
    in_metres = median(map(abs, numbers)) > _DEEPEST_KM
    if any("magType" in row for row in rows) and not in_metres and median(numbers) > -5:
        sign = 1
    elif sign < 0 or in_metres:
        meaning, unit = "height" if sign < 0 else "depth", "metres" if in_metres else "km"
        log.warning("%s: the third coordinate was read as a %s in %s", name, meaning, unit)
    for row, third in zip(rows, thirds, strict=True):
        depth = sign * third if isinstance(third, int | float) else third
        row["depth_m" if in_metres else "depth_km"] = _text(depth)
