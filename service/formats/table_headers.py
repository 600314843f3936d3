"""One forgiving reader for every table with a header row.

It finds the header below any title, and the delimiter with it. Columns go by their usual names, in
any case and with or without a unit. A table that this does not suit gets a column map: see
`service.formats.column_maps`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from detector.common.errors import InputError
from service.formats import values
from service.formats.angle_columns import angle_columns
from service.formats.column_maps import (
    DELIMITERS,
    ColumnMap,
    Units,
    map_beside,
    one_of,
    refuse_as_table,
)
from service.formats.table import ANGLE_PARTS, AXES, Table, split_cells
from service.formats.text import quoted, read_text, require_content

Columns = Mapping[str, Sequence[str]]
"""Each column's name, and the other names that it goes by, best first."""

LATITUDE = ("lat", "緯度", "北緯", "南緯", "위도")
LONGITUDE = ("lon", "long", "lng", "経度", "東経", "西経", "경도")

_ANGLE_UNITS = {"latitude": one_of(("deg", "N", "S")), "longitude": one_of(("deg", "E", "W"))}
_TITLE_LINES = 200
_UNIT = re.compile(r"\s*[(\[/].*|[ _-](deg|degrees?|dd|km|m|s|utc|ut|jst|n|e|w)$")
_AXIS_WORD = re.compile("lat|lon|lng|[緯経]|[위경]도")


def read_table(
    path: Path, columns: Columns, required: Sequence[str], units: Units | None = None
) -> Table:
    """A file, read with any column map beside it."""
    refuse_as_table(path)
    return parse_table(read_text(path), str(path), columns, required, map_beside(path), units)


def parse_table(
    text: str,
    name: str,
    columns: Columns,
    required: Sequence[str],
    mapping: ColumnMap | None = None,
    units: Units | None = None,
) -> Table:
    """The table under the line that names the `required` columns and the most others.

    The `mapping` may name any of the `columns`, and any that have `units`.
    """
    require_content(text, name)
    lines = text.split("\n")
    names = {column: [_key(n) for n in (column, *others)] for column, others in columns.items()}
    tables = [
        Table(name, header, _index(header, names), lines, at + 1, delimiter, mapping)
        for at, header, delimiter in _headers(lines, mapping or ColumnMap())
    ]
    if mapping and mapping.exists:
        parts = [f"{axis} {part}" for axis in AXES if axis in names for part in ANGLE_PARTS]
        units = units or {}
        mapping.check([*dict.fromkeys([*names, *parts, *units])], {**_ANGLE_UNITS, **units})
        if not tables:
            raise InputError(f"{mapping.name}: skip_lines leaves nothing of {name}")
        tables = _mapped_tables(tables, mapping, names)
    best = max(tables, key=lambda table: _fit(table, required))
    if not (missing := [column for column in required if column not in best]):
        return best
    if mapping and mapping.exists:
        raise best.lacks(missing)
    first_filled = text.count("\n", 0, text.find(text.split()[0])) + 1
    line = best.header_line if best.index else first_filled
    raise InputError(
        f"{name}: no header row with a column for {' and '.join(missing)}; "
        f"line {line} reads {quoted(lines[line - 1])}{best.advice}"
    )


def _headers(
    lines: Sequence[str], mapping: ColumnMap
) -> Iterator[tuple[int, tuple[str, ...], str]]:
    """Each way to take a line for the header: its index, its headings and the delimiter."""
    for at in range(mapping.skip_lines, min(mapping.skip_lines + _TITLE_LINES, len(lines))):
        for delimiter in mapping.delimiter or DELIMITERS:
            if delimiter in lines[at] or delimiter in (",", mapping.delimiter):
                header = split_cells(lines[at].removeprefix("# "), delimiter)
                if delimiter == " ":
                    header = _with_units_joined(header)
                if header:
                    yield at, tuple(header), delimiter


