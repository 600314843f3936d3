"""The compiled time steps: velocity and stress on a staggered grid (Levander 1988, Graves 1996).

Differences are of fourth order across, and of second order in depth, where cells are thin and the
sea floor is a sharp boundary. Attenuation is one standard linear solid (Robertsson et al. 1994).
Each cell is transversely isotropic, so that it can stand for the thin layers within it.

The wavefield is by [x, z, field, y], and the medium likewise. Normal stresses lie at a cell's
centre. VX, XZ and XY lie half a cell on in x; VY, YZ and XY half a cell on in y; and VZ, XZ and YZ
on the cell's top. The outermost cells are empty and stay at rest: two at each end in x, one at each
end in z, and the last two in y, which also precede the next row. The empty top level is what makes
the surface free.
"""

from __future__ import annotations

import operator
from typing import Any

from numba.extending import lower_builtin, type_callable

from detector.common.geo import Indexes
from detector.common.kernels import ONE, kernel, subroutine
from detector.common.lanes import FEW_LANES, LanesType, load_few, prefetch, splat_few, store
from detector.conditioning.filtering import Singles

# Each stress has a memory variable, which is the field `_MEMORY` further on.
VX, VY, VZ, XX, YY, ZZ, XY, XZ, YZ = range(9)
_MEMORY, FIELDS = 6, 15
# Buoyancies, stiffnesses, and the losses of shear as a share and of volume as a modulus.
BX, BY, BZ, C11, C12, C13, C33, C66, C55, C44, SHEAR_LOSS, VOLUME_LOSS = range(12)
PROPERTIES = 12
# By axis and cell: the time step over the cell's width at its centre and at its edge, and the
# share of the wavefield that is kept in one step.
AT_CENTRE, AT_EDGE, KEPT = range(3)
# The weight of the inner pair in a difference of fourth order. The widths hold it.
INNER_WEIGHT = 9 / 8
_OUTER_OVER_INNER = -1 / 27
# Stress trails velocity by this many planes, since a difference reaches so far.
_REACH = 2


def _define(operation: Any, instruction: str) -> None:
    """Give vectors of lanes an arithmetic operator, so that the kernels read like equations."""

    def result_type(a: Any, b: Any) -> Any:
        return a if isinstance(a, LanesType) and a == b else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])

    type_callable(operation)(lambda _: result_type)
    lower_builtin(operation, LanesType, LanesType)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@kernel
