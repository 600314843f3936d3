"""FDSN StationXML: coordinates, and each channel's epochs, orientation and analogue response."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from math import copysign, inf, pi, prod

from detector.common.stations import Channel, Response
from detector.common.times import EPOCH
from service.formats.sensors import Entry, flat_response, station_id
from service.formats.text import Faults, printable
from service.formats.values import parse_time, position
from service.formats.xml import Element, children, elements, number_at, text_at


def parse_stationxml(text: str, name: str) -> list[Entry]:
    """One entry for each epoch of a station, the newest first."""
    faults, epochs = Faults(name), []
    for station in elements(text, name, "Station"):
        with faults.at(station.sourceline):
            epochs.append((_time(station, "startDate") or EPOCH, _entry(station, faults)))
    faults.report(len(epochs))
    latest = {entry.id: start for start, entry in sorted(epochs, key=lambda epoch: epoch[0])}
    return [entry for start, entry in sorted(epochs, key=lambda e: e[0] != latest[e[1].id])]


def _entry(station: Element, faults: Faults) -> Entry:
    network = station.getparent()
    if network is None or not _code(station):
        raise ValueError("a station without a network or a code")
    latitude, longitude = number_at(station, "Latitude"), number_at(station, "Longitude")
    channels = []
    for channel in children(station, "Channel"):
        with faults.at(channel.sourceline):
            channels.append(_channel(channel))
    return Entry(
        station_id(_code(network), _code(station)),
        f"{faults.name}, line {station.sourceline}",
        None if latitude is None or longitude is None else position(latitude, longitude),
        channels=tuple(channels),
    )


def _code(element: Element, attribute: str = "code") -> str:
    return printable(element.get(attribute, ""))


def _time(element: Element, attribute: str) -> datetime | None:
    return parse_time(element.get(attribute)) if element.get(attribute) else None


def _channel(channel: Element) -> Channel:
    return Channel(
        _code(channel),
        _code(channel, "locationCode").strip("-"),
        number_at(channel, "Azimuth"),
        number_at(channel, "Dip"),
        next(map(_response, children(channel, "Response")), None),
        _time(channel, "startDate"),
        _time(channel, "endDate"),
    )


def _response(element: Element) -> Response | None:
    """The analogue poles and zeros, scaled to the overall sensitivity at its frequency.

    Digital stages are flat at the periods that matter here.
    """
    stages = [
        stage
        for stage in children(element, "Stage/PolesZeros")
        if text_at(stage, "PzTransferFunctionType").startswith("LAPLACE")
    ]
    response = flat_response(
        text_at(element, "InstrumentSensitivity/InputUnits/Name")
        or text_at(element, "Stage/PolesZeros/InputUnits/Name"),
        number_at(element, "InstrumentSensitivity/Value"),
    )
    if response is None:
        return None
    poles, zeros = _roots(stages, "Pole"), _roots(stages, "Zero")
    s = 2j * pi * (number_at(element, "InstrumentSensitivity/Frequency") or 0)
    below = abs(prod(s - pole for pole in poles))
    shape = abs(prod(s - zero for zero in zeros)) / below if below else inf
    sign = prod(copysign(1, number_at(stage, "NormalizationFactor") or 1) for stage in stages)
    gain = sign * response.gain / shape if response.gain and 0 < shape < inf else None
    return replace(response, gain=gain, poles=poles, zeros=zeros)


def _roots(stages: list[Element], tag: str) -> tuple[complex, ...]:
    """The poles or the zeros of the stages, in rad/s."""
    return tuple(
        complex(number_at(root, "Real") or 0, number_at(root, "Imaginary") or 0)
        * (2 * pi if "HERTZ" in text_at(stage, "PzTransferFunctionType") else 1)
        for stage in stages
        for root in children(stage, tag)
    )
