"""Lists that come as a web page: JMA's daily list, and the same catalogue on Hi-net's site."""

from __future__ import annotations

import html
import logging
import re
from collections.abc import Callable
from datetime import datetime, timedelta

from detector.common.errors import InputError
from detector.common.times import Span
from detector.screening.catalog import Earthquake
from service.catalogs.listing import Listing
from service.formats.text import Faults, printable, quoted
from service.formats.values import JST, clock_time, parse_degrees, parse_time, plain, position

log = logging.getLogger(__name__)

_DAILY_START = r"(\d{4}) +(\d\d?) +(\d\d?) +(\d\d?): ?(\d\d?) +(\d+\.\d+) +"
_DAILY = re.compile(
    _DAILY_START + r"(?P<latitude>\d+° ?[\d.]+['′][NS]) +(?P<longitude>\d+° ?[\d.]+['′][EW]) +"
    r"(?P<depth>[!-~]+) +(?P<magnitude>[!-~]+)(?: +(?P<region>.*))?"
)
# Time, latitude and longitude each have an error after them, or none has.
_HINET_START = r"(?P<time>\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d+) +"
_HINET = re.compile(
    _HINET_START + r"(?P<errors>\d+\.\d\d? +)?(?P<latitude>-?\d+\.\d{3,}) +(?(errors)[\d.]+ +)"
    r"(?P<longitude>-?\d+\.\d{3,}) +(?(errors)[\d.]+ +)"
    r"(?P<numbers>(?:-?\d+(?:\.\d+)?(?:km|[A-Za-z])? +){1,3})"
    r"(?P<damaged>(?:[^A-Z\s]\S* +){0,2})(?P<region>[A-Z].*?)(?: [KkAaSsNF])?"
)
_DAILY_ROW = re.compile(rf"{_DAILY_START}\d+°")
_PRE = re.compile(r"<pre\b[^>]*>", re.I)
_TAG = re.compile(r"<[^<>\n]*>")


def is_list_page(text: str) -> bool:
    head = text[:262144]
    if _DAILY_ROW.search(head) or (_PRE.search(head) and re.search(_HINET_START, head)):
        return True
    return _is_hinet_text(head)


def _is_hinet_text(head: str) -> bool:
    """Rows copied from Hi-net's page. Their errors and quality letter tell them from a table."""
    if not (first := re.search(rf"^ *{_HINET_START}", head, re.M)):
        return False
    if re.search(r"(?<![A-Z])(UTC?|GMT)(?![A-Z])", head[: first.start()], re.I):
        return False
    rows = (_HINET.fullmatch(row.strip()) for row in head[first.start() :].split("\n")[:20])
    return any(row and row["errors"] and row.end("region") < row.end() for row in rows)


def parse_list_page(text: str, name: str) -> Listing:
    """A daily page covers its JST day. Rows saved without the page are read too."""
    first_line, body = _preformatted(text, name)
    quakes, daily = list[Earthquake](), bool(_DAILY_ROW.search(body))
    faults, unsized = Faults(name, sound=quakes), list[datetime]()
    for line, row in enumerate(body.split("\n"), first_line):
        row = plain(html.unescape(_TAG.sub("", row)))
        if row[:1].isdigit() and "FAR FIELD" not in row:
            with faults.at(line):
                damaged: list[str] = []
                quakes.append((_daily if daily else _hinet)(row, damaged.append))
                for cell in damaged:
                    faults.note(line, f"damaged value {quoted(cell)} ignored")
                if damaged and quakes[-1].magnitude is None:
                    unsized.append(quakes[-1].origin_time)
    faults.report(len(quakes))
    if not (daily or _PRE.search(text)):
        log.warning("%s: its rows are those of Hi-net's list, so its times were read as JST", name)
    days = tuple(sorted({_day(quake.origin_time) for quake in quakes})) if daily else ()
    return Listing(quakes, days=days, lost=faults.places, from_jma=True, unsized=unsized)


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


def _number(cell: str, pattern: str, note: Callable[[str], None]) -> float | None:
    if re.fullmatch(pattern, cell):
        return float(cell)
    if cell != "-":
        note(cell)
    return None


def _daily(row: str, note: Callable[[str], None]) -> Earthquake:
    if not (found := _DAILY.fullmatch(row)):
        raise ValueError(f"not a row of the daily list: {quoted(row)}")
    year, month, day, hour, minute = map(int, found.groups()[:5])
    return Earthquake(
        clock_time(year, month, day, hour, minute, float(found[6]), JST),
        *position(parse_degrees(found["latitude"]), parse_degrees(found["longitude"])),
        depth_km=_number(found["depth"], r"\d+", note),
        magnitude=_number(found["magnitude"], r"-?\d\.\d", note),
        region=printable(found["region"] or ""),
    )


def _hinet(row: str, note: Callable[[str], None]) -> Earthquake:
    if not (found := _HINET.fullmatch(row)):
        raise ValueError(f"not a row of Hi-net's list: {quoted(row)}")
    if found["damaged"].strip("- "):
        note(found["damaged"])
    numbers = [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", found["numbers"])]
    return Earthquake(
        parse_time(found["time"], JST),
        *position(float(found["latitude"]), float(found["longitude"])),
        depth_km=numbers[0],
        magnitude=numbers[1] if len(numbers) > 1 else None,
        region=printable(found["region"]),
    )
