"""Station lists of every kind, told apart by content and merged into one."""

from __future__ import annotations

import io
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import combinations
from math import nan
from pathlib import Path

from detector.common.errors import InputError
from detector.common.geo import distance_km
from detector.common.stations import Channel, Response, Station
from detector.common.times import EPOCH
from detector.conditioning.codes import NOMINAL_AZIMUTHS, split_code
from detector.conditioning.metadata import StationNames, without_network
from service.formats.assumptions import some_of
from service.formats.channels import is_channel_table, parse_channel_table
from service.formats.obspy_stations import (
    OBSPY_XML_FORMATS,
    is_resp,
    is_seed_volume,
    parse_resp,
    parse_with_obspy,
)
from service.formats.poles_zeros import is_poles_zeros, parse_poles_zeros
from service.formats.sensors import Entry, flat_response, station_id
from service.formats.sources import decompressed, is_archive, members
from service.formats.stationxml import parse_stationxml
from service.formats.table import LATITUDE, LONGITUDE, Row, parse_table
from service.formats.text import (
    MAX_TEXT_BYTES,
    decode,
    printable,
    quoted,
    read_bytes,
    require_content,
)
from service.formats.values import plain
from service.formats.xml import root_name

log = logging.getLogger(__name__)

_COLUMNS = {
    "network": ("net", "network code", "network id", "knetwk", "ネットワーク"),
    "station": (
        *("sta", "stn", "station code", "station cd", "station id", "code", "kstnm", "site"),
        *("観測点コード", "観測点", "station name", "name", "id", "観測点名"),
    ),
    "latitude": (*LATITUDE, "stla", "station latitude"),
    "longitude": (*LONGITUDE, "stlo", "station longitude"),
    "sensor azimuth": ("north azimuth", "orientation", "cmpaz", "component azimuth"),
    "azimuth": ("az", "azi", "方位", "方位角"),
    # What a table of paths from an earthquake has, whose azimuth is then that of the path.
    "path": (
        *("baz", "back azimuth", "backaz", "dist", "distance", "epicentral distance", "gcarc"),
        *("delta", "震央距離"),
    ),
    "unit": ("units", "scale units", "単位"),
    "gain": ("scale", "sensitivity", "counts per unit", "感度"),
    "channel": ("cha", "chan", "channel code"),
    "location": ("loc", "location code"),
    "dip": (),
    "start": ("start time", "start date"),
    "end": ("end time", "end date"),
    "simulated": (),
}
_SAME_SITE_KM = 1.0


@dataclass(frozen=True)
class StationText:
    """A station file that is already in memory."""

    name: str
    data: bytes

    def __str__(self) -> str:
        return self.name


StationList = Path | StationText


def read_stations(
    *paths: StationList,
    known: Sequence[Station] = (),
    beside: Sequence[Entry] = (),
    placed: bool = True,
) -> tuple[Station, ...]:
    """Merge station files, and folders and archives of them; where they differ, the first holds.

    `known` stations, such as those of SAC headers, supply what the files leave out: a table of
    azimuths needs no coordinates of its own. So do the response files `beside` the waveforms.
    Unless they must be `placed`, stations without coordinates are kept, at NaN.
    """
    entries = [entry for path in paths for entry in _entries_at(path)] + list(beside)
    if not placed:
        stations = (_station(group, (nan, nan)) for group in _grouped(entries + _entries_of(known)))
        return tuple(filter(None, stations))
    return _usable(entries, known, ", ".join(map(str, paths)))


def is_response_file(head: bytes, text: str) -> bool:
    """Whether a file that begins so holds responses, as do those that come with waveforms."""
    return is_seed_volume(head) or is_resp(text) or is_poles_zeros(text)


def _entries_at(path: StationList) -> list[Entry]:
    if isinstance(path, Path) and path.is_dir():
        inside = (p for p in sorted(path.rglob("*")) if p.is_file() and not p.name.startswith("."))
        return _entries_among(((str(file), file) for file in inside), str(path))
    data, name = read_bytes(path) if isinstance(path, Path) else path.data, str(path)
    if not is_archive(io.BytesIO(data)):
        return station_entries(data, name)
    found = members(io.BytesIO(data), name, MAX_TEXT_BYTES)
    return _entries_among(((f"{name}:{printable(m)}", body) for m, body in found), name)


