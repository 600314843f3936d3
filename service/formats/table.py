"""One forgiving reader for every table with a header row.

It finds the header below any title, and the delimiter with it. Columns go by their usual names, in
any case and with or without a unit. Every row keeps its line number for messages.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TypeVar

from detector.common.errors import InputError
from service.formats import values
from service.formats.angle_columns import angle_columns, is_south_or_west, joined_angle
from service.formats.text import Faults, printable, quoted, read_text, require_content

Columns = Mapping[str, Sequence[str]]
"""Each column's name, and the other names that it goes by, best first."""

LATITUDE = ("lat", "緯度", "北緯", "南緯", "위도")
LONGITUDE = ("lon", "long", "lng", "経度", "東経", "西経", "경도")

_Value = TypeVar("_Value")
_DELIMITERS = (",", ";", "\t", "|", " ")
_AXES = ("latitude", "longitude")
_ANGLE_PARTS = ("minutes", "seconds", "hemisphere")
_TITLE_LINES = 200
_CELL_LINES = 10
_LONGEST_LINE = 50_000
_UNIT = re.compile(r"\s*[(\[/].*|[ _-](deg|degrees?|dd|km|m|s|utc|ut|jst|n|e|w)$")
_AXIS_WORD = re.compile("lat|lon|lng|[緯経]|[위경]도")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d{4}")


@dataclass(frozen=True)
class Table:
    """`header` is the header row as written, and `index` the place of each column found in it."""

    name: str
    header: tuple[str, ...]
    index: Mapping[str, int]
    lines: Sequence[str]
    header_line: int
    delimiter: str

    def __contains__(self, column: str) -> bool:
        return column in self.index

    def heading(self, column: str) -> str:
        """A column's heading in lower case, which may state a unit or a time zone."""
        return values.plain(self.header[self.index[column]]).lower() if column in self else ""

    def rows(self) -> Iterator[Row]:
        """All but blank rows, comments and repeats of the header."""
        at = self.header_line
        while at < len(self.lines):
            line, text = at + 1, self._record(at)
            at += 1 + text.count("\n")
            cells = _split(text, self.delimiter)
            comment = text.lstrip().startswith("#")
            if any(cells) and not comment and tuple(cells) != self.header:
                yield Row(self, line, cells)

    def convert(self, function: Callable[[Row], _Value | None]) -> list[_Value]:
        """Apply `function` to each row. None drops a row; a ValueError reports it as damaged."""
        found: list[_Value] = []
        faults, sound = Faults(self.name), 0
        for row in self.rows():
            with faults.at(row.line):
                if any(row.cells[len(self.header) :]):
                    raise ValueError(
                        f"{len(row.cells)} fields under {len(self.header)} headings "
                        "(is a delimiter or a decimal comma unquoted?)"
                    )
                if (value := function(row)) is not None:
                    found.append(value)
                sound += 1
        faults.report(sound)
        return found

    @cached_property
    def decimal(self) -> str:
        """The decimal mark of the first rows."""
        cells = [cell for row in islice(self.rows(), 200) for cell in row.cells]
        counts = {m: sum(bool(re.fullmatch(rf"-?\d+[{m}]\d+", c)) for c in cells) for m in ".,"}
        return max(counts, key=counts.__getitem__)

    @cached_property
    def split_angles(self) -> set[str]:
        """The axes that have their minutes or their hemisphere in another column."""
        return {axis for axis in _AXES if any(f"{axis} {p}" in self for p in _ANGLE_PARTS)}

    @cached_property
    def negative_angles(self) -> set[str]:
        """The axes whose heading says south or west."""
        return {axis for axis in _AXES if is_south_or_west(self.heading(axis))}

    @cached_property
    def day_first(self) -> bool | None:
        """The order of day and month before a year, if a heading or some row settles it."""
        if stated := re.search(r"(dd\W?mm|mm\W?dd)\W?yyyy", " ".join(self.header).lower()):
            return stated[1].startswith("dd")
        dates = [d for row in self.rows() for cell in row.cells if (d := _YEAR_LAST.match(cell))]
        first, second = (any(int(date[part]) > 12 for date in dates) for part in (1, 2))
        return first if first != second else None

    def _record(self, at: int) -> str:
        """A line, with those after it if a quoted cell runs on. A stray quote swallows nothing."""
        text = self.lines[at]
        if text.count('"') % 2:
            for end in range(at + 2, at + _CELL_LINES):
                joined = "\n".join(self.lines[at:end])
                if joined.count('"') % 2 == 0:
                    whole = len(_split(joined, self.delimiter)) == len(self.header)
                    closed = re.search(rf'"({re.escape(self.delimiter)}|$)', self.lines[end - 1])
                    return joined if whole and closed else text
        return text


