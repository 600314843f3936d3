"""A library of Green's functions on disk: a folder that grows by one station at a time.

`library.json` is the `Manifest`. `nodes.npy` has a row for each node: latitude, longitude, and the
depth of each level in km. `stations/` has each station's traces, in half precision. Every file
appears whole, and a station counts once the manifest names it, so a kill loses only work under way.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, PositiveFloat, ValidationError

from detector.common.errors import InputError
from detector.common.files import PARTIAL_SUFFIX, written_whole
from detector.common.geo import Floats, to_degrees, to_vector
from detector.common.stations import Station, points_of
from detector.conditioning.filtering import Singles
from detector.greens.library import FEWEST_STATIONS, FORCE_UNIT, TENSOR_TERMS, TENSOR_UNIT, Library
from detector.settings import DetectorSettings
from service.formats.text import parse_json, printable, read_text

log = logging.getLogger(__name__)

VERSION = 1
_MANIFEST, _NODES = "library.json", "nodes.npy"


class Manifest(BaseModel, frozen=True):
    """Stations can be added only under the same `recipe`. `stations` are positions by id."""

    format: Literal["vlfe-greens"] = "vlfe-greens"
    version: int = VERSION
    earth: str
    solver: str
    recipe: str
    band_hz: tuple[PositiveFloat, PositiveFloat]
    sample_s: PositiveFloat
    has_forces: bool
    stations: dict[str, tuple[float, float]] = {}


@dataclass(frozen=True)
class LibraryFolder:
    path: Path

    def manifest(self) -> Manifest:
        file = self.path / _MANIFEST
        if not file.is_file():
            raise InputError(f"{self.path}: it is no library, since it has no {_MANIFEST}")
        content = parse_json(read_text(file), str(file))
        if isinstance(content, dict) and content.get("version", VERSION) != VERSION:
            raise InputError(f"{file}: its format has version {content['version']}; upgrade vlfe")
        try:
            return Manifest.model_validate(content)
        except ValidationError as error:
            fault = error.errors()[0]
            key = ".".join(map(str, fault["loc"]))
            raise InputError(f"{file}: damaged: {key}: {fault['msg']}") from None

    def open(self) -> Library:
        about, rows = self.manifest(), _load(self.path / _NODES)
        if rows.ndim != 2 or rows.shape[1] < 3 or not rows.size:
            raise InputError(f"{self.path / _NODES}: damaged")
        stations = tuple(Station(name, *place) for name, place in about.stations.items())
        nodes, depths_km = to_vector(rows[:, 0], rows[:, 1]), np.array(rows[:, 2:])
        functions = len(TENSOR_TERMS) * depths_km.shape[1] + 3 * about.has_forces
        traces = _Traces(self, (len(nodes), functions, 3))
        sampling = about.sample_s, about.has_forces
        return Library(printable(about.earth), stations, nodes, depths_km, *sampling, traces)

    def held(self, wanted: Manifest) -> set[Station]:
        """The stations that it has whole. An existing library must have been made alike."""
        if not (self.path / _MANIFEST).exists():
            ours = (_NODES, "stations")
            if self.path.exists() and any(
                each.name not in ours and each.suffix != PARTIAL_SUFFIX
                for each in self.path.iterdir()
            ):
                raise InputError(f"{self.path} is not empty and is no library, so is left as it is")
            return set()
        if (about := self.manifest()).recipe != wanted.recipe:
            raise InputError(
                f"{self.path}: it was made from another earth, area or band ({about.earth}, "
                "{:g} to {:g} Hz); name a new folder".format(*about.band_hz)
            )
        library, whole = self.open(), set()
        for station in library.stations:
            try:
                library.traces(station)
                whole.add(station)
            except InputError as error:
                log.warning("%s", error)
        return whole

    def begin(self, about: Manifest, nodes: Floats, depths_km: Floats) -> None:
        """Make an empty library, unless there is one."""
        (self.path / "stations").mkdir(parents=True, exist_ok=True)
        if not (self.path / _MANIFEST).exists():
            with written_whole(self.path / _NODES) as file:
                np.save(file, np.column_stack([*to_degrees(nodes), depths_km]))
            self._describe(about)

    def add(self, station: Station, traces: Singles) -> None:
        """`traces` are as a `Library` gives them, but in m/s."""
        units = np.full((traces.shape[1], 1, 1), TENSOR_UNIT, np.float32)
        units[traces.shape[1] // len(TENSOR_TERMS) * len(TENSOR_TERMS) :] = FORCE_UNIT
        largest = np.finfo(np.float16).max
        with written_whole(self.file_of(station)) as file:
            np.save(file, (traces / units).clip(-largest, largest).astype("<f2"))
        about = self.manifest()
        stations = {**about.stations, station.id: (station.latitude, station.longitude)}
        self._describe(about.model_copy(update={"stations": dict(sorted(stations.items()))}))

    def file_of(self, station: Station) -> Path:
        return self.path / "stations" / f"{quote(station.id, safe='')}.npy"

    def facts(self) -> dict[str, Any]:
        """What `vlfe greens info` shows. Every station's file is checked."""
        about, library = self.manifest(), self.open()
        latitudes, longitudes = to_degrees(library.nodes)
        longitudes = np.unwrap(longitudes, period=360)
        edges = latitudes.min(), latitudes.max(), longitudes.min(), longitudes.max()
        return {
            **about.model_dump(mode="json", exclude={"format", "recipe", "sample_s", "stations"}),
            "area": [round((float(edge) + 180) % 360 - 180, 3) for edge in edges],
            "places": len(library.nodes),
            "spacing_km": round(library.spacing_km, 1),
            "depths_km": [round(float(km), 2) for km in library.depths_km.min(axis=0)],
            "stations": list(about.stations),
            "bytes": sum(library.traces(station).nbytes for station in library.stations),
        }

    def _describe(self, about: Manifest) -> None:
        with written_whole(self.path / _MANIFEST) as file:
            file.write(about.model_dump_json(indent=1).encode())


