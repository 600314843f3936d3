"""One page for an image: the map, distance against time, stations, snapshots."""

from __future__ import annotations

from itertools import pairwise
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.offsetbox import AnnotationBbox, OffsetImage
from matplotlib.ticker import MaxNLocator

from detector.common import geo
from detector.common.geo import Floats
from detector.common.times import iso
from detector.greens.sources import double_couple
from detector.results import MomentTensor
from service.figures import coastlines
from service.figures.beach_ball import ball_image
from vlfe_studies.backprojection.grid import Grid
from vlfe_studies.backprojection.imaging import Scene
from vlfe_studies.backprojection.pipeline import Finding
from vlfe_studies.backprojection.radiators import Radiator
from vlfe_studies.backprojection.rupture import along_km

_SHADES = "bone_r"
_SNAPSHOTS = 8
_STEEP = np.sin(np.radians(60))
_MARGIN_NODES = 12
_BALL_OFFSETS_PT = ((18, 10), (-18, 10))  # for the two strongest radiators of a snapshot
_MAPS = {"sum": "Time-integrated amplitude", "maximum": "Highest amplitude"}


def draw(finding: Finding, scene: Scene) -> Figure:
    image, view = finding.image, _View(finding, scene)
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    figure.suptitle(
        f"Back-projection, {image.method}, {image.band_hz[0]:g} to {image.band_hz[1]:g} Hz; "
        f"origin {iso(scene.hypocenter.time)}"
    )
    halves = figure.add_gridspec(2, 1, height_ratios=(1.7, 1))
    top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    cells = top.add_gridspec(2, 3, width_ratios=(5, 4, 2.6))
    last_s = max((radiator.time_s for radiator in finding.radiators), default=scene.end_s)
    end_s = min(1.15 * last_s + 2 * image.window_s, scene.end_s)
    end_s = max(end_s, _SNAPSHOTS * (image.times_s[1] - image.times_s[0]))
    _draw_map(top.add_subplot(cells[:, 0]), finding, view, end_s)
    _draw_front(top.add_subplot(cells[:, 1]), finding, view, end_s)
    _draw_stations(top.add_subplot(cells[0, 2], projection="polar"), scene)
    history = top.add_subplot(cells[1, 2])
    history.fill_between(image.times_s, image.power.max(axis=0), color="0.4", lw=0)
    history.set(xlabel="Time, s", ylabel="Highest power", xlim=image.times_s[[0, -1]], ylim=0)
    _draw_snapshots(bottom, finding, view, end_s)
    return figure


