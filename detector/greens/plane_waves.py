"""A layered earth's answer to a force on its surface, for one frequency and many wavenumbers.

By reciprocity, that gives the surface's answer to a source at any depth, so one pass serves all
depths. The stiffness of the ground is carried up from the bottom through each layer's reflection
matrix, in which no exponential grows (Kennett 1983, chapter 6).

Time goes as exp(iωt), and depth is positive. Units are km, km/s, g/cm³ and GPa. A P-SV vector holds
the horizontal part divided by i, then the vertical. A 2 by 2 matrix is its four entries by rows.
"""

from __future__ import annotations

import cmath

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats
from detector.common.kernels import kernel, subroutine

Complexes = NDArray[np.complex128]
_Matrix = tuple[complex, complex, complex, complex]

# The order of the Bessel function that each term of `wavenumber_terms` is integrated with.
BESSEL_ORDERS = (0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 2, 2, 2, 3)
WORK_COLUMNS = 14


@subroutine
def _times(p: _Matrix, q: _Matrix) -> _Matrix:
    return (
        p[0] * q[0] + p[1] * q[2],
        p[0] * q[1] + p[1] * q[3],
        p[2] * q[0] + p[3] * q[2],
        p[2] * q[1] + p[3] * q[3],
    )


@subroutine
def _inverse(p: _Matrix) -> _Matrix:
    scale = 1 / (p[0] * p[3] - p[1] * p[2])
    return p[3] * scale, -p[1] * scale, -p[2] * scale, p[0] * scale


@subroutine
def _minus(p: _Matrix, q: _Matrix) -> _Matrix:
    return p[0] - q[0], p[1] - q[1], p[2] - q[2], p[3] - q[3]


@subroutine
def _motion(k: float, a: complex, b: complex, down: _Matrix, up: _Matrix) -> _Matrix:
    """The motion of P and SV waves (the rows) whose vertical wavenumbers are `a` and `b`."""
    return (
        k * (up[0] + down[0]) + b * (up[2] - down[2]),
        k * (up[1] + down[1]) + b * (up[3] - down[3]),
        a * (up[0] - down[0]) + k * (up[2] + down[2]),
        a * (up[1] - down[1]) + k * (up[3] + down[3]),
    )


@subroutine
def _traction(k: float, a: complex, b: complex, mu: complex, down: _Matrix, up: _Matrix) -> _Matrix:
    even, odd_p, odd_s = mu * (k * k + b * b), 2 * mu * a * k, 2 * mu * b * k
    return (
        odd_p * (up[0] - down[0]) + even * (up[2] + down[2]),
        odd_p * (up[1] - down[1]) + even * (up[3] + down[3]),
        even * (up[0] + down[0]) + odd_s * (up[2] - down[2]),
        even * (up[1] + down[1]) + odd_s * (up[3] - down[3]),
    )


@kernel
def wavenumber_terms(
    tops_km: Floats,
    media: Complexes,
    wavenumbers: Floats,
    depths_km: Floats,
    work: Complexes,
    terms: Complexes,
) -> None:
    """Fill in `terms` by [term, depth, wavenumber]; `layered` combines them into functions.

    `media` has a row for each layer: (ω/Vp)², (ω/Vs)², the rigidity and the P-wave modulus. Depths
    rise. `work` has a row for each layer, and WORK_COLUMNS.
    """
    one, none = (1 + 0j, 0j, 0j, 1 + 0j), (0j, 0j, 0j, 0j)
    last = len(tops_km) - 1
    for n in range(len(wavenumbers)):
        k = wavenumbers[n]
        stiffness, shear_stiffness = none, 0j
        for layer in range(last, -1, -1):
            a, b = cmath.sqrt(k * k - media[layer, 0]), cmath.sqrt(k * k - media[layer, 1])
            mu, reflection, shear_reflection, across_p, across_s = media[layer, 2], none, 0j, 0j, 0j
            if layer < last:
                thickness = tops_km[layer + 1] - tops_km[layer]
                across_p, across_s = cmath.exp(-a * thickness), cmath.exp(-b * thickness)
                rising = _minus(
                    _traction(k, a, b, mu, none, one),
                    _times(stiffness, _motion(k, a, b, none, one)),
                )
                sinking = _minus(
                    _times(stiffness, _motion(k, a, b, one, none)),
                    _traction(k, a, b, mu, one, none),
                )
                # Upgoing waves at the layer's bottom, for downgoing ones at its top.
                reflection = _times(_times(_inverse(rising), sinking), (across_p, 0j, 0j, across_s))
                shear_reflection = (
                    (mu * b + shear_stiffness) / (mu * b - shear_stiffness) * across_s
                )
            up, shear_up = (
                _times((across_p, 0j, 0j, across_s), reflection),
                across_s * shear_reflection,
            )
            waves_of_motion = _inverse(_motion(k, a, b, one, up))
            stiffness = _times(_traction(k, a, b, mu, one, up), waves_of_motion)
            shear_stiffness = mu * b * (shear_up - 1) / (shear_up + 1)
            own = work[layer]
            own[0], own[1], own[2], own[3] = reflection
            own[4], own[5], own[6], own[7] = waves_of_motion
            own[8], own[9], own[10], own[11] = a, b, across_p, across_s
            own[12], own[13] = shear_reflection, 1 / (shear_up + 1)

        # The columns are for a horizontal and a downward force.
        motion, shear_motion, depth = _minus(none, _inverse(stiffness)), -1 / shear_stiffness, 0
        for layer in range(last + 1):
            own, mu, modulus = work[layer], media[layer, 2], media[layer, 3]
            a, b = own[8], own[9]
            at_top = _times((own[4], own[5], own[6], own[7]), motion)
            at_bottom = _times((own[0], own[1], own[2], own[3]), at_top)
            shear_at_top = own[13] * shear_motion
            shear_at_bottom = own[12] * shear_at_top
            while depth < len(depths_km) and (
                layer == last or depths_km[depth] < tops_km[layer + 1]
            ):
                below = depths_km[depth] - tops_km[layer]
                above = tops_km[layer + 1] - depths_km[depth] if layer < last else 0.0
                sunk_s, risen_s = cmath.exp(-b * below), cmath.exp(-b * above)
                down = _times((cmath.exp(-a * below), 0j, 0j, sunk_s), at_top)
                up = _times((cmath.exp(-a * above), 0j, 0j, risen_s), at_bottom)
                v_h, v_z, u_h, u_z = _motion(k, a, b, down, up)
                s_h, s_z, p_h, p_z = _traction(k, a, b, mu, down, up)
                w = sunk_s * shear_at_top + risen_s * shear_at_bottom
                w_slope = b * (risen_s * shear_at_bottom - sunk_s * shear_at_top)
                lame_k, out = (modulus - 2 * mu) * k, terms[:, depth, n]
                out[0], out[1], out[2] = -k * v_z, (p_z + lame_k * v_z) / modulus, u_z
                out[3], out[4] = (w_slope + s_h / mu) / 2, (w + v_h) / 2
                out[5], out[6], out[7] = s_z / mu, v_z, k * v_h
                out[8], out[9], out[10] = -(p_h + lame_k * v_h) / modulus, -u_h, k * (w + v_h) / 2
                out[11], out[12], out[13] = k * v_z, (w_slope - s_h / mu) / 2, (w - v_h) / 2
                out[14] = k * (w - v_h) / 2
                depth += 1
            motion = _motion(k, a, b, _times((own[10], 0j, 0j, own[11]), at_top), at_bottom)
            shear_motion = own[11] * shear_at_top + shear_at_bottom
