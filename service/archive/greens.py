"""Build a library of Green's functions with our own solver, or import OpenSWPC's."""

from __future__ import annotations

import logging
import shutil
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from math import ceil, cos, radians
from pathlib import Path
from typing import Any

import numpy as np

from detector.common.errors import InputError
from detector.common.geo import KM_PER_DEGREE, Floats, arc_km, to_vector
from detector.common.kernels import thread_count
from detector.common.stations import Station, points_of
from detector.conditioning.filtering import Singles
from detector.greens.solver.reciprocity import Survey
from detector.mechanism.observations import FARTHEST_KM
from detector.screening.completeness import Box
from detector.settings import ConditioningSettings
from service.archive.cluster import dask_client
from service.formats.assumptions import some_of
from service.formats.libraries import LibraryFolder, Manifest
from service.formats.volumes import read_volume

log = logging.getLogger(__name__)

_WIDEST_DEG = 15
# Python, its libraries and the earth model take about this much.
_BASE_BYTES = 400e6

_Made = tuple[Station, Singles]


@dataclass(frozen=True)
class Needs:
    """`seconds` are on this machine, with so many `threads`."""

    seconds: float
    threads: int
    memory_bytes: float
    disk_bytes: float


@dataclass(frozen=True)
class Build:
    """`stations` are those that the library still lacks, with the costliest first."""

    folder: LibraryFolder
    about: Manifest
    survey: Survey
    stations: Sequence[Station]

    @classmethod
    def plan(
        cls,
        path: Path,
        trench: Path | None,
        stations: Sequence[Station],
        area: Box,
        band: ConditioningSettings,
        folder: LibraryFolder,
    ) -> Build:
        """Nothing is written yet."""
        earth = read_volume(path, trench)
        if not earth.covers(_nodes(area, 10.0)).all():
            raise InputError(f"{path}: it does not cover the whole of --area")
        survey = Survey.of(earth, band, partial(_nodes, area))
        nearest_km = [arc_km(point, survey.nodes).min() for point in points_of(stations)]
        near = [s for s, km in zip(stations, nearest_km, strict=True) if km <= FARTHEST_KM]
        if not near:
            raise InputError(f"--stations: none is within {FARTHEST_KM:g} km of --area")
        if far := [station.id for station in stations if station not in near]:
            log.info("left out, since no fit uses a station so far away: %s", some_of(far))
        if outside := [s.id for s in near if not earth.covers(points_of([s])).all()]:
            raise InputError(f"{path}: it does not cover the stations {some_of(outside)}")
        solver = f"vlfe, on cells of {survey.cell_km:g} km"
        about = _manifest(path.name, solver, (earth.fingerprint(), area), band, has_forces=True)
        held = folder.held(about)
        lacking = [s for s in near if Station(s.id, s.latitude, s.longitude) not in held]
        lacking.sort(key=lambda station: -survey.work(_point(station)))
        return cls(folder, about, survey, lacking)

    def needs(self) -> Needs:
        """The time comes from a trial of a few steps on this machine."""
        points, threads = points_of(self.stations), min(thread_count(), len(self.stations))
        began, trial = time.perf_counter(), self.survey.trial(points[0])
        next(trial)  # the medium is made, and the kernel compiled
        ready, work = time.perf_counter(), sum(trial)
        seconds_a_unit, setup_s = (time.perf_counter() - ready) / work, min(ready - began, 5)
        each_s = [setup_s + seconds_a_unit * self.survey.work(point) for point in points]
        memory_bytes = _BASE_BYTES + threads * self.survey.memory_bytes(points[0])
        disk_bytes = 2.0 * sum(map(self.survey.values, points))
        return Needs(max(sum(each_s) / threads, each_s[0]), threads, memory_bytes, disk_bytes)

    def require_room(self, needs: Needs) -> None:
        path = self.folder.path.absolute()
        free = shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free
        if free < needs.disk_bytes:
            raise InputError(f"{self.folder.path}: its disk has only {free / 1e6:,.0f} MB free")

    def run(self, scheduler: str | None, advance: Callable[[float], None]) -> Iterator[Station]:
        """Each station, once it is stored. `advance` is told of the share of a station done."""
        self.folder.begin(self.about, self.survey.nodes, self.survey.depths_km())
        with closing(self._on(scheduler, advance) if scheduler else self._here(advance)) as made:
            for station, traces in made:
                if not np.isfinite(traces).all():
                    raise InputError(f"{self.about.earth}: the run for {station.id} was not stable")
                self.folder.add(station, traces)
                yield station

    def _here(self, advance: Callable[[float], None]) -> Generator[_Made, None, None]:
        ended = threading.Event()

        def done(share: float) -> None:
            if ended.is_set():
                raise InterruptedError
            advance(share)

        pool, compute = ThreadPoolExecutor(thread_count()), self.survey.functions
        running = {pool.submit(compute, _point(each), done): each for each in self.stations}
        try:
            for future in as_completed(running):
                yield running.pop(future), future.result()
        finally:
            ended.set()
            pool.shutdown(cancel_futures=True)

    def _on(self, address: str, advance: Callable[[float], None]) -> Generator[_Made, None, None]:
        with dask_client(address) as client:
            import distributed

            # As a task's result, the earth reaches each worker once and outlives any of them.
            survey = client.submit(replace, self.survey, pure=False)
            submit = partial(client.submit, Survey.functions, survey, pure=False)
            running = {submit(_point(station)): station for station in self.stations}
            finished: Any = distributed.as_completed
            for future in finished(list(running), loop=client.loop):
                advance(1)
                yield running.pop(future), future.result()


