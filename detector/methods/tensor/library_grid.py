"""The coarse scan with a library's Green's functions, at the trial sources within its area."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from detector.common.network import Network
from detector.conditioning.filtering import Singles
from detector.greens.library import Library, LibraryGreens
from detector.greens.paths import Paths
from detector.greens.sources import DEVIATORIC
from detector.methods.tensor.channels import ORIGINS, SENSOR_OF_COMPONENT, Block
from detector.methods.tensor.focus import TERMS, Focus
from detector.methods.tensor.grid import TensorGrid, trial_shape

_COARSE_DEPTHS_KM = (7.0, 25.0)


class LibraryGrid:
    """`nodes` index those of the `grid`. Only the stations that the library has take part."""

    def __init__(self, library: Library, network: Network, grid: TensorGrid) -> None:
        self._library, self._has, timing = library, library.has(network.points), grid.timing
        self.nodes = np.flatnonzero([library.distance_km(node) == 0 for node in grid.nodes])
        points, shape = network.points[self._has], trial_shape(timing)
        self.greens = LibraryGreens(library, points, timing.band, grid.table, shape)
        self._rows = grid.stations[self.nodes]
        used = grid.in_reach[self.nodes] & self._has[self._rows]
        # By [node, depth, term, station, north east up, frequency], in time from the origin.
        layout = len(self.nodes), len(_COARSE_DEPTHS_KM), TERMS, used.shape[1], 3, len(timing.hz)
        self._waves = np.zeros(layout, np.complex64)
        for k, point in enumerate(grid.nodes[self.nodes]):
            paths = Paths.between(point, network.points[self._rows[k, used[k]]])
            for d, depth_km in enumerate(_COARSE_DEPTHS_KM if used[k].any() else ()):
                level = int(np.abs(self.greens.depths_km(point) - depth_km).round(3).argmin())
                waves = self.greens.waves(paths, level, DEVIATORIC)
                waves *= self.greens.delay(paths.travel_s)[:, None, None]
                turned = paths.rotation()[:, None] @ waves
                self._waves[k, d][:, used[k]] = turned.swapaxes(0, 1)
        lags = self.greens.delay(-timing.origin_step_s * np.arange(ORIGINS, dtype=float))
        self._lags = lags.T * np.float32(2 / self.greens.duration_s)

    def matches(self, block: Block) -> Singles:
        """By [node, origin time]: the whitened energy that the best source explains."""
        weights = block.weights(block.usual_level * block.live, slice(None))[..., None]
        data = (block.spectra * weights[:, SENSOR_OF_COMPONENT]).astype(np.complex64)[self._rows]
        gain = block.timing.power_gain * (2 / self.greens.duration_s)
        deviations = np.sqrt(weights**2 * gain / block.colour).astype(np.float32)
        weighted = self._waves * deviations[:, SENSOR_OF_COMPONENT][self._rows][:, None, None]
        pairs = weighted.view(np.float32).reshape(*weighted.shape[:3], -1)
        normal = (pairs @ pairs.swapaxes(-1, -2)).astype(float)
        damping = 1e-3 * np.einsum("...kk", normal)[..., None, None] + 1e-30
        factor = np.linalg.inv(np.linalg.cholesky(normal + damping * np.eye(TERMS)))
        sums = factor @ (
            np.einsum("ndkscf,nscf->ndkf", self._waves, data.conj()).conj() @ self._lags
        )
        explained = ((np.abs(sums) ** 2).sum(axis=2) + np.abs((sums**2).sum(axis=2))) / 2
        return np.asarray(explained.max(axis=1), np.float32)

    def refined(self, start: Focus, step_km: float) -> Focus | None:
        """The best source near a trial in the library's earth. None if that is outside its area."""
        rows = start.rows[self._has[start.rows]]
        if not len(rows) or self._library.distance_km(start.trial.point) > 4 * step_km:
            return None
        trial = replace(start.trial, depth=0)
        focus = replace(start, table=self.greens, rows=rows, trial=trial).refined(step_km)
        return None if self._library.distance_km(focus.trial.point) else focus
