"""The figures of Izutani (2008) and of Tajima and Tajima (2008)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import cycle
from textwrap import shorten

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from detector.common.geo import Floats
from service.figures.maps import COLOURS, literal
from vlfe_studies.spectra import scaling
from vlfe_studies.spectra.estimates import PairResult
from vlfe_studies.spectra.pairs import Fit
from vlfe_studies.spectra.scaling import AftershockLimits, Shock
from vlfe_studies.spectra.source import Rock, Shape, magnitude_of
from vlfe_studies.spectra.study import Study

_STRESS_DROPS_MPA = (1e-4, 1e-3, 0.01, 0.1, 1, 10, 100)


def draw_ratio(study: Study, rock: Rock, title: str) -> Figure:
    """Each pair's ratio and fit, then the events on the constant-stress-drop plot.

    If subsets of the stations were fitted, a last panel compares their corners.
    """
    count = len(study.pairs) + 1 + bool(study.subsets)
    columns = 2 if count in (2, 4) else 3
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(5 * columns, 4.4 * rows), layout="constrained")
    figure.suptitle(title, fontsize=10)
    panels = (figure.add_subplot(rows, columns, place + 1) for place in range(count))
    for result, other in zip(study.pairs, study.other_fits, strict=True):
        _draw_pair(next(panels), result, other)
    _draw_corners(next(panels), study, rock)
    if study.subsets:
        _draw_subsets(next(panels), study)
    return figure


def _draw_pair(axes: Axes, result: PairResult, other: PairResult | None) -> None:
    fit, pair = result.fit, result.fit.pair
    corners = [c for c in (result.large, result.small) if c.status != "unresolved"]
    reach_hz = [*pair.band_hz, *(corner.value for corner in corners)]
    wide_hz = np.geomspace(min(reach_hz) / 2, max(reach_hz) * 2, 200)
    stations = axes.loglog(pair.frequencies_hz, pair.station_ratios.T, color="0.8", lw=0.6)
    stations[0].set_label(f"{len(stations)} stations")
    axes.plot(pair.frequencies_hz, np.exp(pair.observed[0]), "k", lw=1.8, label="observed")
    axes.plot(wide_hz, fit.ratio_at(wide_hz), "--", color=COLOURS[1], lw=1.8, label=_fit_label(fit))
    if other:
        ratio = other.fit.ratio_at(wide_hz)
        axes.plot(wide_hz, ratio, "-.", color=COLOURS[3], lw=1.2, label=_fit_label(other.fit))
    _draw_self_similar(axes, fit, wide_hz)
    for edges in ((wide_hz[0], pair.band_hz[0]), (pair.band_hz[1], wide_hz[-1])):
        axes.axvspan(*edges, color="0.95", zorder=0)
    for corner in corners:
        measured = corner.status == "measured"
        point = corner.value, fit.ratio_at(np.array([corner.value]))[0] * 1.25
        axes.plot(*point, "v", color=COLOURS[0], mfc=None if measured else "white", ms=8)
        text = f"{corner.value:.3g} Hz" if measured else corner.status
        axes.annotate(text, point, (0, 7), textcoords="offset points", ha="center", fontsize=9)
    axes.set(xlabel="Frequency, Hz", ylabel="Spectral ratio", xlim=wide_hz[[0, -1]])
    axes.set_ymargin(0.12)
    axes.set_title(literal(str(pair)), fontsize=10)
    axes.legend(loc="lower left", fontsize=8)
    _plain_ticks(axes.xaxis, axes.yaxis)


def _fit_label(fit: Fit) -> str:
    rounded = float(f"{fit.moment_ratio:.3g}")
    return f"fit, {'fitted' if fit.is_free else 'given'} moment ratio {rounded:g}"


def _draw_self_similar(axes: Axes, fit: Fit, frequencies_hz: Floats) -> None:
    """Five ratios of sources with equal stress drops, as in figure 2 of Izutani (2008).

    They are an octave apart around the fit, and fall from the moment ratio to its cube root.
    """
    middle_hz = math.exp(fit.corners.mean()) / fit.moment_ratio ** (1 / 6)
    ratios = [fit.self_similar_at(frequencies_hz, middle_hz * 2.0**step) for step in range(-2, 3)]
    lines = axes.plot(frequencies_hz, np.transpose(ratios), "--", color=COLOURS[2], lw=0.7)
    lines[0].set_label("self-similar sources")
    axes.axhline(fit.moment_ratio, color="0.3", ls=":", label="moment ratio, its cube root")
    axes.axhline(math.cbrt(fit.moment_ratio), color="0.3", ls=":")


def _draw_subsets(axes: Axes, study: Study) -> None:
    """The large event's corner from each subset, against the interval from all stations."""
    solutions = [study, *study.subsets.values()]
    for row, corner in enumerate(solution.corner for solution in solutions):
        if corner.status != "unresolved":
            face = None if corner.status == "measured" else "white"
            axes.plot(corner.interval or [], [row] * len(corner.interval or []), "0.4", lw=1)
            axes.plot(corner.value, row, "o", color=COLOURS[0], mfc=face, ms=4)
    if study.corner.status != "unresolved" and study.corner.interval:
        axes.axvspan(*study.corner.interval, color="0.92", zorder=0)
    labels = [literal(shorten(label, 28, placeholder=" ...")) for label in ("all", *study.subsets)]
    axes.set_yticks(range(len(labels)), labels, fontsize=min(8, 220 / len(labels)))
    axes.set(xlabel="The large event's corner frequency, Hz", ylim=(len(labels) - 0.5, -0.5))
    if any(solution.corner.status != "unresolved" for solution in solutions):
        axes.set_xscale("log")
        low_hz, high_hz = axes.get_xlim()
        axes.set_xlim(low_hz / 1.5, high_hz * 1.5)
        _plain_ticks(axes.xaxis)
    axes.set_title("Subsets of the stations", fontsize=10)