def in_lines(facts: dict[str, Any]) -> str:
    depths_km, stations = facts["depths_km"], facts["stations"]
    rows = {
        "earth": facts["earth"],
        "solver": facts["solver"],
        "band": "{:g} to {:g} Hz".format(*facts["band_hz"]),
        "area": "{:g} to {:g} N, {:g} to {:g} E".format(*facts["area"]),
        "places": f"{facts['places']}, about {facts['spacing_km']:g} km apart",
        "depths": f"{len(depths_km)}, from {depths_km[0]:g} to {depths_km[-1]:g} km",
        "sources": "moment tensors" + " and forces" * facts["has_forces"],
        "stations": f"{len(stations)}: {', '.join(stations)}",
        "size": f"{facts['bytes'] / 1e6:,.0f} MB, in version {facts['version']} of the format",
    }
    return "\n".join(f"{name:<9} {printable(text)}" for name, text in rows.items())


def library_for(settings: DetectorSettings, stations: Sequence[Station]) -> Library | None:
    """The library that the settings name, if any. It must be whole, and hold their band."""
    if settings.greens is None:
        return None
    folder, band = LibraryFolder(settings.greens), settings.conditioning
    (low_hz, high_hz), library = folder.manifest().band_hz, folder.open()
    if band.low_hz < 0.999 * low_hz or band.high_hz > 1.001 * high_hz:
        raise InputError(
            f"{folder.path}: it was made for {low_hz:g} to {high_hz:g} Hz, and the detector is set "
            f"to {band.low_hz:g} to {band.high_hz:g} Hz"
        )
    for station in library.stations:
        library.traces(station)
    if (shared := library.has(points_of(stations)).sum()) < FEWEST_STATIONS:
        log.warning(
            "%s: only %d of these stations are in it, and a fit with it needs %d",
            *(folder.path, shared, FEWEST_STATIONS),
        )
    return library


@dataclass(frozen=True)
class _Traces:
    """Maps a station's file into memory. It can be sent to another process."""

    folder: LibraryFolder
    shape: tuple[int, int, int]

    def __call__(self, station: Station) -> NDArray[Any]:
        traces = _load(file := self.folder.file_of(station))
        if traces.shape[:-1] != self.shape:
            raise InputError(f"{file}: it belongs to another library")
        return traces


def _load(path: Path) -> NDArray[Any]:
    try:
        return np.asarray(np.load(path, mmap_mode="r"))
    except (OSError, ValueError, EOFError) as error:
        cause = error.strerror if isinstance(error, OSError) else "damaged or truncated"
        raise InputError(f"{path}: {cause}") from None
