"""Choose the channel table for a WIN file. NIED issues one a day, since sensors get replaced."""

from __future__ import annotations

import logging
import re
from collections import ChainMap, defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path

from detector.common.errors import InputError
from service.formats.channels import WinChannel, parse_channel_table
from service.formats.sensors import Entry
from service.formats.sources import Source
from service.formats.text import MAX_TEXT_BYTES, decode
from service.formats.values import JST

log = logging.getLogger(__name__)

Choice = tuple[Source, ...]

_DATE = re.compile(r"(?<!\d)((?:19|20)\d{6})")
_KEPT = 16


class ChannelTables:
    """The known channel tables. Those `given` by the user override those `found` with the data."""

    def __init__(self, given: Iterable[Source], found: Iterable[Source]) -> None:
        self._given, self._found = list(given), list(dict.fromkeys(found))
        self._below: dict[Path, list[Source]] = defaultdict(list)
        self._within: dict[Path, list[Source]] = defaultdict(list)
        for table in self._found:
            self._within[table.place.parent].append(table)
            for folder in table.place.parents:
                self._below[folder].append(table)
        self._choices: dict[tuple[Path, str], Choice] = {}
        self._parsed: dict[Source, dict[int, WinChannel]] = {}

    def choose(self, source: Source, time: datetime) -> Choice:
        """The tables for a file on that day: the given ones, then those of the nearest folder."""
        key = (source.place.parent, f"{time.astimezone(JST):%Y%m%d}")
        if key not in self._choices:
            nearby = (self._within.get(f) or self._below.get(f) for f in source.place.parents)
            near = next(filter(None, nearby), [])
            self._choices[key] = (*_for_day(self._given, key[1]), *_for_day(near, key[1]))
        return self._choices[key]

    def channels(self, choice: Choice) -> Mapping[int, WinChannel]:
        return dict(ChainMap(*map(self._table, choice)))

    def entries(self) -> list[Entry]:
        """What the found tables say of stations, the newest first."""
        unique: dict[tuple[object, ...], Entry] = {}
        for source in sorted(self._found, key=_date, reverse=True):
            for row in self._table(source).values():
                unique.setdefault((row.id, row.station.position), row.station)
        return list(unique.values())

    def _table(self, source: Source) -> dict[int, WinChannel]:
        table = self._parsed.get(source)
        if table is None:
            try:
                with source.open() as file:
                    data = file.read(MAX_TEXT_BYTES + 1)
                    text = decode(data, str(source), only_ascii_matters=True)
                table = parse_channel_table(text, str(source))
            except InputError as error:
                log.warning("%s", error)
                table = {}
            self._parsed = dict([*self._parsed.items(), (source, table)][-_KEPT:])
        return table


def _date(table: Source) -> str:
    found = _DATE.search(table.place.name)
    return found[1] if found else ""


def _for_day(tables: list[Source], day: str) -> list[Source]:
    """The tables that apply on `day`, followed by those with no date in their name.

    They are the latest ones issued on or before that day, or the earliest if all are later.
    """
    dates = set(filter(None, map(_date, tables)))
    best = max((date for date in dates if date <= day), default=min(dates, default=""))
    return sorted((t for t in tables if _date(t) in (best, "")), key=_date, reverse=True)
