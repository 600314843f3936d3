"""FDSN StationXML: coordinates, and each channel's epochs, orientation and response."""

from __future__ import annotations

import logging
from collections import defaultdict
from datetime import datetime

from detector.common.stations import Channel
from service.formats.assumptions import some_of
from service.formats.responses import UnusableResponseError, parse_response
from service.formats.sensors import Entry, station_id
from service.formats.text import Faults, printable
from service.formats.values import parse_time, position
from service.formats.xml import Element, children, elements, number_at

log = logging.getLogger(__name__)

# The channels whose response cannot be evaluated, by the cause.
_Unusable = dict[str, set[str]]


def parse_stationxml(text: str, name: str) -> list[Entry]:
    """One entry for each epoch of a station."""
    faults, entries = Faults(name), []
    unusable: _Unusable = defaultdict(set)
    for station in elements(text, name, "Station"):
        with faults.at(station.sourceline):
            entries.append(_entry(station, faults, unusable))
    faults.report(len(entries))
    for cause, channels in unusable.items():
        log.warning("%s: the gain of %s is unknown, since %s", name, some_of(channels), cause)
    return entries


def _entry(station: Element, faults: Faults, unusable: _Unusable) -> Entry:
    network = station.getparent()
    if network is None or not _code(station):
        raise ValueError("a station without a network or a code")
    latitude, longitude = number_at(station, "Latitude"), number_at(station, "Longitude")
    name, channels = station_id(_code(network), _code(station)), []
    for channel in children(station, "Channel"):
        with faults.at(channel.sourceline):
            channels.append(_channel(channel, name, unusable))
    return Entry(
        name,
        f"{faults.name}, line {station.sourceline}",
        None if latitude is None or longitude is None else position(latitude, longitude),
        channels=tuple(channels),
        start=_time(station, "startDate"),
    )


def _code(element: Element, attribute: str = "code") -> str:
    return printable(element.get(attribute, ""))


def _time(element: Element, attribute: str) -> datetime | None:
    return parse_time(element.get(attribute)) if element.get(attribute) else None


def _channel(channel: Element, station: str, unusable: _Unusable) -> Channel:
    code, location, response = _code(channel), _code(channel, "locationCode").strip("-"), None
    for element in children(channel, "Response")[:1]:
        try:
            response = parse_response(element, number_at(channel, "SampleRate"))
        except UnusableResponseError as error:
            response = error.response
            unusable[str(error)].add(f"{station}.{location}.{code}")
    return Channel(
        code,
        location,
        number_at(channel, "Azimuth"),
        number_at(channel, "Dip"),
        response,
        _time(channel, "startDate"),
        _time(channel, "endDate"),
    )