def import_openswpc(
    path: Path, rise_s: float | None, band: ConditioningSettings, folder: LibraryFolder
) -> list[Station]:
    """Add the stations of a run, and return them."""
    from service.formats.openswpc import (  # it brings in ObsPy, which is slow to load
        Run,
        stated_rise_s,
    )

    if not path.is_dir():
        raise InputError(f"{path}: it is not a folder")
    rise_s = stated_rise_s(path) if rise_s is None else rise_s
    if not 0 < rise_s <= 1 / band.high_hz:
        raise InputError(
            f"{path}: the rise time should be up to {1 / band.high_hz:g} s in this band"
        )
    run = Run.open(path, rise_s)
    recipe = run.nodes.round(6).tolist(), run.depths_km.tolist()
    about = _manifest(path.absolute().name, "OpenSWPC", recipe, band, has_forces=False)
    folder.held(about)
    for station in run.files:
        traces = run.functions(station, band.sample_s)
        folder.begin(about, run.nodes, run.depths_km)
        folder.add(station, traces)
    return list(run.files)


def _manifest(
    earth: str, solver: str, made_of: object, band: ConditioningSettings, *, has_forces: bool
) -> Manifest:
    band_hz = band.low_hz, band.high_hz
    return Manifest(
        earth=earth,
        solver=solver,
        recipe=sha256(repr((solver, made_of, band_hz)).encode()).hexdigest()[:16],
        band_hz=band_hz,
        sample_s=band.sample_s,
        has_forces=has_forces,
    )


def _nodes(area: Box, spacing_km: float) -> Floats:
    """A grid from edge to edge. West lies beyond east over the date line."""
    south, north, west, east = area
    width = (east - west) % 360
    if not (
        -85 <= south < north <= 85 and 0 < width <= _WIDEST_DEG and north - south <= _WIDEST_DEG
    ):
        raise InputError(f"--area: give SOUTH NORTH WEST EAST, up to {_WIDEST_DEG} degrees across")
    across_deg = width * cos(radians((south + north) / 2))
    rows, columns = (1 + ceil(d * KM_PER_DEGREE / spacing_km) for d in (north - south, across_deg))
    latitudes, longitudes = np.linspace(south, north, rows), west + np.linspace(0, width, columns)
    return to_vector(latitudes[:, None], longitudes).reshape(-1, 3)


def _point(station: Station) -> Floats:
    return to_vector(station.latitude, station.longitude)
