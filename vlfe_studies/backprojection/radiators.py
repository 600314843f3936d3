"""Find an image's radiators (bursts of radiation), and the rupture's direction and speed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import spatial, stats

from detector.common import geo
from vlfe_studies.backprojection.imaging import Image, Scene
from vlfe_studies.backprojection.records import Notes
from vlfe_studies.backprojection.traces import Angles

# A peak weaker than this share of the strongest one at the same time is taken for a side lobe.
_SIDE_LOBE_SHARE = 0.25
_OVER_CHANCE = 2.0
_CHANCE_WINDOWS = 8
_VERY_STRONG_POWER = 0.5
_SLACK_NODES = 3
_NEAR_NODES = 25
_FASTEST_KM_S = 8.0


@dataclass(frozen=True)
class Radiator:
    """A peak of power in place and time. `angles` is the mechanism, if one was sought."""

    node: int
    time_s: float
    latitude: float
    longitude: float
    depth_km: float
    east_km: float
    north_km: float
    power: float
    angles: Angles | None


@dataclass(frozen=True)
class Rupture:
    """The front lay `start_km + speed_km_s * t` from the epicentre, toward `azimuth_deg`."""

    azimuth_deg: float
    speed_km_s: float
    start_km: float
    front: tuple[Radiator, ...]


def find_radiators(image: Image, scene: Scene, notes: Notes) -> list[Radiator]:
    """The peaks that chance does not explain, in order of time, or else the highest peak.

    A source is smeared along a line on which a change of place offsets a change of time. Waves from
    the peaks on that line would reach the stations together, so only the strongest is kept.
    """
    nodes, steps = _peaks(image, scene.study.min_power)
    credible = _credible(image, nodes, steps)
    if not credible.any():
        notes.add(
            f"nothing in the {image.method} image at {image.band_hz[0]:g} to {image.band_hz[1]:g} "
            "Hz stands above chance: try a lower band, or check the alignment"
        )
        credible[0] = True
    radiators, arrivals_s = [], np.empty((0, len(scene.records)))
    for node, step in zip(nodes[credible], steps[credible], strict=True):
        radiator = _radiator(image, int(node), int(step))
        own_s = radiator.time_s + scene.delays_s(image.grid.points[[node]], radiator.depth_km)
        if not (np.sqrt(((arrivals_s - own_s) ** 2).mean(axis=1)) < image.window_s).any():
            radiators.append(radiator)
            arrivals_s = np.vstack([arrivals_s, own_s])
    return sorted(radiators, key=lambda radiator: radiator.time_s)


def _peaks(image: Image, min_power: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The nodes and time steps at least as high as their 26 neighbours, strongest first."""
    least = np.maximum(_SIDE_LOBE_SHARE * image.power.max(axis=0), np.float32(min_power))
    found = []
    for sheet in image.grid.sheets:
        cube = image.power[sheet.nodes].reshape(*sheet.shape, -1)
        places = np.argwhere(cube >= least)
        for offset in product((-1, 1, 0), repeat=3):
            beside = np.clip(places + offset, 0, np.array(cube.shape) - 1)
            places = places[cube[*places.T] >= cube[*beside.T]]
        row, column, step = places.T
        found.append(np.stack([sheet.first + row * sheet.shape[1] + column, step]))
    nodes, steps = np.concatenate(found, axis=1)
    order = np.argsort(-image.power[nodes, steps], kind="stable")
    return nodes[order], steps[order]


def _credible(image: Image, nodes: NDArray[np.intp], steps: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Which peaks stand above chance and, unless very strong, lie where P could have reached.

    A rupture is continuous, so a peak with no other near it must exceed chance by a larger factor.
    """
    power, offsets_km = image.power[nodes, steps], image.grid.offset_km[nodes]
    reach = round(_CHANCE_WINDOWS * image.window_s / (image.times_s[1] - image.times_s[0]))
    chance = image.chance.level(nodes, steps, reach)
    causal = np.hypot(*offsets_km.T) <= _FASTEST_KM_S * (image.times_s[steps] + image.window_s)
    clear = (power >= _OVER_CHANCE * chance) & (causal | (power >= _VERY_STRONG_POWER))
    others = spatial.KDTree(np.vstack([offsets_km[clear], [0, 0]]))
    alone = others.query(offsets_km, k=2)[0][:, 1] > _NEAR_NODES * image.grid.spacing_km
    return np.asarray(clear & (~alone | (power >= _OVER_CHANCE**3 * chance)))


def _radiator(image: Image, node: int, step: int) -> Radiator:
    grid, history, time_s = image.grid, image.power[node].astype(float), image.times_s[step]
    if 0 < step < len(history) - 1:
        before, peak, after = history[step - 1 : step + 2]
        share = 0.5 * (after - before) / max(2 * peak - before - after, 1e-12)
        time_s += share * (image.times_s[1] - image.times_s[0])
    latitude, longitude = map(float, geo.to_degrees(grid.points[node]))
    east_km, north_km = map(float, grid.offset_km[node])
    place = (latitude, longitude, float(grid.depth_km[node]), east_km, north_km)
    return Radiator(node, float(time_s), *place, float(history[step]), image.angles_at(node, step))


def along_km(radiators: Sequence[Radiator], azimuth_deg: float) -> geo.Floats:
    east, north = np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))
    return np.array([r.east_km * east + r.north_km * north for r in radiators])


def fit_rupture(radiators: Sequence[Radiator], spacing_km: float) -> Rupture | None:
    """A robust line through the leading radiators, or None if the source hardly moves.

    A radiator leads if it lies farther along the rupture than all earlier ones. The others are
    ignored, since depth phases, reverberations and late slip trail the front and would lower its
    speed. Radiators that would have outrun the P wave are ignored too.
    """
    slack_km = _SLACK_NODES * spacing_km
    causal = [
        r
        for r in radiators
        if np.hypot(r.east_km, r.north_km) <= _FASTEST_KM_S * r.time_s + slack_km
    ]
    if not causal:
        return None
    azimuth_deg = _direction_deg(causal)
    front, times_s, reached_km = [], [0.0], [0.0]
    for radiator, distance_km in zip(causal, along_km(causal, azimuth_deg), strict=True):
        if distance_km > reached_km[-1] + spacing_km / 2 and radiator.time_s > times_s[-1]:
            front.append(radiator)
            times_s.append(radiator.time_s)
            reached_km.append(distance_km)
    if reached_km[-1] < slack_km:
        return None
    line = stats.theilslopes(reached_km, times_s, method="joint")
    return Rupture(azimuth_deg, float(line.slope), float(line.intercept), tuple(front))


def _direction_deg(radiators: Sequence[Radiator]) -> float:
    """The azimuth of the radiators' long axis through the epicentre, toward the stronger side."""
    offsets = np.array([(r.east_km, r.north_km) for r in radiators])
    weighted = offsets * np.sqrt([[radiator.power] for radiator in radiators])
    axis = np.linalg.eigh(weighted.T @ offsets)[1][:, -1]
    east, north = axis if (weighted @ axis).sum() >= 0 else -axis
    return float(np.degrees(np.arctan2(east, north)) % 360)
