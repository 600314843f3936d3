"""Catalogues with a header row: CSV, FDSN event text, JMA's intensity database and F-net."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from detector.common.errors import InputError
from detector.screening.catalog import Earthquake
from service.catalogs.listing import OWN_PREFIX, Listing, checked_magnitude, own_output
from service.formats.table import LATITUDE, LONGITUDE, Row, Table, parse_table
from service.formats.text import quoted
from service.formats.values import JST, clock_time, parse_number, plain

_COLUMNS = {
    "time": (
        *("origin time", "datetime", "event time", "timestamp", "origin", "ot", "utc", "jst"),
        *("地震の発生時刻", "発生時刻", "発生日時", "震源時", "日時", "時刻"),
    ),
    "date": ("origin date", "event date", "地震の発生日", "発生日", "日付", "年月日"),
    "year": ("yr", "yyyy", "年"),
    "month": ("mo", "mon", "月"),
    "day": ("dy", "dd", "日"),
    "hour": ("hr", "hh", "時"),
    "minute": ("min", "mi", "分"),
    "second": ("sec", "ss", "秒"),
    "timezone": ("tz",),
    "latitude": (*LATITUDE, "evla"),
    "longitude": (*LONGITUDE, "evlo"),
    "depth": ("dep", "jma depth", "evdp", "深さ"),
    "magnitude": (
        *("mag", "m", "mj", "mjma", "jma magnitude", "mw", "mt magnitude", "ml", "ms", "mb"),
        *("マグニチュード", "規模"),
    ),
    "region": ("place", "event location name", "location name", "location", "震央地名"),
    "type": ("event type",),
    "id": ("event id",),
    "author": (),
    "classification": (),
    "intensity": ("最大震度",),
    "variance reduction": (),
    "udate": (),
}
# The mark of the intensity database, of F-net's mechanisms and of the Slow Earthquake Database.
_SELECTIVE = ("intensity", "variance reduction", "udate")
_PARTS = ("year", "month", "day", "hour", "minute")
_UNLOCATED = "詳細不明"
_CLOCK = re.compile(r"\d\d?[:時]\d\d(?P<seconds>[:分]\d)?|\dT\d{6}")
_DATED = re.compile(r"\d{8}|\d[-/年.] ?\d+[-/月.]|[A-Za-z]{3}.*\d{4}")


def parse_catalog_table(text: str, name: str) -> Listing:
    table = parse_table(text, name, _COLUMNS, required=["latitude", "longitude"])
    if "classification" in table:
        raise own_output(name)
    if not ("time" in table or "date" in table or all(part in table for part in _PARTS)):
        header = quoted(table.lines[table.header_line - 1])
        raise InputError(f"{name}, line {table.header_line}: no column for time in {header}")
    zone = _zone(table)
    metres = bool(re.search(r"[^a-z](m|met(er|re)s)\b", table.heading("depth")))
    quakes, faults = table.convert_with_faults(lambda row: _earthquake(row, zone, metres))
    if not quakes and any(map(_is_ours, table.rows())):
        raise own_output(name)
    selective = any(column in table for column in _SELECTIVE)
    return Listing.of_lines(quakes, faults, text, selective=selective)


def _zone(table: Table) -> tzinfo:
    """For times that state none: JST if the heading says so or is Japanese, and otherwise UTC."""
    headings = " ".join(table.heading(column) for column in ("time", "date", "hour"))
    if re.search("ut|gmt|世界時", headings):
        return UTC
    return JST if re.search("jst|kst|[時日]", headings) else UTC


def _is_ours(row: Row) -> bool:
    return row.text("id").startswith(OWN_PREFIX) or row.text("author").lower() == "vlfe"


def _earthquake(row: Row, zone: tzinfo, metres: bool) -> Earthquake | None:
    if _is_ours(row) or row.text("type") == "not existing" or row.text("region") == _UNLOCATED:
        return None
    if (hours := row.parse("timezone", _hours_from_utc)) is not None:
        zone = timezone(timedelta(hours=hours))
    time, precision_s = _time(row, zone)
    if (place := row.position()) is None:
        raise ValueError("no latitude and longitude")
    depth = row.parse("depth", lambda text: _depth(text, row.table.decimal))
    return Earthquake(
        time,
        *place,
        depth_km=depth / 1000 if depth and metres else depth,
        magnitude=checked_magnitude(row.parse("magnitude", _magnitude)),
        region=row.text("region"),
        low_frequency="udate" in row.table,
        time_precision_s=precision_s,
    )


def _hours_from_utc(text: str) -> float:
    return parse_number({"JST": "9", "UTC": "0", "UT": "0"}.get(text.upper(), text))


def _depth(text: str, decimal: str) -> float:
    return 0.0 if text == "ごく浅い" else parse_number(plain(text).removesuffix("km"), decimal)


def _magnitude(text: str) -> float:
    return parse_number(re.sub("^M[A-Za-z]* ?", "", plain(text)))


def _time(row: Row, zone: tzinfo) -> tuple[datetime, float]:
    """The origin time, and 60 if it is given to the minute only."""
    date, clock = row.text("date"), row.text("time")
    parts = [row.number(part) for part in _PARTS if part in row.table]
    if not clock and len(parts) == len(_PARTS) and None not in parts:
        year, month, day, hour, minute = (int(part or 0) for part in parts)
        second = row.number("second")
        time = clock_time(year, month, day, hour, minute, second or 0, zone)
        return time, 60.0 if second is None else 0.0
    if not date and len(parts) >= 3:
        date = "-".join(row.text(part) for part in _PARTS[:3])
    text = plain(clock if _DATED.search(clock) else f"{date} {clock}")
    time, found = row.parse_time(text, zone), _CLOCK.search(text)
    if not (found or time.second or time.minute):
        raise ValueError(f"{quoted(text)} has no time of day")
    return time, 60.0 if found and not found["seconds"] and "T" not in found[0] else 0.0
