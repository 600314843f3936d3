"""Work out from a list's rows, and from what is declared, when and where it can prove a VLFE."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite
from typing import Literal

import numpy as np

from detector.common.cells import centre_of
from detector.common.errors import InputError
from detector.common.geo import Floats
from detector.common.times import Span, from_seconds
from detector.screening.catalog import Earthquake
from detector.screening.completeness import FEWEST_ROWS, Box, Scope, summarise_cells
from service.catalogs.listing import Listing
from service.config.sources import checked_box

# Earthquakes that come at random leave a gap of this many mean gaps once in a thousand.
_HOLE_GAPS = 7.0
_SHORTEST_HOLE_S, _SHORTEST_JMA_HOLE_S = 300.0, 3600.0
# The usual gap is judged over this many rows at a time.
_BLOCK = 100
# A block of rows whose median magnitude is this far above the list's has lost its small ones.
_RAISED_FLOOR, _HARMLESS_FLOOR = 0.5, 2.8
# A missing earthquake could explain an event this long before or after it.
_MATCH_S = 120.0
# And one of unknown size, this long after it.
_CODA_S = 600.0
_AROUND_LOST_ROW_S = 3600.0
_MOST_LOST_SHARE = 0.01
_HOLES_NAMED = 5


@dataclass(frozen=True)
class Declared:
    """What a user says of a list, which then is not inferred. Of a `complete` one nothing is."""

    complete: bool = False
    area: Box | None = None
    min_magnitude: float | None = None
    holes: tuple[Span, ...] = ()

    @classmethod
    def checked(
        cls,
        complete: bool,
        area: Sequence[float] | None,
        min_magnitude: float | None,
        holes: Sequence[Span],
    ) -> Declared:
        """Validate the arguments of a scan, which have not been through the config's checks."""
        if min_magnitude is not None and not isfinite(min_magnitude):
            raise InputError("the magnitude that the catalogues cover should be a number")
        try:
            box = None if area is None else checked_box(area)
        except ValueError as error:
            raise InputError(f"the area that the catalogues cover {error}") from None
        return cls(complete, box, min_magnitude, tuple(holes))


def scope_and_holes(
    listings: Sequence[Listing], quakes: Sequence[Earthquake], declared: Declared
) -> tuple[Scope, list[Span]]:
    """The area and magnitudes that the listings cover, and their gaps. `quakes` are their rows."""
    holes = [hole.padded(_MATCH_S, _MATCH_S) for hole in declared.holes]
    if declared.complete:
        return Scope(declared.area or "everywhere", declared.min_magnitude), holes
    from_jma = all(listing.from_jma for listing in listings)
    area: Box | Literal["japan", "inferred"] = "japan" if from_jma else "inferred"
    area = declared.area or area
    sized = [(q.latitude, q.longitude, q.magnitude) for q in quakes if q.magnitude is not None]
    floor: float | Literal["inferred"] | None = declared.min_magnitude
    if floor is None and not from_jma:
        floor = "inferred"
    elif floor is None and len(sized) >= FEWEST_ROWS:  # JMA's form, but perhaps a selection from it
        median = round(float(np.median([row[2] for row in sized])), 1)
        floor = median if median > _HARMLESS_FLOOR else None
    cells = summarise_cells(sized) if "inferred" in (area, floor) else ()
    holes += _silences(quakes, _SHORTEST_JMA_HOLE_S if from_jma else _SHORTEST_HOLE_S)
    holes += _raised_floors(quakes)
    holes += [hole for listing in listings for hole in _around_lost_rows(listing)]
    unsized = [time for listing in listings for time in listing.unsized]
    holes += [Span(time, time).padded(_MATCH_S, _CODA_S) for time in unsized]
    lost_rows = sum(len(listing.lost) for listing in listings) + len(unsized)
    return Scope(area, floor, cells, lost_rows), holes


