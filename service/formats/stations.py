"""Station lists of every kind, told apart by content and merged into one."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from detector.common.errors import InputError
from detector.common.geo import distance_km
from detector.common.stations import Channel, Response, Station
from detector.conditioning.components import NOMINAL_AZIMUTHS
from service.formats.channels import is_channel_table, parse_channel_table
from service.formats.sensors import Entry, flat_response, station_id
from service.formats.sources import decompressed
from service.formats.stationxml import parse_stationxml
from service.formats.table import LATITUDE, LONGITUDE, Row, parse_table
from service.formats.text import decode, quoted, read_bytes, require_content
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
    "azimuth": ("az", "azi", "orientation", "sensor azimuth", "north azimuth", "方位", "方位角"),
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


def read_stations(*paths: StationList, known: Sequence[Station] = ()) -> tuple[Station, ...]:
    """Merge station files; where they differ, the first holds.

    `known` stations, such as those of SAC headers, supply what the files leave out: a table of
    azimuths needs no coordinates of its own.
    """
    entries = []
    for path in paths:
        entries += _entries(read_bytes(path) if isinstance(path, Path) else path.data, str(path))
    return _usable(entries, known, ", ".join(map(str, paths)))


def parse_stations(data: bytes, name: str) -> tuple[Station, ...]:
    """The same for a server's reply."""
    return _usable(_entries(data, name), (), name)


def merge(entries: Iterable[Entry]) -> tuple[Station, ...]:
    """One station for each id that has coordinates."""
    return tuple(filter(None, map(_station, _grouped(list(entries)))))


def _usable(entries: list[Entry], known: Sequence[Station], name: str) -> tuple[Station, ...]:
    if not entries and not known:
        raise InputError(f"{name}: lists no station")
    listed = {entry.id for entry in entries if entry.position}
    codes = {entry.id for entry in entries}
    entries = entries + [
        Entry(s.id, "", (s.latitude, s.longitude), s.azimuth_deg, s.response, s.channels)
        for s in known
        if not listed or s.id in codes or _code(s.id) in codes
    ]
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


def _entries(data: bytes, name: str) -> list[Entry]:
    text = decode(decompressed(data, name), name)
    require_content(text, name)
    if (root := root_name(text)) == "FDSNStationXML":
        return parse_stationxml(text, name)
    if root:
        raise InputError(f"{name}: <{root}> XML, not StationXML")
    if is_channel_table(text):
        return [row.station for row in parse_channel_table(text, name).values()]
    table = parse_table(text, name, _COLUMNS, required=["station"])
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
        entry = replace(entry, simulated=row.text("simulated").lower() in ("true", "yes", "1"))
        if row.text("channel").isalnum():
            return replace(entry, channels=(_channel(row),))
        return replace(entry, azimuth_deg=row.degrees("azimuth"), response=_response(row, origin))
    except ValueError as error:
        raise ValueError(f"station {name.lstrip('.')}: {error}") from None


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


def _code(name: str) -> str:
    return "." + name.partition(".")[2]


def _label(entry: Entry) -> str:
    return entry.id.lstrip(".")


def _grouped(entries: list[Entry]) -> list[list[Entry]]:
    """Entries by station. One without a network joins the only station that has its code."""
    networked = defaultdict(set)
    for entry in entries:
        if not entry.id.startswith("."):
            networked[_code(entry.id)].add(entry.id)
    groups = defaultdict(list)
    for entry in entries:
        namesakes = networked.get(entry.id, set())
        name = next(iter(namesakes)) if len(namesakes) == 1 else entry.id
        groups[name].append(replace(entry, id=name))
    return list(groups.values())


def _positions(group: list[Entry]) -> list[tuple[float, float]]:
    """Zero and zero is what programs write for unknown."""
    return [entry.position for entry in group if entry.position and any(entry.position)]


def _station(group: list[Entry]) -> Station | None:
    if not (positions := _positions(group)):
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
    nominal = channel.azimuth_deg == NOMINAL_AZIMUTHS.get(channel.code[-1:])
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
