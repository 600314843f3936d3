"""A table under its header, and its rows. Every row keeps its line number for messages."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from itertools import islice
from typing import TypeVar

from detector.common.errors import InputError
from service.formats import values
from service.formats.angle_columns import is_south_or_west, joined_angle
from service.formats.column_maps import (
    ColumnMap,
)
from service.formats.text import Faults, printable, quoted

# A row that begins with one of these is damaged, and not a comment.
SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|REF!|VALUE!|NUM!|NULL!|NAME\?)")

_Value = TypeVar("_Value")
AXES = ("latitude", "longitude")
ANGLE_PARTS = ("minutes", "seconds", "hemisphere")
_CELL_LINES = 10
_LONGEST_LINE = 50_000
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d{4}")


@dataclass(frozen=True)
class Table:
    """`header` is the header row as written, and `index` the place of each column found in it.

    `header_line` is the last line above the rows. A table that a column map reads without a header
    has empty headings, and so have the columns that the map ignores.
    """

    name: str
    header: tuple[str, ...]
    index: Mapping[str, int]
    lines: Sequence[str]
    header_line: int
    delimiter: str
    mapping: ColumnMap | None = None

    def __contains__(self, column: str) -> bool:
        return column in self.index

    def heading(self, column: str) -> str:
        """A column's heading in lower case, which may state a unit or a time zone."""
        return self.cased_heading(column).lower()

    def cased_heading(self, column: str) -> str:
        """A unit in the column map replaces whatever the heading states."""
        if unit := self.mapped_unit(column):
            return f"{column} ({unit})"
        return values.plain(self.header[self.index[column]]) if column in self else ""

    def is_mapped(self, column: str) -> bool:
        return self.mapping is not None and column in self.mapping.columns

    def mapped_unit(self, column: str) -> str:
        return self.mapping.units.get(column, "") if self.mapping else ""

    @property
    def title(self) -> str:
        """The lines above the header."""
        return "\n".join(self.lines[: max(self.header_line - 1, 0)])

    @property
    def advice(self) -> str:
        """The end of a message that refuses the table, which names its column map."""
        return self.mapping.advice if self.mapping else ""

    def lacks(self, columns: Sequence[str]) -> InputError:
        """The error for a table without columns that it needs."""
        missing = f"no column for {' and '.join(columns)}"
        if not any(self.header):
            return InputError(f"{self.name}: {missing}{self.advice}")
        header = quoted(self.lines[self.header_line - 1])
        place = f"{self.name}, line {self.header_line}"
        return InputError(f"{place}: {missing} in {header}{self.advice}")

    def rows(self) -> Iterator[Row]:
        """All but blank rows, comments and repeats of the header."""
        at = self.header_line
        written = self.lines[at - 1] if at and any(self.header) else None
        while at < len(self.lines):
            line, text = at + 1, self._record(at)
            at += 1 + text.count("\n")
            cells = split_cells(text, self.delimiter)
            comment = text.lstrip().startswith("#") and not SPREADSHEET_ERROR.match(text.lstrip())
            if any(cells) and not comment and text != written and tuple(cells) != self.header:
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
        faults.report(sound, self.advice)
        return found

    @cached_property
    def decimal(self) -> str:
        """The decimal mark of the first rows. Numbers such as 1,234 only break a tie."""
        cells = [cell for row in islice(self.rows(), 200) for cell in row.cells]
        numbers = [n for cell in cells if (n := re.fullmatch(r"-?(\d+)([.,])(\d+)", cell))]
        plain = [n for n in numbers if len(n[3]) != 3 or len(n[1]) > 3 or n[1][0] == "0"]
        return max(".,", key=lambda m: [sum(n[2] == m for n in own) for own in (plain, numbers)])

    @cached_property
    def split_angles(self) -> set[str]:
        """The axes that have their minutes or their hemisphere in another column."""
        return {axis for axis in AXES if any(f"{axis} {p}" in self for p in ANGLE_PARTS)}

    @cached_property
    def negative_angles(self) -> set[str]:
        """The axes whose heading says south or west."""
        return {axis for axis in AXES if is_south_or_west(self.heading(axis))}

    @cached_property
    def day_first(self) -> bool | None:
        """The order of day and month before a year, if a heading or some row settles it."""
        headings = " ".join([*map(self.mapped_unit, self.index), *self.header]).lower()
        if stated := re.search(r"(dd\W?mm|mm\W?dd)\W?yyyy", headings):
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
                    whole = len(split_cells(joined, self.delimiter)) == len(self.header)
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
            parts = [self.text(f"{column} {part}") for part in ANGLE_PARTS]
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


def split_cells(line: str, delimiter: str) -> list[str]:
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