def advance(
    wavefield: Singles,
    medium: Singles,
    x: Singles,
    y: Singles,
    z: Singles,
    memory_kept: float,
    places: Indexes,
    bounds: Indexes,
    impulses: Singles,
    thickness: int,
) -> None:
    """Take a time step for each row of `impulses`, which are added at the flat indexes `places`.

    Those of the velocities in plane i are `bounds[2 i]` up to `bounds[2 i + 1]`, and those of its
    stresses follow. All the steps are taken in one sweep along x, a slab of `thickness` levels at a
    time. Each half step trails the last by two planes and one level, so it finds them in the cache.
    """
    planes, levels, halves = len(wavefield), wavefield.shape[1], 2 * len(impulses)
    for slab in range(1, levels + halves, thickness):
        for front in range(_REACH, planes + _REACH * halves):
            for half in range(halves):
                i, is_stress = front - _REACH * half, half % 2
                top, bottom = max(slab - half, 1), min(slab + thickness - half, levels - 1)
                if not (_REACH <= i < planes - _REACH and top < bottom):
                    continue
                if is_stress:
                    _stresses(wavefield, medium, x, y, z, memory_kept, i, top, bottom)
                else:
                    _velocities(wavefield, medium, x, y, z, i, top, bottom)
                for k in range(bounds[2 * i + is_stress], bounds[2 * i + is_stress + 1]):
                    if top <= places[k] // (FIELDS * wavefield.shape[3]) % levels < bottom:
                        wavefield.flat[places[k]] += impulses[half // 2, k]


@subroutine
def _forward(w: Singles, at: int, stride: int) -> Any:
    """The difference half a cell on from `at`."""
    outer = load_few(w, at + 2 * stride) - load_few(w, at - stride)
    return load_few(w, at + stride) - load_few(w, at) + splat_few(_OUTER_OVER_INNER) * outer


@subroutine
def _velocities(
    w: Singles, medium: Singles, x: Singles, y: Singles, z: Singles, i: int, top: int, bottom: int
) -> None:
    levels, row = w.shape[1], w.shape[3]
    down, onward = FIELDS * row, levels * FIELDS * row
    x_centre, x_edge = splat_few(x[AT_CENTRE, i]), splat_few(x[AT_EDGE, i])
    for k in range(top, bottom):
        z_centre, z_edge = splat_few(z[AT_CENTRE, k]), splat_few(z[AT_EDGE, k])
        kept_here = splat_few(x[KEPT, i] * z[KEPT, k])
        for j in range(0, row, FEW_LANES):
            at, own = i * onward + k * down + j, (i * levels + k) * PROPERTIES * row + j
            y_centre, y_edge = load_few(y, AT_CENTRE * row + j), load_few(y, AT_EDGE * row + j)
            kept = kept_here * load_few(y, KEPT * row + j)
            # The processor cannot foresee so many streams, and would wait for each from memory.
            for n in range(FIELDS):
                prefetch(w, at + 3 * onward + (FIELDS - 1) * j + n * FEW_LANES)
            for n in range(PROPERTIES):
                prefetch(medium, own + (levels * row + j) * PROPERTIES - j + n * FEW_LANES)
            xy, xz, yz, zz = at + XY * row, at + XZ * row, at + YZ * row, at + ZZ * row

            force = x_edge * _forward(w, at + XX * row, onward)
            force = force + y_centre * _forward(w, xy - 1, ONE)
            force = force + z_centre * (load_few(w, xz + down) - load_few(w, xz))
            _accelerate(w, at + VX * row, kept, load_few(medium, own + BX * row) * force)

            force = x_centre * _forward(w, xy - onward, onward)
            force = force + y_edge * _forward(w, at + YY * row, ONE)
            force = force + z_centre * (load_few(w, yz + down) - load_few(w, yz))
            _accelerate(w, at + VY * row, kept, load_few(medium, own + BY * row) * force)

            force = x_centre * _forward(w, xz - onward, onward)
            force = force + y_centre * _forward(w, yz - 1, ONE)
            force = force + z_edge * (load_few(w, zz) - load_few(w, zz - down))
            _accelerate(w, at + VZ * row, kept, load_few(medium, own + BZ * row) * force)


@subroutine
def _accelerate(w: Singles, at: int, kept: Any, change: Any) -> None:
    store(w, at, kept * load_few(w, at) + change)


@subroutine
def _stresses(
    w: Singles,
    medium: Singles,
    x: Singles,
    y: Singles,
    z: Singles,
    memory_kept: float,
    i: int,
    top: int,
    bottom: int,
) -> None:
    levels, row = w.shape[1], w.shape[3]
    down, onward = FIELDS * row, levels * FIELDS * row
    x_centre, x_edge = splat_few(x[AT_CENTRE, i]), splat_few(x[AT_EDGE, i])
    memory, fading = _MEMORY * row, splat_few(memory_kept)
    for k in range(top, bottom):
        z_centre, z_edge = splat_few(z[AT_CENTRE, k]), splat_few(z[AT_EDGE, k])
        kept_here = splat_few(x[KEPT, i] * z[KEPT, k])
        for j in range(0, row, FEW_LANES):
            at, own = i * onward + k * down + j, (i * levels + k) * PROPERTIES * row + j
            y_centre, y_edge = load_few(y, AT_CENTRE * row + j), load_few(y, AT_EDGE * row + j)
            kept = kept_here * load_few(y, KEPT * row + j)
            vx, vy, vz = at + VX * row, at + VY * row, at + VZ * row
            shear_loss = load_few(medium, own + SHEAR_LOSS * row)

            exx = x_centre * _forward(w, vx - onward, onward)
            eyy = y_centre * _forward(w, vy - 1, ONE)
            ezz = z_centre * (load_few(w, vz + down) - load_few(w, vz))
            c11, c12 = load_few(medium, own + C11 * row), load_few(medium, own + C12 * row)
            c13, c33 = load_few(medium, own + C13 * row), load_few(medium, own + C33 * row)
            lost = load_few(medium, own + VOLUME_LOSS * row) * (exx + eyy + ezz)
            loss = shear_loss * (c11 - c12)
            change = c11 * exx + c12 * eyy + c13 * ezz
            _strain(w, at + XX * row, memory, kept, fading, change, lost + loss * exx)
            change = c12 * exx + c11 * eyy + c13 * ezz
            _strain(w, at + YY * row, memory, kept, fading, change, lost + loss * eyy)
            change = c13 * (exx + eyy) + c33 * ezz
            _strain(w, at + ZZ * row, memory, kept, fading, change, lost + loss * ezz)

            shear = x_edge * _forward(w, vy, onward) + y_edge * _forward(w, vx, ONE)
            change = load_few(medium, own + C66 * row) * shear
            _strain(w, at + XY * row, memory, kept, fading, change, shear_loss * change)

            shear = z_edge * (load_few(w, vx) - load_few(w, vx - down))
            change = load_few(medium, own + C55 * row) * (shear + x_edge * _forward(w, vz, onward))
            _strain(w, at + XZ * row, memory, kept, fading, change, shear_loss * change)

            shear = z_edge * (load_few(w, vy) - load_few(w, vy - down))
            change = load_few(medium, own + C44 * row) * (shear + y_edge * _forward(w, vz, ONE))
            _strain(w, at + YZ * row, memory, kept, fading, change, shear_loss * change)


@subroutine
def _strain(
    w: Singles, at: int, memory: int, kept: Any, fading: Any, change: Any, lost: Any
) -> None:
    """Add an elastic change to a stress, and relax it through its memory variable."""
    before = load_few(w, at + memory)
    after = fading * before - lost
    store(w, at + memory, after)
    store(w, at, kept * load_few(w, at) + change + (before + after))
