"""Catalogues with a header row: CSV, FDSN event text, the ISC, JMA's intensity database, F-net."""

from __future__ import annotations

import html
import logging
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from itertools import islice

from detector.screening.catalog import Earthquake
from service.catalogs.cells import parse_depth_km, parse_magnitude, units_per_km
from service.catalogs.headings import COLUMNS, UNITS, find_layout
from service.catalogs.listing import OWN_PREFIX, Listing, is_no_event, own_output
from service.catalogs.ragged import fitted, further_magnitudes, has_magnitude_groups
from service.catalogs.table_times import TimeColumns
from service.formats.column_maps import NO_MAP, ColumnMap
from service.formats.table import Row, Table
from service.formats.table_headers import parse_table
from service.formats.text import Faults, quoted
from service.formats.values import is_unknown

log = logging.getLogger(__name__)

# The marks of the intensity database and of F-net's mechanisms.
_SELECTIVE = ("intensity", "variance reduction")
_UNLOCATED = "詳細不明"
_SLOW_KINDS = r"v?lfes?|tremors?|sses?|(very[- ])?low[- ]frequency( earthquake)?"
_SLOW_TYPE = re.compile(_SLOW_KINDS, re.I)
_SLOW_CATALOG = re.compile(rf".*[-_]({_SLOW_KINDS})\b.*", re.I)
_SLOW_TITLE = re.compile(r'slow earthquake database|^"?general policy', re.I | re.M)
_ISC_START = re.compile(r"DATA_TYPE EVENT_CATALOGUE")
_ISC_END = re.compile(r"^STOP\b|</pre>", re.M | re.I)
_TAG = re.compile(r"<[^<>\n]*>")


def is_isc_table(text: str) -> bool:
    return bool(_ISC_START.search(text, 0, 65536))


def parse_catalog_table(text: str, name: str, mapping: ColumnMap = NO_MAP) -> Listing:
    if start := _ISC_START.search(text, 0, 65536):
        text = _isc_rows(text, start.start())
    rows = TableRows(parse_table(text, name, COLUMNS, ["latitude", "longitude"], mapping, UNITS))
    listing = Listing.of_lines(rows.earthquakes, rows.faults, text, selective=rows.selective)
    return replace(listing, unsized=rows.unsized)


def _isc_rows(text: str, start: int) -> str:
    """The ISC's table without the web page and the credits around it. Lines keep their numbers."""
    end = _ISC_END.search(text, start)
    rows = text[start : end.start() if end else None]
    return "\n" * text.count("\n", 0, start) + html.unescape(_TAG.sub("", rows))


class TableRows:
    """The earthquakes of a table. Whatever is damaged, unused or assumed is logged.

    `unsized` are the times of rows whose magnitude could not be read, and `unit` is what messages
    call a row.
    """

    def __init__(self, table: Table, unit: str = "line") -> None:
        if "classification" in table:
            raise own_output(table.name)
        self._layout = layout = find_layout(table)
        self._table = table = layout.table
        self._times = TimeColumns(layout)
        self._depth_units = {name: units_per_km(table.heading(name)) for name in layout.depths}
        self._has_groups = has_magnitude_groups(layout)
        self._is_slow = _is_slow_earthquake_database(table)
        self._lost_cells: list[str] = []
        self.earthquakes: list[Earthquake] = []
        self.unsized: list[datetime] = []
        self.faults = Faults(table.name, unit, self.earthquakes)
        self._read_rows()

    @property
    def selective(self) -> bool:
        quakes = self.earthquakes
        only_slow = bool(quakes) and all(quake.low_frequency for quake in quakes)
        return self._is_slow or only_slow or any(mark in self._table for mark in _SELECTIVE)

    def _read_rows(self) -> None:
        table, sound = self._table, 0
        for row in table.rows():
            self._lost_cells.clear()
            try:
                if quake := self._earthquake(row):
                    self.earthquakes.append(quake)
            except (ValueError, OverflowError) as error:
                self.faults.add(row.line, error)
                continue
            sound += 1
            for cause in self._lost_cells:
                self.faults.note(row.line, cause)
        self.faults.report(sound, table.advice)
        if not self.earthquakes and any(map(_is_ours, table.rows())):
            raise own_output(table.name)
        if unused := ", ".join(map(quoted, self._layout.unused[:20])):
            log.warning(
                "%s: not used, though each looks like part of a time, a place or a magnitude: %s",
                *(table.name, unused),
            )
        for assumption in sorted(self._times.assumed):
            log.warning("%s: %s", table.name, assumption)

    def _earthquake(self, row: Row) -> Earthquake | None:
        width, note = len(self._table.header), self._lost_cells.append
        if len(row.cells) > width or self._table.delimiter == " ":
            row = fitted(row, self._layout, note)
        kind, region = row.text("type"), row.text("region")
        if _is_ours(row) or is_no_event(kind) or region == _UNLOCATED:
            return None
        time, precision_s = self._times.read(row, note)
        if (place := row.position()) is None:
            raise ValueError("no latitude and longitude")
        depth_km = self._depth_km(row)
        faults_before = len(self._lost_cells)
        magnitude = self._magnitude(row)
        if magnitude is None and len(self._lost_cells) > faults_before:
            self.unsized.append(time)
        is_slow = self._is_slow or bool(kind and _SLOW_TYPE.fullmatch(kind))
        return Earthquake(time, *place, depth_km, magnitude, region, is_slow, precision_s)

    def _depth_km(self, row: Row) -> float | None:
        for column, per_km in self._depth_units.items():
            if not is_unknown(text := row.text(column)):
                try:
                    if (depth := parse_depth_km(text, row.table.decimal, per_km)) is not None:
                        return depth
                except ValueError as error:
                    self._lost_cells.append(f"depth {error}; the row is kept without it")
        return None

    def _magnitude(self, row: Row) -> float | None:
        """The first scale that has a value. Lists of several scales write 0 for a missing one."""
        columns = self._layout.magnitudes
        cells: Iterable[str] = map(row.text, columns)
        if self._has_groups:
            cells = [*cells, *further_magnitudes(row)]
        magnitude = None
        for text in cells:
            try:
                value = None if is_unknown(text) else parse_magnitude(text)
            except ValueError as error:
                self._lost_cells.append(f"magnitude {error}; the row is kept without it")
                continue
            if value:
                return value
            magnitude = magnitude if value is None else value
        is_cut = columns and len(row.cells) <= self._table.index[columns[0]]
        if magnitude is None and is_cut and not self._has_groups:
            self._lost_cells.append("the row ends before its magnitude")
        return magnitude


def _is_ours(row: Row) -> bool:
    return row.text("id").startswith(OWN_PREFIX) or row.text("author").lower() == "vlfe"


def _is_slow_earthquake_database(table: Table) -> bool:
    """Whether it is from the Slow Earthquake Database. Its columns vary, so one sign suffices."""
    if "udate" in table or _SLOW_TITLE.search(table.title):
        return True
    names = [row.text("catalog") for row in islice(table.rows(), 200)]
    if names and all(map(_SLOW_CATALOG.fullmatch, names)):
        return True
    headings = {heading.lower() for heading in table.header}
    if {"lat", "lon", "catalog", "ref"} <= headings or {"lat", "timezone", "err_t"} <= headings:
        log.warning(
            "%s: it has the columns of the Slow Earthquake Database, so its rows count as "
            "low-frequency; if they are ordinary earthquakes, rename the column ref or err_t",
            table.name,
        )
        return True
    return False
