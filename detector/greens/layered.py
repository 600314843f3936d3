"""Green's functions of a layered, attenuating earth, by summing over wavenumbers (Bouchon 1981).

They hold the whole wavefield at the surface: body waves, surface waves and the near field. A source
is described on the axes 1 (toward the station), 2 (clockwise from that, seen from above) and 3
(down), and so is the motion. Each function is the motion for one unit of:

    DOWN and RADIAL, in this order:  (M11 + M22)/2,  M33,  (M11 - M22)/2,  M13,  F1,  F3
    TRANSVERSE:                      M12,  M23,  F2
"""

from __future__ import annotations

from math import ceil, pi

import numpy as np
from threadpoolctl import threadpool_limits

from detector.common.earth import Earth
from detector.common.geo import Floats
from detector.common.kernels import in_threads
from detector.greens.plane_waves import BESSEL_ORDERS, WORK_COLUMNS, Complexes, wavenumber_terms

DOWN, RADIAL, TRANSVERSE = slice(0, 6), slice(6, 12), slice(12, 15)
FUNCTIONS = 15

# Each function as a term of `wavenumber_terms`, plus or minus a second one.
_FIRST = (0, 1, 11, 5, 6, 2, 7, 8, 10, 3, 4, 9, 10, 3, 4)
_SECOND = {8: (14, 1), 9: (12, 1), 10: (13, 1), 12: (14, -1), 13: (12, -1), 14: (13, -1)}
# From km and GPa to metres for a newton metre, and for a newton.
_TO_METRES = np.array([1e-15] * 4 + [1e-12] * 2 + [1e-15] * 4 + [1e-12] * 2 + [1e-15] * 2 + [1e-12])
# The sum is faded out toward this wavenumber, which blurs a source over about a kilometre.
_HIGHEST_PER_KM = 3.0


def displacement_spectra(
    earth: Earth, radians_s: Complexes, depths_km: Floats, distances_km: Floats, duration_s: float
) -> Complexes:
    """Metres for an impulse, by [frequency, depth, distance, function]. Depths must rise.

    The frequencies have a negative imaginary part, which damps whatever comes after `duration_s`.
    """
    from scipy.special import j0, j1  # slow to import, and needed only while a table is made

    tops_km, vp, vs, density, qp, qs = np.array(earth, float).T
    # The sum stands for rings of sources this far apart, whose waves must come too late to matter.
    spacing = 2 * pi / (1.1 * (distances_km.max() + vp.max() * duration_s))
    highest = max(_HIGHEST_PER_KM, 3 * np.abs(radians_s).max() / vs.min())
    wavenumbers = spacing * np.arange(ceil(highest / spacing), dtype=float)
    weights = (
        wavenumbers
        * spacing
        * np.sin(pi / 2 * np.minimum((1 - wavenumbers / highest) / 0.7, 1)) ** 2
    )
    wavenumbers[0], weights[0] = spacing / 100, spacing**2 / 12  # Euler and Maclaurin's end term
    x = np.maximum(np.outer(wavenumbers, distances_km), 1e-9)
    bessels = [j0(x), j1(x)]
    for order in (1, 2):  # for small arguments the recurrence fails, and one term is enough
        recurred = 2 * order / x * bessels[order] - bessels[order - 1]
        bessels.append(np.where(x < 0.02, bessels[order] * x / (2 * order + 2), recurred))
    bessels = [bessel * weights[:, None] / (2 * pi) for bessel in bessels]

    def at(omega: complex) -> Complexes:
        # Constant Q, with speeds given at 1 Hz (Aki and Richards 2002, equation 5.94).
        dispersion = np.log(1j * omega / (2 * pi)) / pi
        p, s = vp * (1 + dispersion / qp), vs * (1 + dispersion / qs)
        media = np.stack(
            [(omega / p) ** 2, (omega / s) ** 2, density * s**2, density * p**2], axis=1
        )
        terms = np.empty((len(BESSEL_ORDERS), len(depths_km), len(wavenumbers)), complex)
        work = np.empty((len(earth), WORK_COLUMNS), complex)
        wavenumber_terms(tops_km.copy(), media, wavenumbers, depths_km, work, terms)
        parts = np.stack([terms.real, terms.imag], axis=1).reshape(len(terms), -1, len(wavenumbers))
        sums = np.array(
            [part @ bessels[order] for part, order in zip(parts, BESSEL_ORDERS, strict=True)]
        )
        sums = sums[:, : len(depths_km)] + 1j * sums[:, len(depths_km) :]
        functions = sums[list(_FIRST)]
        for function, (term, sign) in _SECOND.items():
            functions[function] += sign * sums[term]
        return np.asarray(np.moveaxis(functions, 0, -1) * _TO_METRES)

    with threadpool_limits(1, "blas"):
        return np.array(in_threads(at, radians_s.tolist()))


def source_terms(tensors: Floats, forces: Floats, azimuths_rad: Floats) -> Floats:
    """The factor on each function, by [..., source, function], for stations at these azimuths.

    Each source is a tensor [3, 3] and a force [3], on the axes north, east and down.
    """
    cos, sin = np.cos(azimuths_rad)[..., None], np.sin(azimuths_rad)[..., None]
    cos2, sin2 = cos**2 - sin**2, 2 * cos * sin
    (nn, ne, nd), (_, ee, ed), (_, _, dd) = np.moveaxis(tensors, 0, -1)
    north, east, down = forces.T
    along = [
        (nn + ee) / 2,
        dd,
        (nn - ee) / 2 * cos2 + ne * sin2,
        nd * cos + ed * sin,
        north * cos + east * sin,
        down,
    ]
    across = [ne * cos2 - (nn - ee) / 2 * sin2, ed * cos - nd * sin, east * cos - north * sin]
    return np.stack(np.broadcast_arrays(*along, *along, *across), axis=-1)
