"""Match every trial source at every origin time, coarsely, to nominate sources for refinement.

A trial source adds up its stations' cross-spectra with the Green's functions, takes the sums to
origin times, and solves for its tensor. The correlations are analytic signals, and their best phase
is taken, which allows for a crust whose waves disperse differently.

One kernel does all that for a source before it goes on to the next, so that nothing but the Green's
functions has to stay in the cache. Its vectors run over the frequencies of both depths in turn.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from detector.common.geo import Booleans, Indexes
from detector.common.kernels import ZERO, kernel, subroutine
from detector.common.lanes import (
    FEW_LANES,
    LANES,
    add,
    aligned_zeros,
    load,
    load_few,
    multiply,
    picker,
    splat,
    splat_few,
    store,
    subtract,
)
from detector.conditioning.filtering import Singles
from detector.greens.base import Spectra
from detector.greens.paths import REDUCING_KM_S, Paths
from detector.greens.tables import SPACING_KM, Table
from detector.methods.tensor.channels import HORIZONTAL, ORIGINS, VERTICAL, Block, Timing
from detector.methods.tensor.focus import TERMS
from detector.methods.tensor.trial_places import analytic_sampler

# Of the trial depths, it takes the second and the fifth.
COARSE_DEPTHS = (1, 4)

# The pairs of Green's functions whose covariances the normal equations hold: those of the three
# radial functions, which the upward ones share, and then those of the two transverse.
_PAIRS = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2), (3, 3), (3, 4), (4, 4)]
_PAIR_COUNT = len(_PAIRS)
# The radial and the transverse function of each of the tensor's terms. The first has no transverse.
_RADIAL_OF_TERM, _TRANSVERSE_OF_TERM = (0, 1, 1, 2, 2), (3, 3, 3, 4, 4)
# A path's angles are the terms' radial factors, their transverse ones, and its heading's cosine and
# sine. These pick the factors of each entry in the lower triangle of the normal equations.
_ANGLES = 2 * TERMS + 2
_ENTRIES = [(row, column) for row in range(TERMS) for column in range(row + 1)]
_radial_of_row = picker([row for row, _ in _ENTRIES])
_radial_of_column = picker([column for _, column in _ENTRIES])
_transverse_of_row = picker([TERMS + row for row, _ in _ENTRIES])
_transverse_of_column = picker([TERMS + column for _, column in _ENTRIES])
_radial_covariance, _transverse_covariance = (
    picker([_PAIRS.index((function[column], function[row])) for row, column in _ENTRIES])
    for function in (_RADIAL_OF_TERM, _TRANSVERSE_OF_TERM)
)

# The real and the imaginary parts of a short vector of frequencies.
_Complex = tuple[Any, Any]


class CoarseScan:
    """`paths`, `stations` and `in_reach` are by [node, place], nearest first."""

    def __init__(
        self,
        table: Table,
        timing: Timing,
        paths: Paths,
        stations: Indexes,
        in_reach: Booleans,
        cells: Indexes,
    ) -> None:
        self._table, self._timing, self._cells = table, timing, cells
        self._stations, self._in_reach = np.ascontiguousarray(stations), in_reach.sum(axis=1)
        self._steps = np.rint(paths.distances_km.round(3) / SPACING_KM).astype(np.intp) * in_reach
        self._angles = _angles(paths)
        functions = np.stack([self._distinct_functions(depth) for depth in COARSE_DEPTHS], axis=2)
        self._functions, self._covariances = _in_vectors(functions), _covariances(functions)
        self._lags = aligned_zeros(len(table.hz), 2, LANES)
        self._lags[:] = analytic_sampler(
            table, timing.origin_step_s * np.arange(ORIGINS, dtype=float)
        )

    def _distinct_functions(self, depth: int) -> Spectra:
        """By [distance, function, frequency], in time from the origin.

        They are three radial, two transverse and three upward ones. Each three are for the
        tensor's terms that vary with no, twice and once the azimuth; the two lack the first.
        """
        count = int(self._steps.max(initial=0)) + 1
        all_ = self._table.spectra[depth, :count]
        symmetric = (2 * all_[:, [7, 1]] - all_[:, [6, 0]]) / np.float32(np.sqrt(3))
        functions = [symmetric[:, :1], all_[:, [8, 9, 12, 13]], -symmetric[:, 1:], -all_[:, [2, 3]]]
        delay = self._table.delay(SPACING_KM * np.arange(count) / REDUCING_KM_S)
        return np.asarray(np.concatenate(functions, axis=1) * delay[:, None])

    def matches(self, block: Block, sensors: Booleans, chosen: Booleans) -> Singles:
        """By [node, origin time]: the whitened energy that the best source explains.

        The `sensors` take part, by [station, sensor], if they are `chosen`, by [cell, station].
        """
        weights = block.weights(block.usual_level * sensors, slice(None))
        data = block.spectra * weights[:, [0, 0, 1], None].astype(np.float32)
        data_vectors = _in_vectors(np.stack([data] * len(COARSE_DEPTHS), axis=2))
        variances = weights[..., None] ** 2 * self._timing.power_gain / block.colour
        variances *= 2 / self._table.duration_s
        covariances = variances.reshape(len(data), -1).astype(np.float32) @ self._covariances
        best = np.zeros((len(self._cells), ORIGINS), np.float32)
        _scan(
            self._stations, self._steps, self._angles, self._in_reach, self._cells,
            chosen & weights.any(axis=1), weights > 0, data_vectors, self._functions, covariances,
            self._lags, np.empty(self._steps.shape[1], np.intp),
            aligned_zeros(TERMS, 2, data_vectors.shape[1] * FEW_LANES),
            aligned_zeros(FEW_LANES), aligned_zeros(TERMS, LANES), best,
        )  # fmt: skip
        return best


def _angles(paths: Paths) -> Singles:
    """By [node, place, angle], with a spare node at the end."""
    once, twice, heading = paths.azimuths_rad, 2 * paths.azimuths_rad, paths.headings_rad
    cos1, sin1, cos2, sin2 = np.cos(once), np.sin(once), np.cos(twice), np.sin(twice)
    radial, transverse = (1, cos2, sin2, cos1, sin1), (0, -sin2, cos2, -sin1, cos1)
    angles = np.zeros((len(once) + 1, once.shape[1], _ANGLES), np.float32)
    columns: list[Any] = [*radial, *transverse, np.cos(heading), np.sin(heading)]
    for k, values in enumerate(columns):
        angles[:-1, :, k] = values
    return angles


def _in_vectors(spectra: Spectra) -> Singles:
    """From [row, kind, depth, frequency] to [row, vector, kind, real or imaginary, lane]."""
    rows, kinds, depths, count = spectra.shape
    padded = np.zeros((rows, kinds, -(-depths * count // FEW_LANES) * FEW_LANES), np.complex64)
    padded[..., : depths * count] = spectra.reshape(rows, kinds, -1)
    parts = padded.view(np.float32).reshape(rows, kinds, -1, FEW_LANES, 2).transpose(0, 2, 1, 4, 3)
    vectors = aligned_zeros(*parts.shape)
    vectors[:] = parts
    return vectors


def _covariances(functions: Spectra) -> Singles:
    """The matrix from a station's variances by [sensor, frequency] to its covariances.

    Those are by [distance, depth, pair of functions], and a spare vector follows them.
    """
    first, second = np.array(_PAIRS).T
    horizontal = (functions[:, first] * functions[:, second].conj()).real
    upward, up = np.zeros_like(horizontal), functions[:, 5:]
    upward[:, :6] = (up[:, first[:6]] * up[:, second[:6]].conj()).real
    both = np.concatenate([horizontal, upward], axis=3).transpose(3, 0, 2, 1)
    return np.pad(both.reshape(len(both), -1), ((0, 0), (0, FEW_LANES)))


@kernel
def _scan(
    stations: Indexes,
    steps: Indexes,
    angles: Singles,
    in_reach: Indexes,
    cells: Indexes,
    chosen: Booleans,
    live: Booleans,
    data: Singles,
    functions: Singles,
    covariances: Singles,
    lags: Singles,
    places: Indexes,
    spectra: Singles,
    normal: Singles,
    sums: Singles,
    best: Singles,
) -> None:
    """Fill in `best`, which comes zeroed. `places` to `sums` are work space for one node."""
    for node in range(len(best)):
        count = ZERO
        for place in range(in_reach[node]):
            places[count] = place
            count += chosen[cells[node], stations[node, place]]
        paths = places[:count], stations[node], steps[node], angles[node]
        for vector in range(data.shape[1]):
            _stack(*paths, live, data, functions, vector, spectra)
        for depth in range(len(COARSE_DEPTHS)):
            _add_up_normal(*paths, covariances, depth, normal)
            _to_origin_times(spectra, depth * len(lags), lags, sums)
            _explain(sums, normal, best[node])


@subroutine
def _stack(
    places: Indexes,
    stations: Indexes,
    steps: Indexes,
    angles: Singles,
    live: Booleans,
    data: Singles,
    functions: Singles,
    vector: int,
    spectra: Singles,
) -> None:
    """One vector of `spectra`, the terms' cross-spectra by [term, real or imaginary, frequency]."""
    zero = splat_few(0), splat_few(0)
    term0 = term1 = term2 = term3 = term4 = zero
    for k in range(len(places)):
        place = np.uintp(places[k])
        station, turn = np.uintp(stations[place]), angles[place]
        seen, own = data[station, vector], functions[np.uintp(steps[place]), vector]
        # The radial and transverse products with the functions of twice and once the azimuth.
        twice = once = across_twice = across_once = zero
        if live[station, HORIZONTAL]:
            north, east, cos, sin = _row(seen, 0), _row(seen, 1), turn[10], turn[11]
            radial = _plus(_plus(zero, cos, north), sin, east)
            transverse = _plus(_plus(zero, -sin, north), cos, east)
            term0 = _crossed(term0, own, 0, radial)
            twice, once = _crossed(zero, own, 1, radial), _crossed(zero, own, 2, radial)
            across_twice = _crossed(zero, own, 3, transverse)
            across_once = _crossed(zero, own, 4, transverse)
        if live[station, VERTICAL]:
            up = _row(seen, 2)
            term0 = _crossed(term0, own, 5, up)
            twice, once = _crossed(twice, own, 6, up), _crossed(once, own, 7, up)
        term1 = _plus(_plus(term1, turn[1], twice), turn[6], across_twice)
        term2 = _plus(_plus(term2, turn[2], twice), turn[7], across_twice)
        term3 = _plus(_plus(term3, turn[3], once), turn[8], across_once)
        term4 = _plus(_plus(term4, turn[4], once), turn[9], across_once)
    for k, (real, imaginary) in enumerate((term0, term1, term2, term3, term4)):
        store(spectra[k, 0], vector * FEW_LANES, real)
        store(spectra[k, 1], vector * FEW_LANES, imaginary)