def _entries_among(files: Iterable[tuple[str, Path | bytes]], name: str) -> list[Entry]:
    """One bad file among several costs only its own stations."""
    entries, failures = [], []
    for label, file in files:
        try:
            entries += station_entries(read_bytes(file) if isinstance(file, Path) else file, label)
        except InputError as error:
            failures.append(error)
    if not entries:
        raise failures[0] if failures else InputError(f"{name}: holds no station file")
    for failure in failures:
        log.warning("%s", failure)
    return entries


def _entries_of(known: Iterable[Station]) -> list[Entry]:
    return [
        Entry(s.id, "", (s.latitude, s.longitude), s.azimuth_deg, s.response, s.channels)
        for s in known
    ]


def parse_stations(data: bytes, name: str) -> tuple[Station, ...]:
    """Read stations from bytes, such as a server's reply, as `read_stations` reads a file."""
    return _usable(station_entries(data, name), (), name)


def merge(entries: Iterable[Entry]) -> tuple[Station, ...]:
    """One station for each id that has coordinates."""
    return tuple(filter(None, map(_station, _grouped(list(entries)))))


def _usable(entries: list[Entry], known: Sequence[Station], name: str) -> tuple[Station, ...]:
    if not entries and not known:
        raise InputError(f"{name}: lists no station")
    listed = any(entry.position and not entry.lookup for entry in entries)
    named = StationNames(entry.id for entry in entries)
    entries = entries + _entries_of(s for s in known if not listed or named.find(s.id))
    groups = _grouped(entries)
    stations = tuple(filter(None, map(_station, groups)))
    if not stations:
        first = entries[0]
        raise InputError(
            f"{first.origin}: station {_label(first)} has no coordinates, nor has any other; "
            "a station list needs latitude and longitude columns"
        )
    for group in groups:
        _check(group)
    return stations


def station_entries(data: bytes, name: str) -> list[Entry]:
    """What one file says, with the epochs that began last put first."""
    groups = defaultdict(list)
    for entry in _parse(decompressed(data, name), name):
        groups[entry.id].append(entry)
    entries = []
    for own in groups.values():
        own.sort(key=lambda entry: entry.start or EPOCH, reverse=True)
        channels = [channel for entry in own for channel in entry.channels]
        channels.sort(key=lambda channel: channel.start or EPOCH, reverse=True)
        entries.append(replace(own[0], channels=tuple(channels)))
        entries += [replace(entry, channels=()) for entry in own[1:]]
    if overlapping := {channel for entry in entries for channel in _overlapping(entry)}:
        log.warning(
            "%s: epochs of %s overlap and differ, so the one that began last is used",
            *(name, some_of(overlapping)),
        )
    return entries


def _overlapping(entry: Entry) -> Iterator[str]:
    epochs = defaultdict(list)
    for channel in entry.channels:
        epochs[f"{entry.id}.{channel.location}.{channel.code}"].append(channel)
    for name, channels in epochs.items():
        for later, earlier in combinations(channels, 2):
            differ = replace(later, start=None, end=None) != replace(earlier, start=None, end=None)
            if differ and later.start and (earlier.end is None or earlier.end > later.start):
                yield name


def _parse(data: bytes, name: str) -> list[Entry]:
    if is_seed_volume(data):
        return parse_with_obspy(data, name, "SEED")
    text = decode(data, name)
    require_content(text, name)
    if (root := root_name(text)) == "FDSNStationXML":
        return parse_stationxml(text, name)
    if root in OBSPY_XML_FORMATS:
        return parse_with_obspy(data, name, OBSPY_XML_FORMATS[root])
    if root:
        raise InputError(f"{name}: <{root}> XML, not StationXML")
    if is_resp(text):
        return parse_resp(text, name)
    if is_poles_zeros(text):
        return parse_poles_zeros(text, name)
    if is_channel_table(text):
        return [row.station for row in parse_channel_table(text, name).values()]
    return _parse_table(text, name)


def _parse_table(text: str, name: str) -> list[Entry]:
    table = parse_table(text, name, _COLUMNS, required=["station"])
    if "sensor azimuth" in table:
        table = replace(table, index={**table.index, "azimuth": table.index["sensor azimuth"]})
    elif "path" in table and "azimuth" in table:
        log.warning(
            "%s: beside %s, the column %s is taken for the direction from a source, and not used; "
            "call it sensor_azimuth if it is the sensors'",
            *(name, quoted(table.heading("path")), quoted(table.heading("azimuth"))),
        )
        table = replace(table, index={k: v for k, v in table.index.items() if k != "azimuth"})
    missing = [column for column in ("latitude", "longitude") if column not in table]
    if len(missing) == 1 or (missing and "azimuth" not in table):
        raise InputError(
            f"{name}, line {table.header_line}: no column for {' and '.join(missing)} "
            f"in {quoted(table.lines[table.header_line - 1])}"
        )
    return table.convert(_entry)


