"""Decide what each column of a catalogue holds, from its heading and its neighbours."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from itertools import islice

from service.formats.column_maps import Units, one_of
from service.formats.table import Table
from service.formats.table_headers import LATITUDE, LONGITUDE
from service.formats.text import quoted
from service.formats.values import plain
from service.formats.zones import UnknownZone, split_zone

COLUMNS = {
    "latitude": (*LATITUDE, "evla", "event latitude", "origin latitude", "latitud", "纬度"),
    "longitude": (*LONGITUDE, "evlo", "event longitude", "origin longitude", "longitud", "经度"),
    "region": (
        *("place", "event location name", "location name", "location", "region name"),
        *("flynn region", "locality", "震央地名", "위치", "参考位置"),
    ),
    "type": ("event type",),
    "id": ("event id",),
    "author": (),
    "contributor": (),
    "classification": (),
    "intensity": ("最大震度",),
    "variance reduction": (),
    "depfix": (),
    "catalog": (),
    "ref": (),
    "udate": (),
}
"""The columns that the table reader finds by name. The others are told apart here."""

# Each pattern is matched against a heading without its zone, its brackets and its punctuation.
_ORIGIN = "(?:origin|event|ev|o)?"
_TIME_PARTS = {
    "timezone": "timezone|tz|utcoffset|時差",
    "half day": "ampm",
    "time": f"{_ORIGIN}(?:date)?(?:and)?time(?:stamp)?|origin|ot|epoch|unixtime|h+mms+|hhmm|hms"
    "|(?:地震の)?発生(?:時刻|日時)|震源時|日時|時刻|(?:발생|진원)(?:시각?|일시)|发震时刻",
    "date": f"{_ORIGIN}date|yyyymmdd|ymd|(?:地震の)?発生日|日付|年月日|발생일|날짜",
    "year": f"{_ORIGIN}(?:years?|yr)|yyyy|yy|年|년",
    "month": f"{_ORIGIN}(?:months?|mon)|mo|mth|月|월",
    "day of year": "doy|dayofyear|j(?:ul|ulian)?day|yday|yearday|jdy?|ddd|jjj|通日",
    "day": f"{_ORIGIN}days?|dy|dd|da|dayofmonth|日|일",
    "hour": f"{_ORIGIN}(?:hours?|hrs?)|hh|ho|時|시",
    "minute": f"{_ORIGIN}(?:minutes?|mins?)|mi|mn|分|분",
    "second": f"{_ORIGIN}(?:seconds?|secs?)|sek|seg|ss+|sc|se|秒|초",
    "millisecond": "milliseconds?|msecs?|millis",
    "microsecond": "microseconds?|usecs?",
}
# Headings that mean a part of the time only straight after the part before it.
_FOLLOWING = {
    "year": ("month", "mm?"),
    "month": ("day", "d"),
    "day": ("hour", "h"),
    "day of year": ("hour", "h"),
    "date": ("hour", "h"),
    "hour": ("minute", "mm?"),
    "minute": ("second", "s"),
    "time": ("second", "s"),
    "second": ("millisecond", "ms"),
}
_SIZE = "(?:magnitude|magnitud|mag|マグニチュード|規模|규모|震级)"
_SCALES = (
    *("j|jma", "w|ww|wc|wb|wr|wp|mt|moment", "l|lv|lr|lh|local", "s|s20|sbb", "b|blg|n|lg"),
    "v|d|c|e|h|r|k|[1-9]",
)
# Best first: the list's own choice, JMA's, the moment magnitude, and then the other scales.
_MAGNITUDES = (
    f"(?:pref|preferred|event|ev)?{_SIZE}(?:value|m)?|m",
    *(f"m(?:{s}){_SIZE}?|{_SIZE}m?(?:{s})|(?:{s}){_SIZE}" for s in _SCALES),
)
_DEPTHS = (
    "(?:jma|focal|hypo|event|ev|origin)?(?:depth|dep|dpth)(?:in)?(?:km|m|met(?:er|re)s|mi|miles)?"
    "|evdp|(?:震源の?)?深さ|깊이|(?:震源)?深度",
    "(?:mt|centroid)depth(?:km)?|[zh]km",
)
_LOOKS_NEEDED = re.compile(
    r"time|date|year|month|hour|minute|second|zone|offset|latit|longit|depth|magn|hemis|[時秒緯経深]|規模"
    r"|(?<![a-z])(days?|hrs?|mins?|m?secs?|lat|long?|lng|dep|mag|deg|z|ns|ew|m[wlsbjdv][a-z]?)(?![a-z])"
    r"|^(lat|lon|mag)|(lat|lon|mag)$"
)
# Columns that describe a value, such as its error, or that date the record and not the earthquake.
_DESCRIBES = re.compile(
    r"err|unc|sig|std|typ|nst|count|auth|agen|source|src|updat|udate|modif|creat|load|fix|dist"
    r"|status|method|rms|resid|qual|flag|scale|unit|phase|station|duration|shift|誤差|種別"
    r"|(?<![a-z])(sd|id|num)(?![a-z])|^[de](lat|lon|dep|mag|time)"
)
_BRACKETS = re.compile(r"[(\[].*")
# A column that is found by its heading must not displace these, if a column map names them.
_REPLACED_BY = {"time": ("hour",), "date": ("year",), "month": ("day of year",)}
_TIME_FORM = re.compile(r"(DD\W?MM|MM\W?DD)\W?YYYY|HHMM(SS)?|[ ,]")


def _check_time_unit(unit: str) -> None:
    zone, rest = split_zone(unit)
    if isinstance(zone, UnknownZone) or _TIME_FORM.sub("", rest):
        raise ValueError(
            f"{quoted(unit)} is neither a zone such as UTC+9 or Asia/Tokyo, "
            "nor dd/mm/yyyy, mm/dd/yyyy, hhmm or hhmmss"
        )


def _no_unit(_: str) -> None:
    raise ValueError("it takes no unit")


UNITS: Units = {
    **dict.fromkeys(_TIME_PARTS, _check_time_unit),
    "timezone": _no_unit,
    "depth": one_of(("km", "m", "mi", "ft")),
    "magnitude": _no_unit,
}
"""The further columns that a column map may name, and their units."""


@dataclass(frozen=True)
class Layout:
    """A table whose index holds every column that is used.

    `magnitudes` and `depths` name their columns, best first. `zones` holds the zone of each part
    of the time whose heading states one. `unused` are headings that look as if they matter.
    """

    table: Table
    magnitudes: Sequence[str]
    depths: Sequence[str]
    zones: Mapping[str, tzinfo]
    unused: Sequence[str]
    has_several_times: bool


def find_layout(table: Table) -> Layout:
    index = dict(table.index)
    free = {
        place: plain(heading[:80])
        for place, heading in enumerate(table.header[:500])
        if place not in index.values()
    }
    candidates = _time_columns(free, table)
    for part, places in candidates.items():
        if not any(map(table.is_mapped, (part, *_REPLACED_BY.get(part, ())))):
            index[part] = min(places, key=lambda place: _preference(free[place]))
    found, zones = replace(table, index=index), {}
    for part in _TIME_PARTS:
        if part != "timezone" and (zone := split_zone(found.cased_heading(part)[:80])[0]):
            zones[part] = zone
    timed = {place for places in candidates.values() for place in places}
    others = {place: heading for place, heading in free.items() if place not in timed}
    magnitudes = _numbered(table, "magnitude", _matching(others, _MAGNITUDES))
    depths = _numbered(table, "depth", _matching(others, _DEPTHS))
    index |= magnitudes | depths
    if "minute" in index and "second" not in index:
        timed.add(index["minute"] + 1)  # It may be the seconds, under a name that is not known.
    several = len(candidates.get("time", ())) > 1 and not table.is_mapped("time")
    unused = [
        heading
        for place, heading in free.items()
        if heading and place not in index.values() and (place in timed or _looks_needed(heading))
    ]
    return Layout(replace(table, index=index), [*magnitudes], [*depths], zones, unused, several)


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.lower()))


def _time_columns(headings: Mapping[int, str], table: Table) -> dict[str, list[int]]:
    """The columns that could hold each part of the time."""
    parts: dict[int, str] = {}
    for place, heading in headings.items():
        zone, rest = split_zone(heading)
        keys = [_key(heading), _key(rest), _key(_BRACKETS.sub("", rest))]
        if re.search(r"\((M|MIN|S|SEC)\w*\)", rest) and keys[2] in ("time", "origintime"):
            keys.insert(0, _key(rest.partition("(")[2]))  # Time (min), Time (sec)
        named = (p for key in keys for p, names in _TIME_PARTS.items() if re.fullmatch(names, key))
        follower, short = _FOLLOWING.get(parts.get(place - 1, ""), ("", "(?!)"))
        if re.fullmatch(short, keys[2]) and not (short == "ms" and _has_decimals(table, place)):
            parts[place] = follower
        elif _DESCRIBES.search(heading.lower()):
            continue
        elif part := next(named, None) or _by_shape(keys[2], zone):
            parts[place] = part
        elif keys[2] == "y" and _key(headings.get(place + 1, "")) in ("m", "mo", "mm"):
            parts[place] = "year"
    found: dict[str, list[int]] = {}
    for place, part in parts.items():
        found.setdefault(part, []).append(place)
    return found


def _has_decimals(table: Table, place: int) -> bool:
    """Whether a column holds decimals, which tells the magnitude Ms from milliseconds."""
    cells = (row.cells[place] for row in islice(table.rows(), 200) if place < len(row.cells))
    return any("." in cell or "," in cell for cell in cells)


def _by_shape(key: str, zone: tzinfo | None) -> str | None:
    """A heading that is only a zone, as `UTC` is, or that spells out the form of its cells."""
    if not key:
        return "time" if zone else None
    if re.fullmatch("(?:origin)?(?:date)?time(?:iso|[ymdhst]+)|yyyymmddt?hhmms*", key):
        return "time"
    return "date" if re.fullmatch("date[ymd]+", key) else None


def _preference(heading: str) -> tuple[int, bool]:
    """Of several columns for one part, UTC is best and "local" worst. A bare `time` leads."""
    zone, rest = split_zone(heading)
    rank = 1 if zone is None else 0 if zone is UTC else 3 if isinstance(zone, UnknownZone) else 2
    return rank, _key(rest) in ("timestamp", "epoch", "origin")


def _matching(headings: Mapping[int, str], patterns: Sequence[str]) -> Iterator[int]:
    """The columns that match each pattern in turn, with or without what follows their name."""
    for pattern in patterns:
        for place, heading in headings.items():
            keys = _key(heading), _key(re.sub(r"[(\[/].*", "", heading))
            described = _DESCRIBES.search(heading.lower())
            if not described and any(re.fullmatch(pattern, key) for key in keys):
                yield place


def _numbered(table: Table, name: str, places: Iterator[int]) -> dict[str, int]:
    if table.is_mapped(name):
        return {name: table.index[name]}
    return {
        f"{name} {number}" if number > 1 else name: place
        for number, place in enumerate(dict.fromkeys(places), 1)
    }


def _looks_needed(heading: str) -> bool:
    words = re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", heading).lower()
    return bool(_LOOKS_NEEDED.search(words)) and not _DESCRIBES.search(words)
