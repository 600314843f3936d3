"""The figure of a catalogue of events, after figures 2 and 3(b) of Asano et al. (2008)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import compress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from detector.common.geo import Floats
from detector.common.times import Span
from detector.screening.verdicts import Classification
from service.config.areas import Region
from service.figures import maps
from service.figures.maps import INK, MARKS, Map, Place

_LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_LINE_STYLES = ("-", "--", "-.", ":")


@dataclass(frozen=True, slots=True)
class Epicentre:
    """All that the figure needs of an event. `counts` is None if a file does not give them.

    The false-alarm rate is not drawn, but events are chosen by it.
    """

    origin_time: datetime
    latitude: float
    longitude: float
    classification: Classification
    counts: int | None
    simulated: bool
    false_alarms_per_year: float | None = None

    @classmethod
    def of(cls, event: object) -> Epicentre:
        """Copy the fields from an event record or from a database row."""
        return cls(*(getattr(event, name) for name in cls.__match_args__))


def draw_catalog(
    events: Sequence[Epicentre],
    stations: Sequence[Place] = (),
    regions: Sequence[Region] = (),
    span: Span | None = None,
) -> Figure:
    """Draw the map and the histories. If there are no events, `stations` and `span` are needed."""
    times = [event.origin_time for event in events]
    span = span or Span(min(times), max(times))
    figure = Figure(figsize=(12.5, 7.4), layout="constrained")
    grid = figure.add_gridspec(1, 2)
    left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    chart = Map(left.subplots(), [*events, *stations], 1.1)
    history, number, counts = right.subplots(3, sharex=True, height_ratios=(2.3, 1, 1))
    chart.draw_stations(stations)
    _draw_events(chart, history, events)
    places = np.array([(event.latitude, event.longitude) for event in events]).reshape(-1, 2).T
    groups = {"All": events} | {r.name: list(compress(events, r.holds(*places))) for r in regions}
    _draw_totals(number, counts, groups, span)
    _set_time_axis(counts, span)
    title = (
        f"{len(events):,} event{'' if len(events) == 1 else 's'}, "
        f"{span.start:%Y-%m-%d %H:%M} to {span.end:%Y-%m-%d %H:%M} UTC"
    )
    maps.name_figure(figure, title, simulated=any(event.simulated for event in events))
    return figure


def _draw_events(chart: Map, history: Axes, events: Sequence[Epicentre]) -> None:
    size = float(np.clip(14 - 3.2 * np.log10(len(events) + 1), 1.8, 6))
    for kind, mark in MARKS.items():
        if group := [event for event in events if event.classification == kind]:
            x, y = chart.points(group)
            for axes, across in ((chart.axes, x), (history, _days([e.origin_time for e in group]))):
                axes.plot(across, y, mark.shape, c=mark.colour, ms=size, mec="white",
                          mew=0.4 if size > 3 else 0, label=f"{mark.label} ({len(group):,})",
                          alpha=0.45 if kind == "earthquake" and size < 3 else 1)  # fmt: skip
    legend = chart.axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.04), ncols=3,
                               fontsize=9, frameon=False, reverse=True)  # fmt: skip
    for line in legend.get_lines():
        line.set_markersize(6)
    history.set_ylim(chart.axes.get_ylim())
    history.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    history.yaxis.set_major_formatter(maps.latitude_label)
    history.grid(alpha=0.3)
    maps.name_panel(chart.axes, "(a) Epicentres")
    maps.name_panel(history, "(b) Latitude against time")


def _draw_totals(
    number: Axes, counts: Axes, groups: Mapping[str, Sequence[Epicentre]], span: Span
) -> None:
    for index, (name, events) in enumerate(groups.items()):
        slow = [event for event in events if event.classification in ("vlfe", "candidate")]
        slow.sort(key=lambda event: event.origin_time)
        days = _days([span.start, *(event.origin_time for event in slow), span.end])
        colour = _LINE_COLOURS[(index - 1) % len(_LINE_COLOURS)] if index else INK
        style = _LINE_STYLES[max(index - 1, 0) % len(_LINE_STYLES)]
        for axes, rises in ((number, [1] * len(slow)), (counts, [e.counts or 0 for e in slow])):
            totals = np.cumsum([0, *rises, 0])
            axes.step(days, totals, where="post", c=colour, ls=style, lw=1.2, label=name)
    if len(groups) > 1:
        legend = number.legend(number.lines, groups, loc="upper left", fontsize=8, ncols=2)
        for text in legend.get_texts():
            text.set_parse_math(False)
    for axes in (number, counts):
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.grid(alpha=0.3)
    maps.name_panel(number, "(c) Cumulative number of VLFEs and candidates")
    known = all(event.counts is not None for event in groups["All"])
    maps.name_panel(counts, "(d) Their cumulative counts" + ("" if known else ", where given"))


def _set_time_axis(axes: Axes, span: Span) -> None:
    margin_s = max(0.02 * span.duration_s, 30)
    shown = span.padded(margin_s, margin_s)
    first, last = _days([shown.start, shown.end])
    ticks = AutoDateLocator(tz=UTC, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(ticks)
    labels = ConciseDateFormatter(ticks, tz=UTC)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(labels)
    axes.set(xlim=(first, last), xlabel="Origin time, UTC")


def _days(times: Sequence[datetime]) -> Floats:
    return np.asarray(date2num(times))  # type: ignore[no-untyped-call]