class _View:
    """Where nodes are drawn: on a map, or on the fault's face if a plane is too steep for a map."""

    def __init__(self, finding: Finding, scene: Scene) -> None:
        self.grid = grid = finding.image.grid
        origin = scene.hypocenter
        self.face = any((np.diff(s.depth_km) > _STEEP * grid.spacing_km).any() for s in grid.sheets)
        if self.face:
            self.x, self.y = _end_to_end_km(grid), grid.depth_km
            self.labels, self.aspect = ("Along strike, km", "Depth, km"), 1.0
            gaps_km = np.hypot(np.hypot(*grid.offset_km.T), grid.depth_km - origin.depth_km)
            self.star = (self.x[gaps_km.argmin()], origin.depth_km)
        else:
            self.y, longitude = geo.to_degrees(grid.points)
            self.x = (longitude - origin.longitude + 180) % 360 - 180 + origin.longitude
            self.labels = ("Longitude", "Latitude")
            self.aspect = 1 / max(np.cos(np.radians(origin.latitude)), 0.05)
            self.star = (origin.longitude, origin.latitude)
        self.shown = np.ones(len(grid.points), bool)
        if grid.horizontal and finding.radiators:  # it is far wider than most ruptures
            active_km = np.array([(0, 0), *((r.east_km, r.north_km) for r in finding.radiators)])
            middle_km = (active_km.min(axis=0) + active_km.max(axis=0)) / 2
            half_km = np.ptp(active_km, axis=0).max() / 2 + _MARGIN_NODES * grid.spacing_km
            self.shown = (np.abs(grid.offset_km - middle_km) <= half_km).all(axis=1)

    def paint(self, axes: Axes, values: Floats) -> Any:
        for sheet in self.grid.sheets:
            shown = self.shown[sheet.nodes].reshape(sheet.shape)
            box = np.ix_(shown.any(axis=1), shown.any(axis=0))
            x, y, own = (v[sheet.nodes].reshape(sheet.shape)[box] for v in (self.x, self.y, values))
            style: dict[str, Any] = {"cmap": _SHADES, "vmin": 0, "vmax": 1, "rasterized": True}
            if min(x.shape) > 1:
                painted: Any = axes.pcolormesh(_corners(x), _corners(y), own, **style)
            else:
                painted = axes.scatter(x, y, c=own, marker="s", **style)
        if not self.face:
            self._draw_coast(axes)
        axes.plot(*self.star, "*", ms=11, mfc="#ffd700", mec="black", mew=0.6)
        axes.set_aspect("auto" if self.face else self.aspect)
        axes.yaxis.set_inverted(self.face)
        axes.locator_params(nbins=4)
        return painted

    def _draw_coast(self, axes: Axes) -> None:
        (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
        for ring in coastlines.land(west - 1, east + 1, south - 1, north + 1):
            axes.plot(*ring.T, c="#1b7f5c", lw=0.6)
        axes.set(xlim=(west, east), ylim=(south, north))


def _corners(centres: Floats) -> Floats:
    """The corners of the cells around the nodes, whose rows need not be parallel to the axes."""
    wide = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return np.asarray((wide[1:, 1:] + wide[:-1, 1:] + wide[1:, :-1] + wide[:-1, :-1]) / 4)


def _end_to_end_km(grid: Grid) -> Floats:
    parts, start_km = [], grid.sheets[0].x_km[0]
    for sheet in grid.sheets:
        parts.append(np.tile(sheet.x_km - sheet.x_km[0] + start_km, len(sheet.y_km)))
        start_km = parts[-1].max() + 2 * grid.spacing_km
    return np.concatenate(parts)


def _sizes(finding: Finding) -> Floats:
    return np.array([6 + 110 * radiator.power for radiator in finding.radiators])


def _draw_map(axes: Axes, finding: Finding, view: _View, end_s: float) -> None:
    shades = view.paint(axes, finding.image.amplitude)
    nodes, times_s = [r.node for r in finding.radiators], [r.time_s for r in finding.radiators]
    x, y = view.x[nodes], view.y[nodes]
    dots = axes.scatter(x, y, _sizes(finding), times_s, cmap="plasma", ec="white", lw=0.5, zorder=3)
    dots.set_clim(0, end_s)
    title = _MAPS[finding.image.map_kind] + "\nat the best depth" * bool(view.grid.levels_km)
    axes.set(title=title, xlabel=view.labels[0], ylabel=view.labels[1])
    if not view.face:
        axes.text(0.99, 0.01, coastlines.CREDIT, transform=axes.transAxes, size=6, ha="right")
    axes.figure.colorbar(dots, ax=axes, label="Time of radiator, s", shrink=0.7, aspect=30)
    axes.figure.colorbar(shades, ax=axes, location="bottom", shrink=0.5, aspect=30)


def _draw_front(axes: Axes, finding: Finding, view: _View, end_s: float) -> None:
    image, rupture, radiators = finding.image, finding.rupture, finding.radiators
    azimuth_deg, spacing_km = rupture.azimuth_deg if rupture else 0, image.grid.spacing_km
    heading = np.array([np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))])
    nodes = np.flatnonzero(view.shown)
    bins = np.rint(image.grid.offset_km[nodes] @ heading / spacing_km).astype(int)
    held = np.unique(bins)
    highest = np.array([image.power[nodes[bins == own]].max(axis=0) for own in held])
    shading = PowerNorm(0.5, 0, 1)
    bins_km = held * spacing_km
    axes.pcolormesh(bins_km, image.times_s, highest.T, cmap=_SHADES, norm=shading, rasterized=True)
    distances_km, times_s = along_km(radiators, azimuth_deg), [r.time_s for r in radiators]
    if rakes := [radiator.angles[2] for radiator in radiators if radiator.angles]:
        dots = axes.scatter(distances_km, times_s, _sizes(finding), rakes, ec="white", lw=0.5)
        axes.figure.colorbar(dots, ax=axes, label="Rake, degrees", shrink=0.7, aspect=30)
    else:
        axes.scatter(distances_km, times_s, _sizes(finding), "#e69f00", ec="black", lw=0.4)
    if rupture:
        span_s = np.array([0, rupture.front[-1].time_s])
        slow, fast = rupture.speed_interval_km_s
        label = f"{rupture.speed_km_s:.1f} km/s ({slow:.1f} to {fast:.1f})"
        axes.plot(rupture.speed_km_s * span_s, span_s, "--", color="#d55e00", label=label)
        axes.fill_betweenx(span_s, slow * span_s, fast * span_s, color="#d55e00", alpha=0.15, lw=0)
        axes.legend(loc="lower right")
    axes.set(
        title="Rupture front" if rupture else fill(f"No rupture speed: {finding.reason}", 40),
        xlabel=f"Distance toward {round(azimuth_deg) % 360}°, km",
        ylabel="Time after the origin, s",
        ylim=(-2 * image.window_s, end_s),
    )