@dataclass(frozen=True, slots=True)
class Row:
    """An absent column or an empty cell gives None. A bad value raises ValueError."""

    table: Table
    line: int
    cells: Sequence[str]

    def text(self, column: str) -> str:
        index = self.table.index.get(column, len(self.cells))
        return printable(self.cells[index]) if index < len(self.cells) else ""

    def parse(self, column: str, parser: Callable[[str], _Value]) -> _Value | None:
        text = self.text(column)
        try:
            return None if values.is_unknown(text) else parser(text)
        except ValueError as error:
            raise ValueError(f"{column} {error}") from None

    def number(self, column: str) -> float | None:
        return self.parse(column, lambda text: values.parse_number(text, self.table.decimal))

    def degrees(self, column: str) -> float | None:
        """An angle, together with any columns for its minutes, seconds and hemisphere."""
        if column in self.table.split_angles:
            parts = [self.text(f"{column} {part}") for part in _ANGLE_PARTS]
            angle = self.parse(column, lambda text: joined_angle(column, text, *parts))
        else:
            angle = self.parse(column, values.parse_degrees)
        if angle and column in self.table.negative_angles and not self.text(column)[-1].isalpha():
            return -abs(angle)
        return angle

    def time(self, column: str, zone: tzinfo = UTC) -> datetime | None:
        return self.parse(column, lambda text: self.parse_time(text, zone))

    def parse_time(self, text: str, zone: tzinfo = UTC) -> datetime:
        day_first = self.table.day_first if _YEAR_LAST.match(text) else None
        return values.parse_time(text, zone, day_first)

    def position(self) -> tuple[float, float] | None:
        """The checked `latitude` and `longitude` columns."""
        latitude, longitude = self.degrees("latitude"), self.degrees("longitude")
        if latitude is None or longitude is None:
            return None
        return values.position(latitude, longitude)


def read_table(path: Path, columns: Columns, required: Sequence[str]) -> Table:
    return parse_table(read_text(path), str(path), columns, required)


def parse_table(text: str, name: str, columns: Columns, required: Sequence[str]) -> Table:
    """The table under the line that names the `required` columns and the most others."""
    require_content(text, name)
    lines = text.split("\n")
    names = {column: [_key(n) for n in (column, *others)] for column, others in columns.items()}
    tables = (
        Table(name, header, _index(header, names), lines, at + 1, delimiter)
        for at, line in enumerate(lines[:_TITLE_LINES])
        for delimiter in _DELIMITERS
        if (delimiter in line or delimiter == ",")
        and (header := tuple(_split(line.removeprefix("# "), delimiter)))
    )
    best = max(tables, key=lambda table: _fit(table, required))
    if missing := [column for column in required if column not in best]:
        first_filled = text.count("\n", 0, text.find(text.split()[0])) + 1
        line = best.header_line if best.index else first_filled
        raise InputError(
            f"{name}: no header row with a column for {' and '.join(missing)}; "
            f"line {line} reads {quoted(lines[line - 1])}"
        )
    return best


def _fit(table: Table, required: Sequence[str]) -> tuple[int, bool, int]:
    """A sentence may name the columns too, so spaces are the delimiter of last resort."""
    found = sum(column in table for column in required)
    return found, table.delimiter != " " and len(table.index) > 1, len(table.index)


def _split(line: str, delimiter: str) -> list[str]:
    line = line[:_LONGEST_LINE]
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split() if delimiter == " " else [c.strip() for c in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, values.plain(heading).lower()))


def _index(header: Sequence[str], names: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Headings match as they stand, or else without their unit."""
    places: dict[str, int] = {}
    headings = [values.plain(heading[:80]).lower() for heading in header[:500]]
    for spellings in (headings, [_UNIT.sub("", heading) for heading in headings]):
        for place, heading in enumerate(spellings):
            places.setdefault(_key(heading), place)
    index = {
        column: found[0]
        for column, keys in names.items()
        if (found := [places[key] for key in keys if key in places])
    }
    if _AXIS_WORD.search(" ".join(headings)):
        for axis in (axis for axis in _AXES if axis in names):
            index |= angle_columns(header, axis, index.get(axis))
    return index
