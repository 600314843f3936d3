"""SDS archives: YEAR/NET/STA/CHAN.TYPE/NET.STA.LOC.CHAN.TYPE.YEAR.DAY.

The paths say which file holds which day, so a folder is listed only when its year is wanted, and a
file is opened only when its day is.
"""

from __future__ import annotations

import io
import os
import re
import time
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from itertools import groupby, islice
from pathlib import Path

from detector.common.errors import InputError
from detector.common.times import Span
from service.formats.blocks import covered
from service.formats.mseed_index import scan_mseed
from service.formats.sources import Source

_FOLDER = re.compile(r"(?:^|/)([12]\d{3})/[^/]*/[^/]+/[^/.]+\.[A-Z]$")
_FILE = re.compile(r"([^.]*\.[^.]+\.[^.]*\.[^.]+\.[A-Z]\.\d{4}\.)(\d{3})(|\.gz|\.bz2|\.xz)")
_PEEK_BYTES = 32768
# A record is filed under one day but may reach into the next, and farther at low sampling rates.
_SPILL_S = 3 * 3600.0
_SLOW_BANDS = "VUWRPTQ"
_CLOCK_TICK_NS = 2_000_000_000


@dataclass
class SdsFolder:
    """One channel's day files of one year."""

    path: Path
    year: int
    station: str
    _changed_ns: int | None = None
    _stems: tuple[tuple[str, str], ...] = ()
    _days: array[int] = field(default_factory=lambda: array("H"))

    @staticmethod
    def at(path: Path) -> SdsFolder | None:
        """The folder, if its path and one of its first few file names follow SDS, or else None."""
        if found := _FOLDER.search(path.absolute().as_posix()):
            with os.scandir(path) as entries:
                for entry in islice(entries, 8):
                    if _FILE.fullmatch(entry.name) and f".{found[1]}." in entry.name:
                        return SdsFolder(path, int(found[1]), ".".join(entry.name.split(".")[:2]))
        return None

    def days(self) -> array[int]:
        """The days of the year that have a file, in order."""
        try:
            changed_ns = self.path.stat().st_mtime_ns
            if changed_ns != self._changed_ns:
                names = list(filter(None, map(_FILE.fullmatch, os.listdir(self.path))))  # noqa: PTH208
                self._stems = tuple(sorted({(name[1], name[3]) for name in names}))
                self._days = array("H", sorted({int(name[2]) for name in names}))
                settled = time.time_ns() - changed_ns > _CLOCK_TICK_NS
                self._changed_ns = changed_ns if settled else None
        except FileNotFoundError:
            return array("H")
        return self._days

    def files(self, day: date) -> list[Path]:
        """Where a day's files are, one for each location code and compression, if they exist."""
        number = day.timetuple().tm_yday
        if day.year != self.year or number not in self.days():
            return []
        return [self.path / f"{stem}{number:03}{suffix}" for stem, suffix in self._stems]

    def files_near(self, span: Span) -> Iterator[Path]:
        spill_s = 86400.0 if self.path.name[0] in _SLOW_BANDS else _SPILL_S
        first = max(span.start, datetime(self.year - 1, 12, 30, tzinfo=UTC))
        last = min(span.end, datetime(self.year + 1, 1, 2, tzinfo=UTC))
        wide = Span(first.astimezone(UTC), last.astimezone(UTC)).padded(spill_s, spill_s)
        for ordinal in range(wide.start.toordinal(), wide.end.toordinal() + 1):
            yield from self.files(date.fromordinal(ordinal))


def sds_spans(folders: Iterable[SdsFolder]) -> list[Span]:
    """Each run of days that have files, from its first sample to its last."""
    folders = list(folders)
    runs = groupby(enumerate(_dates(folders)), lambda pair: pair[1].toordinal() - pair[0])
    found = (_bounds(folders, [day for _, day in run]) for _, run in runs)
    return [span for span in found if span]


def sds_extent(folders: Iterable[SdsFolder]) -> Span | None:
    """The span from the archive's first sample to its last.

    Only the folders of the first and last years are listed, unless they hold no samples.
    """
    folders = list(folders)
    years = sorted({folder.year for folder in folders})
    ends = [folder for folder in folders if folder.year in (years[0], years[-1])]
    days = _dates(ends)
    span = _bounds(ends, days)
    if span and span.start.year <= years[0] and span.end.year >= years[-1]:
        return span
    return _bounds(folders, _dates(folders))


def _dates(folders: list[SdsFolder]) -> list[date]:
    by_year: dict[int, set[int]] = {}
    for folder in folders:
        by_year.setdefault(folder.year, set()).update(folder.days())
    return sorted(
        date(year, 1, 1) + timedelta(days=day - 1) for year, days in by_year.items() for day in days
    )


def _bounds(folders: list[SdsFolder], days: list[date]) -> Span | None:
    def samples_of(day: date, tail: bool) -> list[Span]:
        return [s for folder in folders for path in folder.files(day) for s in _peek(path, tail)]

    first = next(filter(None, (samples_of(day, False) for day in days)), None)
    last = next(filter(None, (samples_of(day, True) for day in reversed(days))), None)
    if not first or not last:
        return None
    return Span(min(span.start for span in first), max(span.end for span in first + last))


def _peek(path: Path, tail: bool) -> list[Span]:
    """The times at the start or the `tail` of a file. Faults are reported later, on reading."""
    try:
        with Source(path).open() as file:
            size = file.seek(0, io.SEEK_END)
            file.seek(max(size - _PEEK_BYTES, 0) if tail else 0)
            blocks = scan_mseed(io.BytesIO(file.read(_PEEK_BYTES))).blocks
            return covered(blocks if len(blocks) else scan_mseed(file).blocks)
    except InputError:
        return []