def _draw_stations(axes: Any, scene: Scene) -> None:
    azimuths = np.radians([record.azimuth_deg for record in scene.records])
    colours = ["#0072b2" if record.polarity > 0 else "#d55e00" for record in scene.records]
    distances_deg = [record.distance_deg for record in scene.records]
    axes.scatter(azimuths, distances_deg, 14, colours, marker="^")
    axes.set(theta_zero_location="N", theta_direction=-1, rlim=(0, 100), rticks=(30, 60, 90))
    axes.set_thetagrids((0, 90, 180, 270), "NESW")
    axes.tick_params(labelsize=7, pad=-2)
    axes.set_title(f"{len(scene.records)} stations", fontsize=10)


def _draw_snapshots(figure: SubFigure, finding: Finding, view: _View, end_s: float) -> None:
    """Draw each snapshot on its own scale, so that weak stages show; its title gives its peak."""
    image = finding.image
    locator = MaxNLocator(_SNAPSHOTS, steps=[1, 1.5, 2, 3, 4, 5, 6, 8, 10])
    length_s = np.diff(locator.tick_values(0, end_s))[0]
    edges_s = length_s * np.arange(np.ceil(end_s / length_s - 1e-9) + 1)
    rows = 2 if view.face else 1
    columns = -(-(len(edges_s) - 1) // rows)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes in panels.flat[len(edges_s) - 1 :]:
        axes.set_visible(False)
    for axes, (start_s, stop_s) in zip(panels.flat, pairwise(edges_s), strict=False):
        first, last = np.searchsorted(image.times_s, [start_s, stop_s])
        first = min(first, len(image.times_s) - 1)
        power = image.power[:, first : max(last, first + 1)].max(axis=1) * view.shown
        view.paint(axes, np.sqrt(power / power.max()))
        axes.set_title(f"{start_s:g} to {stop_s:g} s\npower {power.max():.2f}", fontsize=9)
        axes.tick_params(labelsize=7)
        axes.locator_params(axis="x", nbins=2)
        sought = [r for r in finding.radiators if r.angles and start_s <= max(r.time_s, 0) < stop_s]
        sought.sort(key=lambda radiator: -radiator.power)
        for radiator, offset_pt in zip(sought, _BALL_OFFSETS_PT, strict=False):
            _draw_mechanism(axes, radiator, view, offset_pt)


def _draw_mechanism(
    axes: Axes, radiator: Radiator, view: _View, offset_pt: tuple[float, float]
) -> None:
    """Draw a radiator's beach ball beside it, as the lower hemisphere with north up."""
    assert radiator.angles
    tensor = MomentTensor.from_ned(double_couple(*radiator.angles).tolist())
    ball = OffsetImage(ball_image(tensor, "#d55e00", 60), zoom=0.28)
    place = (view.x[radiator.node], view.y[radiator.node])
    pointer = {"arrowstyle": "-", "lw": 0.6, "color": "#d55e00", "shrinkB": 0}
    beside = AnnotationBbox(
        ball, place, offset_pt, boxcoords="offset points", frameon=False, pad=0, arrowprops=pointer
    )
    beside.set_in_layout(False)
    axes.add_artist(beside)
