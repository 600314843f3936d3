"""Find where to start a fit: the best sources on a coarse grid of places, depths, times and speeds.

Waveforms fit again, less well, half a period away and with the sign reversed. So several peaks are
returned, for the fit to choose between.
"""

from __future__ import annotations

import numpy as np

from detector.common.geo import Floats, moved
from detector.greens.base import Greens
from detector.greens.paths import Paths
from detector.greens.sources import Basis
from detector.mechanism.observations import Observations
from detector.mechanism.refining import Centroid, damped

_RADIUS_KM, _SPACING_KM = 65, 16
# A centroid beyond this has left the grid, so nothing shows that it is the best one there.
FARTHEST_MOVE_KM = _RADIUS_KM + _SPACING_KM / 2
_LAGS_S = np.arange(-44.0, 45, 2)
_STRETCHES = np.array([-0.05, 0, 0.05])
_STATIONS = 24
_PEAKS, _PEAKS_APART_S = 3, 8


def starting_points(
    observed: Observations, table: Greens, basis: Basis, depths: tuple[int, ...]
) -> list[Centroid]:
    """Centroids at the highest peaks, best first. `depths` are indexes of the table's depths."""
    stations = len(observed.stations)
    # Waves weaken as the root of distance, so this ranks stations by their signal over their error.
    quality = (observed.weights.max(axis=2) ** 2).sum(axis=1) / (np.abs(observed.reference_s) + 10)
    ranks = np.argsort(-(quality / quality.max()).round(4), kind="stable")
    observed = observed.of_stations(np.sort(ranks[:_STATIONS]))
    axis = np.arange(-(_RADIUS_KM // _SPACING_KM), _RADIUS_KM // _SPACING_KM + 1) * _SPACING_KM
    offsets = [(x, y) for x in axis for y in axis if x * x + y * y <= _RADIUS_KM**2]
    nodes = moved(observed.origin.point, np.array(offsets, float))
    explained = _explained(observed, table, basis, depths, nodes)
    travel_s = Paths.between(nodes[:, None], observed.points).travel_s
    places = np.argsort(-explained.round(5), axis=None, kind="stable")[:2000]
    depth, node, stretch, lag = np.unravel_index(places, explained.shape)
    arrivals_s = _LAGS_S[lag, None] + travel_s[node] * (1 + _STRETCHES[stretch, None])
    starts, is_apart = list[Centroid](), np.ones(len(places), bool)
    while len(starts) < _PEAKS and is_apart.any():
        k = is_apart.argmax()
        time_s, factor = _LAGS_S[lag[k]], _STRETCHES[stretch[k]]
        starts.append(Centroid.at(nodes[node[k]], depths[depth[k]], time_s, factor, stations))
        # The next peak's waves must come earlier or later than these, at the median station.
        is_apart &= np.median(np.abs(arrivals_s - arrivals_s[k]), axis=1) >= _PEAKS_APART_S
    return starts


def _explained(
    observed: Observations, table: Greens, basis: Basis, depths: tuple[int, ...], nodes: Floats
) -> Floats:
    """The share of the weighted energy that the best source explains.

    It is by [depth, node, stretch, lag]. Here the synthetics are not cut to the windows, so that
    all lags come from one spectrum.
    """
    paths, weights = Paths.between(nodes[:, None], observed.points), observed.weights.max(axis=2)
    spectra = (observed.data * observed.weights**2) @ table.delay(observed.seconds)
    rotation = paths.rotation().astype(np.float32)
    turned = np.einsum("nscw,scf->nswf", rotation, spectra)
    delays_s = paths.travel_s[:, None] * (1 + _STRETCHES[:, None]) - observed.reference_s
    aligned = turned.conj()[:, None] * table.delay(delays_s)[..., None, :]
    aligned = aligned.reshape(*aligned.shape[:2], -1, len(table.hz)).transpose(0, 3, 1, 2).copy()
    # Radial and transverse motion are weighted as if the two horizontals' errors were equal.
    turned_weights = np.sqrt(np.einsum("nscw,sc->nsw", rotation**2, weights**2))
    scale = 2 / table.duration_s
    lags = (scale * table.delay(_LAGS_S)).T
    energy = float(((observed.data * observed.weights).astype(float) ** 2).sum())
    # A unit source's waves are so small that single precision needs them scaled.
    typical_size = 1e-22 * float(weights.max())
    explained = []
    for depth in depths:
        synthetics = table.waves(paths, depth, basis) * np.float32(1 / typical_size)
        by_source = np.moveaxis(synthetics, 2, 1)
        weighted = by_source * turned_weights[:, None, ..., None]
        weighted = weighted.reshape(*by_source.shape[:2], -1)
        pairs = np.ascontiguousarray(weighted).view(np.float32).astype(float)
        gram = damped(pairs @ pairs.transpose(0, 2, 1) * (scale / table.step_s))
        flat = by_source.reshape(*by_source.shape[:2], -1, len(table.hz)).transpose(0, 3, 2, 1)
        products = np.moveaxis(aligned @ flat, 1, -1)
        correlations = (products @ lags).real.astype(float)
        whitened = np.linalg.inv(np.linalg.cholesky(gram))[:, None] @ correlations
        explained.append((whitened**2).sum(axis=2) / energy)
    return np.array(explained)
