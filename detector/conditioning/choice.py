"""Choose horizontals or verticals, for each UTC minute of origin time.

The choice for a minute rests on the usable seconds while the waves of its origins cross the
network. So it follows components that come and go, and does not depend on how time is cut.
"""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from math import ceil

import numpy as np

from detector.common.geo import Booleans
from detector.common.times import Span, floor_time
from detector.conditioning.masking import GOOD
from detector.conditioning.records import Records
from detector.settings import DetectorSettings

_BLOCK_S = 60


class ComponentChoice:
    """Which records serve each origin time. With `together`, both sets serve throughout."""

    def __init__(self, records: Records, settings: DetectorSettings, *, together: bool) -> None:
        self._sets, self._first_block = [records], records.start_s // _BLOCK_S
        if records.vertical and not together:
            self._sets = [records.only("NE"), records.vertical]
            self._is_vertical = _prefers_verticals(records, settings)

    def at(self, time: datetime) -> Records:
        if len(self._sets) == 1:
            return self._sets[0]
        block = int(time.timestamp() // _BLOCK_S) - self._first_block
        return self._sets[int(self._is_vertical[block])]

    def parts(self, span: Span) -> Iterator[tuple[Records, Span]]:
        """The consecutive parts of a span that one set serves, each after its records."""
        blocks = list(Span(floor_time(span.start, _BLOCK_S), span.end).split(_BLOCK_S)) or [span]
        for records, same in groupby(blocks, lambda block: self.at(block.start)):
            run = list(same)
            yield records, Span(run[0].start, run[-1].end).clipped(span)


def _prefers_verticals(records: Records, settings: DetectorSettings) -> Booleans:
    """By block: whether the horizontals have under half the verticals' usable station-seconds.

    Each set is judged by its worst block among those that the waves reach. Blocks in which the
    whole network is mostly down, as at the end of a record, are passed over.
    """
    blocks = (records.start_s + np.arange(records.length)) // _BLOCK_S - records.start_s // _BLOCK_S
    usable = [np.bincount(blocks, (each.flags == GOOD).sum(axis=0)) for each in records.sets]
    travel_s = settings.waves.reach_km / settings.waves.group_velocity_km_s
    later = ceil((travel_s + settings.semblance.window_s) / _BLOCK_S)
    padded = np.pad(usable, ((0, 0), (0, later)))
    ahead = np.lib.stride_tricks.sliding_window_view(padded, later + 1, axis=1)
    better = ahead.max(axis=0)
    is_up = 2 * better >= better.max(axis=1, keepdims=True)
    horizontal, vertical = np.where(is_up, ahead, np.inf).min(axis=2)
    # Where nothing is usable the choice changes no result, so such blocks follow their neighbours.
    known = np.flatnonzero(better.any(axis=1))
    if not len(known):
        return np.zeros(len(better), bool)
    nearest = known[np.searchsorted(known, np.arange(len(better))).clip(max=len(known) - 1)]
    return np.asarray((2 * horizontal < vertical)[nearest])