def _with_units_joined(words: Sequence[str]) -> list[str]:
    """Between spaces, `Depth (km)` is one heading."""
    headings: list[str] = []
    for word in words:
        if headings and re.fullmatch(r"\(.+\)|\[.+\]", word):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _mapped_tables(
    tables: Sequence[Table], mapping: ColumnMap, names: Mapping[str, Sequence[str]]
) -> list[Table]:
    """Those of the possible tables that have every column of the map, with the map applied.

    A map of numbers alone needs no header. It has one if a line with a known heading stands
    straight above a row of as many cells.
    """
    wanted = [*mapping.columns.values(), *mapping.ignore]
    possible = tables
    if wanted and all(isinstance(column, int) for column in wanted):
        possible = [table for table in tables if table.index and _heads_a_row(table)]
        possible = possible or _without_header(tables, mapping)
    if found := [mapped for table in possible if (mapped := _mapped(table, mapping, names))]:
        return found
    lacking = ([c for c in wanted if _place(c, table.header) is None] for table in possible)
    column = min(lacking, key=len, default=wanted)[0]
    hint = "; if it begins with a title, set skip_lines" if isinstance(column, int) else ""
    raise InputError(f"{mapping.name}: {tables[0].name} has no column {column!r}{hint}")


def _heads_a_row(table: Table) -> bool:
    row = next(table.rows(), None)
    return row is not None and 1 < len(row.cells) == len(table.header)


def _without_header(tables: Sequence[Table], mapping: ColumnMap) -> list[Table]:
    """The table that begins at the first row. Any other delimiter outranks a comma or a space."""
    filled = [t for t in tables if any(t.header) and t.lines[t.header_line - 1].strip()[:1] != "#"]
    first = [table for table in filled if table.header_line == filled[0].header_line]
    first.sort(key=lambda table: table.delimiter in ", ")
    widest = max(int(column) for column in [*mapping.columns.values(), *mapping.ignore])
    return [
        replace(table, header=("",) * len(table.header), header_line=table.header_line - 1)
        for table in [table for table in first if len(table.header) >= widest][:1] or first
    ]


def _place(column: str | int, header: Sequence[str]) -> int | None:
    """A heading is matched as it is written, or else in any case and without its unit."""
    if isinstance(column, int):
        return column - 1 if column <= len(header) else None
    written = [values.plain(heading).lstrip("# ") for heading in header]
    lower = [heading.lower() for heading in written]
    bare = [re.sub(r"\s*[(\[].*", "", heading) for heading in lower]
    column = values.plain(column).lstrip("# ")
    for spellings, wanted in ((written, column), (lower, column.lower()), (bare, column.lower())):
        if wanted in spellings:
            return spellings.index(wanted)
    return None


def _mapped(table: Table, mapping: ColumnMap, names: Mapping[str, Sequence[str]]) -> Table | None:
    """None if the table lacks a column of the map. Other columns still go by their headings."""
    wanted = [*mapping.columns.values(), *mapping.ignore]
    places = {c: place for c in wanted if (place := _place(c, table.header)) is not None}
    if len(places) < len(set(wanted)):
        return None
    stated = {name: places[column] for name, column in mapping.columns.items()}
    if len(set(stated.values())) < len(stated):
        raise InputError(f"{mapping.name}: it gives one column two meanings")
    ignored = {places[column] for column in mapping.ignore} - set(stated.values())
    header = tuple("" if at in ignored else heading for at, heading in enumerate(table.header))
    others = ["" if at in stated.values() else heading for at, heading in enumerate(header)]
    for axis in stated.keys() & AXES:  # so that its minutes are found beside it
        others[stated[axis]] = axis
    found = _index(others, names)
    index = {name: at for name, at in found.items() if at not in stated.values()} | stated
    return replace(table, header=header, index=index)


def _fit(table: Table, required: Sequence[str]) -> tuple[int, bool, int]:
    """A sentence may name the columns too, so spaces are the delimiter of last resort."""
    found = sum(column in table for column in required)
    return found, table.delimiter != " " and len(table.index) > 1, len(table.index)


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, values.plain(heading).lower()))


def _index(header: Sequence[str], names: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Headings match as they stand, or else without their unit."""
    places: dict[str, int] = {}
    headings = [values.plain(heading[:80]).lower() for heading in header[:500]]
    known = {key for keys in names.values() for key in keys}
    bare = [heading if _key(heading) in known else _UNIT.sub("", heading) for heading in headings]
    for spellings in (headings, bare):
        for place, heading in enumerate(spellings):
            places.setdefault(_key(heading), place)
    index = {
        column: found[0]
        for column, keys in names.items()
        if (found := [places[key] for key in keys if key in places])
    }
    if _AXIS_WORD.search(" ".join(headings)):
        for axis in (axis for axis in AXES if axis in names):
            index |= angle_columns(header, axis, index.get(axis))
    return index
