"""JMA's 96-byte records: the hypocentre bulletin, intensity files and Hi-net's `measure` files."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import datetime

from detector.screening.catalog import Earthquake
from service.catalogs.listing import Listing
from service.formats.text import Faults, printable, quoted
from service.formats.values import JST, clock_time, position

_RECORD = re.compile(r"^[A-Z][12]\d{3}[ \d]{12}[ \d]{4}[- \d]{7}[ \d]{4}[- \d]{8}", re.M)
_CLOSING = re.compile(r"^E *$", re.M)
_MAGNITUDE = re.compile(r"[-ABC \d]\d")
_UNITS_BELOW_ZERO = {"-": 0, "A": 1, "B": 2, "C": 3}
_INTENSITY_KINDS = "ABD"
# Picks, matched-filter picks and comments of `measure` files.
_OTHER_KINDS = "_WC#"
_THROUGH_MAGNITUDE = 54


def is_jma(text: str) -> bool:
    return bool(_RECORD.search(text, 0, 65536))


def parse_jma(text: str, name: str) -> Listing:
    """A `measure` file closes each event with a row; only its first hypocentre is adopted."""
    quakes, unsized, kinds = list[Earthquake](), list[datetime](), set[str]()
    faults = Faults(name, sound=quakes)
    grouped, adopted = bool(_CLOSING.search(text)), False
    for line, row in enumerate(text.split("\n"), 1):
        if row.rstrip() == "E":
            adopted = False
        elif not (_is_other(row, kinds) or adopted):
            with faults.at(line):
                known_faults = faults.count
                if quake := _earthquake(row, line, faults):
                    quakes.append(quake)
                    if faults.count > known_faults and quake.magnitude is None:
                        unsized.append(quake.origin_time)
                kinds.add(row[0])
                adopted = grouped
    faults.report(len(quakes))
    selective = "J" not in kinds or not kinds.isdisjoint(_INTENSITY_KINDS)
    listing = Listing.of_lines(quakes, faults, text, selective=selective)
    return replace(listing, from_jma=True, unsized=unsized)


def _is_other(row: str, kinds: set[str]) -> bool:
    """Blank, a pick, a comment, or one station's report in an intensity file."""
    if not row.strip() or row[0] in _OTHER_KINDS or (row[0] in "jui" and row[1:5].isdigit()):
        return True
    return row[0].isdigit() and not kinds.isdisjoint(_INTENSITY_KINDS)


def _earthquake(row: str, line: int, faults: Faults) -> Earthquake | None:
    """None for an event that JMA could not locate."""
    if not (row[0].isupper() and row[1:5].isdigit()):
        raise ValueError(f"not a hypocentre record: {quoted(row)}")
    if len(row) < _THROUGH_MAGNITUDE and not row[21:].isspace():
        raise ValueError(f"the record is cut short at {len(row)} of 96 bytes")
    row = row.ljust(96)
    if row[21:28].isspace() and row[32:40].isspace():
        return None
    try:
        date = [int(row[a:b]) for a, b in ((1, 5), (5, 7), (7, 9), (9, 11), (11, 13))]
        second = _hundredths(row[13:17])
        time = clock_time(date[0], date[1], date[2], date[3], date[4], second or 0, JST)
    except ValueError:
        raise ValueError(f"bad origin time {quoted(row[1:17])}") from None
    return Earthquake(
        time,
        *position(_degrees(row[21:24], row[24:28]), _degrees(row[32:36], row[36:40])),
        depth_km=_hundredths(row[44:49]),
        magnitude=_first_magnitude(row, line, faults),
        region=_region(row),
        low_frequency=row[60] == "5",
        time_precision_s=60.0 if second is None else 0.0,
    )


def _hundredths(field: str) -> float | None:
    """Fortran's rule: blanks inside a number are zeros. A blank field is unknown."""
    if field.isspace():
        return None
    try:
        return int(field.lstrip().replace(" ", "0")) / 100
    except ValueError:
        raise ValueError(f"{quoted(field)} is not a number") from None


def _degrees(whole: str, minutes: str) -> float:
    """The sign may stand apart from its digits, and covers the minutes too."""
    digits, fraction = whole.replace("-", " ").strip(), _hundredths(minutes) or 0
    if not (digits.isdigit() or "-" in whole) or not 0 <= fraction <= 60:
        raise ValueError(f"bad coordinate {quoted(whole + minutes)}")
    return (int(digits or 0) + fraction / 60) * (-1 if "-" in whole else 1)


def _first_magnitude(row: str, line: int, faults: Faults) -> float | None:
    """The first sound one of the two. A damaged one is reported and costs nothing else."""
    found = []
    for field in (row[52:54], row[55:57]):
        if _MAGNITUDE.fullmatch(field):
            below = _UNITS_BELOW_ZERO.get(field[0])
            found.append(int(field) / 10 if below is None else -(10 * below + int(field[1])) / 10)
        elif not field.isspace():
            faults.note(line, f"damaged magnitude {field!r} ignored")
    return found[0] + 0.0 if found else None


def _region(row: str) -> str:
    """Widths are in bytes, and a Japanese character takes two."""
    width = 22 if row[0] in _INTENSITY_KINDS else 24
    if row.isascii():
        return printable(row[68 : 68 + width])
    return printable(row[68:].encode("cp932", "replace")[:width].decode("cp932", "ignore"))
