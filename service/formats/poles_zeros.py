"""Poles-and-zeros files: SAC's, with or without their comment header, and F-net's `.zp`.

ObsPy's reader takes one response from a file and nothing from its header, so it is not used.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

import numpy as np

from detector.common.errors import InputError
from detector.common.stations import Channel, Response
from detector.conditioning.codes import carries_motion, unit_of
from service.formats.sensors import Entry, flat_response, station_id
from service.formats.text import printable, quoted
from service.formats.values import is_unknown, parse_number, parse_time, position

log = logging.getLogger(__name__)

_KEYWORD = re.compile(r"^[ \t]*(ZEROS|POLES|CONSTANT)[ \t]+([-+.\d]\S*)[ \t]*$", re.I | re.M)
_HEADER = re.compile(r"\*\s*([A-Za-z][A-Za-z _]*?)\s*(?:\([\w ]*\))?\s*:(.*)")
_NOT_A_NAME = re.compile(r"^SAC_?PZs?[_.]|[_.](zp|pzs?|sac_?pzs?|txt)$", re.I)
_MOST_ROOTS = 200
# A seismometer has two poles below this, in rad/s, and an accelerometer none.
_LOW_POLE = 2 * np.pi * 5


@dataclass
class _Block:
    line: int
    header: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    roots: dict[str, list[complex]] = field(default_factory=dict)


def is_poles_zeros(text: str) -> bool:
    return len({found[1].upper() for found in _KEYWORD.finditer(text[:16384])}) >= 2


def parse_poles_zeros(text: str, name: str) -> list[Entry]:
    """One entry for each response. Without a header, the file's name says whose it is."""
    entries = []
    for block in _blocks(text, name):
        try:
            entries.append(_entry(block, name))
        except (ValueError, OverflowError) as error:
            raise InputError(f"{name}, line {block.line}: {error}") from None
    return entries


def _blocks(text: str, name: str) -> Iterator[_Block]:
    block, section = _Block(1), ""
    for line, row in enumerate(text.split("\n"), 1):
        header, keyword = _HEADER.match(row.strip()), _KEYWORD.match(row)
        repeats = keyword and keyword[1].upper() in block.numbers
        if repeats or (header and len(block.numbers) >= 2):
            yield block
            block = _Block(line)
        try:
            if header:
                block.header.setdefault(header[1].upper(), printable(header[2]))
            elif keyword:
                section = keyword[1].upper()
                block.numbers[section] = _number(keyword[2])
            elif row.strip()[:1] not in ("", "*", "#"):
                real, imaginary = map(_number, row.replace(",", " ").split()[:2])
                block.roots.setdefault(section, []).append(complex(real, imaginary))
        except ValueError:
            raise InputError(f"{name}, line {line}: {quoted(row)} is no pole or zero") from None
    if block.numbers:
        yield block


def _number(text: str) -> float:
    return parse_number(text.upper().replace("D", "E"))


def _entry(block: _Block, name: str) -> Entry:
    header = {key: value for key, value in block.header.items() if not is_unknown(value)}
    network, station, location, code = _codes(header, name)
    start, end = (parse_time(header[key]) if key in header else None for key in ("START", "END"))
    latitude, longitude, azimuth = (
        _number(header[key].split()[0]) if key in header else None
        for key in ("LATITUDE", "LONGITUDE", "AZIMUTH")
    )
    # Its DIP is left out: some programs write the angle from the vertical there, and others SEED's.
    response = _response(block, header, code, name)
    channel = Channel(code, location.strip("-?"), azimuth, None, response, start, end)
    place = None if latitude is None or longitude is None else position(latitude, longitude)
    owner, origin = station_id(network, station), f"{name}, line {block.line}"
    return Entry(owner, origin, place, channels=(channel,), lookup=True, start=start)


def _codes(header: dict[str, str], name: str) -> tuple[str, str, str, str]:
    """Network, station, location and channel."""
    if "STATION" in header and (code := header.get("CHANNEL") or header.get("COMPONENT")):
        return header.get("NETWORK", ""), header["STATION"], header.get("LOCATION", ""), code
    stem = _NOT_A_NAME.sub("", PurePosixPath(name.rpartition(":")[2]).name.removesuffix(".gz"))
    parts = re.split(r"[._]", re.sub(r"_\d{4}\.\d{3}\..*", "", stem))
    named = [i for i, part in enumerate(parts) if i and carries_motion(part) and not part.isdigit()]
    if not named:
        raise ValueError(
            "neither a header nor the file's name gives the station and channel; "
            "name it NET.STA.LOC.CHA.pz or STA_CHA.zp"
        )
    at = next((i for i in reversed(named) if unit_of(parts[i])), named[-1])
    before, after = parts[:at], parts[at + 1 :]
    location = before[2] if len(before) > 2 else next((p for p in after[:1] if len(p) == 2), "")
    network, station = ["", *before[:2]][-2:]
    return network, station, location, parts[at]


def _response(block: _Block, header: dict[str, str], code: str, name: str) -> Response | None:
    """Zeros at the origin are taken out until the response is flat in its unit."""
    zeros, poles = (_roots(block, kind) for kind in ("ZEROS", "POLES"))
    at_origin, constant = zeros.count(0), block.numbers.get("CONSTANT")
    is_seismometer = sum(abs(pole) < _LOW_POLE for pole in poles) >= 2
    unit = header.get("INPUT UNIT", "")
    if not unit:
        # SAC's own files are for displacement, which gives a seismometer three such zeros.
        unit = "m/s" if at_origin == 2 and is_seismometer and unit_of(code) != "m/s2" else "m"
        log.info(
            "assumed for %s: no unit is stated, and its zeros suggest counts per %s", name, unit
        )
    response = flat_response(re.sub(r"(?i)met(er|re)s?", "m", unit), constant)
    if response is None:
        return None
    if response.unit == "m" and at_origin >= 2:
        integrations = 1 if is_seismometer else 2
        response = replace(response, unit="m/s" if is_seismometer else "m/s2")
        zeros = [0j] * (at_origin - integrations) + [zero for zero in zeros if zero]
    response = replace(response, poles=tuple(poles), zeros=tuple(zeros))
    plateau = float(np.abs(response.at([0.1, 1, 5])).max())
    return replace(response, sensitivity=float(f"{plateau:.6g}") if response.gain else None)


def _roots(block: _Block, kind: str) -> list[complex]:
    """The poles or the zeros, in rad/s. Zeros that are counted but not listed lie at the origin."""
    count, listed = int(block.numbers.get(kind, 0)), block.roots.get(kind, [])
    if not len(listed) <= count <= _MOST_ROOTS or (kind == "POLES" and len(listed) < count):
        raise ValueError(f"{count} {kind.lower()} are announced, and {len(listed)} listed")
    return listed + [0j] * (count - len(listed))
