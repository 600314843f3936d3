"""Correlate some stations with the sources at a few trial places, exactly."""

from __future__ import annotations

import numpy as np

from detector.common.geo import Floats
from detector.common.kernels import summing_kernel
from detector.conditioning.filtering import Singles
from detector.greens.base import Greens, Spectra
from detector.greens.paths import Paths
from detector.greens.sources import Basis


def analytic_sampler(table: Greens, times_s: Floats) -> Singles:
    """The matrix from a spectrum to its analytic signal at these times.

    It is by [frequency, real or imaginary, time], with the signal's real parts first.
    """
    turns = table.delay(-times_s).T * np.float32(2 / table.duration_s)
    both = np.hstack([turns, -1j * turns])
    return np.stack([both.real, -both.imag], axis=1)


class TrialPlaces:
    """What the sources at some places share, whatever their depth and kind.

    `paths` are by [place, station], and the weighted `data` by [station, north east up, frequency].
    `variances` are a unit wave's part in the normal equations, by [station, down radial transverse,
    frequency]. The trial origins lie at `origins_s` in the data's time.
    """

    def __init__(
        self,
        table: Greens,
        paths: Paths,
        data: Spectra,
        variances: Floats,
        stretches: Floats,
        origins_s: Floats,
    ) -> None:
        self._table, self._paths = table, paths
        turning = np.swapaxes(paths.rotation(), -1, -2).astype(np.float32)
        self._turned = (turning @ data.view(np.float32)).view(np.complex64)
        self._deviations = np.sqrt(variances, dtype=np.float32)
        advances = table.delay(-paths.travel_s[..., None] * (1 + stretches))
        self._advances = advances.view(np.float32)
        self._lags = analytic_sampler(table, origins_s).reshape(-1, 2 * len(origins_s))

    def correlations(self, depth: int, basis: Basis) -> tuple[Singles, Singles, Floats]:
        """The real and imaginary analytic correlations, by [place, term, stretch, origin].

        Noise has unit variance in them. With them comes the matrix, by place, that made it so.
        """
        waves = self._table.waves(self._paths, depth, basis)
        places, _, stretches, width = self._advances.shape
        stacked = np.zeros((places, len(basis), stretches, width), np.float32)
        normal = np.zeros((places, len(basis), len(basis)))
        _stack(
            np.ascontiguousarray(waves, np.complex64), self._turned, self._deviations,
            self._advances, np.empty((len(basis), 3 * width), np.float32),
            np.empty(width // 2, np.complex64), stacked, normal,
        )  # fmt: skip
        damping = 1e-3 * np.einsum("nkk->n", normal)[:, None, None] + 1e-30
        factor = np.linalg.inv(np.linalg.cholesky(normal + damping * np.eye(len(basis))))
        whitened = factor.astype(np.float32) @ stacked.reshape(places, len(basis), -1)
        sums = (whitened.reshape(-1, width) @ self._lags).reshape(*stacked.shape[:3], 2, -1)
        return sums[..., 0, :], sums[..., 1, :], factor

    def explained(self, depth: int, basis: Basis) -> Floats:
        """The whitened energy that the best source explains, by [place, stretch, origin]."""
        x, y, _ = self.correlations(depth, basis)
        xx, yy, xy = (np.einsum("pkso,pkso->pso", *pair) for pair in ((x, x), (y, y), (x, y)))
        return np.asarray((xx + yy) / 2 + np.sqrt(((xx - yy) / 2) ** 2 + xy**2), float)


@summing_kernel
def _stack(
    waves: Spectra,
    turned: Spectra,
    deviations: Singles,
    advances: Singles,
    weighted: Singles,
    products: Spectra,
    stacked: Singles,
    normal: Floats,
) -> None:
    """Add up the cross-spectra and the normal equations' lower triangle, which come zeroed.

    `weighted` and `products` are work space.
    """
    places, stations, terms, _, count = waves.shape
    for p in range(places):
        for s in range(stations):
            seen = turned[p, s]
            for k in range(terms):
                wave = waves[p, s, k]
                for f in range(count):
                    products[f] = (
                        wave[0, f].conjugate() * seen[0, f]
                        + wave[1, f].conjugate() * seen[1, f]
                        + wave[2, f].conjugate() * seen[2, f]
                    )
                for stretch in range(advances.shape[2]):
                    total, turn = stacked[p, k, stretch], advances[p, s, stretch]
                    for f in range(count):
                        x, y = products[f].real, products[f].imag
                        total[2 * f] += x * turn[2 * f] - y * turn[2 * f + 1]
                        total[2 * f + 1] += x * turn[2 * f + 1] + y * turn[2 * f]
                for c in range(3):
                    for f in range(count):
                        at = np.uintp(2 * (c * count + f))
                        weighted[k, at] = wave[c, f].real * deviations[s, c, f]
                        weighted[k, at + np.uintp(1)] = wave[c, f].imag * deviations[s, c, f]
                for other in range(k + 1):
                    entry = np.float32(0)
                    for i in range(weighted.shape[1]):
                        entry += weighted[k, i] * weighted[other, i]
                    normal[p, k, other] += entry