def _draw_corners(axes: Axes, study: Study, rock: Rock) -> None:
    events = [(study.large, study.corner), *((r.fit.pair.small, r.small) for r in study.pairs)]
    points = []
    for quake, corner in events:
        if corner.status != "unresolved":
            points.append(point := (corner.value, quake.moment_nm))
            face = None if corner.status == "measured" else "white"
            axes.plot(corner.interval or [], [quake.moment_nm] * len(corner.interval or []), "0.4")
            axes.plot(*point, "o", color=COLOURS[0], mfc=face)
            name = literal(quake.name)
            axes.annotate(name, point, (0, 7), textcoords="offset points", ha="center", fontsize=8)
    points += _mark_fitted_moments(axes, study) + _mark_subsets(axes, study)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", fontsize=8)
    usual = [(rock.corner_hz(quake.moment_nm, 1), quake.moment_nm) for quake, _ in events]
    _frame_stress_drops(axes, points or usual, rock)
    if any(corner.status != "measured" for _, corner in events):
        axes.set_title("Open or missing: outside the band", fontsize=10)


def _mark_fitted_moments(axes: Axes, study: Study) -> list[tuple[float, float]]:
    """Mark the small events where their fitted moment ratios put them, and return the points."""
    points = [
        (result.small.value, study.large.moment_nm / result.fit.moment_ratio)
        for result in study.pairs
        if result.fit.is_free and result.stress_drop_ratio
    ]
    if points:
        label = "small event by the fitted moment ratio"
        axes.plot(*np.transpose(points), "D", color=COLOURS[1], ms=4, label=label)
    return points


def _mark_subsets(axes: Axes, study: Study) -> list[tuple[float, float]]:
    """Mark the subsets' corners as in figure 7 of Izutani (2008), and return the points."""
    sources = [(study.large, subset.corner) for subset in study.subsets.values()]
    sources += [(r.fit.pair.small, r.small) for each in study.subsets.values() for r in each.pairs]
    points = [(hz.value, quake.moment_nm) for quake, hz in sources if hz.status != "unresolved"]
    if points:
        axes.plot(*np.transpose(points), "x", color="0.3", ms=5, mew=0.7, zorder=1, label="subsets")
    return points


