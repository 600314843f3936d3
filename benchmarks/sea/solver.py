"""The share of other programs' Green's functions that the finite differences explain."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

from detector.common.earth import DEFAULT_EARTH
from detector.common.geo import arc_km, moved, to_vector
from detector.common.stations import Station, points_of
from detector.greens.base import Spectra
from detector.greens.library import Library, LibraryGreens
from detector.greens.paths import Paths
from detector.greens.solver import mesh, reciprocity
from detector.greens.solver.reciprocity import Survey
from detector.greens.sources import DEVIATORIC, FULL_TENSOR, SINGLE_FORCE
from detector.greens.tables import table_at, table_for
from detector.greens.volumes import GriddedVolume
from detector.settings import ConditioningSettings
from service.archive.greens import import_openswpc
from service.formats.libraries import LibraryFolder, Manifest
from service.formats.volumes import read_volume

BAND = ConditioningSettings()


def explained(ours: Spectra, theirs: Spectra) -> float:
    return float(1 - (np.abs(ours - theirs) ** 2).sum() / (np.abs(theirs) ** 2).sum())


def flat_volume() -> GriddedVolume:
    """The default layers, with the speeds that they have in the middle of the band."""
    layers, depths_km = np.array(DEFAULT_EARTH), np.arange(0.05, 200, 0.1)
    values = layers[np.searchsorted(layers[:, 0], depths_km) - 1, 1:]
    values[:, :2] *= 1 + np.log(np.sqrt(BAND.low_hz * BAND.high_hz)) / np.pi / values[:, 3:]
    edges = np.array([-80.0, 80]), np.array([-179.0, 179])
    return GriddedVolume(depths_km, np.tile(values.astype("f4"), (2, 2, 1, 1)), *edges)


def _computed(survey: Survey, station: Station, path: Path) -> Library:
    folder, names = LibraryFolder(path), dict.fromkeys(("earth", "solver", "recipe"), "")
    about = Manifest(**names, band_hz=(0.02, 0.05), sample_s=BAND.sample_s, has_forces=True)
    folder.begin(about, survey.nodes, survey.depths_km())
    folder.add(station, survey.functions(points_of([station])[0]))
    return folder.open()


def against_layers() -> float:
    """The least share, for tensors at three depths and for forces, 70 to 200 km from a station."""
    centre, station = to_vector(60, 20), Station("A", 60.9, 21.6)
    east, north = np.meshgrid(np.arange(-60.0, 61, 10), np.arange(-40.0, 41, 10))
    nodes = moved(centre, np.c_[east.ravel(), north.ravel()])
    survey, point = Survey.of(flat_volume(), BAND, lambda _: nodes), points_of([station])
    with TemporaryDirectory() as path:
        layers = table_for(DEFAULT_EARTH, BAND)
        ours = LibraryGreens(_computed(survey, station, Path(path)), point, BAND, layers)
        shares = []
        for offset_km in ((3, 4), (-53, -36), (47, 33)):
            paths = Paths.between(moved(centre, np.array(offset_km, float)), point)
            shares.append(
                explained(*(each.waves(paths, 0, SINGLE_FORCE) for each in (ours, layers)))
            )
            for level in (1, 4, 8):
                exact = table_at(DEFAULT_EARTH, BAND, float(ours.depths_km(centre)[level]))
                theirs = exact.waves(paths, 0, FULL_TENSOR)
                shares.append(explained(ours.waves(paths, level, FULL_TENSOR), theirs))
    return min(shares)


def against_openswpc(data: Path, library: Library) -> dict[str, float]:
    """The shares at all of its stations and places, for a library of the survey."""
    layers, points = table_for(DEFAULT_EARTH, BAND), points_of(library.stations)
    with TemporaryDirectory() as path:
        import_openswpc(data / "earth/openswpc", None, BAND, folder := LibraryFolder(Path(path)))
        other = folder.open()
        paths, depths_km = Paths.between(other.nodes[:, None], points), other.depths_km[0]
        levels = np.abs(library.depths_km.min(axis=0) - depths_km[:, None]).argmin(axis=1)
        ours, theirs = (
            np.array(
                [LibraryGreens(own, points, BAND, layers).waves(paths, k, DEVIATORIC) for k in ks]
            )
            for own, ks in ((library, levels), (other, range(len(levels))))
        )
    shares = {f"at {km:g} km": explained(ours[k], theirs[k]) for k, km in enumerate(depths_km)}
    longer = layers.hz <= 0.04
    shares["at the two deeper ones"] = explained(ours[1:], theirs[1:])
    shares["there, at periods over 25 s"] = explained(
        ours[1:, ..., longer], theirs[1:, ..., longer]
    )
    shares["at all three depths"] = explained(ours, theirs)
    return shares


def with_narrower_cells(data: Path, cell_km: float = 5.25) -> dict[str, float]:
    """What halving the cells' width changes, for OpenSWPC's nearest station and deeper sources."""
    earth, levels = read_volume(data / "earth/nankai-survey.nc"), mesh.depth_axis(cell_km, BAND)
    with (
        TemporaryDirectory() as path,
        patch.object(mesh, "depth_axis", return_value=levels),
        patch.object(reciprocity, "depth_axis", return_value=levels),
    ):
        import_openswpc(data / "earth/openswpc", None, BAND, folder := LibraryFolder(Path(path)))
        other, layers = folder.open(), table_for(DEFAULT_EARTH, BAND)
        station = other.stations[arc_km(points_of(other.stations), other.nodes[0]).argmin()]
        point, deeper_km = points_of([station]), other.depths_km[0, 1:, None]

        def waves(library: Library) -> Spectra:
            greens = LibraryGreens(library, point, BAND, layers)
            depths = np.abs(library.depths_km.min(axis=0) - deeper_km).argmin(axis=1)
            paths = Paths.between(other.nodes[:, None], point)
            return np.array([greens.waves(paths, depth, DEVIATORIC) for depth in depths])

        usual, narrow = (
            waves(_computed(Survey(earth, BAND, km, other.nodes), station, Path(path, str(km))))
            for km in (cell_km, cell_km / 2)
        )
        return {
            "usual cells, of the narrow ones' functions": explained(usual, narrow),
            "usual cells, of OpenSWPC's": explained(usual, waves(other)),
            "narrow cells, of OpenSWPC's": explained(narrow, waves(other)),
        }
