"""JMA's prompt reports of felt and large earthquakes: XML bulletins, their feed, and list.json.

An earthquake gets several bulletins under one event id. Later ones revise or cancel it.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from detector.common.errors import InputError
from detector.common.times import EPOCH
from detector.screening.catalog import Earthquake
from service.catalogs.listing import own_output
from service.formats.text import Faults, decode, parse_json, printable, quoted, require_content
from service.formats.values import JST, parse_time, position
from service.formats.xml import Element, children, elements, root_name, text_at

_COORDINATE = re.compile(r"([+-])(\d+(?:\.\d+)?)([+-])(\d+(?:\.\d+)?)([+-]\d+)?/")
_MAGNITUDE = re.compile(r"M?(-?\d(?:\.\d+)?)")
_WITH_HYPOCENTRE = re.compile(r"VXSE(52|53|61)")
_CANCELLED = "取消"
_DRILLS = ("訓練", "試験")
_INTENSITY_ONLY = "震度速報"
# "Over magnitude 8", issued while a great earthquake is still being sized.
_GREAT = "巨大地震"


@dataclass(frozen=True)
class Bulletin:
    """One report. It has no `earthquake` if it gives intensities only, is a drill, or `cancels`."""

    event_id: str
    issued: datetime
    earthquake: Earthquake | None = None
    cancels: bool = False


def combine(bulletins: Iterable[Bulletin]) -> list[Earthquake]:
    """Each event as last reported, in whatever order the bulletins come."""
    events: dict[str, Earthquake] = {}
    for bulletin in sorted(bulletins, key=lambda bulletin: (bulletin.issued, bulletin.cancels)):
        if bulletin.cancels:
            events.pop(bulletin.event_id, None)
        elif bulletin.earthquake:
            events[bulletin.event_id] = bulletin.earthquake
    return list(events.values())


def bulletin_links(data: bytes, name: str) -> list[str]:
    """Where the earthquake bulletins of an Atom feed are. Volcano and other reports are left."""
    text = _document(data, name, "feed", "an Atom feed")
    entries = elements(text, name, "entry")
    links = [link.get("href", "") for entry in entries for link in children(entry, "link")]
    return list(dict.fromkeys(filter(_WITH_HYPOCENTRE.search, links)))


def parse_bulletin(data: bytes, name: str) -> Bulletin:
    text = _document(data, name, "Report", "a JMA bulletin")
    try:
        return next(iter([_bulletin(report) for report in elements(text, name, "Report")]))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _document(data: bytes, name: str, root: str, kind: str) -> str:
    text = decode(data, name)
    require_content(text, name)
    if root_name(text) != root:
        raise InputError(f"{name}: not {kind}")
    return text


def _bulletin(report: Element) -> Bulletin:
    event_id = text_at(report, "Head/EventID")
    issued = parse_time(text_at(report, "Control/DateTime"))
    drill = text_at(report, "Control/Status") in _DRILLS
    if drill or text_at(report, "Control/Title") == _INTENSITY_ONLY:
        return Bulletin(event_id, issued)
    if text_at(report, "Head/InfoType") == _CANCELLED:
        return Bulletin(event_id, issued, cancels=True)
    # A revision adds a second, finer coordinate.
    places = [c.text for c in children(report, "Body/Earthquake/Hypocenter/Area/Coordinate")]
    sizes = children(report, "Body/Earthquake/Magnitude")
    quake = _earthquake(
        text_at(report, "Body/Earthquake/OriginTime"),
        next(filter(None, reversed(places)), "").strip(),
        f"{sizes[0].text} {sizes[0].get('description', '')}" if sizes else "",
        text_at(report, "Body/Earthquake/Hypocenter/Area/Name"),
    )
    return Bulletin(event_id, issued, quake)


def parse_bulletin_list(text: str, name: str) -> list[Bulletin]:
    """list.json. It is one line, so a damaged entry is reported by its number."""
    entries = parse_json(text, name)
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{name}: JSON, but not JMA's list.json")
    if any("classification" in entry for entry in entries):
        raise own_output(name)
    faults, bulletins = Faults(name, "entry"), []
    for number, entry in enumerate(entries, 1):
        with faults.at(number):
            bulletins.append(_listed(entry))
    faults.report(len(bulletins))
    return bulletins[::-1]  # The newest is first, and issue times are whole minutes.


def _listed(entry: dict[str, Any]) -> Bulletin:
    def field(key: str) -> str:
        return printable("" if entry.get(key) is None else str(entry[key]))

    if not field("eid"):
        raise ValueError('no "eid", so not an entry of JMA\'s list.json')
    issued = parse_time(field("rdt"), JST) if field("rdt") else EPOCH
    if field("ift") == _CANCELLED:
        return Bulletin(field("eid"), issued, cancels=field("ttl") != _INTENSITY_ONLY)
    quake = _earthquake(field("at"), field("cod"), field("mag"), field("anm"))
    return Bulletin(field("eid"), issued, quake)


def _earthquake(time: str, coordinate: str, size: str, region: str) -> Earthquake | None:
    """The coordinate is ISO 6709, with height in metres: +32.0+135.9-10000/."""
    if not coordinate:
        return None
    if not (found := _COORDINATE.fullmatch(coordinate)):
        raise ValueError(f"bad coordinate {quoted(coordinate)}")
    origin_time, magnitude = parse_time(time, JST), _MAGNITUDE.match(size)
    return Earthquake(
        origin_time,
        *position(_degrees(found[1], found[2]), _degrees(found[3], found[4])),
        depth_km=-int(found[5]) / 1000 if found[5] else None,
        magnitude=float(magnitude[1]) if magnitude else 8.0 if _GREAT in size else None,
        region=region,
        time_precision_s=0.0 if origin_time.second else 60.0,
    )


def _degrees(sign: str, digits: str) -> float:
    """Four or five digits before the point are degrees and minutes."""
    value = float(digits)
    if len(digits.partition(".")[0]) > 3:
        value = value // 100 + value % 100 / 60
    return -value if sign == "-" else value
