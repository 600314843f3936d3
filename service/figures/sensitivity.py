"""Detection probability against size, the threshold against place, and the false-event rate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from detector.common.stations import Station
from vlfe_studies.sensitivity import LARGEST, SMALLEST, Trial, by_distance, probability
from vlfe_studies.time_slides import RatePoint

_COLOURS = ("black", "#0072b2", "#e69f00", "#cc79a7")


def draw(
    trials: Sequence[Trial],
    stations: Sequence[Station],
    title: str,
    rates: Sequence[RatePoint] = (),
    threshold_per_year: float | None = None,
) -> Figure:
    figure = Figure(figsize=(16 if rates else 11, 5), layout="constrained")
    figure.suptitle(title, fontsize=10)
    curves, chart, *more = figure.subplots(1, 3 if rates else 2)
    magnitudes = np.linspace(SMALLEST, LARGEST, 321)
    for (name, group), colour in zip(by_distance(trials).items(), _COLOURS, strict=False):
        label, width = f"{name} ({len(group)} trials)", 2.5 if name == "all" else 1.3
        curves.plot(magnitudes, probability(group, magnitudes), colour, label=label, lw=width)
    curves.set(xlabel="Moment magnitude of the simulated source", ylabel="Detection probability")
    curves.set_ylim(-0.03, 1.03)
    curves.grid(alpha=0.3)
    curves.legend(title="From the nearest station", loc="upper left")
    _draw_map(figure, chart, trials, stations)
    if rates:
        _draw_rates(more[0], rates, threshold_per_year)
    return figure


def _draw_rates(axes: Axes, rates: Sequence[RatePoint], threshold_per_year: float | None) -> None:
    """Draw measured against stated false-alarm rates.

    A method that states no rate has a single point, on an axis without a scale.
    """
    stated = np.array([point.stated_per_year or 1 for point in rates])
    points = [(p.measured_per_year, p.low_per_year, p.high_per_year) for p in rates]
    measured, low, high = np.array(points).T
    axes.set(xscale="log", yscale="log", ylabel="False events a year in time slides")
    if (seen := measured > 0).any():
        bars = np.array([measured - low, high - measured])[:, seen]
        label = "measured, with 90% interval"
        axes.errorbar(stated[seen], measured[seen], bars, fmt="o", color="#0072b2", label=label)
    if not seen.all():
        label = "none found: upper limit"
        axes.plot(stated[~seen], high[~seen], "v", color="#0072b2", mfc="white", label=label)
    if rates[0].stated_per_year is None:
        axes.set(xscale="linear", xticks=[], xlabel="This method states no rate")
    else:
        axes.plot(stated, stated, color="black", lw=1, label="stated", zorder=0)
        axes.set(xlabel="Threshold: stated false alarms a year")
        if threshold_per_year:
            axes.axvline(threshold_per_year, color="#d55e00", ls="--", label="threshold in use")
    axes.grid(alpha=0.3)
    axes.legend(loc="best")


def _draw_map(
    figure: Figure, axes: Axes, trials: Sequence[Trial], stations: Sequence[Station]
) -> None:
    def places(items: Sequence[Trial | Station]) -> tuple[list[float], list[float]]:
        west = stations[0].longitude - 180
        return [(i.longitude - west) % 360 + west for i in items], [i.latitude for i in items]

    axes.plot(*places(stations), "^", color="0.7", ms=2.5, label="station", zorder=0)
    if found := [trial for trial in trials if trial.threshold is not None]:
        sizes = [trial.threshold or 0 for trial in found]
        dots = axes.scatter(*places(found), c=sizes, s=70, edgecolors="black", linewidths=0.4)
        figure.colorbar(dots, label="Smallest magnitude detected")
    if missed := [trial for trial in trials if trial.threshold is None]:
        axes.plot(*places(missed), "x", color="#d55e00", label=f"missed at {LARGEST}")
    axes.set(xlabel="Longitude", ylabel="Latitude")
    axes.set_aspect(1 / np.cos(np.radians(np.mean(places(stations)[1]))), adjustable="datalim")
    axes.legend(loc="upper left")
