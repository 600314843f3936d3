"""Positions of sites in a fault's coordinates: along strike, down dip and off its plane, in km."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from detector.common import geo
from detector.common.geo import Floats
from vlfe_studies.hazard.settings import Fault, Site

TOLERANCE_KM = 1e-6


def site_position_km(fault: Fault, site: Site) -> Floats:
    """Along strike and down dip from the fault's first top corner, then off its plane."""
    east, north = _offset_km(fault, site)
    strike, dip = np.radians([fault.strike_deg, fault.dip_deg])
    along = east * np.sin(strike) + north * np.cos(strike)
    right = east * np.cos(strike) - north * np.sin(strike)
    down = right * np.cos(dip) - fault.top_depth_km * np.sin(dip)
    off = right * np.sin(dip) + fault.top_depth_km * np.cos(dip)
    return np.array([along, down, off])


def fault_distance_km(fault: Fault, site_km: Floats) -> float:
    """From a site to the nearest point of the fault."""
    nearest = np.clip(site_km, 0, [fault.length_km, fault.width_km, 0])
    return float(np.linalg.norm(site_km - nearest))


def crosses(starts: Floats, end: Floats, corners: Floats, size: Floats) -> NDArray[np.bool_]:
    """Whether each line from a start to `end` enters its rectangle, rather than just touch it."""
    low, high = corners + TOLERANCE_KM, corners + size - TOLERANCE_KM
    step = np.where(end == starts, 1e-30, end - starts)
    at_low, at_high = (low - starts) / step, (high - starts) / step
    enters = np.minimum(at_low, at_high).max(axis=-1, initial=0)
    leaves = np.maximum(at_low, at_high).min(axis=-1, initial=1)
    return np.asarray(enters < leaves)


def _offset_km(fault: Fault, site: Site) -> Floats:
    if fault.geographic:
        degrees = np.array([(p.latitude, p.longitude) for p in (fault, site)], dtype=float)
        return geo.offset_km(*geo.to_vector(*degrees.T))
    origin, point = np.array([(p.x_km, p.y_km) for p in (fault, site)], dtype=float)
    return np.asarray(point - origin)
