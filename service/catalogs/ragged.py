"""Rows with more cells than there are headings. They are kept only if nothing can have shifted."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

from service.catalogs.headings import Layout
from service.formats.table import Row
from service.formats.values import is_unknown

_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?")
_INTEGER = re.compile(r"[+-]?\d+")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\S*")
_GROUP = ("author", "type", "mag")


def has_magnitude_groups(layout: Layout) -> bool:
    """The ISC heads one author, type and magnitude, and repeats the three for each agency."""
    return tuple(heading.lower() for heading in layout.table.header[-3:]) == _GROUP


def further_magnitudes(row: Row) -> list[str]:
    """The magnitudes of the repeated groups, in their order."""
    return list(row.cells[len(row.table.header) + len(_GROUP) - 1 :: len(_GROUP)])


def fitted(row: Row, layout: Layout, note: Callable[[str], None]) -> Row:
    """The row with one cell under each heading. A ValueError means that this cannot be done."""
    table, cells = row.table, list(row.cells)
    width = len(table.header)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if table.delimiter == " ":
        _join_date_and_clock(cells, row)
    surplus = len(cells) - width
    if surplus <= 0:
        return replace(row, cells=cells)
    if not _may_split_a_number(cells, layout):
        if has_magnitude_groups(layout) and not _NUMBER.fullmatch(cells[width]):
            return row
        if _join_region(cells, row, surplus):
            return replace(row, cells=cells)
        last_used = max(table.index.values())
        unknown_before = set(range(last_used)) - set(table.index.values())
        if not (unknown_before and _NUMBER.fullmatch(cells[width])) and _numbers_fit(cells, row):
            note(f"{len(cells)} fields under {width} headings; those at the end are not used")
            return replace(row, cells=cells[:width])
    raise ValueError(
        f"{len(cells)} fields under {width} headings (is a delimiter or a decimal comma unquoted?)"
    )


def _join_date_and_clock(cells: list[str], row: Row) -> None:
    """Between spaces, `2024-03-04 05:04:00` is two cells under one heading."""
    index = row.table.index
    if ("time" in index) != ("date" in index) and "hour" not in index:
        at = index["time" if "time" in index else "date"]
        if at + 1 < len(cells) and ":" not in cells[at] and _CLOCK.fullmatch(cells[at + 1]):
            cells[at : at + 2] = [" ".join(cells[at : at + 2])]


def _join_region(cells: list[str], row: Row, surplus: int) -> bool:
    """A name such as `Honshu, Japan` may hold the delimiter without quotes."""
    at, delimiter = row.table.index.get("region"), row.table.delimiter
    if at is None:
        return False
    pieces = cells[at : at + surplus + 1]
    is_last = at == len(row.table.header) - 1
    if not (is_last and delimiter == " ") and any(map(_NUMBER.fullmatch, pieces)):
        return False
    if not _numbers_fit(joined := [*cells[:at], "", *cells[at + surplus + 1 :]], row):
        return False
    joined[at] = (delimiter.strip() + " ").join(pieces)
    cells[:] = joined
    return True


def _may_split_a_number(cells: list[str], layout: Layout) -> bool:
    """Whether a decimal comma could have made two cells of one, as `4,3` does."""
    if layout.table.delimiter != ",":
        return False
    index = layout.table.index
    columns = ("latitude", "longitude", "second", *layout.depths, *layout.magnitudes)
    places = [index[column] for column in columns if column in index]
    return any(_INTEGER.fullmatch(cells[at]) and cells[at + 1].isdigit() for at in places)


def _numbers_fit(cells: list[str], row: Row) -> bool:
    """Whether no words have moved under the headings of depths and magnitudes."""
    return all(
        is_unknown(cells[at]) or re.search(r"\d", cells[at])
        for column, at in row.table.index.items()
        if column.startswith(("depth", "magnitude"))
    )