def _entry(row: Row) -> Entry:
    """A row of CSV or FDSN text."""
    if not row.text("station"):
        raise ValueError("no station code")
    name = station_id(plain(row.text("network")), plain(row.text("station")))
    origin = f"{row.table.name}, line {row.line}"
    try:
        entry = Entry(name, origin, row.position(), lookup="latitude" not in row.table)
        simulated = row.text("simulated").lower() in ("true", "yes", "1")
        entry = replace(entry, simulated=simulated, start=_start(row))
        if row.text("channel").isalnum():
            return replace(entry, channels=(_channel(row),))
        return replace(entry, azimuth_deg=row.degrees("azimuth"), response=_response(row, origin))
    except ValueError as error:
        raise ValueError(f"station {name.lstrip('.')}: {error}") from None


def _start(row: Row) -> datetime | None:
    """The start of a station's epoch. It only orders epochs, so an unreadable one gives None."""
    try:
        return row.time("start")
    except ValueError:
        return None


def _channel(row: Row) -> Channel:
    return Channel(
        row.text("channel"),
        row.text("location").strip("-"),
        row.degrees("azimuth"),
        row.degrees("dip"),
        flat_response(row.text("unit"), row.number("gain")),
        row.time("start"),
        row.time("end"),
    )


def _response(row: Row, origin: str) -> Response | None:
    unit, gain = row.text("unit"), row.number("gain")
    response = flat_response(unit, gain)
    if response is None and (gain or unit.lower() not in ("", "count", "counts")):
        log.warning(
            "%s: unit %s is not one such as m, m/s, m/s2 or rad, so station %s stays in counts",
            *(origin, quoted(unit), row.text("station")),
        )
    return response


def _label(entry: Entry) -> str:
    return entry.id.lstrip(".")


def _grouped(entries: list[Entry]) -> list[list[Entry]]:
    """Entries by station. One without a network joins the only station that has its code."""
    networked = defaultdict(set)
    for entry in entries:
        if not entry.id.startswith("."):
            networked[without_network(entry.id)].add(entry.id)
    groups = defaultdict(list)
    for entry in entries:
        namesakes = networked.get(entry.id, set())
        name = next(iter(namesakes)) if len(namesakes) == 1 else entry.id
        groups[name].append(replace(entry, id=name))
    return list(groups.values())


def _positions(group: list[Entry]) -> list[tuple[float, float]]:
    """The entries' latitudes and longitudes, except (0, 0), which programs write for unknown."""
    return [entry.position for entry in group if entry.position and any(entry.position)]


def _station(group: list[Entry], unplaced: tuple[float, float] | None = None) -> Station | None:
    if not (positions := _positions(group) or ([unplaced] if unplaced else [])):
        return None
    azimuth = next((e.azimuth_deg for e in group if e.azimuth_deg is not None), None)
    response = next((entry.response for entry in group if entry.response), None)
    channels = [
        channel if entry.origin or not response else replace(channel, response=None)
        for entry in group
        for channel in entry.channels
    ]
    if azimuth is not None:
        channels = [_without_nominal_azimuth(channel) for channel in channels]
    distinct, simulated = tuple(dict.fromkeys(channels)), any(entry.simulated for entry in group)
    return Station(group[0].id, *positions[0], azimuth, response, distinct, simulated)


def _without_nominal_azimuth(channel: Channel) -> Channel:
    """A measured azimuth for the station outranks the 0 and 90 that files state by default."""
    nominal = channel.azimuth_deg == NOMINAL_AZIMUTHS.get(split_code(channel.code)[1])
    return replace(channel, azimuth_deg=None) if nominal else channel


def _check(group: list[Entry]) -> None:
    positions, own = _positions(group), [e for e in group if e.origin and not e.lookup]
    if own and not positions:
        log.warning("%s: station %s has no coordinates; left out", own[0].origin, _label(own[0]))
    for entry in own:
        moved = entry.position in positions and entry.position != positions[0]
        if moved and entry.position and distance_km(*entry.position, *positions[0]) > _SAME_SITE_KM:
            log.warning(
                "%s: station %s is also listed at %g, %g, which is the place used",
                *(entry.origin, _label(entry), *positions[0]),
            )
            break
