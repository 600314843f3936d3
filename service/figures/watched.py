"""When a catalogue's area was not watched, and the smallest magnitude that could be found where."""

from __future__ import annotations

from datetime import timedelta
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection
from sqlalchemy import Connection

from detector.common.cells import CELL_DEG, centre_of
from detector.common.times import Span, floor_time
from detector.detectability.maps import Sums, added
from service.config.areas import Region
from service.figures.maps import Map
from service.store.runs import DAY_S
from service.store.watched import region_values, sums_by_bin

_MOST_BINS, _SHORTEST_BIN_S = 150, 600
_CORNERS = CELL_DEG / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


class Watched(NamedTuple):
    """In a `blind` bin, less than half of the area and time was watched."""

    blind: list[Span]
    sums: Sums


def read_watched(connection: Connection, run_id: int, span: Span, region: Region | None) -> Watched:
    """Time that a release without these maps processed is neither blind nor in the sums."""
    unit_s = DAY_S if span.duration_s > 10 * DAY_S else _SHORTEST_BIN_S
    step = timedelta(seconds=unit_s * max(ceil(span.duration_s / _MOST_BINS / unit_s), 1))
    first = floor_time(span.start, unit_s)
    edges = [first + k * step for k in range((span.end - first) // step + 2)]
    parts, blind = sums_by_bin(connection, run_id, edges), []
    for pair, sums in zip(pairwise(edges), parts, strict=True):
        # The first and the last bin reach beyond the events, and perhaps beyond the data.
        length_s = max(Span(*pair).clipped(span).duration_s, 1)
        if (watched := region_values(sums, length_s, region)[0]) is not None and watched < 0.5:
            blind.append(Span(*pair))
    return Watched(blind, added([sums for sums in parts if sums is not None]))


def draw_detectability(chart: Map, sums: Sums) -> None:
    cells, watched_s, weighted = sums[:, sums[1] > 0]
    latitudes, longitudes = centre_of(cells)
    squares = np.c_[chart.x(longitudes), latitudes][:, None] + _CORNERS
    shades = PolyCollection(list(squares), array=weighted / watched_s / 100, cmap="YlGn_r")
    shades.set(alpha=0.6, linewidth=0, zorder=1.2, antialiased=False)
    chart.axes.add_collection(shades, autolim=False)
    bar = chart.axes.inset_axes((1.02, 0.25, 0.025, 0.5))
    chart.axes.figure.colorbar(shades, bar, label="Smallest Mw, found one time in two")
