"""Compare a station with its neighbours' median amplitude, and with their beam."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detector.arrays.semblance import Windows
from detector.common.geo import Booleans, Floats, Indexes
from detector.common.kernels import ZERO, in_threads, summing_kernel, summing_subroutine
from detector.conditioning.filtering import Singles
from detector.conditioning.records import Records

MIN_NEIGHBOURS = 3
# A trace shows the wave of a beam if it correlates with it this well.
MIN_CORRELATION = 0.7

# Twice the paper's window: in 60 s of this narrow band, noise often correlates by chance.
_WINDOW_S = 120
# A wave is clear if this share of the neighbours show it, and pairs of them correlate this well.
_CLEAR_SHARE = 0.7
_CLEAR_COHERENCE = 0.7
# Limits on how far a beam is carried beyond its stations: see `_reaches_station`.
_ALWAYS_REACHES_KM = 25
_NEVER_REACHES_KM = 200
_MAX_MISFIT = 0.5
_LEAST_SPREAD_KM = 10
_ENTRIES_A_TASK = 4096


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Neighbours' rows (padded with -1) and km east and north, by [station, nearest first]."""

    rows: Indexes
    offsets_km: Floats


@dataclass(frozen=True, eq=False)
class PassingWaves:
    """Waves that may be passing: for each a station, a window, and a slowness east and north."""

    station: Indexes
    window: Indexes
    slowness_s_km: Floats


@dataclass(frozen=True, eq=False)
class Matches:
    """One entry for each station and window in which the station's neighbours hold a clear wave.

    `products` is [entry, beam's component, station's component], for traces of unit energy, so its
    diagonal sums to their correlation. Verticals fill only the first place. `amplitude_ratio` is to
    the median neighbour, or 0 if too few share the station's units. `direction_holds` is False
    where the wave itself may have another sign or direction at the station than in the beam.
    """

    station: Indexes
    products: Floats
    amplitude_ratio: Floats
    direction_holds: Booleans


def level_ratios(
    records: Records, windows: Windows, which: Indexes, neighbours: Neighbours
) -> Floats:
    """[station, window]: the running level over the median neighbour's, or 0 if it is unknown."""
    centres = which * windows.step_s + windows.window_s // 2
    levels = np.ascontiguousarray(records.level[:, centres] * windows.live[:, which])
    ratios, theirs = np.zeros(levels.shape), np.empty(neighbours.rows.shape[1])
    _level_ratios(levels, records.physical, neighbours.rows, theirs, ratios)
    return ratios


