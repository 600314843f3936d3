"""An earth model on a mesh. Each cell is the long-wave equivalent of its layers (Backus 1962).

So a sea floor or a Moho within a cell lies where it should, and a cell's top that touches water
carries no shear.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detector.common.geo import Floats, Indexes
from detector.conditioning.filtering import Singles
from detector.greens.solver import stepping as s
from detector.greens.solver.mesh import Mesh
from detector.greens.volumes import DENSITY, QP, QS, VP, VS, Volume

# The four kinds of column: through cells' centres, and half a cell on in x, in y and in both.
CENTRE, ON_X, ON_Y, ON_BOTH = range(4)
COLUMN_OF = {s.VX: ON_X, s.XZ: ON_X, s.VY: ON_Y, s.YZ: ON_Y, s.XY: ON_BOTH}

# An even number of samples in the depth of a cell.
_SAMPLES = 6
_WATER_RIGIDITY_GPA = 1e-9


@dataclass(frozen=True, eq=False)
class Medium:
    """`properties` are as `stepping` lays them out, in GPa and cm³/g, with losses as 1/Q.

    Its speeds hold in the middle of the band. By [kind of column, x, z, y], `rigidity` is that for
    shear across layers within a cell. By [kind of column, x, y], `ground` is the first level that
    is all solid, and `floor_km` the depth of the water.
    """

    properties: Singles
    rigidity: Singles
    ground: Indexes
    floor_km: Floats

    @classmethod
    def of(cls, earth: Volume, mesh: Mesh) -> Medium:
        nx, ny, nz = len(mesh.x), len(mesh.y), len(mesh.z)
        properties = np.zeros((nx, nz, s.PROPERTIES, ny), np.float32)
        rigidity, floor_km = np.zeros((4, nx, nz, ny), np.float32), np.zeros((4, nx, ny))
        shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        depths_km = (mesh.z.edges_km[1:-1, None] + mesh.z.widths_km[1:, None] * shares).ravel()
        thickness_km = np.repeat(mesh.z.widths_km[1:] / _SAMPLES, _SAMPLES)
        for i, kind in np.ndindex(nx, 4):
            x_km = mesh.x.edges_km[i + 1] if kind in (ON_X, ON_BOTH) else mesh.x.centres_km[i]
            y_km = mesh.y.edges_km[1:] if kind in (ON_Y, ON_BOTH) else mesh.y.centres_km
            layers = earth.sample(mesh.points_at(np.c_[np.full(ny, x_km), y_km]), depths_km)
            averaged, across = _averaged(layers.T, thickness_km[:, None], kind)
            for name, values in averaged.items():
                properties[i, 1:, name] = values
            rigidity[kind, i, 1:] = across
            floor_km[kind, i] = (layers[..., VS] == 0) @ thickness_km
        properties[:2] = properties[-2:] = properties[:, -1] = properties[..., -2:] = 0
        ground = np.searchsorted(mesh.z.edges_km, floor_km - 1e-6).clip(1, nz - 3)
        return cls(properties, rigidity, ground, floor_km)

    def longest_step_s(self, mesh: Mesh) -> float:
        """The limit of stability: no wave may cross more than a cell in one step."""
        own = self.properties[:, :-1]
        # A cell's stiffness acts on the lighter of the masses above and below it.
        buoyancy = np.maximum(own[:, :, s.BZ], self.properties[:, 1:, s.BZ])
        unrelaxed = 1 + own[:, :, s.SHEAR_LOSS]
        across = 2 * (7 / 6 / mesh.x.widths_km.min()) ** 2 * own[:, :, s.C11]
        down = own[:, :, s.C33] / mesh.z.widths_km[:-1, None] ** 2
        return float(((across + down) * buoyancy * unrelaxed).max() ** -0.5)


def _averaged(layers: Singles, thickness_km: Floats, kind: int) -> tuple[dict[int, Floats], Floats]:
    """The properties that lie in one kind of column, by [z, y], and its cells' rigidity."""
    density = layers[DENSITY].astype(float)
    mu, modulus = density * layers[VS] ** 2 + _WATER_RIGIDITY_GPA, density * layers[VP] ** 2

    def in_cells(values: Floats) -> Floats:
        return np.asarray(values.reshape(-1, _SAMPLES, values.shape[1]).mean(axis=1))

    def at_tops(values: Floats) -> Floats:
        """The mean from the centre of the cell above, or from the surface, to a cell's own."""
        starts = np.r_[0, np.arange(_SAMPLES // 2, len(values), _SAMPLES)]
        sums, lengths = (np.add.reduceat(v * thickness_km, starts)[:-1] for v in (values, 1.0))
        return np.asarray(sums / lengths)

    def solid(rigidity: Floats) -> Floats:
        return np.where(rigidity > 1e3 * _WATER_RIGIDITY_GPA, rigidity, 0)

    within = solid(1 / in_cells(1 / mu))
    if kind == ON_BOTH:
        return {s.C66: solid(in_cells(mu))}, within
    if kind != CENTRE:
        buoyancy, stiffness = (s.BX, s.C55) if kind == ON_X else (s.BY, s.C44)
        across = solid(1 / at_tops(1 / mu))
        across[0] = 0
        return {buoyancy: 1 / in_cells(density), stiffness: across}, within
    ratio, c33, c66 = in_cells(1 - 2 * mu / modulus), 1 / in_cells(1 / modulus), in_cells(mu)
    c11 = in_cells(4 * mu * (1 - mu / modulus)) + ratio**2 * c33
    shear_loss = in_cells(mu / layers[QS]) / c66
    # Compression may lose no less than the shear within it does.
    bulk_loss = np.maximum(
        c33 * in_cells(1 / layers[QP].astype(float)) - 4 / 3 * c66 * shear_loss, 0
    )
    stiffness_of = {s.C11: c11, s.C12: c11 - 2 * solid(c66), s.C13: ratio * c33, s.C33: c33}
    losses = {s.SHEAR_LOSS: shear_loss, s.VOLUME_LOSS: bulk_loss - 2 / 3 * solid(c66) * shear_loss}
    return {s.BZ: 1 / at_tops(density), **stiffness_of, **losses}, within
