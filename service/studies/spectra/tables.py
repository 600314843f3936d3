"""The tables that the spectral studies read: events, picks, and moments with corners."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import partial
from pathlib import Path
from typing import TypeVar

from detector.common.errors import InputError
from service.formats.table import Row, Table
from service.formats.table_headers import LATITUDE, LONGITUDE, Columns, read_table
from service.formats.text import quoted
from service.formats.values import JST, parse_number, plain
from vlfe_studies.spectra.scaling import Shock
from vlfe_studies.spectra.source import DYNE_CM_PER_NM, moment_of

log = logging.getLogger(__name__)

_Value = TypeVar("_Value")
_EVENT = ("event id", "id", "name", "evid", "earthquake")
_MOMENTS = ("moment", "m0", "mo", "seismic moment")
_SIZE: Columns = {
    "event": _EVENT,
    "moment": tuple(f"{a} {b}" for b in ("nm", "", "dyne cm", "dyn cm") for a in _MOMENTS),
    "mw": ("moment magnitude",),
    "time": ("origin time", "origin", "datetime", "date time", "date"),
}
_MECHANISM: Columns = {
    "strike": ("strike1", "str", "str1", "stk"),
    "dip": ("dip1",),
    "rake": ("rake1", "rak"),
}
_EVENTS = {**_SIZE, "latitude": LATITUDE, "longitude": LONGITUDE, "depth": ("dep",), **_MECHANISM}
_CORNERS = ("corner", "corner frequency", "corner freq", "fc", "f0")
_SHOCKS = {
    **_SIZE,
    "corner": tuple(f"{name} {unit}" for unit in ("hz", "") for name in _CORNERS),
    "sequence": ("series", "group", "cluster"),
}
_PICKS: Columns = {
    "event": _EVENT,
    "station": ("sta", "station code", "station id"),
    "network": ("net",),
    "phase": ("phase hint", "phase type"),
    "time": ("pick time", "arrival time", "arrival", "pick"),
    "p": ("p time", "p pick", "tp"),
    "s": ("s time", "s pick", "ts"),
}
_LARGEST_NM = 1e24

Picks = dict[tuple[str, str], datetime]
"""Times by station and phase."""


@dataclass(frozen=True)
class Origin:
    """What is known of where and when an event began. Its time may be `error_s` off."""

    time: datetime | None = None
    epicentre: tuple[float, float] | None = None
    depth_km: float | None = None
    error_s: float = 2.0

    def over(self, other: Origin) -> Origin:
        """This origin, with its unknown fields filled from `other`."""
        return Origin(
            self.time or other.time,
            self.epicentre or other.epicentre,
            other.depth_km if self.depth_km is None else self.depth_km,
            self.error_s if self.time else other.error_s,
        )


@dataclass(frozen=True)
class Listed:
    """A row of the table of events."""

    moment_nm: float | None = None
    origin: Origin = Origin()
    mechanism_deg: tuple[float, float, float] | None = None


def parse_moment(text: str, decimal: str = "", *, dyne_cm: bool = False) -> float:
    """The moment in N m, from text such as 1.9e12, 1.9e19 dyne-cm or Mw2.1."""
    written = plain(text).lower()
    if written.startswith("mw"):
        return _from_magnitude(written[2:].lstrip(" ="))
    unit = re.search(r"(n|dyne?)[ .*·-]?c?m$", written)
    value = parse_number(written[: unit.start()] if unit else text, decimal)
    if unit[1] != "n" if unit else dyne_cm:
        value /= DYNE_CM_PER_NM
    if value <= 10:
        raise ValueError(f"{quoted(text)} is too small for N m; a magnitude is written as Mw4.5")
    if value > _LARGEST_NM:
        raise ValueError(f"{quoted(text)} is too large for N m; are its units dyne cm?")
    return value


def read_events(path: Path) -> dict[str, Listed]:
    table = read_table(path, _EVENTS, required=["event"])
    events: dict[str, Listed] = {}

    def add(row: Row) -> None:
        if (name := row.text("event")) in events:
            raise ValueError(f"{quoted(name)} is listed twice")
        origin = Origin(_time(row, "time"), row.position(), row.number("depth"))
        events[name] = Listed(_moment(row), origin, _optional(row, _mechanism_deg))

    _each(table, add)
    return events


def read_picks(path: Path) -> dict[str, Picks]:
    """Read each event's picks. A row holds a `phase` and its `time`, or the times `p` and `s`."""
    table = read_table(path, _PICKS, required=["event", "station"])
    if "p" not in table and not ("phase" in table and "time" in table):
        raise InputError(f"{path}: picks need the columns phase and time, or p and s")
    picks: dict[str, Picks] = {}

    def add(row: Row) -> None:
        station = ".".join(filter(None, (row.text("network"), row.text("station"))))
        own = picks.setdefault(row.text("event"), {})
        for phase, column in (("P", "p"), ("S", "s"), (phase_of(row.text("phase")), "time")):
            if phase and (time := _time(row, column)):
                own[station, phase] = min(time, own.get((station, phase), time))

    _each(table, add)
    return picks


