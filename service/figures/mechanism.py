"""A fit: observed against fitted waveforms, fit against depth, and the beach ball."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from detector.mechanism.fitting import Solution
from detector.results import Mechanism
from service.figures import maps
from service.figures.beach_ball import draw_ball
from service.figures.maps import INK, MARKS

_FITTED = MARKS["vlfe"].colour
_MOST_ROWS = 24
_NAMES = {"Z": "Vertical", "N": "North", "E": "East"}


def draw_mechanism(solution: Solution, *, simulated: bool) -> Figure:
    found = solution.mechanism
    figure = Figure(figsize=(12.5, 8.6), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(1, 2.6))
    left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    ball, depths = left.subplots(2)
    _draw_ball(ball, solution)
    draw_depths(depths, found)
    maps.name_panel(depths, "(b) Fit against depth")
    shown = [component for component in _NAMES if component in found.components]
    panels = right.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
    for letter, component, axes in zip("cde", shown, panels, strict=False):
        _draw_waveforms(axes, solution, "NEZ".index(component))
        maps.name_panel(axes, f"({letter}) {_NAMES[component]}")
    handles, labels = panels[0].get_legend_handles_labels()
    right.legend(handles, labels, loc="outside lower center", ncols=2, fontsize=9, frameon=False)
    maps.name_figure(figure, _title(found), simulated=simulated)
    return figure


def _title(found: Mechanism) -> str:
    unresolved = f" Not resolved: {'; '.join(found.unresolved)}." if found.unresolved else ""
    return (
        f"{found.time:%Y-%m-%d %H:%M:%S} UTC, {maps.latitude_label(round(found.latitude, 2))} "
        f"{maps.longitude_label(round(found.longitude, 2))}, {found.depth_km:g} km deep, "
        f"Mw {found.mw:.2f}, lasting {found.duration_s:.0f} s\n"
        f"Quality {found.quality}, from {len(found.stations_used)} stations in {found.earth}."
        + unresolved
    )


def _draw_ball(axes: Axes, solution: Solution) -> None:
    draw_ball(axes, solution.mechanism, _FITTED)
    azimuths = solution.fit.paths.azimuths_rad[solution.fit.observed.used_stations]
    axes.plot(1.1 * np.sin(azimuths), 1.1 * np.cos(azimuths), "^", c=INK, ms=4)
    planes = (f"{p.strike:.0f}/{p.dip:.0f}/{p.rake:.0f}" for p in solution.mechanism.planes)
    if solution.mechanism.quality != "D":
        axes.text(0, -1.25, " and ".join(planes), ha="center", va="top", size=10)
    axes.set(xlim=(-1.2, 1.2), ylim=(-1.45, 1.2), aspect=1)
    maps.name_panel(axes, "(a) Mechanism, and stations' azimuths")


def draw_depths(axes: Axes, found: Mechanism) -> None:
    depths_km = [each.depth_km for each in found.fit_by_depth]
    fits = [100 * each.variance_reduction for each in found.fit_by_depth]
    axes.plot(fits, depths_km, "o-", c=INK, ms=3, lw=0.8, label="Moment tensor")
    axes.plot(100 * found.variance_reduction, found.depth_km, "o", c=_FITTED, ms=7)
    force = 100 * found.single_force_variance_reduction
    axes.plot(force, 0, "D", c="#0072b2", ms=6, clip_on=False, label="Single force")
    axes.set(xlabel="Variance reduction, %", ylabel="Depth, km", ylim=(max(depths_km) + 3, 0))
    axes.legend(loc="best", fontsize=8)


def _draw_waveforms(axes: Axes, solution: Solution, component: int) -> None:
    """A row for each station, nearest first, with one scale for its components."""
    fit = solution.fit
    observed, used = fit.observed, fit.observed.weights > 0
    rows = [row for row in np.argsort(fit.paths.distances_km) if used[row].any()]
    rows = [rows[round(at)] for at in np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS))]
    fine_s = np.linspace(observed.seconds[0], observed.seconds[-1], 4 * len(observed.seconds))
    smooth = np.sinc((fine_s[:, None] - observed.seconds) / fit.table.step_s)
    labels = []
    for line, row in enumerate(rows):
        peak = max(np.abs(waves[row][used[row]]).max() for waves in (observed.data, fit.synthetics))
        inside = np.interp(fine_s, observed.seconds, used[row, component]) == 1
        for waves, colour, name in (
            (observed.data, INK, "Observed acceleration"),
            (fit.synthetics, _FITTED, "Fitted"),
        ):
            trace = np.where(inside, line - 0.6 * smooth @ waves[row, component] / peak, np.nan)
            axes.plot(fine_s, trace, c=colour, lw=0.8, label=None if line else name)
        azimuth_deg = np.degrees(fit.paths.azimuths_rad[row]) % 360
        name, km = observed.stations[row].lstrip("."), fit.paths.distances_km[row]
        labels.append(f"{name}  {km:.0f} km, {azimuth_deg:.0f}°")
    axes.set_yticks(range(len(rows)), labels, parse_math=False)
    axes.set(ylim=(len(rows) - 0.2, -0.8), xlabel="Time after a wave of 3.2 km/s, s")
