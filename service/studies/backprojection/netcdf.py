"""An image as NetCDF 3, which xarray, GMT and MATLAB all read."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import netcdf_file

from detector.common import geo
from detector.common.times import iso
from vlfe_studies.backprojection.grid import Grid
from vlfe_studies.backprojection.imaging import Image, Scene

_PLACE = ("segment", "y", "x")
_MAPS = {"sum": "root of time-integrated power", "maximum": "root of the highest power"}


def write_netcdf(path: Path, image: Image, scene: Scene) -> None:
    grid, origin = image.grid, scene.hypocenter
    latitude, longitude = geo.to_degrees(grid.points)
    with netcdf_file(path, "w", version=2) as file:
        file.title = f"Back-projection, {image.method}"
        file.method, file.origin_time = image.method, iso(origin.time)
        file.band_hz = np.array(image.band_hz)
        file.hypocenter = np.array([origin.latitude, origin.longitude, origin.depth_km])
        file.createDimension("time", None)  # unlimited, so that a variable may exceed 2 GiB
        for name, size in zip(_PLACE, _shape(grid), strict=True):
            file.createDimension(name, size)
        _add(file, "time", image.times_s, "s", "time after the origin")
        _add(file, "latitude", _boxed(grid, latitude), "degrees_north", "latitude")
        _add(file, "longitude", _boxed(grid, longitude), "degrees_east", "longitude")
        _add(file, "depth", _boxed(grid, image.map_depth_km), "km", "depth")
        _add(file, "amplitude", _boxed(grid, image.amplitude), "1", _MAPS[image.map_kind])
        _add(file, "power", _boxed(grid, image.power), "1", "mean square of the stack")
        if image.level is not None:
            depths_km = np.array(grid.levels_km, np.float32)[image.level]
            _add(file, "best_depth", _boxed(grid, depths_km), "km", "depth of the highest power")
        if image.choice is not None:
            for part, name in enumerate(("strike", "dip", "rake")):
                angles = [
                    np.array(tried, np.float32)[image.choice[sheet.nodes], part]
                    for sheet, tried in zip(grid.sheets, image.tried, strict=True)
                ]
                _add(file, name, _boxed(grid, np.concatenate(angles)), "degree", f"best {name}")


def _shape(grid: Grid) -> tuple[int, int, int]:
    rows, columns = np.max([sheet.shape for sheet in grid.sheets], axis=0).tolist()
    return len(grid.sheets), rows, columns


def _boxed(grid: Grid, values: NDArray[Any]) -> NDArray[Any]:
    """Reshape values from (node, ...) to (..., segment, y, x). NaN pads the smaller segments."""
    boxed = np.full((*values.shape[1:], *_shape(grid)), np.nan, values.dtype)
    for number, sheet in enumerate(grid.sheets):
        rows, columns = sheet.shape
        boxed[..., number, :rows, :columns] = values[sheet.nodes].T.reshape(-1, rows, columns)
    return boxed


def _add(file: Any, name: str, values: NDArray[Any], units: str, meaning: str) -> None:
    dimensions = {1: ("time",), 3: _PLACE, 4: ("time", *_PLACE)}[values.ndim]
    variable = file.createVariable(name, values.dtype, dimensions)
    variable[:] = values
    variable.units, variable.long_name = units, meaning
    if values.ndim > 1 and name not in ("latitude", "longitude", "depth"):
        variable.coordinates = "latitude longitude depth"