def phase_of(label: str) -> str | None:
    """P or S, from a label such as Pg, Sn or SAC's IPU0. None for a later phase."""
    found = re.fullmatch(r"[IE]?([PS])[GNB*]?[ UDC+-]?\d?", label.upper())
    return found[1] if found else None


def read_shocks(path: Path) -> list[Shock]:
    table = read_table(path, _SHOCKS, required=["corner"])
    if "moment" not in table and "mw" not in table:
        raise InputError(f"{path}: the moment is missing: add a column moment_nm, or mw")
    if re.search(r"[mk]hz|rad|[(\[ _]s(ec)?\b", table.heading("corner")):
        raise InputError(f"{path}: mismatched units: corner frequencies must be in Hz")
    return _each(table, _shock)


def _shock(row: Row) -> Shock:
    if (moment_nm := _moment(row)) is None:
        raise ValueError("the moment is missing")
    if (corner_hz := row.number("corner")) is not None and not 1e-6 < corner_hz < 1e7:
        raise ValueError(f"corner {corner_hz:g} is not a frequency in Hz")
    time = _time(row, "time")
    if "time" not in row.table:
        with suppress(ValueError):  # events often go by their origin time; digits alone are an id
            time = None if row.text("event").isdigit() else _time(row, "event")
    name = row.text("event") or row.text("time") or f"line {row.line}"
    magnitude = _optional(row, lambda row: row.parse("mw", _parse_magnitude))
    return Shock(name, moment_nm, corner_hz, time, row.text("sequence"), magnitude)


def _optional(row: Row, read: Callable[[Row], _Value | None]) -> _Value | None:
    """Read a value that most runs do not need, so that a damaged one is only warned of."""
    try:
        return read(row)
    except ValueError as error:
        log.warning("%s, line %d: %s, so it is ignored", row.table.name, row.line, error)
        return None


def _mechanism_deg(row: Row) -> tuple[float, float, float] | None:
    strike, dip, rake = map(row.number, _MECHANISM)
    if strike is None or dip is None or rake is None:
        return None
    if not (0 <= dip <= 90 and abs(strike) <= 360 and abs(rake) <= 360):
        raise ValueError(f"{strike:g}/{dip:g}/{rake:g} is not a strike, dip and rake in degrees")
    return strike, dip, rake


def _each(table: Table, function: Callable[[Row], _Value]) -> list[_Value]:
    """Convert every row. A damaged row is an error, since skipping it would change the result."""
    found = []
    for row in table.rows():
        try:
            if any(row.cells[len(table.header) :]):
                raise ValueError("more fields than headings (is a decimal comma unquoted?)")
            found.append(function(row))
        except (ValueError, OverflowError) as error:
            raise InputError(f"{table.name}, line {row.line}: {error}") from None
    if not found:
        raise InputError(f"{table.name}: no rows under the header")
    return found


def _moment(row: Row) -> float | None:
    dyne_cm = "dyn" in row.table.heading("moment")
    parse = partial(parse_moment, decimal=row.table.decimal, dyne_cm=dyne_cm)
    return row.parse("moment", parse) or row.parse("mw", _from_magnitude)


def _from_magnitude(text: str) -> float:
    return moment_of(_parse_magnitude(text))


def _parse_magnitude(text: str) -> float:
    if not -5 <= (magnitude := parse_number(text)) <= 10:
        raise ValueError(f"{quoted(text)} is not a moment magnitude")
    return magnitude


def _time(row: Row, column: str) -> datetime | None:
    zone: tzinfo = JST if "jst" in row.table.heading(column) else UTC
    return row.time(column, zone)
