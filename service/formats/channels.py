"""The WIN system's channel table, which gives a channel number its station, sensor and gain."""

from __future__ import annotations

import cmath
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import pi

from detector.common.stations import Channel, Response
from service.formats.sensors import Entry, flat_response, station_id
from service.formats.text import Faults, printable
from service.formats.values import parse_number, position

_ROW = re.compile(r"^[ \t]*[0-9a-f]{1,8}[ \t]+\d[ \t]+-?\d+([ \t]+\S+){10}", re.I | re.M)
_GLUED = re.compile(r"(?<=\d)(?=-\d)")
_FIELDS_TO_GAIN = 13


@dataclass(frozen=True)
class WinChannel:
    """One row. `recorded` is the flag that is off for a retired or spare channel."""

    number: int
    recorded: bool
    station: Entry
    channel: Channel

    @property
    def id(self) -> str:
        return f"{self.station.id}..{self.channel.code}"


def is_channel_table(text: str) -> bool:
    rows = [line for line in text[:65536].split("\n") if line.strip()[:1] not in ("", "#")]
    rows = [" ".join(_fields(row[:500])) for row in rows[:20]]
    return any(
        _ROW.match(row) and not row.split()[4].lstrip("-").replace(".", "").isdigit()
        for row in rows
    )


def _fields(row: str) -> list[str]:
    """In NIED's fixed columns, a negative number can touch the one before it, as in 0.70-10."""
    fields = printable(row).split()
    return fields[:5] + [part for field in fields[5:] for part in _GLUED.split(field)]


def parse_channel_table(text: str, name: str) -> dict[int, WinChannel]:
    """The rows by channel number. If a number is listed twice, its first recorded row is used."""
    faults, rows = Faults(name), []
    for line, row in enumerate(text.split("\n"), 1):
        if row.strip()[:1] not in ("", "#"):
            with faults.at(line):
                rows.append(_row(_fields(row), f"{name}, line {line}"))
    faults.report(len(rows))
    table: dict[int, WinChannel] = {}
    for found in sorted(rows, key=lambda found: not found.recorded):
        table.setdefault(found.number, found)
    return table


def _row(fields: Sequence[str], origin: str) -> WinChannel:
    if len(fields) < _FIELDS_TO_GAIN or not re.fullmatch("[0-9a-fA-F]{1,8}", fields[0]):
        raise ValueError(f"not a hexadecimal channel number and {_FIELDS_TO_GAIN - 1} more fields")
    channel = Channel(fields[4].replace(".", "_"), response=_response(fields))
    latitude, longitude = map(_number, [*fields[13:15], "*", "*"][:2])
    place = None if latitude is None or longitude is None else position(latitude, longitude)
    station = Entry(station_id("", fields[3]), origin, place, channels=(channel,))
    return WinChannel(int(fields[0], 16) & 0xFFFF, fields[1] != "0", station, channel)


def _number(field: str) -> float | None:
    return None if field in ("*", "?", "-") else parse_number(field)


def _response(fields: Sequence[str]) -> Response | None:
    """A row's response. The gain is the amplified volts per unit, divided by volts per count."""
    volts, period_s, damping, gain_db, step_volts = (_number(fields[i]) for i in (7, 9, 10, 11, 12))
    gain = volts * 10 ** ((gain_db or 0) / 20) / step_volts if volts and step_volts else None
    response = flat_response(fields[8], gain)
    if not (response and response.unit == "m/s" and period_s and damping):
        return response
    if not (0 < period_s < 999 and 0 < damping < 10):  # 1000 and 999 are placeholders
        return response
    omega, root = 2 * pi / period_s, cmath.sqrt(damping**2 - 1)
    poles = (omega * (-damping + root), omega * (-damping - root))
    return replace(response, poles=poles, zeros=(0j, 0j))