def match_beams(
    records: Records, windows: Windows, waves: PassingWaves, neighbours: Neighbours
) -> Matches:
    """Correlate each station with its neighbours' beam, for a window's most coherent wave."""
    station, window, count = waves.station, waves.window, len(waves.station)
    firsts = window * windows.step_s + (windows.window_s - _WINDOW_S) // 2
    coherence, products, ratio = np.zeros(count), np.zeros((count, 2, 2)), np.zeros(count)
    holds, places = np.zeros(count, bool), neighbours.rows.shape[1]
    samples = records.data.shape[1] * (_WINDOW_S // windows.stride)
    in_threads(
        lambda part: _match(
            records.data, records.level, records.physical, windows.live, windows.stride,
            neighbours.rows, neighbours.offsets_km,
            station[part], window[part], firsts[part], waves.slowness_s_km[part],
            np.zeros((places + 2, samples), np.float32), np.empty((2, places)),
            np.empty((2, places), bool), coherence[part], products[part], ratio[part], holds[part],
        ),
        [slice(first, first + _ENTRIES_A_TASK) for first in range(0, count, _ENTRIES_A_TASK)],
    )  # fmt: skip
    clear = np.flatnonzero(coherence >= _CLEAR_COHERENCE)
    clear = clear[np.argsort(-coherence[clear], kind="stable")]
    best = clear[np.unique(station[clear] * windows.count + window[clear], return_index=True)[1]]
    return Matches(station[best], products[best], ratio[best], holds[best])


@summing_kernel
def _level_ratios(
    levels: Singles, physical: Booleans, neighbours: Indexes, theirs: Floats, ratios: Floats
) -> None:
    for station in range(len(levels)):
        for j in range(levels.shape[1]):
            count = ZERO
            for place in range(neighbours.shape[1]):
                other = neighbours[station, place]
                if other >= 0 and levels[other, j] > 0 and physical[other] == physical[station]:
                    theirs[count] = levels[other, j]
                    count += 1
            if count >= MIN_NEIGHBOURS:
                ratios[station, j] = levels[station, j] / _median(theirs, count)


@summing_subroutine
def _median(values: Floats, count: int) -> float:
    """The median of the first `count` values, sorted in place. A middle pair's is geometric."""
    for i in range(1, count):
        rising = values[i]
        for k in range(i):
            values[k], rising = min(values[k], rising), max(values[k], rising)
        values[i] = rising
    return float(np.sqrt(values[(count - 1) // 2] * values[count // 2]))


@summing_kernel
def _match(
    data: Singles,
    level: Singles,
    physical: Booleans,
    live: Booleans,
    stride: int,
    neighbours: Indexes,
    offsets_km: Floats,
    stations: Indexes,
    windows: Indexes,
    firsts: Indexes,
    slowness: Floats,
    traces: Singles,
    sizes: Floats,
    marks: Booleans,
    coherence: Floats,
    products: Floats,
    ratio: Floats,
    holds: Booleans,
) -> None:
    """Fill in the last four arguments. The three before them are work space.

    `traces` holds the neighbours, the station and the beam.
    """
    components, samples, places = data.shape[1], _WINDOW_S // stride, neighbours.shape[1]
    own, beam = places, places + 1
    amplitudes, comparable, present, member = sizes[0], sizes[1], marks[0], marks[1]
    for entry in range(len(stations)):
        station = stations[entry]
        for place in range(places):
            other = neighbours[station, place]
            present[place] = member[place] = other >= 0 and live[other, windows[entry]]
            if present[place]:
                east_km, north_km = offsets_km[station, place, 0], offsets_km[station, place, 1]
                delay_s = slowness[entry, 0] * east_km + slowness[entry, 1] * north_km
                first = firsts[entry] + int(np.rint(delay_s))
                amplitudes[place] = _cut(data, level, other, first, stride, traces, place)
        coherence[entry] = _form_beam(traces, member, beam)
        if coherence[entry] < _CLEAR_COHERENCE:
            continue
        amplitude = _cut(data, level, station, firsts[entry], stride, traces, own)
        holds[entry] = _reaches_station(offsets_km[station], member, coherence[entry])
        count = ZERO
        for place in range(places):
            if member[place] and physical[neighbours[station, place]] == physical[station]:
                comparable[count] = amplitudes[place]
                count += 1
            elif present[place] and not member[place]:
                # A neighbour that sides with the station may lie with it beyond a nodal plane.
                holds[entry] &= _dot(traces, place, own) < MIN_CORRELATION
        if count >= MIN_NEIGHBOURS:
            ratio[entry] = amplitude / _median(comparable, count)
        for of_beam in range(components):
            for of_station in range(components):
                total = np.float32(0)
                for k in range(samples):
                    total += (
                        traces[beam, np.uintp(of_beam * samples + k)]
                        * traces[own, np.uintp(of_station * samples + k)]
                    )
                products[entry, of_beam, of_station] = total


@summing_subroutine
def _cut(
    data: Singles, level: Singles, station: int, first: int, stride: int, traces: Singles, row: int
) -> float:
    """Put a window of ground motion into a row, scaled to unit energy, and return its amplitude."""
    samples = traces.shape[1] // data.shape[1]
    low, high = 0, samples
    if first < 0 or first + _WINDOW_S > data.shape[2]:
        low, high = max(0, -(first // stride)), min(samples, -((first - data.shape[2]) // stride))
        for k in range(traces.shape[1]):
            traces[row, k] = 0
    for c in range(data.shape[1]):
        for k in range(low, high):
            i = np.uintp(first + k * stride)
            traces[row, np.uintp(c * samples + k)] = data[station, c, i] * level[station, i]
    energy = 0.0
    for k in range(traces.shape[1]):
        energy += np.float64(traces[row, k]) * np.float64(traces[row, k])
    scale = np.float32(1 / np.sqrt(energy + 1e-70))
    for k in range(traces.shape[1]):
        traces[row, k] *= scale
    return float(np.sqrt(energy))


@summing_subroutine
def _form_beam(traces: Singles, member: Booleans, beam: int) -> float:
    """Stack the members into the row `beam`, and drop the worst until each fits the others.

    It returns the mean correlation of the pairs that remain, or 0 if too few do.
    """
    members = 0
    for k in range(traces.shape[1]):
        traces[beam, k] = 0
    for row in range(len(member)):
        if member[row]:
            members += 1
            for k in range(traces.shape[1]):
                traces[beam, k] += traces[row, k]
    fewest, coherence = max(MIN_NEIGHBOURS, _CLEAR_SHARE * members), 0.0
    while members >= fewest:
        power, worst, lowest = _dot(traces, beam, beam), -1, MIN_CORRELATION
        for row in range(len(member)):
            if member[row]:
                shared = _dot(traces, beam, row)
                correlation = (shared - 1) / np.sqrt(max(power - 2 * shared + 1, 1e-6))
                if correlation < lowest:
                    worst, lowest = row, correlation
        if worst < 0:
            scale = np.float32(1 / np.sqrt(power))
            for k in range(traces.shape[1]):
                traces[beam, k] *= scale
            coherence = (power - members) / (members * (members - 1))
            break
        member[worst], members = False, members - 1
        for k in range(traces.shape[1]):
            traces[beam, k] -= traces[worst, k]
    return coherence


@summing_subroutine
def _reaches_station(offsets_km: Floats, member: Booleans, coherence: float) -> bool:
    """Whether the beam's phase can be trusted at the station, which lies at offset zero.

    As in any regression, the misfit to be expected at a point is the members' own misfit times
    one plus its squared distance from their centre, counted in their standard deviations. Within
    a third of a wavelength of that centre, no likely error of the slowness can reverse a sign.
    """
    count = east = north = ee = en = nn = 0.0
    for place in range(len(member)):
        if member[place]:
            x, y = offsets_km[place, 0], offsets_km[place, 1]
            count, east, north = count + 1, east + x, north + y
            ee, en, nn = ee + x * x, en + x * y, nn + y * y
    east, north, floor = east / count, north / count, _LEAST_SPREAD_KM**2
    ee, nn = ee / count - east**2 + floor, nn / count - north**2 + floor
    en = en / count - east * north
    squared = (nn * east**2 - 2 * en * east * north + ee * north**2) / (ee * nn - en**2)
    distance_km, fits = np.hypot(east, north), (1 - coherence) * (1 + squared) < _MAX_MISFIT
    return bool(distance_km < (_NEVER_REACHES_KM if fits else _ALWAYS_REACHES_KM))


@summing_subroutine
def _dot(traces: Singles, one: int, other: int) -> float:
    total = np.float32(0)
    for k in range(traces.shape[1]):
        total += traces[one, k] * traces[other, k]
    return float(total)
