"""GeoJSON as lines and points to draw on a map."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from detector.common.errors import InputError
from service.formats.text import read_text, require_content

Positions = tuple[tuple[float, float], ...]

# How many lists deep the lines of each kind of geometry lie.
_DEPTHS = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}


@dataclass(frozen=True)
class Overlay:
    """Longitude before latitude. Along a line, longitudes go on past the date line."""

    name: str
    lines: tuple[Positions, ...]
    points: Positions


def read_overlay(name: str, path: Path) -> Overlay:
    """A polygon is drawn as its outlines. Properties and heights are ignored."""
    text = read_text(path)
    require_content(text, str(path))
    try:
        lines, points = [], list[tuple[float, float]]()
        for geometry in _geometries(json.loads(text)):
            kind, coordinates = geometry["type"], geometry["coordinates"]
            if kind in ("Point", "MultiPoint"):
                points += _positions([coordinates] if kind == "Point" else coordinates, line=False)
            elif kind in _DEPTHS:
                parts = _inside(coordinates, _DEPTHS[kind])
                lines += [_positions(each, line=True) for each in parts]
            else:
                raise TypeError
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: damaged or truncated JSON: {error}") from None
    except _NotDegreesError:
        raise InputError(
            f"{path}: its positions are not longitude and latitude in degrees, in that order"
        ) from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, RecursionError):
        raise InputError(f"{path}: not GeoJSON") from None
    if not (any(lines) or points):
        raise InputError(f"{path}: it holds nothing to draw")
    return Overlay(name, tuple(filter(None, lines)), tuple(points))


class _NotDegreesError(Exception):
    pass


def _geometries(content: Any) -> Iterator[Any]:
    if isinstance(content, list):
        for each in content:
            yield from _geometries(each)
    elif content is not None:
        inner = [key for key in ("features", "geometry", "geometries") if key in content]
        yield from _geometries(content[inner[0]]) if inner else [content]


def _inside(coordinates: Any, depth: int) -> list[Any]:
    return [x for each in coordinates for x in _inside(each, depth - 1)] if depth else [coordinates]


def _positions(given: Any, *, line: bool) -> Positions:
    east, north = np.array([(each[0], each[1]) for each in given], float).reshape(-1, 2).T
    if not ((np.abs(east) <= 360) & (np.abs(north) <= 90)).all():
        raise _NotDegreesError
    east = np.unwrap(east, period=360) if line else east
    return tuple(zip(east.round(4).tolist(), north.round(4).tolist(), strict=True))
