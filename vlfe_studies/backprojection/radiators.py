"""Find an image's radiators: the bursts of radiation that chance does not explain."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from detector.common import geo
from vlfe_studies.backprojection.chance import CREDIBLE, over_chance
from vlfe_studies.backprojection.imaging import Image, Imager, Nodes, Scene
from vlfe_studies.backprojection.traces import Angles

FASTEST_KM_S = 8.0
"""No rupture outruns the P wave."""

# A peak weaker than this share of the strongest one at the same time is taken for a side lobe.
_SIDE_LOBE_SHARE = 0.25
_VERY_STRONG_POWER = 0.5
# Two peaks are one source if their waves reach the stations within this share of a window.
_SAME_WINDOWS = 0.25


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
    over_chance: float
    angles: Angles | None


def find_radiators(image: Image, imager: Imager, scene: Scene) -> tuple[list[Radiator], float]:
    """The credible peaks in order of time, and the image's highest peak as a multiple of chance.

    A source is smeared along a line on which a change of place offsets a change of time. Waves from
    the peaks on that line would reach the stations together, so only the strongest is kept.
    """
    nodes, steps = _peaks(image, scene.study.min_power)
    ratios = over_chance(image, imager, scene, nodes, steps)
    radiators, arrivals_s = [], np.empty((0, len(scene.records)))
    for k in np.flatnonzero(ratios >= CREDIBLE):
        radiator = _radiator(image, int(nodes[k]), int(steps[k]), float(ratios[k]))
        own_s = radiator.time_s + scene.delays_s(image.grid.points[nodes[[k]]], radiator.depth_km)
        apart_s = np.sqrt(((arrivals_s - own_s) ** 2).mean(axis=1))
        if not (apart_s < image.window_s * _SAME_WINDOWS).any():
            radiators.append(radiator)
            arrivals_s = np.vstack([arrivals_s, own_s])
    return sorted(radiators, key=lambda radiator: radiator.time_s), float(ratios[0])


def _peaks(image: Image, min_power: float) -> tuple[Nodes, Nodes]:
    """The nodes and time steps at least as high as their 26 neighbours, strongest first.

    Unless it is very strong, a peak must lie where the P wave could have reached.
    """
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
    power, reach_km = image.power[nodes, steps], FASTEST_KM_S * (image.times_s + image.window_s)
    causal = np.hypot(*image.grid.offset_km[nodes].T) <= reach_km[steps]
    order = np.argsort(-power, kind="stable")
    order = order[(causal | (power >= _VERY_STRONG_POWER))[order]]
    return nodes[order], steps[order]


def _radiator(image: Image, node: int, step: int, ratio: float) -> Radiator:
    grid, history, time_s = image.grid, image.power[node].astype(float), image.times_s[step]
    if 0 < step < len(history) - 1:
        before, peak, after = history[step - 1 : step + 2]
        share = 0.5 * (after - before) / max(2 * peak - before - after, 1e-12)
        time_s += share * (image.times_s[1] - image.times_s[0])
    latitude, longitude = map(float, geo.to_degrees(grid.points[node]))
    east_km, north_km = map(float, grid.offset_km[node])
    place = (latitude, longitude, image.depth_at(node, step), east_km, north_km)
    size = (float(history[step]), ratio)
    return Radiator(node, float(time_s), *place, *size, image.angles_at(node, step))
