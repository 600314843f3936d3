"""From the arguments of `vlfe ratio` to the events that the study compares."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from detector.common.errors import InputError
from detector.common.geo import distance_km
from detector.common.stations import Station
from detector.common.times import Span
from service.formats.stations import read_stations
from service.formats.text import printable, quoted
from service.studies.spectra.files import Waveforms, read_waveforms
from service.studies.spectra.records import build_records
from service.studies.spectra.tables import (
    Listed,
    Origin,
    Picks,
    parse_moment,
    read_events,
    read_picks,
)
from vlfe_studies.spectra.recipe import Wishes
from vlfe_studies.spectra.records import Quake
from vlfe_studies.spectra.subsets import Sector, Subset

if TYPE_CHECKING:
    from service.formats.records import EventRecord
    from service.studies.stored import StoredEvent

_NEAREST_STATIONS = 40
_SLOWEST_KM_S = 2.5
_LONGEST_TRAVEL_S = 1500.0
# The detector times long-period waves, so its origins are far less sharp than a catalogue's.
_DETECTED_ERROR_S = 15.0


@dataclass(frozen=True)
class Request:
    """The command's arguments. `paths` name the events, with the large one first.

    If a stored event is given, it is the large one and all `paths` are small events.
    """

    paths: Sequence[Path]
    moments: Sequence[str]
    events: Path | None
    picks: Path | None
    stations: Sequence[Path]


def load_quakes(request: Request, wishes: Wishes, stored: StoredEvent | None) -> list[Quake]:
    events = read_events(request.events) if request.events else {}
    picks = read_picks(request.picks) if request.picks else {}
    names = [stored.event.id] if stored else []
    names += [_name(path, [*events, *picks], request.paths) for path in request.paths]
    if picks and not picks.keys() & set(names):
        raise InputError(f"{request.picks}: no pick is of the events {', '.join(names)}")
    listed = [events.get(name, Listed()) for name in names]
    moments = _moments(names, request.moments, listed)
    window_s = wishes.longest_s(moments[0])
    found = [_from_feed(stored, listed[0].origin, window_s)] if stored else []
    for path, name in zip(request.paths, names[len(found) :], strict=True):
        origin = events.get(name, Listed()).origin
        if stored and not path.exists():
            found.append(_from_feed(stored, origin, window_s, name))
        else:
            span = _span(origin, picks.get(name, {}), window_s)
            found.append(read_waveforms(path, span, request.stations))
    return [
        _quake(name, moment_nm, own, row, picks.get(name, {}), _stations(own, found, request))
        for name, moment_nm, own, row in zip(names, moments, found, listed, strict=True)
    ]


def parse_subset(text: str) -> Subset:
    """A value of `--subset`: auto, azimuths such as 55-190, or stations separated by commas."""
    if text.strip().lower() == "auto":
        return "auto"
    if ends := re.fullmatch(r"\s*(-?\d+\.?\d*)\s*(?:[-–:]|to)\s*(-?\d+\.?\d*)\s*", text):
        from_deg, to_deg = map(float, ends.groups())
        if not (0 <= from_deg <= 360 and 0 <= to_deg <= 360):
            raise InputError(f"--subset: {quoted(text)}: azimuths run from 0 to 360, as in 300-60")
        return Sector(from_deg, to_deg)
    if not (names := tuple(printable(text).replace(",", " ").split())):
        raise InputError("--subset: give auto, azimuths such as 55-190, or stations such as A,B,C")
    return names


def _name(path: Path, listed: Sequence[str], paths: Sequence[Path]) -> str:
    """The event's name: the one that the tables use, or else the last part of its path.

    The whole path is used if another event's path has the same last part.
    """
    last = path.resolve().name if path.name in ("", "..") else path.name
    for name in (str(path), last, path.stem):
        if name in listed:
            return name
    return printable(last if sum(other.name == path.name for other in paths) == 1 else str(path))


def _moments(names: Sequence[str], given: Sequence[str], listed: Sequence[Listed]) -> list[float]:
    texts = [text for value in given for text in value.split(",")]
    if len(texts) > len(names):
        raise InputError(f"--moment: {len(texts)} moments for {len(names)} events")
    try:
        moments = [parse_moment(text) for text in texts]
    except ValueError as error:
        raise InputError(f"--moment: {error}") from None
    for name, row in list(zip(names, listed, strict=True))[len(moments) :]:
        if row.moment_nm is None:
            raise InputError(
                f"the moment of {name} is missing: give --moment once for each event, in their "
                "order and in N m, or list the events in a table with --events"
            )
        moments.append(row.moment_nm)
    return moments


def _span(origin: Origin, picks: Picks, window_s: float) -> Span | None:
    if not (times := [*picks.values(), *filter(None, [origin.time])]):
        return None
    return Span(min(times), max(times)).padded(window_s + 60, window_s + _LONGEST_TRAVEL_S)


def _from_feed(
    stored: StoredEvent, listed: Origin, window_s: float, small: str | None = None
) -> Waveforms:
    """Read the stored event, or the event named `small`, at the stations nearest the stored one."""
    large = _origin_of(stored.event)
    origin = listed.over(_origin_of(stored.other(small)) if small and not listed.time else large)
    assert origin.time and large.epicentre
    places = {station.id: (station.latitude, station.longitude) for station in stored.stations}
    ranges_km = {name: float(distance_km(*large.epicentre, *at)) for name, at in places.items()}
    nearest = sorted(ranges_km, key=ranges_km.__getitem__)[:_NEAREST_STATIONS]
    travel_s = ranges_km[nearest[-1]] / _SLOWEST_KM_S
    span = Span(origin.time, origin.time).padded(window_s + 60, window_s + 60 + travel_s)
    if not (segments := stored.waveforms(span, nearest)):
        name = small or stored.event.id
        raise InputError(f"{name}: the config's waveforms hold nothing of {span}")
    borrowed = bool(small and listed.time)
    return Waveforms(segments, list(stored.stations), origin, origin_is_borrowed=borrowed)


def _origin_of(event: EventRecord) -> Origin:
    """The origin of the catalogued earthquake that matches the event, or else the detector's."""
    if match := event.match:
        return Origin(match.origin_time, (match.latitude, match.longitude), match.depth_km)
    return Origin(event.origin_time, (event.latitude, event.longitude), None, _DETECTED_ERROR_S)


def _stations(own: Waveforms, found: Sequence[Waveforms], request: Request) -> dict[str, Station]:
    """The stations of one event, by id.

    Another event's headers may supply a station's coordinates, but not its sensor, which may have
    changed between the events.
    """
    known = {s.id: Station(s.id, s.latitude, s.longitude) for one in found for s in one.stations}
    known |= {station.id: station for station in own.stations}
    if request.stations:
        known |= {s.id: s for s in read_stations(*request.stations, known=list(known.values()))}
    return known


def _quake(
    name: str,
    moment_nm: float,
    waveforms: Waveforms,
    listed: Listed,
    picks: Picks,
    stations: dict[str, Station],
) -> Quake:
    origin = listed.origin.over(waveforms.origin)
    records = build_records(waveforms, origin, picks, stations)
    if not records:
        raise InputError(f"{name}: no channel records ground motion")
    own = listed.origin if waveforms.origin_is_borrowed else origin
    return Quake(name, moment_nm, records, own.epicentre, own.depth_km, listed.mechanism_deg)
