"""The grid of trial sources: one horizontal sheet of nodes, or a sheet for each fault segment."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from detector.common import geo
from detector.common.errors import InputError
from detector.common.geo import Floats
from vlfe_studies.backprojection.records import Notes
from vlfe_studies.backprojection.settings import Hypocenter, Mechanism, Plane, Study

# A typical slowness p of teleseismic P. The apparent wavelength at frequency f is 1 / (p f).
_SLOWNESS_S_KM = 0.0625
# The default radius is this speed times the duration. The duration includes the coda, so the grid
# also reaches past the end of a faster rupture.
_REACH_KM_S = 2.5
_FINE_KM = 4.0
_RADII_KM = (150, 1500)
_USUAL_CELLS, _MOST_CELLS = 100e6, 500e6


@dataclass(frozen=True, eq=False)
class Sheet:
    """Nodes in rows of equal depth, numbered row by row from `first`.

    x and y run east and north on the horizontal grid, and along strike and down dip on a plane.
    """

    first: int
    x_km: Floats
    y_km: Floats
    depth_km: Floats
    points: Floats
    mechanism: Mechanism | None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y_km), len(self.x_km)

    @property
    def nodes(self) -> slice:
        return slice(self.first, self.first + len(self.points))


@dataclass(frozen=True, eq=False)
class Grid:
    """In a volume, each node of the one sheet stands for a column, at the depths `levels_km`."""

    sheets: tuple[Sheet, ...]
    spacing_km: float
    epicenter: Floats
    horizontal: bool
    levels_km: tuple[float, ...] = ()

    @cached_property
    def points(self) -> Floats:
        return np.concatenate([sheet.points for sheet in self.sheets])

    @cached_property
    def depth_km(self) -> Floats:
        return np.concatenate([sheet.depth_km.repeat(len(sheet.x_km)) for sheet in self.sheets])

    @property
    def depth_range_km(self) -> tuple[float, float]:
        depths_km = self.levels_km or self.depth_km
        return float(np.min(depths_km)), float(np.max(depths_km))

    @cached_property
    def offset_km(self) -> Floats:
        """Each node's distance east and north of the epicentre."""
        return geo.offset_km(self.epicenter, self.points)


def lay_out(hypocenter: Hypocenter, study: Study, end_s: float, steps: int, notes: Notes) -> Grid:
    """Build the grid. Its nodes times `steps`, the longest image's length, must fit in memory."""
    radius_km = study.grid.radius_km or float(np.clip(_REACH_KM_S * end_s, *_RADII_KM))
    whole = (-radius_km, radius_km)
    # A horizontal plane that strikes east has "down dip" to the south; _sheet makes it north.
    level = Plane(strike_deg=90, dip_deg=0, along_strike_km=whole, down_dip_km=whole)
    planes = study.planes or (level,)
    area_km2 = sum(np.ptp(plane.along_strike_km) * np.ptp(plane.down_dip_km) for plane in planes)
    finest_km = math.sqrt(area_km2 * steps / _USUAL_CELLS)
    spacing_km = study.grid.spacing_km or _spacing_km(study, finest_km)
    if area_km2 / spacing_km**2 * steps > _MOST_CELLS:
        raise InputError(
            f"{area_km2 / spacing_km**2:.0f} nodes at {steps} times would not fit in memory: "
            "raise grid.spacing_km, or shorten the grid or duration_s"
        )
    if not study.grid.spacing_km and spacing_km > 1.5 * _spacing_km(study, 0):
        notes.add(
            f"to save memory the nodes are {spacing_km:g} km apart, and may miss sources between "
            "them: try a lower band, a fault plane or a smaller grid.radius_km"
        )
    sheets: list[Sheet] = []
    for plane in planes:
        first = sheets[-1].nodes.stop if sheets else 0
        sheets.append(_sheet(first, plane, hypocenter, study, spacing_km))
        name = f"planes[{len(sheets)}]" if study.planes else "the hypocentre"
        if not len(sheets[-1].points):
            raise InputError(f"{name} lies above the top of the rock, at {study.sea_floor_km:g} km")
        if len(sheets[-1].y_km) < len(_axis(plane.down_dip_km, spacing_km)):
            notes.add(f"{name} was cut at the top of the rock, {study.sea_floor_km:g} km deep")
    epicenter = geo.to_vector(hypocenter.latitude, hypocenter.longitude)
    return Grid(tuple(sheets), spacing_km, epicenter, not study.planes, tuple(study.grid.levels_km))


def _spacing_km(study: Study, finest_km: float) -> float:
    """The default spacing: a quarter of the shortest wavelength, but no less than `finest_km`.

    Where that is under 4 km, the wide horizontal grid makes do with up to half the wavelength.
    """
    quarter_km = 1 / (4 * _SLOWNESS_S_KM * max(high for _, high in study.bands_hz))
    usual_km = quarter_km if study.planes else np.clip(_FINE_KM, quarter_km, 2 * quarter_km)
    return max(round(float(usual_km), 1), math.ceil(2 * finest_km) / 2)


def _axis(extent_km: tuple[float, float], spacing_km: float) -> Floats:
    """Node positions at multiples of the spacing, so that the reference point is a node."""
    first, last = (round(end_km / spacing_km) for end_km in extent_km)
    return spacing_km * np.arange(first, last + 1, dtype=float)


def _sheet(
    first: int, plane: Plane, hypocenter: Hypocenter, study: Study, spacing_km: float
) -> Sheet:
    strike, dip = np.radians([plane.strike_deg, plane.dip_deg])
    x_km, y_km = _axis(plane.along_strike_km, spacing_km), _axis(plane.down_dip_km, spacing_km)
    anchor_km = hypocenter.depth_km if plane.depth_km is None else plane.depth_km
    depth_km = anchor_km + y_km * np.sin(dip)
    in_rock = depth_km >= study.sea_floor_km - 1e-9
    y_km, depth_km = y_km[in_rock], np.maximum(depth_km[in_rock], study.sea_floor_km)
    along = np.array([np.sin(strike), np.cos(strike)])
    across = np.cos(dip) * np.array([np.cos(strike), -np.sin(strike)]) * (1 if study.planes else -1)
    offsets_km = x_km[None, :, None] * along + y_km[:, None, None] * across
    anchor = hypocenter if plane.latitude is None else plane
    points = geo.moved(geo.to_vector(anchor.latitude or 0, anchor.longitude or 0), offsets_km)
    mechanism = study.mechanism_on(plane if study.planes else None)
    return Sheet(first, x_km, y_km, depth_km, points.reshape(-1, 3), mechanism)
