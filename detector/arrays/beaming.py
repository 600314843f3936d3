"""The compiled loops that stack arrays along the curved wavefronts of trial sources.

The stations of all arrays come in one list, which `bounds` cuts into arrays. Their `frames` are
[up east north, xyz, station].
"""

from __future__ import annotations

import numpy as np

from detector.common.geo import EARTH_RADIUS_KM, Floats, Indexes
from detector.common.kernels import in_threads, kernel, subroutine
from detector.common.lanes import FEW_LANES, add, load_few, multiply, splat_few, sum_of
from detector.conditioning.filtering import Singles

TICKS = 4096.0
"""Times are whole ticks, so that adding them rounds alike wherever the records begin."""

_STATIONS_A_TASK = 64
# Ones and then zeros, of which a load keeps a window's last few samples.
_KEPT = np.repeat(np.array([1, 0], np.float32), FEW_LANES)


def thinned(data: Singles, stride: int) -> Singles:
    """Records as [station, component, first second, sample], with every `stride`-th second.

    A window at any delay is then one run of memory, which fits a vector or two.
    """
    out = np.zeros((*data.shape[:2], stride, data.shape[2] // stride + FEW_LANES + 1), np.float32)

    def fill(first: int) -> None:
        part = slice(first, first + _STATIONS_A_TASK)
        for second in range(stride):
            samples = data[part, :, second::stride]
            out[part, :, second, : samples.shape[2]] = samples

    in_threads(fill, range(0, len(data), _STATIONS_A_TASK))
    return out


def coherences(
    samples: Singles,
    length: int,
    stations: Indexes,
    bounds: Indexes,
    frames: Floats,
    starts_s: Floats,
    window_s: int,
    points: Floats,
    slowness: Floats,
) -> Floats:
    """[trial, array], from `thinned` records of `length` seconds. Each array has its own window."""
    out, count = np.empty((len(points), len(starts_s))), len(stations)
    _coherences(
        samples, length - window_s - 1, window_s // samples.shape[2], _KEPT, stations, bounds,
        frames, starts_s, points, slowness, np.empty((4, count)), np.empty((4, count), np.intp),
        np.empty((8, count), np.float32), out,
    )  # fmt: skip
    return out


@kernel
def _paths(frames: Floats, bounds: Indexes, point: Floats, out: Floats) -> None:
    """Three rows: km beyond the array's mean distance, and the radial's north and east.

    A library's arctangent would not vectorise, so a series gives a quarter of the angle. It is good
    to a metre within 10,000 km.
    """
    x, y, z = point[0], point[1], point[2]
    km, northward, eastward = out[0], out[1], out[2]
    for m in range(len(km)):
        eastward[m] = -(frames[1, 0, m] * x + frames[1, 1, m] * y + frames[1, 2, m] * z)
    for m in range(len(km)):
        northward[m] = -(frames[2, 0, m] * x + frames[2, 1, m] * y + frames[2, 2, m] * z)
    for m in range(len(km)):
        km[m] = frames[0, 0, m] * x + frames[0, 1, m] * y + frames[0, 2, m] * z
    for m in range(len(km)):
        sine, rise = np.sqrt(eastward[m] ** 2 + northward[m] ** 2) + 1e-12, 1 + km[m]
        tangent, series = sine / (rise + np.sqrt(2 * rise)), 0.0
        for power in range(15, 0, -2):
            series = 1 / power - series * (tangent * tangent)
        km[m] = 4 * EARTH_RADIUS_KM * tangent * series
        northward[m] *= 1 / sine
        eastward[m] *= 1 / sine
    for a in range(len(bounds) - 1):
        own, mean = km[bounds[a] : bounds[a + 1]], 0.0
        for m in range(len(own)):
            mean += own[m]
        for m in range(len(own)):
            own[m] -= mean / len(own)


@subroutine
def _turn(components: int, c: int, north: float, east: float) -> tuple[float, float]:
    """Shares of the first and last stored component in the vertical, radial or transverse."""
    if components == 1:
        return 1.0, 0.0
    return (north, east) if c == 0 else (-east, north)


@kernel
def _coherences(
    samples: Singles,
    last_start_s: int,
    count: int,
    kept: Singles,
    stations: Indexes,
    bounds: Indexes,
    frames: Floats,
    starts_s: Floats,
    points: Floats,
    slowness: Floats,
    paths: Floats,
    places: Indexes,
    shares: Singles,
    out: Floats,
) -> None:
    """Fill in `out`. A window has `count` samples. `paths`, `places` and `shares` are work space.

    Each station's window is a mix of four runs: from two components, at the two whole seconds
    around its delay.
    """
    components, stride, width = samples.shape[1], samples.shape[2], samples.shape[3]
    other = (components - 1) * stride * width
    for a in range(len(starts_s)):
        for m in range(bounds[a], bounds[a + 1]):
            paths[3, m] = starts_s[a] + stride / 2
    for trial in range(len(points)):
        _paths(frames, bounds, points[trial], paths)
        for c in range(components):
            early, late, s_km = places[2 * c], places[2 * c + 1], slowness[trial, c]
            for m in range(len(stations)):
                start = paths[3, m] + np.rint(paths[0, m] * s_km * TICKS) / TICKS
                inside = (start >= 0) & (start < last_start_s)
                start = start if inside else 0.0
                whole = np.floor(start)
                sample = np.floor((whole + 0.5) * (1 / stride))
                second = whole - sample * stride
                early[m] = stations[m] * components * stride * width + int(second * width + sample)
                late[m] = early[m] + (width if second < stride - 1 else 1 - (stride - 1) * width)
                shares[4 * c, m] = (1 - (start - whole)) * inside
                shares[4 * c + 1, m] = start - whole
            for m in range(len(stations)):
                turned = _turn(components, c, paths[1, m], paths[2, m])
                shares[4 * c + 2, m], shares[4 * c + 3, m] = turned
        for a in range(len(starts_s)):
            power = energy = splat_few(0)
            for first in range(0, count, FEW_LANES):
                mask = load_few(kept, FEW_LANES - min(count - first, FEW_LANES))
                for c in range(components):
                    beam = squares = splat_few(0)
                    for m in range(np.uintp(bounds[a]), np.uintp(bounds[a + 1])):
                        i, j = places[2 * c, m] + first, places[2 * c + 1, m] + first
                        u, v = splat_few(shares[4 * c, m]), splat_few(shares[4 * c + 1, m])
                        one = add(
                            multiply(u, load_few(samples, i)), multiply(v, load_few(samples, j))
                        )
                        i, j = i + other, j + other
                        two = add(
                            multiply(u, load_few(samples, i)), multiply(v, load_few(samples, j))
                        )
                        p, q = splat_few(shares[4 * c + 2, m]), splat_few(shares[4 * c + 3, m])
                        value = add(multiply(p, one), multiply(q, two))
                        beam, squares = add(beam, value), add(squares, multiply(value, value))
                    power = add(power, multiply(mask, multiply(beam, beam)))
                    energy = add(energy, multiply(mask, squares))
            ratio = np.float64(sum_of(power)) / (sum_of(energy) + 1e-30)
            out[trial, a] = (ratio - 1) / (bounds[a + 1] - bounds[a] - 1)


@kernel
def add_beams(
    data: Singles,
    level: Singles,
    stations: Indexes,
    bounds: Indexes,
    frames: Floats,
    starts_s: Floats,
    point: Floats,
    slowness: Floats,
    gains: Floats,
    paths: Floats,
    out: Singles,
) -> None:
    """Add each array's beam to `out`, by [array, component, second]. `paths` is work space."""
    components, length = data.shape[1], data.shape[2]
    _paths(frames, bounds, point, paths)
    for a in range(len(starts_s)):
        for m in range(bounds[a], bounds[a + 1]):
            for c in range(components):
                start = starts_s[a] + np.rint(paths[0, m] * slowness[c] * TICKS) / TICKS
                s, whole = stations[m], int(np.floor(start))
                turned = _turn(components, c, paths[1, m], paths[2, m])
                p, q = np.float32(turned[0]), np.float32(turned[1])
                late, early = np.float32(start - whole), np.float32(1 - start + whole)
                gain = np.float32(gains[m])
                low, high = max(0, -whole), min(out.shape[2], length - 1 - whole)
                for k in range(high - low):
                    i, j = np.uintp(whole + low + k), np.uintp(whole + low + k + 1)
                    value = (p * data[s, 0, i] + q * data[s, components - 1, i]) * early
                    value += (p * data[s, 0, j] + q * data[s, components - 1, j]) * late
                    out[a, c, np.uintp(low + k)] += value * (level[s, i] * gain)
