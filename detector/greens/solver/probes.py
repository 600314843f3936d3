"""Read motion and strain from a wavefield, as sparse matrices on its flat indexes.

Between columns they interpolate with cubics. Each column is read in its own solid ground, since
water slips over the sea floor.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from detector.common.geo import Floats, Indexes
from detector.greens.solver import stepping as s
from detector.greens.solver.medium import CENTRE, COLUMN_OF, ON_BOTH, ON_X, ON_Y, Medium
from detector.greens.solver.mesh import Mesh

# Indexes in x and in y, and weights, all by [place, column].
_Columns = tuple[Indexes, Indexes, Floats]


@dataclass(frozen=True, eq=False)
class Probes:
    """Each matrix has a block of rows for each quantity, with a row for each place."""

    mesh: Mesh
    medium: Medium

    def velocity(self, places_km: Floats) -> csr_array:
        """The velocity of the ground's surface, or of the sea floor, along x, y and z."""
        return vstack([self._at_surface(field, places_km) for field in (s.VX, s.VY, s.VZ)], "csr")

    def slope(self, places_km: Floats) -> csr_array:
        """The change of the downward velocity for each km along x and y."""
        steps_km = 0.5 * np.eye(2)
        ahead, behind = (
            vstack([self._at_surface(s.VZ, places_km + sign * step) for step in steps_km], "csr")
            for sign in (1, -1)
        )
        return ahead - behind

    def strain(self, places_km: Floats, level: int) -> csr_array:
        """The strains xx, yy, zz, xy, xz and yz at a level, or below it where that is in water.

        They come from the stresses, whose tractions are continuous where strains are not.
        """
        own, rows = self.medium.properties, []
        i, j, weights = self.columns(CENTRE, places_km)
        k = np.maximum(level, self.medium.ground[CENTRE, i, j])
        c11, c12, c13, c33 = (own[i, k, name, j] for name in (s.C11, s.C12, s.C13, s.C33))
        stiffness = np.array([[c11, c12, c13], [c12, c11, c13], [c13, c13, c33]], float)
        compliance = np.linalg.inv(np.moveaxis(stiffness, (0, 1), (2, 3)) + 1e-6 * np.eye(3))
        for row in np.moveaxis(compliance, (2, 3), (0, 1)):
            terms = zip((s.XX, s.YY, s.ZZ), row * weights, strict=True)
            rows.append(sum(self.matrix(field, i, j, k, share) for field, share in terms))
        for field in (s.XY, s.XZ, s.YZ):
            kind = COLUMN_OF[field]
            i, j, weights = self.columns(kind, places_km)
            k = np.maximum(level, self.medium.ground[kind, i, j])
            rigidity = own[i, k, s.C66, j] if field == s.XY else self.medium.rigidity[kind, i, k, j]
            levels = [k] if field == s.XY else [k, k + 1]
            shares = weights / (2 * len(levels) * np.maximum(rigidity, 1e-3))
            rows.append(sum(self.matrix(field, i, j, each, shares) for each in levels))
        return vstack(rows, "csr")

    def columns(self, kind: int, places_km: Floats) -> _Columns:
        """The sixteen columns of one kind around each place."""
        mesh = self.mesh
        x_km = mesh.x.edges_km[1:] if kind in (ON_X, ON_BOTH) else mesh.x.centres_km
        y_km = mesh.y.edges_km[1:] if kind in (ON_Y, ON_BOTH) else mesh.y.centres_km
        (i, along), (j, across) = _cubic(x_km, places_km[:, 0]), _cubic(y_km, places_km[:, 1])
        return i.repeat(4, axis=1), np.tile(j, 4), along.repeat(4, axis=1) * np.tile(across, 4)

    def matrix(self, field: int, i: Indexes, j: Indexes, k: Indexes, weights: Floats) -> csr_array:
        shape = len(self.mesh.x), len(self.mesh.z), s.FIELDS, len(self.mesh.y)
        flat, rows = np.ravel_multi_index((i, k, field, j), shape), np.indices(i.shape)[0]
        entries = weights.astype(np.float32).ravel(), (rows.ravel(), flat.ravel())
        return coo_array(entries, (len(i), int(np.prod(shape)))).tocsr()

    def _at_surface(self, field: int, places_km: Floats) -> csr_array:
        """A velocity, extrapolated to the surface from the first two levels in the ground."""
        kind, z = COLUMN_OF.get(field, CENTRE), self.mesh.z
        i, j, weights = self.columns(kind, places_km)
        k = self.medium.ground[kind, i, j]
        depths_km = z.edges_km if field == s.VZ else z.centres_km
        rise = (depths_km[k] - self.medium.floor_km[kind, i, j]) / np.diff(depths_km)[k]
        upper = self.matrix(field, i, j, k, weights * (1 + rise))
        return upper - self.matrix(field, i, j, k + 1, weights * rise)


def _cubic(axis_km: Floats, places_km: Floats) -> tuple[Indexes, Floats]:
    """The four nodes around each place, and their weights in Lagrange's interpolation."""
    place = np.interp(places_km, axis_km, np.arange(len(axis_km), dtype=float))
    u, nodes = place % 1, place.astype(np.intp)[:, None] + np.arange(-1, 3)
    early, late = u * (u + 1), (u - 1) * (u - 2)
    weights = [-u * late / 6, (u + 1) * late / 2, -early * (u - 2) / 2, early * (u - 1) / 6]
    return nodes, np.stack(weights, axis=1)