def _silences(quakes: Sequence[Earthquake], shortest_s: float) -> Iterator[Span]:
    """Gaps that are far too long for the rate of the rows around them, and of the whole list."""
    times_s = np.unique([quake.origin_time.timestamp() for quake in quakes])
    if len(times_s) < FEWEST_ROWS:
        return
    gaps_s = np.diff(times_s)
    overall_s = _usual(gaps_s)
    for block in np.array_split(np.arange(len(gaps_s)), max(len(gaps_s) // _BLOCK, 1)):
        longest_s = max(_HOLE_GAPS * max(_usual(gaps_s[block]), overall_s), shortest_s)
        for at in block[gaps_s[block].round(3) > round(longest_s, 3)]:
            yield _between(times_s[at], times_s[at + 1], _MATCH_S)


def _usual(gaps_s: Floats) -> float:
    """The mean, with the longest twentieth cut down so that a hole cannot hide itself."""
    return float(np.minimum(gaps_s, np.quantile(gaps_s, 0.95, method="lower")).mean())


def _raised_floors(quakes: Sequence[Earthquake]) -> Iterator[Span]:
    """Times in which only larger earthquakes are listed, as after a great one."""
    sized = [(q.origin_time.timestamp(), q.magnitude) for q in quakes if q.magnitude is not None]
    if len(sized) < 2 * FEWEST_ROWS:
        return
    times_s, magnitudes = np.array(sorted(sized)).T
    highest = max(float(np.median(magnitudes)) + _RAISED_FLOOR, _HARMLESS_FLOOR)
    blocks = magnitudes[: len(sized) // FEWEST_ROWS * FEWEST_ROWS].reshape(-1, FEWEST_ROWS)
    raised = np.flatnonzero(np.median(blocks, axis=1).round(2) > round(highest, 2))
    for block in raised.tolist():  # the change may lie in the block before, or in the next
        around_s = times_s[max(block - 1, 0) * FEWEST_ROWS : (block + 2) * FEWEST_ROWS]
        yield _between(around_s[0], around_s[-1], _MATCH_S)


def _around_lost_rows(listing: Listing) -> Iterator[Span]:
    """The times that unreadable rows may have: near their neighbours, or any if unsorted."""
    if not listing.lost:
        return
    times_s = np.array([quake.origin_time.timestamp() for quake in listing.earthquakes])
    gaps_s = np.diff(times_s)
    is_sorted = (gaps_s > -_AROUND_LOST_ROW_S).all() or (gaps_s < _AROUND_LOST_ROW_S).all()
    if not is_sorted or len(listing.lost) > _MOST_LOST_SHARE * len(times_s):
        yield from (span.padded(_MATCH_S, _MATCH_S) for span in listing.spans())
        return
    for place in listing.lost:
        neighbours_s = times_s[max(place - 1, 0) : place + 1]
        yield _between(neighbours_s.min(), neighbours_s.max(), _AROUND_LOST_ROW_S)


def _between(first_s: float, last_s: float, margin_s: float) -> Span:
    return Span(from_seconds(first_s - margin_s), from_seconds(last_s + margin_s))


def describe_coverage(complete: Sequence[Span], scope: Scope) -> str:
    """When, where and down to which size a list proves a VLFE, in one line."""
    if not complete:
        return "it can match an event but cannot prove a VLFE"
    parts = [f"complete from {Span(complete[0].start, complete[-1].end)}"]
    if isinstance(scope.area, tuple):
        parts.append("in {:g} to {:g} N and {:g} to {:g} E".format(*scope.area))
    elif scope.area == "japan":
        parts.append("in and around Japan")
    elif scope.area == "inferred" and isfinite(scope.overall_floor):
        north, east = centre_of([cell for cell, _, _ in scope.cells])
        box = f"{north.min():g} to {north.max():g} N and {east.min():g} to {east.max():g} E"
        parts.append(f"near its rows, which lie within {box} (inferred)")
    if scope.min_magnitude == "inferred" and isfinite(scope.overall_floor):
        parts.append(f"down to about magnitude {scope.overall_floor:g} (inferred)")
    elif isinstance(scope.min_magnitude, int | float):
        parts.append(f"down to magnitude {scope.min_magnitude:g}")
    return ", ".join(parts)


def coverage_doubts(complete: Sequence[Span], scope: Scope, needed: float) -> Iterator[str]:
    """What keeps a list from proving VLFEs, each with the way to declare otherwise.

    `needed` is the magnitude down to which it should be complete.
    """
    if scope.lost_rows:
        yield (
            f"{scope.lost_rows} row(s) cannot be read, so it proves no VLFE at the times that they "
            "may have; mend them"
        )
    if not complete:
        return
    floor = scope.overall_floor if scope.min_magnitude == "inferred" else scope.min_magnitude
    if not isfinite(scope.overall_floor):
        few = "it has too few rows to show its {}, so it proves no VLFE; declare it with {}".format
        if scope.area == "inferred":
            yield few("area", "area in the config or --covers-area")
        if scope.min_magnitude == "inferred":
            yield few("magnitude floor", "min_magnitude in the config or --covers-magnitude")
    if floor is not None and isfinite(floor) and floor > needed:
        yield (
            f"it may leave out earthquakes from magnitude {needed:g} to {floor:g}, so small "
            "events stay candidates; if it does not, declare min_magnitude in the config or "
            "--covers-magnitude"
        )
    if holes := [str(Span(a.end, b.start)) for a, b in pairwise(complete)]:
        more = f" and {len(holes) - _HOLES_NAMED} more" if len(holes) > _HOLES_NAMED else ""
        yield (
            f"it has {len(holes)} hole(s), in which events stay candidates: "
            f"{', '.join(holes[:_HOLES_NAMED])}{more}; if those times were only quiet, declare "
            "complete = true in the config or --covers"
        )
