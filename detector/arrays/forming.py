"""Group stations into arrays whose size follows the station density."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from detector.common.errors import InputError
from detector.common.geo import (
    EARTH_RADIUS_KM,
    Floats,
    normalised,
    rounded_arc_km,
    to_degrees,
)
from detector.common.stations import Array, Station, points_of
from detector.settings import ArraySettings


def form_arrays(stations: Sequence[Station], settings: ArraySettings) -> tuple[Array, ...]:
    """The arrays listed by hand, or else a cover of the network.

    Stations at equal distances are taken in the order of their ids, so neither the order of the
    list nor the processor has any effect.
    """
    ordered = sorted(stations, key=lambda station: station.id)
    ids = [station.id for station in ordered]
    points = points_of(ordered)
    if settings.manual:
        groups = {name: _find(name, wanted, ids) for name, wanted in settings.manual.items()}
    else:
        groups = {ids[hub]: members for hub, members in _cover(points, settings)}
    return tuple(
        _array(name, [ids[i] for i in members], points[members]) for name, members in groups.items()
    )


def _find(name: str, wanted: Sequence[str], ids: list[str]) -> NDArray[np.intp]:
    """Indexes of the stations of a hand-made array, named with or without their network."""
    found = set()
    for station in wanted:
        hits = [i for i, known in enumerate(ids) if station in (known, known.partition(".")[2])]
        if len(hits) != 1:
            cause = "is in several networks" if hits else "is not in the station list"
            raise InputError(f"detector.arrays.manual.{name}: station {station} {cause}")
        found.add(hits[0])
    if len(found) < 3:
        raise InputError(f"detector.arrays.manual.{name}: an array needs at least 3 stations")
    return np.array(sorted(found))


def _cover(points: Floats, settings: ArraySettings) -> list[tuple[int, NDArray[np.intp]]]:
    """Hub stations and their neighbours: compact arrays first, none on top of another."""
    reach_km, groups = np.zeros(len(points)), []
    # Stations too far for any array are passed over by a cheap test.
    limit = np.cos(min(settings.max_aperture_km / EARTH_RADIUS_KM, np.pi))
    for hub, point in enumerate(points):
        near = np.flatnonzero(points @ point >= limit)
        members, reach_km[hub] = _neighbours(rounded_arc_km(point, points[near]), settings)
        groups.append(near[members])
    free, hubs = np.ones(len(points), bool), dict[bytes, int]()
    for hub in np.argsort(reach_km, kind="stable"):
        key = groups[hub].tobytes()
        if free[hub] and len(groups[hub]) >= settings.min_stations and key not in hubs:
            hubs[key] = int(hub)
            free &= rounded_arc_km(points[hub], points) >= settings.spacing * settings.aperture_km
    return [(hub, groups[hub]) for hub in sorted(hubs.values())]


def _neighbours(distances_km: Floats, settings: ArraySettings) -> tuple[NDArray[np.intp], float]:
    """A hub's array, and the radius that holds the wanted number of stations."""
    last = settings.stations - 1
    reach_km = np.partition(distances_km, last)[last] if last < len(distances_km) else np.inf
    radius_km = min(max(reach_km, settings.aperture_km / 2), settings.max_aperture_km / 2)
    inside = np.flatnonzero(distances_km <= radius_km)
    if len(inside) > settings.max_stations:  # thin evenly, to keep the aperture
        inside = inside[np.argsort(distances_km[inside], kind="stable")]
        inside = inside[np.linspace(0, len(inside) - 1, settings.max_stations).astype(int)]
    return np.sort(inside), reach_km


def _array(name: str, ids: list[str], points: Floats) -> Array:
    latitude, longitude = to_degrees(normalised(points.sum(axis=0)))
    aperture_km = rounded_arc_km(points[:, None], points[None]).max()
    return Array(name, float(latitude), float(longitude), float(aperture_km), tuple(ids))
