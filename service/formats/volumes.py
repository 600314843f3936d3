"""3-D earth models: netCDF grids as EarthScope's EMC has them, and cross-sections of a margin."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from detector.common.errors import InputError
from detector.common.geo import Floats, moved, normalised, offset_km, to_vector
from detector.common.relief import water_depth_km
from detector.greens.volumes import VP, VS, CrossSection, GriddedVolume, Volume
from service.formats.column_maps import map_beside
from service.formats.layering import USUAL_QS, density_from_vp
from service.formats.overlays import read_overlay
from service.formats.table import Row
from service.formats.table_headers import read_table

log = logging.getLogger(__name__)

_NAMES = {
    "latitude": ("lat",),
    "longitude": ("lon",),
    "distance": ("dist", "offset", "x"),
    "depth": ("z",),
    "vp": ("vpv", "p velocity", "alpha"),
    "vs": ("vsv", "s velocity", "beta"),
    "density": ("rho", "dens"),
    "qp": ("qa",),
    "qs": ("qmu", "qb"),
}
_PROPERTIES = ("vp", "vs", "density", "qp", "qs")
# By a unit's letters and digits, the factor that gives km, km/s or g/cm³.
_LENGTHS = {"km": 1, "kilometer": 1, "kilometre": 1, "m": 1e-3, "meter": 1e-3, "metre": 1e-3}
_SPEEDS = {name + per: factor for name, factor in _LENGTHS.items() for per in ("s1", "sec", "s")}
_DENSITIES = {"gcm3": 1, "gcc": 1, "mgm3": 1, "kgm3": 1e-3}
_UNITS: dict[str, Mapping[str, float]] = {
    **dict.fromkeys(("depth", "distance"), _LENGTHS),
    **dict.fromkeys(("vp", "vs"), _SPEEDS),
    "density": _DENSITIES,
}
_RANGES = {"vp": (0.3, 14), "vs": (0, 8), "density": (0.9, 6), "qp": (5, np.inf), "qs": (5, np.inf)}
_WATER = 1.5, 0.0, 1.03, 1e6, 1e6
_LEAST_DEPTH_KM = 20

# A variable's values, and the names of its axes.
_Variables = dict[str, tuple[Floats, tuple[str, ...]]]


def read_volume(path: Path, trench: Path | None = None) -> Volume:
    """A cross-section needs its `trench`. Whatever is assumed is logged."""
    with path.open("rb") as file:
        is_netcdf = file.read(4)[:3] in (b"CDF", b"\x89HD")
    try:
        variables = _netcdf_variables(path) if is_netcdf else _table_variables(path)
        across = ("latitude", "longitude") if "distance" not in variables else ("distance",)
        axes, values = _on_axes(variables, (*across, "depth"))
        values = _completed(values, axes, across, path)
    except ValueError as error:
        advice = "" if is_netcdf else map_beside(path).advice
        raise InputError(f"{path}: {error}{advice}") from None
    if len(across) == 2:
        if trench:
            raise InputError(f"{path}: it is a 3-D grid, and --trench is only for a cross-section")
        return GriddedVolume(axes[2], values, axes[0], axes[1])
    if trench is None:
        raise InputError(f"{path}: it is a cross-section, so give its line with --trench FILE")
    return CrossSection(axes[1], values, axes[0], _trench_line(trench))


def _netcdf_variables(path: Path) -> _Variables:
    from netCDF4 import Dataset

    try:
        with Dataset(path) as file:
            named = {name.lower(): variable for name, variable in file.variables.items()}
            found = {
                name: named[alias]
                for name, others in _NAMES.items()
                for alias in reversed((name, *others))
                if alias in named
            }
            axis_of = {v.dimensions[0]: name for name, v in found.items() if v.ndim == 1}
            return {
                name: (_in_our_unit(name, v), tuple(axis_of.get(d, d) for d in v.dimensions))
                for name, v in found.items()
            }
    except (OSError, RuntimeError) as error:
        raise ValueError(f"damaged or truncated netCDF ({error})") from None


def _in_our_unit(name: str, variable: Any) -> Floats:
    values: Floats = np.ma.filled(np.ma.asarray(variable[:], float), np.nan)
    is_height = name == "depth" and str(getattr(variable, "positive", "")).lower() == "up"
    return np.asarray(values * _factor(name, getattr(variable, "units", "")) * (1 - 2 * is_height))


def _factor(name: str, unit: object) -> float:
    """Without a unit, values are taken to be in ours, which their ranges then test."""
    plain = re.sub(r"[^a-z0-9%]|(?<=met(?:er|re))s", "", str(unit).lower().replace("³", "3"))
    if name not in _UNITS or not plain:
        return 1.0
    if plain not in _UNITS[name]:
        hint = "; a model of perturbations needs its reference added" if name[0] == "v" else ""
        raise ValueError(f"{name} has the unit {unit!r}, which is not known{hint}")
    return _UNITS[name][plain]


def _table_variables(path: Path) -> _Variables:
    """A row for each node of a grid, in any order."""
    table = read_table(
        path, _NAMES, ["depth", "vp", "vs"], {n: partial(_factor, n) for n in _UNITS}
    )
    names = [name for name in _NAMES if name in table]

    def numbers(row: Row) -> list[float | None]:
        return [row.number(name) for name in names]

    columns = np.array(table.convert(numbers), float).reshape(-1, len(names)).T
    given = {}
    for name, column in zip(names, columns, strict=True):
        if name not in _PROPERTIES and (empty := np.flatnonzero(~np.isfinite(column))).size:
            raise ValueError(f"row {empty[0] + 1} of its data has no {name}")
        unit = re.search(r"[(\[](.+)[)\]]|[ _](k?m)$", table.heading(name))
        given[name] = column * _factor(name, unit[1] or unit[2] if unit else "")
    axes = {n: np.unique(v, return_inverse=True) for n, v in given.items() if n not in _PROPERTIES}
    shape = [len(axis) for axis, _ in axes.values()]
    if np.prod(shape) > 4 * columns.shape[1]:
        raise ValueError("its rows do not lie on a grid, with the same depths at every place")
    variables: _Variables = {name: (axis, (name,)) for name, (axis, _) in axes.items()}
    for name in given.keys() - axes.keys():
        grid = np.full(shape, np.nan)
        grid[tuple(index for _, index in axes.values())] = given[name]
        variables[name] = grid, tuple(axes)
    return variables


def _on_axes(variables: _Variables, names: tuple[str, ...]) -> tuple[list[Floats], Any]:
    """Rising axes, and the properties along a last one. Those not given are infinite."""
    for name in (*names, "vp", "vs"):
        if name not in variables:
            raise ValueError(f"it has no variable {name}, only {', '.join(variables) or 'others'}")
    axes = [variables[name][0] for name in names]
    for name, axis in zip(names, axes, strict=True):
        if axis.ndim != 1 or len(axis) < 2 or not np.isfinite(axis).all():
            raise ValueError(f"{name} should be an axis of the grid, with two values or more")
    if names[1] == "longitude" and np.abs(np.diff(axes[1])).max() > 180:
        axes[1] = axes[1] % 360
    properties = []
    for name in _PROPERTIES:
        values, own = variables.get(name, (np.full(list(map(len, axes)), np.inf), names))
        if sorted(own) != sorted(names):
            raise ValueError(f"{name} should be by {', '.join(names)}, not by {', '.join(own)}")
        properties.append(values.transpose([own.index(axis) for axis in names]).astype(np.float32))
    orders = [np.argsort(axis, kind="stable") for axis in axes]
    values = np.stack(properties, axis=-1)[np.ix_(*orders)]
    return [axis[order] for axis, order in zip(axes, orders, strict=True)], values


def _completed(values: Any, axes: list[Floats], across: tuple[str, ...], path: Path) -> Any:
    """The model with its sea, densities and Q filled in. Any other hole is an error."""
    depths_km = axes[-1]

    def place(faults: Any) -> str:
        at = zip((*across, "depth"), axes, np.argwhere(faults)[0], strict=True)
        return ", ".join(f"{name} {axis[k]:g}" for name, axis, k in at)

    if not _LEAST_DEPTH_KM <= depths_km[-1] <= 6371:
        raise ValueError(f"its depths end at {depths_km[-1]:g} km; they should reach 20 km or more")
    missing = np.isnan(values[..., : VS + 1]).any(axis=-1)
    is_above = np.logical_and.accumulate(missing, axis=-1) & (depths_km < 11)
    if (holes := missing & ~is_above).any():
        raise ValueError(f"it has {holes.sum()} holes without speeds, such as at {place(holes)}")
    if (is_above & (depths_km >= 0)).any():
        log.warning("%s: the empty nodes above its ground were taken for water", path)
    # Air is left out: the surface is flat, at sea level.
    is_water = is_above | ((values[..., VS] == 0) & (values[..., VP] > 0.3) & (values[..., VP] < 2))
    is_water |= (depths_km < 0) & (values[..., VS] == 0)
    values[is_water] = _WATER
    vp, vs, density, qp, qs = np.moveaxis(values, -1, 0)
    for name, own, usual, words in (
        ("density", density, lambda: density_from_vp(vp), "taken from Vp"),
        ("Qs", qs, lambda: np.minimum(USUAL_QS, 50 * vs**1.5 + 10), "50 Vs^1.5 + 10, up to 300"),
        ("Qp", qp, lambda: 2 * qs, "twice Qs"),
    ):
        if (unknown := ~np.isfinite(own)).any():
            own[unknown] = usual()[unknown]
            log.info("%s: where it gives no %s, that is %s", path, name, words)
    for name, own in zip(_PROPERTIES, np.moveaxis(values, -1, 0), strict=True):
        least, most = _RANGES[name]
        if (odd := (own < least) | (own > most)).any():
            raise ValueError(f"{name} is {own[odd][0]:g} at {place(odd)}: is its unit right?")
    if (odd := (vp < 1.2 * vs) | (~is_water & (vs < 0.05))).any():
        raise ValueError(f"no rock has Vp {vp[odd][0]:g} and Vs {vs[odd][0]:g}, as at {place(odd)}")
    if (buried := is_water & ~np.logical_and.accumulate(is_water, axis=-1)).any():
        raise ValueError(f"it has water under rock, such as at {place(buried)}")
    return values


def _trench_line(path: Path) -> Floats:
    """The line as unit vectors, in the direction that has the land on its right."""
    lines = read_overlay("trench", path).lines
    if len(lines) != 1 or len(set(lines[0])) < 2:
        raise InputError(f"{path}: it should hold one line, and holds {len(lines)}")
    line = to_vector(*np.array(list(dict.fromkeys(lines[0]))).T[::-1])
    east, north = normalised(offset_km(line[:-1], line[1:])).T
    right_km = np.array([100.0, 200, 300])[:, None, None] * np.c_[north, -east]
    right, left = (water_depth_km(moved(line[:-1], side * right_km)).mean() for side in (1, -1))
    sign = 1 if right <= left + 0.3 else -1
    azimuth_deg = np.degrees(np.arctan2(sign * north.sum(), -sign * east.sum())) % 360
    log.info("%s: distances count toward %.0f°, which is taken to be landward", path, azimuth_deg)
    return line[::sign]