@subroutine
def _row(vectors: Singles, kind: int) -> _Complex:
    return load_few(vectors, 2 * kind * FEW_LANES), load_few(vectors, (2 * kind + 1) * FEW_LANES)


@subroutine
def _plus(total: _Complex, factor: float, value: _Complex) -> _Complex:
    """total + factor * value"""
    scale = splat_few(factor)
    return add(total[0], multiply(scale, value[0])), add(total[1], multiply(scale, value[1]))


@subroutine
def _crossed(total: _Complex, functions: Singles, kind: int, value: _Complex) -> _Complex:
    """total + value * the conjugate of a Green's function"""
    real, imaginary = _row(functions, kind)
    return (
        add(add(total[0], multiply(real, value[0])), multiply(imaginary, value[1])),
        subtract(add(total[1], multiply(real, value[1])), multiply(imaginary, value[0])),
    )


@subroutine
def _add_up_normal(
    places: Indexes,
    stations: Indexes,
    steps: Indexes,
    angles: Singles,
    covariances: Singles,
    depth: int,
    normal: Singles,
) -> None:
    """The lower triangle of a node's normal equations, row by row."""
    along = across = splat_few(0)
    for k in range(len(places)):
        place = np.uintp(places[k])
        turn, at = load_few(angles[place], 0), steps[place] * len(COARSE_DEPTHS) + depth
        pairs = load_few(covariances[np.uintp(stations[place])], at * _PAIR_COUNT)
        radial = multiply(_radial_of_row(turn), _radial_of_column(turn))
        transverse = multiply(_transverse_of_row(turn), _transverse_of_column(turn))
        along = add(along, multiply(radial, _radial_covariance(pairs)))
        across = add(across, multiply(transverse, _transverse_covariance(pairs)))
    store(normal, 0, add(along, across))


