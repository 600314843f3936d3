"""Geometry on the sphere. Every function broadcasts, and none minds the date line."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Booleans = NDArray[np.bool_]

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def to_vector(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """Unit vectors from the Earth's centre, along a new last axis."""
    lat, lon = np.radians(latitude), np.radians(longitude)
    cos, vector = np.cos(lat), np.empty((*np.broadcast_shapes(lat.shape, lon.shape), 3))
    vector[..., 0] = cos * np.cos(lon)
    vector[..., 1] = cos * np.sin(lon)
    vector[..., 2] = np.sin(lat)
    return vector


def to_degrees(vector: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude (-180 to 180) of vectors of any length."""
    x, y, z = np.moveaxis(vector, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def dot(a: Floats, b: Floats) -> Floats:
    """The dot product along the last axis."""
    return np.asarray(np.einsum("...k,...k->...", a, b))


def normalised(vector: Floats) -> Floats:
    return vector / np.maximum(np.sqrt(dot(vector, vector)), 1e-30)[..., None]


def arc_km(a: Floats, b: Floats) -> Floats:
    """Great-circle distance between unit vectors."""
    chord = a - b
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.sqrt(dot(chord, chord)) / 2, 1.0))


def rounded_arc_km(a: Floats, b: Floats) -> Floats:
    """`arc_km` to the metre, for ranking distances or comparing them with a limit.

    Processors differ in the last digit of a sine, which must not decide between equal distances.
    """
    return np.round(arc_km(a, b), 3)


def axes(point: Floats) -> tuple[Floats, Floats]:
    """The unit vectors that point east and north at `point`."""
    x, y, z = point[..., 0], point[..., 1], point[..., 2]
    longitude = np.arctan2(y, x)
    cos, sin = np.cos(longitude), np.sin(longitude)
    east, north = np.zeros(point.shape), np.empty(point.shape)
    east[..., 0], east[..., 1] = -sin, cos
    north[..., 0], north[..., 1], north[..., 2] = -z * cos, -z * sin, np.hypot(x, y)
    return east, north


def offset_km(origin: Floats, point: Floats) -> Floats:
    """East and north of `point` as seen from `origin`, true in distance and azimuth."""
    direction = np.stack([dot(point, axis) for axis in axes(origin)], axis=-1)
    return normalised(direction) * arc_km(origin, point)[..., None]


def moved(origin: Floats, offset: Floats) -> Floats:
    """The point at `offset` (east and north, km) from `origin`: the inverse of `offset_km`."""
    east, north = axes(origin)
    angle = np.hypot(offset[..., :1], offset[..., 1:]) / EARTH_RADIUS_KM
    heading = normalised(offset[..., :1] * east + offset[..., 1:] * north)
    return np.asarray(origin * np.cos(angle) + heading * np.sin(angle))


def distance_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    return arc_km(to_vector(lat1, lon1), to_vector(lat2, lon2))


def apart_km(a: Any, b: Any) -> float:
    """The distance between two things that have a `latitude` and a `longitude`."""
    return float(distance_km(a.latitude, a.longitude, b.latitude, b.longitude))


def azimuth_deg(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """Azimuth of the second point from the first, clockwise from north, 0 to 360."""
    offset = offset_km(to_vector(lat1, lon1), to_vector(lat2, lon2))
    return np.asarray(np.degrees(np.arctan2(offset[..., 0], offset[..., 1])) % 360)


def azimuthal_gap_deg(azimuths_deg: ArrayLike) -> float:
    """The widest sector that holds none of the azimuths."""
    ordered = np.sort(np.asarray(azimuths_deg, dtype=float) % 360)
    return float(np.diff(ordered, append=ordered[0] + 360).max())
