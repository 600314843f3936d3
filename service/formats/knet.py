"""K-NET and KiK-net ASCII: 17 lines of header, then the counts of one channel.

ObsPy's reader is not used: it refuses the labels of NIED's own description (`Lon.`, `Max Acc.`)
and a byte-order mark, and takes a file that was cut short for a whole one.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from detector.common.errors import InputError
from detector.common.stations import Response, Segment, Station
from service.formats.text import decode, quoted
from service.formats.values import JST, parse_number, parse_time, position

_Value = TypeVar("_Value")
_HEADER_LINES = 17
_TRIGGER_DELAY = timedelta(seconds=15)
_LABELS = {
    "Lat.": r"Lat\.",
    "Long.": r"Long?\.",
    "Depth": r"Depth\.? ?\(km\)",
    "Station Lat.": r"Station Lat\.",
    "Station Long.": r"Station Long?\.",
    "Sampling Freq": r"Sampling Freq ?\(Hz\)",
    "Duration Time": r"Duration Time ?\(s\)",
    "Dir.": r"Dir\.",
}
# As LOCATION.CHANNEL. KiK-net numbers its borehole sensor's axes first, then the surface one's.
_CHANNELS = {"N-S": ".HNN", "E-W": ".HNE", "U-D": ".HNZ"} | {
    str(number): name
    for number, name in enumerate((f"{loc}.HN{axis}" for loc in "12" for axis in "NEZ"), 1)
}


@dataclass(frozen=True)
class KnetRecord:
    """One K-NET file's contents, without the origin time, which is rounded down to the minute."""

    segment: Segment
    station: Station
    epicentre: tuple[float, float]
    depth_km: float


def is_knet(head: bytes) -> bool:
    return b"Origin Time" in head[:80].replace(b"\0", b"")


def parse_knet(data: bytes, name: str) -> KnetRecord:
    lines = decode(data, name, only_ascii_matters=True).lstrip().split("\n")

    def field(label: str, parser: Callable[[str], _Value]) -> _Value:
        for number, line in enumerate(lines[:_HEADER_LINES], 1):
            if found := re.match(rf"\s*{_LABELS.get(label, label)}(.*)", line):
                try:
                    return parser(found[1].strip())
                except (ValueError, OverflowError) as error:
                    raise InputError(f"{name}, line {number}: {label}: {error}") from None
        raise InputError(f"{name}: the K-NET header has no line for {label}")

    def place(prefix: str) -> tuple[float, float]:
        latitude = field(f"{prefix}Lat.", lambda text: position(parse_number(text), 0)[0])
        return field(f"{prefix}Long.", lambda text: position(latitude, parse_number(text)))

    station = Station("BO." + field("Station Code", _code), *place("Station "))
    rate_hz = field("Sampling Freq", lambda text: _positive(text.removesuffix("Hz")))
    segment = Segment(
        f"{station.id}.{field('Dir.', _channel)}",
        field("Record Time", lambda text: parse_time(text, JST) - _TRIGGER_DELAY),
        rate_hz,
        _counts(lines, (field("Duration Time", _positive) - 1) * rate_hz, name),
        Response("m/s2", field("Scale Factor", _gain)),
    )
    return KnetRecord(segment, station, place(""), field("Depth", parse_number))


def _code(text: str) -> str:
    if not re.fullmatch(r"[\w-]+", text):
        raise ValueError(f"{quoted(text)} is not a station code")
    return text


def _channel(text: str) -> str:
    if text not in _CHANNELS:
        raise ValueError(f"{quoted(text)} is not one of {', '.join(_CHANNELS)}")
    return _CHANNELS[text]


def _positive(text: str) -> float:
    if (value := parse_number(text)) <= 0:
        raise ValueError(f"{quoted(text)} is not above zero")
    return value


def _gain(text: str) -> float:
    """Counts per m/s²."""
    gal, mark, counts = text.replace(" ", "").partition("(gal)/")
    if not mark:
        raise ValueError(f"{quoted(text)} is not like 2000(gal)/8388608")
    return _positive(counts) / (_positive(gal) / 100)


def _counts(lines: list[str], least: float, name: str) -> NDArray[np.int32]:
    """The samples, which must number more than `least`.

    That limit allows for a stated duration that was rounded up to the second.
    """
    memo = (i for i, line in enumerate(lines[: 2 * _HEADER_LINES]) if "Memo" in line)
    first = next(memo, _HEADER_LINES - 1) + 1
    counts: list[int] = []
    for number, line in enumerate(lines[first:], first + 1):
        if not re.fullmatch(r"(\s*[+-]?[0-9]{1,9}(?![0-9]))*\s*", line):
            raise InputError(f"{name}, line {number}: {quoted(line)} is not a row of counts")
        counts += map(int, re.findall(r"-?[0-9]+", line))
    if len(counts) <= max(least, 0):
        raise InputError(f"{name}: truncated K-NET file, with only {len(counts)} samples")
    return np.array(counts, dtype=np.int32)