@subroutine
def _to_origin_times(spectra: Singles, first: int, lags: Singles, sums: Singles) -> None:
    """Each term's real and then imaginary correlations, from the `first` frequency of `spectra`."""
    for term in range(TERMS):
        of_real = of_imaginary = splat(0)
        for k in range(len(lags)):
            real, imaginary = (
                spectra[term, 0, np.uintp(first + k)],
                spectra[term, 1, np.uintp(first + k)],
            )
            of_real = add(of_real, multiply(splat(real), load(lags, 2 * k * LANES)))
            of_imaginary = add(
                of_imaginary, multiply(splat(imaginary), load(lags, (2 * k + 1) * LANES))
            )
        store(sums, term * LANES, add(of_real, of_imaginary))


@subroutine
def _explain(sums: Singles, lower: Singles, best: Singles) -> None:
    """Raise `best` where this depth matches better. It uses up `sums` and the normal equations.

    The sums are solved with the Cholesky factor of the normal equations, so that noise is white.
    """
    damping = np.float32(1e-3 * (lower[0] + lower[2] + lower[5] + lower[9] + lower[14]) + 1e-30)
    for i in range(TERMS):
        row, total = i * (i + 1) // 2, load(sums, i * LANES)
        for j in range(i + 1):
            other, rest = j * (j + 1) // 2, lower[row + j]
            for k in range(j):
                rest -= lower[row + k] * lower[other + k]
            if j < i:
                lower[row + j] = rest * lower[other + j]
                total = add(total, multiply(splat(-lower[row + j]), load(sums, j * LANES)))
            else:  # the diagonal is kept as its inverse
                lower[row + i] = np.float32(1) / np.sqrt(rest + damping)
        store(sums, i * LANES, multiply(splat(lower[row + i]), total))
    for j in range(ORIGINS):
        real = imaginary = mixed = np.float32(0)
        for i in range(TERMS):
            x, y = sums[i, j], sums[i, ORIGINS + j]
            real, imaginary, mixed = real + x * x, imaginary + y * y, mixed + x * y
        half = (real - imaginary) * np.float32(0.5)
        match = (real + imaginary) * np.float32(0.5) + np.sqrt(half * half + mixed * mixed)
        best[j] = match if match > best[j] else best[j]
