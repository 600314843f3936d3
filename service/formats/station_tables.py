"""Station lists with a header row: CSV, FDSN text, and tables of azimuths or of rotations."""

from __future__ import annotations

import logging
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product

import numpy as np

from detector.common.errors import InputError
from detector.common.stations import Channel, Response
from service.formats.column_maps import ColumnMap, Units
from service.formats.sensors import Entry, flat_response, station_id
from service.formats.table import Row, Table
from service.formats.table_headers import LATITUDE, LONGITUDE, parse_table
from service.formats.text import quoted
from service.formats.values import plain
from service.formats.zones import parse_zone

log = logging.getLogger(__name__)

# Its rows give east, north and up from X, Y and Z, as in Table S2 of Takagi et al. (2019).
_MATRIX = tuple(f"r{row}{column}" for row, column in product("123", repeat=2))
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
    "roll": ("roll angle", "pitch", "pitch angle"),
    "unit": ("units", "scale units", "単位"),
    "gain": ("scale", "sensitivity", "counts per unit", "感度"),
    "channel": ("cha", "chan", "channel code"),
    "location": ("loc", "location code"),
    "dip": (),
    "start": ("start time", "start date"),
    "end": ("end time", "end date"),
    "simulated": (),
    **dict.fromkeys(_MATRIX, ()),
}
# A matrix that is printed to two decimals is this close to a rotation.
_MATRIX_ERROR = 0.03


def _check_unit_of_motion(unit: str) -> None:
    if flat_response(unit, 1) is None:
        raise ValueError(f"the unit {quoted(unit)} is not one such as m, m/s, m/s2 or rad")


_UNITS: Units = {"gain": _check_unit_of_motion, "start": parse_zone, "end": parse_zone}


def parse_station_table(text: str, name: str, mapping: ColumnMap) -> list[Entry]:
    table = _with_sensor_azimuth(parse_table(text, name, _COLUMNS, ["station"], mapping, _UNITS))
    if "r11" in table and (lacking := [column for column in _MATRIX if column not in table]):
        raise table.lacks(lacking)
    if "roll" in table and "r11" not in table:
        raise InputError(
            f"{name}: the column {quoted(table.heading('roll'))} is not read, since the signs and "
            "the order of such angles vary; give the matrix R11 to R33 from X, Y and Z to east, "
            f"north and up, or each channel's azimuth and dip{table.advice}"
        )
    missing = [column for column in ("latitude", "longitude") if column not in table]
    if len(missing) == 1 or (missing and "azimuth" not in table and "r11" not in table):
        raise table.lacks(missing)
    return table.convert(_entry)


def _with_sensor_azimuth(table: Table) -> Table:
    """The table, in which the column `azimuth` is the sensors' if it has one at all."""
    if table.is_mapped("azimuth"):
        return table
    if "sensor azimuth" in table:
        return replace(table, index={**table.index, "azimuth": table.index["sensor azimuth"]})
    if "path" in table and "azimuth" in table:
        log.warning(
            "%s: beside %s, the column %s is taken for the direction from a source, and not used; "
            "call it sensor_azimuth if it is the sensors'",
            *(table.name, quoted(table.heading("path")), quoted(table.heading("azimuth"))),
        )
        return replace(table, index={k: v for k, v in table.index.items() if k != "azimuth"})
    return table


def _entry(row: Row) -> Entry:
    if not row.text("station"):
        raise ValueError("no station code")
    name = station_id(plain(row.text("network")), plain(row.text("station")))
    origin = f"{row.table.name}, line {row.line}"
    try:
        entry = Entry(name, origin, row.position(), lookup="latitude" not in row.table)
        simulated = row.text("simulated").lower() in ("true", "yes", "1")
        start, end = _time_if_readable(row, "start"), _time_if_readable(row, "end")
        entry = replace(entry, simulated=simulated, start=start, end=end)
        if "r11" in row.table:
            return replace(entry, axes=_axes(row), response=_response(row, origin))
        if row.text("channel").replace("_", "").isalnum():
            return replace(entry, channels=(_channel(row),))
        return replace(entry, azimuth_deg=row.degrees("azimuth"), response=_response(row, origin))
    except ValueError as error:
        raise ValueError(f"station {name.lstrip('.')}: {error}") from None


def _time(row: Row, column: str) -> datetime | None:
    zone = row.table.mapped_unit(column)
    return row.time(column, parse_zone(zone) if zone else UTC)


def _time_if_readable(row: Row, column: str) -> datetime | None:
    """Lists write `present` or a bare year for an epoch, which matters only to a moved station."""
    try:
        return _time(row, column)
    except ValueError:
        return None


def _channel(row: Row) -> Channel:
    return Channel(
        row.text("channel"),
        row.text("location").strip("-"),
        row.degrees("azimuth"),
        row.degrees("dip"),
        flat_response(_unit(row), row.number("gain")),
        _time(row, "start"),
        _time(row, "end"),
    )


def _axes(row: Row) -> tuple[Channel, ...]:
    """The directions of X, Y and Z, which are the matrix's columns."""
    matrix = np.array([row.number(column) for column in _MATRIX], float).reshape(3, 3)
    if not np.abs(matrix.T @ matrix - np.eye(3)).max() < _MATRIX_ERROR:
        raise ValueError("R11 to R33 are not the nine numbers of a rotation")
    east, north, up = matrix
    azimuths = np.degrees(np.arctan2(east, north)).round(2) % 360
    dips = np.degrees(np.arctan2(-up, np.hypot(east, north))).round(2)
    start, end = _time(row, "start"), _time(row, "end")
    return tuple(
        Channel(axis, "", round(azimuth, 2), dip, None, start, end)
        for axis, azimuth, dip in zip("XYZ", azimuths.tolist(), dips.tolist(), strict=True)
    )


def _unit(row: Row) -> str:
    return row.table.mapped_unit("gain") or row.text("unit")


def _response(row: Row, origin: str) -> Response | None:
    unit, gain = _unit(row), row.number("gain")
    response = flat_response(unit, gain)
    if response is None and (gain or unit.lower() not in ("", "count", "counts")):
        log.warning(
            "%s: unit %s is not one such as m, m/s, m/s2 or rad, so station %s stays in counts",
            *(origin, quoted(unit), row.text("station")),
        )
    return response
