"""A box or a circle on the sphere, as filters and named regions give it."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, model_validator

from detector.common.cells import CELL_COUNT, Cells, cell_at, centre_of
from detector.common.geo import EARTH_RADIUS_KM, Floats, to_vector
from detector.settings import Section

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]


def _one_line(text: str) -> str:
    if not re.fullmatch(r"[^\x00-\x1f\x7f]{1,200}", text):
        raise ValueError("should be one line of 1 to 200 characters")
    return text


Label = Annotated[str, AfterValidator(_one_line)]


class Area(Section):
    """What lies in both the box and the circle. A part that is left out excludes nothing."""

    min_latitude: Latitude | None = Field(
        None, description="Southern edge of a box.", examples=[32.0]
    )
    max_latitude: Latitude | None = Field(None, description="Northern edge.", examples=[34.0])
    min_longitude: Longitude | None = Field(None, description="Western edge.", examples=[135.0])
    max_longitude: Longitude | None = Field(
        None,
        description="Eastern edge. A box from 170 to -170 crosses the date line.",
        examples=[138.0],
    )
    latitude: Latitude | None = Field(None, description="Centre of a circle.", examples=[33.0])
    longitude: Longitude | None = Field(None, description="Centre of a circle.", examples=[136.5])
    radius_km: float | None = Field(None, gt=0, description="Its radius.", examples=[150])

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        if [self.latitude, self.longitude, self.radius_km].count(None) in (1, 2):
            raise ValueError("a circle needs latitude, longitude and radius_km")
        south, north = self.min_latitude, self.max_latitude
        if south is not None and north is not None and north < south:
            raise ValueError("max_latitude is below min_latitude")
        return self

    def latitudes(self) -> list[tuple[float, float]]:
        """South and north edges of the box, and of the box around the circle."""
        south, north = self.min_latitude, self.max_latitude
        edges = []
        if south is not None or north is not None:
            edges.append((-90 if south is None else south, 90 if north is None else north))
        if self.latitude is not None:
            reach = math.degrees(self._angle)
            edges.append((self.latitude - reach, self.latitude + reach))
        return edges

    def longitudes(self) -> list[tuple[float, float]]:
        """West and east edges of both boxes, within ±180. West exceeds east over the date line."""
        west, east = self.min_longitude, self.max_longitude
        edges = [(-180 if west is None else west, 180 if east is None else east)]
        latitude, longitude, angle = self.latitude, self.longitude, self._angle
        clears_poles = abs(latitude or 0) + math.degrees(angle) < 89
        if latitude is not None and longitude is not None and clears_poles:
            width = math.degrees(math.asin(math.sin(angle) / math.cos(math.radians(latitude))))
            edges.append((longitude - width, longitude + width))
        return [(math.remainder(w, 360), math.remainder(e, 360)) for w, e in edges if e - w < 360]

    def cap(self) -> tuple[Floats, float] | None:
        """The circle's centre as a unit vector, and the least dot product of a point inside."""
        if self.latitude is None or self.longitude is None:
            return None
        return to_vector(self.latitude, self.longitude), math.cos(self._angle) - 1e-15

    def holds(self, latitude: Floats, longitude: Floats) -> NDArray[np.bool_]:
        inside = np.ones(len(latitude), bool)
        for south, north in self.latitudes():
            inside &= (latitude >= south) & (latitude <= north)
        for west, east in self.longitudes():
            after, before = longitude >= west, longitude <= east
            inside &= after & before if west <= east else after | before
        if cap := self.cap():
            near = np.flatnonzero(inside)
            inside[near] = (to_vector(latitude[near], longitude[near]) * cap[0]).sum(1) >= cap[1]
        return inside

    @property
    def _angle(self) -> float:
        return min((self.radius_km or 0) / EARTH_RADIUS_KM, math.pi)


class Region(Area):
    """A named box or circle, for alert rules, statistics and filters. Repeat it for each."""

    name: Label = Field(description="What it is called.", examples=["Kii"])

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.model_fields_set == {"name"}:
            raise ValueError("give the edges of a box, or latitude, longitude and radius_km")
        return self


@lru_cache(maxsize=256)
def cells_of(area: Area) -> Cells:
    """The cells whose centres lie in an area. One that is smaller than a cell gets the nearest."""
    inside = np.flatnonzero(area.holds(*centre_of(np.arange(CELL_COUNT))))
    if len(inside):
        return inside
    south, north = (area.latitudes() or [(0, 0)])[-1]
    west, east = (area.longitudes() or [(0, 0)])[-1]
    return cell_at([(south + north) / 2], [west + (east - west) % 360 / 2])
