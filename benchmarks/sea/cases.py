"""Records whose source is known: real earthquakes, OpenSWPC's waves, and our own solver's."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import compress
from pathlib import Path

import numpy as np

from benchmarks.sea.margins import MARGINS, TIME, Forward, Margin, behind, recorded, roughened
from benchmarks.validation.records import load
from detector.common.geo import Floats, arc_km, to_degrees
from detector.common.kernels import in_threads
from detector.common.stations import Segment, Station, points_of
from detector.greens.sources import double_couple
from detector.greens.volumes import Volume
from detector.simulation.network import japan_like_network
from service.formats.stations import read_stations
from service.formats.volumes import read_volume

# The sites for which `earth/openswpc` has Green's functions.
ELEVEN = tuple(f"XX.F{n:03}" for n in (0, 2, 3, 4, 8, 12, 14, 15, 18, 19, 20))
NANKAI_AREA = 32.0, 33.8, 133.6, 137.6
_NANKAI = Margin(((33.0, 137.3), (32.5, 135.9), (32.05, 134.4)), 4.5, 120, 1.3, 60, 4)
_REACH_KM = 400


@dataclass(frozen=True)
class Known:
    """A source. What is not known of it is None, and its place may be `place_km` off."""

    origin_time: datetime
    latitude: float
    longitude: float
    depth_km: float | None = None
    mw: float | None = None
    plane: tuple[float, float, float] | None = None
    duration_s: float | None = None
    place_km: float = 0.0


@dataclass(frozen=True)
class Case:
    group: str
    name: str
    stations: Sequence[Station]
    segments: Sequence[Segment]
    truth: Known


def _real(time: str, *rest: object, place_km: float = 0.0) -> Known:
    return Known(datetime.fromisoformat(f"{time}Z"), *rest, place_km=place_km)


# As the data's README gives them. Only for a small earthquake is the hypocentre the centroid.
_REAL = {
    "long-valley-1997": _real("1997-11-22T17:20:35", 37.6365, -118.936, 6.5, 4.86, (270, 51, 154)),
    "pearl-river-2020": _real("2020-01-04T22:55:37", 22.088, 113.849, 12, 3.66, (168, 79, 2)),
    "byron-2019": _real("2019-07-16T20:11:01.5", 37.8187, -121.7568, 12, 4.37, (234, 71, -5)),
    "bardarbunga-2014": _real("2014-08-25T16:19:03", 64.612, -17.472, None, 4.6, (313, 58, -81)),
    "hojedk-2017": _real("2017-12-01T02:32:44", 30.734, 57.39, 6, 6.0, (121, 26, 82)),
    "fiordland-2026": _real("2026-07-16T09:14:54", -45.0134, 167.5657, 56, 5.9, (289, 74, 116)),
    "samos-2020": _real(
        "2020-10-30T11:51:24.5", 37.9, 26.817, None, 7.0, (270, 37, -95), place_km=20
    ),
    "mexico-2016-07-19": _real("2016-07-19T13:42:46", 17.481, -98.81, 47, place_km=15),
    "mexico-2018-03-30": _real("2018-03-30T15:08:01", 16.0, -98.53, 21, place_km=15),
}
_ONE_SIDED = {
    "samos-2020": "ANKY ATH GVD ITM JAN KEK KLV KTHA KZN LTK PDO SERG THERA THL VAM VLI VLS",
    "fiordland-2026": "CVZ DSZ FOZ FRNZ GVZ INZ KHZ LBZ LTZ MQZ ODZ THZ WHSZ WVZ",
}


def real_cases(data: Path) -> Iterator[Case]:
    """Each earthquake with all its channels, with each kind alone, and seen from one side."""
    for name, truth in _REAL.items():
        record = load(data / "network" / name)
        whole = Case("real", name, record.stations, record.segments, truth)
        yield whole
        for kind, is_vertical in (("verticals", True), ("horizontals", False)):
            own = [each for each in record.segments if each.id.endswith("Z") == is_vertical]
            yield replace(whole, group="real, thinned", name=f"{name}, {kind}", segments=own)
        if codes := _ONE_SIDED.get(name, "").split():
            side = [each for each in record.stations if each.id.partition(".")[2] in codes]
            yield replace(whole, group="real, thinned", name=f"{name}, one side", stations=side)


def openswpc_cases(data: Path) -> Iterator[Case]:
    for group in ("nankai-3d", "nankai-flat"):
        folder = data / "network" / group
        record, lists = load(folder), _station_lists(data)
        with (folder / "truth.csv").open() as file:
            rows = list(csv.DictReader(file))
        for number, row in enumerate(rows, 1):
            place = (float(row[key]) for key in ("latitude", "longitude", "depth_km", "mw"))
            plane = tuple(float(row[key]) for key in ("strike", "dip", "rake"))
            time = datetime.fromisoformat(row["origin_time"])
            truth = Known(time, *place, plane, float(row["duration_s"]))
            for name, stations in lists.items():
                yield Case(group, f"{number}, {name}", stations, record.segments, truth)


def made_cases(data: Path, cache: Path, sources: int = 8) -> Iterator[Case]:
    """Sources in five earths. Their waves take about ten seconds each, and are kept in `cache`."""
    lists = {"dense": japan_like_network(), "sparse": japan_like_network(73, seed=1)}
    lists["sparse"] = tuple(replace(s, id=s.id.replace(".S", ".F")) for s in lists["sparse"])
    for seed, (name, margin) in enumerate(MARGINS.items()):
        yield from _in_earth(name, margin, margin.section(), 1.0, lists, seed, sources, cache)
    survey = read_volume(data / "earth" / "nankai-survey.nc")
    for seed, prism in enumerate((0.86, 1.07), len(MARGINS)):
        name = f"Nankai at {prism}"
        yield from _in_earth(
            name, _NANKAI, survey, prism, _station_lists(data), seed, sources, cache
        )


def _station_lists(data: Path) -> dict[str, Sequence[Station]]:
    folder = data / "network" / "nankai-3d"
    names = "dense", "f-net", "land-and-sea"
    return {name: read_stations(folder / f"stations-{name}.csv") for name in names}


def _in_earth(
    name: str,
    margin: Margin,
    smooth: Volume,
    prism: float,
    lists: dict[str, Sequence[Station]],
    seed: int,
    count: int,
    cache: Path,
) -> Iterator[Case]:
    rng, trench = np.random.default_rng(seed), margin.section().trench
    centre = behind(trench, 0.5, margin.coast_km / 2)[0]
    lists = {
        kind: list(compress(own, arc_km(centre, points_of(own)) <= _REACH_KM))
        for kind, own in lists.items()
    }
    stations = list({each.id: each for own in lists.values() for each in own}.values())
    drawn = [_drawn(margin, trench, number, rng) for number in range(count)]
    if not (file := cache / f"{name}-{count}.npz").exists():
        points = np.array([point for point, _ in drawn])
        forward = Forward(roughened(smooth, centre, seed, prism), points, stations)

        def run(source: tuple[Floats, Known]) -> tuple[Floats, float]:
            point, truth = source
            tensor = 10 ** (1.5 * truth.mw + 9.1) * double_couple(*truth.plane)
            return forward.velocity(point, truth.depth_km, tensor)

        velocities, depths_km = zip(*in_threads(run, drawn), strict=True)
        cache.mkdir(parents=True, exist_ok=True)
        np.savez(file, *velocities, depths_km=depths_km)
    with np.load(file) as kept:
        for number, (_, truth) in enumerate(drawn):
            segments = recorded(stations, kept[f"arr_{number}"], truth.duration_s, seed + number)
            truth = replace(truth, depth_km=float(kept["depths_km"][number]))
            for kind, own in lists.items():
                channels = [s for s in segments if kind != "dense" or not s.id.endswith("Z")]
                yield Case(name, f"{number + 1}, {kind}", own, channels, truth)


def _drawn(
    margin: Margin, trench: Floats, number: int, rng: np.random.Generator
) -> tuple[Floats, Known]:
    """Of eight, five are VLFEs; the others lie in the plate, near the coast, and inland."""
    kind = max(number % 8 - 4, 0)
    x_km = rng.uniform(*((10, 75), (0, 60), (-40, 0), (30, 70))[kind]) + margin.coast_km * (
        kind > 1
    )
    point, strike = behind(trench, rng.uniform(0.1, 0.9), x_km)
    plate_km = float(margin.plate_km(np.array(x_km)))
    depth_km = (plate_km - 1.5, plate_km + rng.uniform(8, 16), rng.uniform(8, 28), 10.0)[kind]
    plane = rng.uniform((0, 30, -180), (360, 90, 180))
    if not kind:
        plane = rng.uniform((strike - 15, 5, 75), (strike + 15, 20, 105))
    duration_s, mw = 1.0 if kind else rng.uniform(12, 32), rng.uniform(3.9, 4.5)
    place = map(float, to_degrees(point))
    return point, Known(TIME, *place, depth_km, mw, tuple(plane.tolist()), duration_s)