def draw_scaling(
    shocks: Sequence[Shock], shape: Shape, rock: Rock, limits: AftershockLimits
) -> Figure:
    """Moment against corner, energy against magnitude, and the aftershocks' moment if timed."""
    sequences = scaling.by_sequence(shocks)
    releases = {name: scaling.aftershock_moment(own, limits) for name, own in sequences.items()}
    count = 2 + any(releases.values())
    figure = Figure(figsize=(4.4 * count, 4.4), layout="constrained")
    corners, energies, *release = figure.subplots(1, count)
    for (name, own), colour in zip(sequences.items(), cycle(COLOURS)):
        known = [(shock.corner_hz, shock.moment_nm) for shock in own if shock.corner_hz]
        _draw_sequence(corners, name, own, colour)
        scaled = [rock.energy_j(moment, hz, shape) / moment for hz, moment in known]
        energies.plot([magnitude_of(moment) for _, moment in known], scaled, "o", color=colour)
        if steps := releases[name]:
            days, shares = np.array(steps).T
            release[0].step(days, 100 * shares, where="post", color=colour)
    _frame_stress_drops(corners, [(s.corner_hz, s.moment_nm) for s in shocks if s.corner_hz], rock)
    corners.legend(loc="lower left", fontsize=8)
    energies.set(xlabel="Moment magnitude", ylabel="Radiated energy / moment", yscale="log")
    for axes in release:
        axes.set(xlabel="Days after the main shock", ylabel="Aftershock moment, % of main shock")
        size = "" if limits.min_magnitude is None else f", from Mw {limits.min_magnitude:g}"
        axes.set_title(f"Listed aftershocks only{size}", fontsize=10)
        axes.set_xlim(right=limits.days or None)
    return figure


def _draw_sequence(axes: Axes, name: str, shocks: Sequence[Shock], colour: str) -> None:
    corners_hz = [shock.corner_hz for shock in shocks if shock.corner_hz]
    label = "no fit"
    if law := scaling.fit_power_law(shocks):
        ends_hz = np.array([min(corners_hz), max(corners_hz)])
        axes.plot(ends_hz, law.moment_at_1_hz_nm * ends_hz**law.exponent, color=colour)
        label = f"exponent {law.exponent:.2f}" + (f" ± {law.error:.2f}" if law.error else "")
    moments = [shock.moment_nm for shock in shocks if shock.corner_hz]
    label = f"{literal(name).lstrip('_')}: {label}" if name else label
    axes.plot(corners_hz, moments, "o", color=colour, label=label)


def _frame_stress_drops(axes: Axes, points: Sequence[tuple[float, float]], rock: Rock) -> None:
    """Axes around the (corner, moment) points, crossed by lines of constant stress drop."""
    left, bottom = np.min(points, axis=0) / (3, 10)
    right, top = np.max(points, axis=0) * (3, 10)
    axes.set(xscale="log", yscale="log", xlim=(left, right), ylim=(bottom, top))
    axes.set(xlabel="Corner frequency, Hz", ylabel="Moment, N m")
    for stress_mpa in _STRESS_DROPS_MPA:
        ends_hz = [rock.corner_hz(moment_nm, stress_mpa) for moment_nm in (top, bottom)]
        axes.plot(ends_hz, (top, bottom), ":", color="0.5", lw=0.9, zorder=0)
        hz = max(ends_hz[0] * 1.1, left * 1.05)
        moment_nm = top * (ends_hz[0] / hz) ** 3
        if hz < right / 1.6 and moment_nm > 30 * bottom:
            label, box = f"{stress_mpa:g} MPa", {"color": "white", "pad": 0.5}
            axes.text(hz, moment_nm, label, size=8, color="0.35", va="top", bbox=box, zorder=1)
    _plain_ticks(axes.xaxis)


def _plain_ticks(*axes: Axis) -> None:
    for axis in axes:
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
