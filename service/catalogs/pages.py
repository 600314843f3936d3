"""Lists that come as a web page: JMA's daily list, and the same catalogue on Hi-net's site."""

from __future__ import annotations

import html
import re
from datetime import datetime, timedelta

from detector.common.errors import InputError
from detector.common.times import Span
from detector.screening.catalog import Earthquake
from service.catalogs.listing import Listing
from service.formats.text import Faults, printable, quoted
from service.formats.values import JST, clock_time, parse_degrees, parse_time, plain, position

_DAILY_START = r"(\d{4}) +(\d\d?) +(\d\d?) +(\d\d?): ?(\d\d?) +(\d+\.\d+) +"
_DAILY = re.compile(
    _DAILY_START + r"(?P<latitude>\d+° ?[\d.]+['′][NS]) +(?P<longitude>\d+° ?[\d.]+['′][EW]) +"
    r"(?P<depth>-|\d+) +(?P<magnitude>-|-?\d\.\d)(?: +(?P<region>.*))?"
)
# Time, latitude and longitude each have an error after them, or none has.
_HINET_START = r"(?P<time>\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d+) +"
_HINET = re.compile(
    _HINET_START + r"(?P<errors>\d+\.\d\d? +)?(?P<latitude>-?\d+\.\d{3,}) +(?(errors)[\d.]+ +)"
    r"(?P<longitude>-?\d+\.\d{3,}) +(?(errors)[\d.]+ +)"
    r"(?P<numbers>(?:-?\d+(?:\.\d+)?(?:km|[A-Za-z])? +){1,3})(?P<region>[A-Z].*?)(?: [KkAaSsNF])?"
)
_DAILY_ROW = re.compile(rf"{_DAILY_START}\d+°")
_PRE = re.compile(r"<pre\b[^>]*>", re.I)
_TAG = re.compile(r"<[^<>\n]*>")


def is_list_page(text: str) -> bool:
    head = text[:262144]
    return bool(_DAILY_ROW.search(head) or (_PRE.search(head) and re.search(_HINET_START, head)))


def parse_list_page(text: str, name: str) -> Listing:
    """A daily page covers its JST day. Rows saved without the page are read too."""
    first_line, body = _preformatted(text, name)
    quakes, daily = list[Earthquake](), bool(_DAILY_ROW.search(body))
    faults = Faults(name, sound=quakes)
    for line, row in enumerate(body.split("\n"), first_line):
        row = plain(html.unescape(_TAG.sub("", row)))
        if row[:1].isdigit() and "FAR FIELD" not in row:
            with faults.at(line):
                quakes.append(_daily(row) if daily else _hinet(row))
    faults.report(len(quakes))
    days = {_day(quake.origin_time) for quake in quakes} if daily else set()
    return Listing(quakes, days=tuple(sorted(days)), lost=faults.places, from_jma=True)


def _preformatted(text: str, name: str) -> tuple[int, str]:
    """The first <pre> block and its line. One that never closes would overstate the coverage."""
    if not (start := _PRE.search(text)):
        return 1, text
    end = text.lower().find("</pre>", start.end())
    if end < 0:
        raise InputError(f"{name}: the page is truncated")
    return text.count("\n", 0, start.end()) + 1, text[start.end() : end]


def _day(time: datetime) -> Span:
    start = clock_time(*time.astimezone(JST).timetuple()[:3], 0, 0, 0, JST)
    return Span(start, start + timedelta(days=1))


def _daily(row: str) -> Earthquake:
    if not (found := _DAILY.fullmatch(row)):
        raise ValueError(f"not a row of the daily list: {quoted(row)}")
    year, month, day, hour, minute = map(int, found.groups()[:5])
    return Earthquake(
        clock_time(year, month, day, hour, minute, float(found[6]), JST),
        *position(parse_degrees(found["latitude"]), parse_degrees(found["longitude"])),
        depth_km=None if found["depth"] == "-" else float(found["depth"]),
        magnitude=None if found["magnitude"] == "-" else float(found["magnitude"]),
        region=printable(found["region"] or ""),
    )


def _hinet(row: str) -> Earthquake:
    if not (found := _HINET.fullmatch(row)):
        raise ValueError(f"not a row of Hi-net's list: {quoted(row)}")
    numbers = [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", found["numbers"])]
    return Earthquake(
        parse_time(found["time"], JST),
        *position(float(found["latitude"]), float(found["longitude"])),
        depth_km=numbers[0],
        magnitude=numbers[1] if len(numbers) > 1 else None,
        region=printable(found["region"]),
    )
