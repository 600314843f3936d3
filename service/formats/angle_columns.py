"""Latitudes and longitudes that a table spreads over several columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

from service.formats.text import quoted
from service.formats.values import is_unknown, parse_degrees, parse_number, plain

_AXES = {
    "latitude": "latitude|lat|緯度|北緯|위도",
    "longitude": "longitude|long?|lng|経度|東経|경도",
}
_PARTS = {
    "degrees": "degrees?|degs?|d|°|度|도",
    "minutes": "(?:arc)?(?:minutes?|mins?)|mn|mm?|['′]|分|분",
    "seconds": "(?:arc)?(?:seconds?|secs?)|ss?|\"|''|′′|秒|초",
    "hemisphere": "hemisphere|hemi?|h|direction|dir|ref|ns|sn|ew|we",
}
_LETTERS = {"latitude": ("N", "S"), "longitude": ("E", "W")}
_SOUTH_OR_WEST = re.compile(r"([ (\[°]s|[ _(\[°](w|south|west))[)\]]?$|^(南緯|西経)")


def angle_columns(header: Sequence[str], axis: str, whole: int | None) -> dict[str, int]:
    """The places of `axis` and of its parts, such as "latitude minutes".

    `whole` is the column that bears the name of the axis, if one does. A part either names its
    axis (`lat_min`) or follows it (`Lat`, `min`, `N/S`).
    """
    keys = [re.sub(r"[\s_()\[\]/.-]", "", plain(h[:80]).lower()) for h in header[:500]]
    names = _AXES[axis]
    found: dict[str, int] = {}
    for part, words in _PARTS.items():
        pattern = re.compile(f"(?:{names})(?:{words})|(?:{words})(?:{names})")
        if places := [place for place, key in enumerate(keys) if pattern.fullmatch(key)]:
            found[part] = places[0]
    if any(re.fullmatch(f"(?:{names})max|max(?:{names})", key) for key in keys):
        found.pop("minutes", None)  # Beside a maximum, "min" is a minimum.
    degrees = found.pop("degrees", None)
    first = degrees if whole is None or (degrees is not None and "minutes" in found) else whole
    if first is None:
        return {}
    found = {part: place for part, place in found.items() if place != first}
    following = first + 1
    for part in ("minutes", "seconds", "hemisphere"):
        key = keys[following] if following < len(keys) else ""
        # A lone M after the longitude is the magnitude.
        if part not in found and key not in ("m", "h", "ref") and re.fullmatch(_PARTS[part], key):
            found[part] = following
        following += found.get(part) == following
    if (letters := "".join(_LETTERS[axis]).lower()) in keys:
        found.setdefault("hemisphere", keys.index(letters))
    if "minutes" not in found:
        found.pop("seconds", None)
    return {axis: first} | {f"{axis} {part}": place for part, place in found.items()}


def is_south_or_west(heading: str) -> bool:
    """Whether a heading in lower case, such as `lon (°w)`, puts all its values there."""
    return bool(_SOUTH_OR_WEST.search(heading)) and not re.search(r"\b[ne]\b|north|east", heading)


def joined_angle(axis: str, degrees: str, minutes: str, seconds: str, hemisphere: str) -> float:
    """The angle of several cells. The sign of the degrees covers the minutes, even in -0."""
    whole = parse_degrees(degrees)
    negative = whole < 0 or plain(degrees).startswith("-")
    size = abs(whole)
    for cell, per_degree in ((minutes, 60), (seconds, 3600)):
        if is_unknown(cell):
            continue
        number = plain(cell).rstrip("'′\"")
        if number[-1:] in _LETTERS[axis]:
            number, hemisphere = number[:-1].rstrip("'′\" "), number[-1]
        part = parse_number(number)
        if abs(part) > 60 or (part and whole % 1):
            raise ValueError(f"{quoted(degrees)} and {quoted(cell)} are not parts of one angle")
        negative |= part < 0
        size += abs(part) / per_degree
    if not is_unknown(hemisphere):
        letter = plain(hemisphere).upper().translate(str.maketrans("北南東西", "NSEW"))[:1]
        if letter not in _LETTERS[axis] or (negative and letter in "NE"):
            raise ValueError(f"{quoted(degrees)} cannot lie in the hemisphere {quoted(hemisphere)}")
        negative = letter in "SW"
    return -size if negative else size
