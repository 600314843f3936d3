"""Figures 3 to 10 of Nozu and Morikawa (2003) for any study, and a one-page summary."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from detector.common.geo import Floats
from service.figures.maps import COLOURS, literal
from service.formats.text import printable
from vlfe_studies.hazard.curves import Curve, normal_share
from vlfe_studies.hazard.statistics import Statistics
from vlfe_studies.hazard.study import Hazard, Shaking, SiteHazard

_COLOURS = (*COLOURS, "#000000", "#882255")
_ALL, _FORWARD = _COLOURS[:2]
_AMPLITUDE = "Fourier acceleration (m/s)"
_LOG_DEVIATION = "Standard deviation of log10 amplitude"
_ATTENUATION_RELATIONS = (0.21, 0.28)  # the range of the paper's table I
_SUMMARY_CURVES = 3
_GRID_SHADE = "#fdf0d5"
_GRID_LABEL = "cell grid may make false peaks"


def paper_figures(hazard: Hazard) -> Iterator[tuple[str, Figure]]:
    """Each figure with a name for its file, one at a time, since sites may be many."""
    for name, draw in (("fig03-variation", _variation), ("fig05-log-deviation", _log_deviation)):
        figure, (axes,) = _panels(1)
        draw(axes, hazard)
        yield name, figure
    yield "fig09-curve-shapes", _curve_shapes()
    for number, site in enumerate(hazard.sites, 1):
        drawn = {
            "fig04-spectra": _spectra(hazard, site, with_forward=False),
            "fig06-ruptures": _ruptures(site),
            "fig07-forward-spectra": _spectra(hazard, site, with_forward=True),
            "fig08-forward-log-deviation": _forward_deviation(hazard, site),
            "fig10-hazard-curves": _site_curves(hazard, site),
        }
        for name, figure in drawn.items():
            figure.suptitle(f"Site {_text(site.name)}")
            yield "-".join([name, str(number), *re.findall(r"\w+", site.name[:30])]), figure


def summary(hazard: Hazard) -> Figure:
    """All sites together: scatter, levels and their sensitivity, then up to three curves."""
    count = len(hazard.sites[0].curves)
    shown = np.linspace(0, count - 1, min(count, _SUMMARY_CURVES)).round().astype(int)
    figure, (variation, levels, sensitivity, *panels) = _panels(3 + len(shown), size=(4.2, 3.4))
    figure.suptitle(f"Hazard from {hazard.scenarios} scenarios, without site amplification")
    _variation(variation, hazard)
    _by_site(levels, hazard, [site.levels.level_m_s for site in hazard.sites])
    levels.set(ylabel=f"Level at {hazard.study.target_probability:g} a year (m/s)")
    _by_site(sensitivity, hazard, [site.levels.sensitivity for site in hazard.sites])
    sensitivity.set(ylabel="Sensitivity, d ln level / d ln P(E)")
    for axes in (levels, sensitivity):
        axes.set_ylim(bottom=0)
    for axes, index in zip(panels, shown, strict=True):
        curves = [site.curves[index] for site in hazard.sites]
        for curve, colour in zip(curves, _site_colours(hazard), strict=True):
            axes.plot(curve.amplitude_m_s, curve.annual_probability, color=colour)
        _frame_curves(axes, hazard, curves)
    return figure


def _variation(axes: Axes, hazard: Hazard) -> None:
    values = [100 * site.all.coefficient_of_variation for site in hazard.sites if site.all]
    _by_site(axes, hazard, values)
    axes.set(ylabel="Coefficient of variation (%)", ylim=(0, None))
    axes.legend()


def _log_deviation(axes: Axes, hazard: Hazard) -> None:
    _by_site(axes, hazard, [site.all.log_deviation for site in hazard.sites if site.all])
    axes.axhspan(*_ATTENUATION_RELATIONS, color="0.88", label="attenuation relations (PGA, PGV)")
    axes.set(ylabel=_LOG_DEVIATION, ylim=(0, None))
    axes.legend()


def _by_site(axes: Axes, hazard: Hazard, values: Sequence[Floats]) -> None:
    labels = [f"site {_text(site.name)}" for site in hazard.sites]
    if len(labels) > len(_COLOURS):
        labels = [f"each of {len(labels)} sites"] + [""] * (len(labels) - 1)
    for line, colour, label in zip(values, _site_colours(hazard), labels, strict=True):
        axes.plot(hazard.frequencies_hz, line, color=colour, label=label)
    _frame_frequencies(axes, hazard)


def _site_colours(hazard: Hazard) -> Sequence[str]:
    count = len(hazard.sites)
    return _COLOURS[:count] if count <= len(_COLOURS) else [f"{_ALL}60"] * count


def _cases(hazard: Hazard, site: SiteHazard) -> list[tuple[Statistics, str, str]]:
    """The statistics that exist, each with a colour and a label."""
    cases = [
        (site.all, _ALL, f"all {hazard.scenarios} scenarios"),
        (site.forward, _FORWARD, f"{site.forward_directivity} with forward directivity"),
    ]
    return [(each, colour, label) for each, colour, label in cases if each]


def _spectra(hazard: Hazard, site: SiteHazard, with_forward: bool) -> Figure:
    figure, (axes,) = _panels(1)
    for each, colour, label in _cases(hazard, site)[: 1 + with_forward]:
        axes.plot(hazard.frequencies_hz, 10**each.log_mean, color=colour, label=label)
        for sign in (-1, 1):
            bound = 10 ** (each.log_mean + sign * each.log_deviation)
            axes.plot(hazard.frequencies_hz, bound, "--", color=colour, lw=1)
    _frame_frequencies(axes, hazard)
    axes.set(yscale="log", ylabel=_AMPLITUDE)
    axes.legend(title="Log mean ± one log deviation")
    return figure


def _forward_deviation(hazard: Hazard, site: SiteHazard) -> Figure:
    figure, (axes,) = _panels(1)
    for each, colour, label in _cases(hazard, site):
        axes.plot(hazard.frequencies_hz, each.log_deviation, color=colour, label=label)
    _frame_frequencies(axes, hazard)
    axes.set(ylabel=_LOG_DEVIATION, ylim=(0, None))
    axes.legend()
    return figure


def _ruptures(site: SiteHazard) -> Figure:
    """For each fault, draw a scenario with forward directivity and one without, in its plane."""
    figure, panels = _panels(2 * len(site.faults), columns=2, size=(5, 4))
    cases = [(shaking, forward) for shaking in site.faults for forward in (True, False)]
    for axes, (shaking, forward) in zip(panels, cases, strict=True):
        fault, found = shaking.scenarios.fault, np.flatnonzero(shaking.is_forward == forward)
        kind = f"{len(found)} {'with' if forward else 'without'} forward directivity"
        axes.set_title(f"{_text(fault.name)}: {'one of ' * bool(len(found))}{kind}", size="medium")
        axes.add_patch(Rectangle((0, 0), fault.length_km, fault.width_km, fc="0.95", ec="black"))
        if len(found):
            _rupture(axes, shaking, int(found[len(found) // 3]))
        axes.plot(*shaking.site_km[:2], "v", color="black", ms=9, label="site, projected")
        axes.set(xlabel="Along strike (km)", ylabel="Down dip (km)")
        axes.set_aspect("equal", adjustable="datalim")
        axes.invert_yaxis()
    handles = (mark for axes in panels for mark in axes.get_legend_handles_labels()[0])
    marks = {mark.get_label(): mark for mark in handles}
    figure.legend(handles=list(marks.values()), loc="outside lower center", ncols=3)
    return figure


def _rupture(axes: Axes, shaking: Shaking, index: int) -> None:
    scenarios = shaking.scenarios
    corners_km = scenarios.corners_km[index]
    for asperity, (x, y) in zip(scenarios.fault.asperities, corners_km, strict=True):
        size = asperity.length_km, asperity.width_km
        axes.add_patch(Rectangle((x, y), *size, fc="#9ecae1", ec=_ALL, label="asperity"))
    start = scenarios.starts_km[index]
    axes.plot(*np.transpose([start, shaking.site_km[:2]]), "--", color="black", lw=1)
    axes.plot(*start, "*", color=_FORWARD, ms=15, label="rupture start")


def _curve_shapes() -> Figure:
    figure, (normal, lognormal) = _panels(2, size=(4.6, 4))
    ratios = np.geomspace(0.1, 10, 800)
    for step, colour in enumerate(_COLOURS[:6]):
        variation, deviation = 0.2 * step, 0.1 * step
        normal.plot(ratios, normal_share(ratios, 1, variation), colour, label=f"{variation:.1f}")
        shares = normal_share(np.log10(ratios), 0, deviation)
        lognormal.plot(ratios, shares, colour, label=f"{deviation:.1f}")
    for axes, title, key in ((normal, "Normal", "CoV"), (lognormal, "Log-normal", "log10 SD")):
        axes.set(xscale="log", yscale="log", xlim=(0.1, 10), ylim=(1e-3, 1.5), title=title)
        axes.set(xlabel="Amplitude / median", ylabel="Annual probability of exceedance / P(E)")
        axes.grid(alpha=0.3)
        axes.legend(title=key, loc="lower left")
    return figure


def _site_curves(hazard: Hazard, site: SiteHazard) -> Figure:
    figure, panels = _panels(len(site.curves), size=(4.2, 4))
    for axes, curve in zip(panels, site.curves, strict=True):
        axes.plot(curve.amplitude_m_s, curve.annual_probability, "black", lw=2, label="scenarios")
        axes.plot(curve.amplitude_m_s, curve.normal, "--", color=_COLOURS[0], label="normal")
        axes.plot(curve.amplitude_m_s, curve.lognormal, "-.", color=_COLOURS[1], label="log-normal")
        _frame_curves(axes, hazard, [curve])
    panels[0].legend(loc="lower left")
    return figure


def _frame_curves(axes: Axes, hazard: Hazard, curves: Sequence[Curve]) -> None:
    top, target = hazard.annual_probability or 1, hazard.study.target_probability
    axes.set_ylim(min(top / 1000, target / 3 or top), 2 * max(top, target))
    axes.set_xlim(min(c.amplitude_m_s[0] for c in curves), max(c.amplitude_m_s[-1] for c in curves))
    axes.set(xscale="log", yscale="log", title=f"{curves[0].frequency_hz:g} Hz")
    axes.set(xlabel=_AMPLITUDE, ylabel="Annual probability of exceedance")
    if hazard.may_show_grid(curves[0].frequency_hz):
        axes.set(facecolor=_GRID_SHADE, title=f"{axes.get_title()}: {_GRID_LABEL}")
        axes.title.set_fontsize("medium")
    axes.axhline(target, color="0.4", ls=":", lw=1, label="target")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.grid(alpha=0.3)


def _frame_frequencies(axes: Axes, hazard: Hazard) -> None:
    axes.set(xscale="log", xlim=hazard.frequencies_hz[[0, -1]], xlabel="Frequency (Hz)")
    axes.xaxis.set_major_formatter("{x:g}")
    if lowest_hz := hazard.grid_artefacts_from_hz:
        highest_hz = hazard.frequencies_hz[-1]
        axes.axvspan(lowest_hz, highest_hz, color=_GRID_SHADE, zorder=0, label=_GRID_LABEL)
    axes.grid(alpha=0.3, which="both")


def _panels(
    count: int, columns: int = 3, size: tuple[float, float] = (6.4, 4.4)
) -> tuple[Figure, list[Axes]]:
    columns, rows = min(count, columns), ceil(count / columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _text(name: str) -> str:
    return literal(printable(name))
