"""Our solver's scheme in Devito, which has an environment of its own.

python devito_peer.py INPUT.npz OUTPUT.npy takes the steps, and prints the best time in seconds.
"""

import sys
import time

import numpy as np
from devito import Buffer, Eq, Function, Grid, Operator, TimeFunction, configuration


def main(source, target):
    configuration["log-level"] = "ERROR"
    given = np.load(source)
    planes, levels, _, row = given["wavefield"].shape
    grid = Grid((planes - 4, levels - 2, row - 2), dtype=np.float32)
    x, z, y = grid.dimensions
    inside = slice(2, -2), slice(1, -1), slice(0, -2)

    def filled(function, values):
        function.data[:] = values
        return function

    def take(array, n):
        return array[:, :, n][inside]

    # One buffer in time updates each field in place, as ours does.
    fields = [
        TimeFunction(name=f"w{n}", grid=grid, space_order=2, time_order=1, save=Buffer(1))
        for n in range(15)
    ]
    vx, vy, vz, xx, yy, zz, xy, xz, yz, *memories = fields
    bx, by, bz, c11, c12, c13, c33, c66, c55, c44, shear_loss, volume_loss = (
        filled(Function(name=f"m{n}", grid=grid, space_order=0), take(given["medium"], n))
        for n in range(12)
    )
    (x_centre, x_edge, x_kept), (z_centre, z_edge, z_kept), (y_centre, y_edge, y_kept) = (
        [
            filled(
                Function(name=f"{d.name}{n}_", dimensions=(d,), shape=(size,), dtype=np.float32),
                own,
            )
            for n, own in enumerate(given[name][:, part])
        ]
        for name, d, size, part in zip("xzy", grid.dimensions, grid.shape, inside, strict=True)
    )
    kept, fading = x_kept * z_kept * y_kept, float(given["memory_kept"])

    def at(f, d, cells):
        return f.subs(d, d + cells * d.spacing)

    def on(f, d):
        return at(f, d, 1) - f - (at(f, d, 2) - at(f, d, -1)) / 27.0

    def back(f, d):
        return f - at(f, d, -1) - (at(f, d, 1) - at(f, d, -2)) / 27.0

    forces = (
        bx * (x_edge * on(xx, x) + y_centre * back(xy, y) + z_centre * (at(xz, z, 1) - xz)),
        by * (x_centre * back(xy, x) + y_edge * on(yy, y) + z_centre * (at(yz, z, 1) - yz)),
        bz * (x_centre * back(xz, x) + y_centre * back(yz, y) + z_edge * (zz - at(zz, z, -1))),
    )
    steps = [Eq(v.forward, kept * v + force) for v, force in zip(fields, forces, strict=False)]
    vx, vy, vz = vx.forward, vy.forward, vz.forward
    exx, eyy, ezz = x_centre * back(vx, x), y_centre * back(vy, y), z_centre * (at(vz, z, 1) - vz)
    lost, loss = volume_loss * (exx + eyy + ezz), shear_loss * (c11 - c12)
    shears = (
        c66 * (x_edge * on(vy, x) + y_edge * on(vx, y)),
        c55 * (z_edge * (vx - at(vx, z, -1)) + x_edge * on(vz, x)),
        c44 * (z_edge * (vy - at(vy, z, -1)) + y_edge * on(vz, y)),
    )
    changes = (
        (c11 * exx + c12 * eyy + c13 * ezz, lost + loss * exx),
        (c12 * exx + c11 * eyy + c13 * ezz, lost + loss * eyy),
        (c13 * (exx + eyy) + c33 * ezz, lost + loss * ezz),
        *((shear, shear_loss * shear) for shear in shears),
    )
    for stress, memory, (change, gone) in zip(fields[3:9], memories, changes, strict=True):
        steps.append(Eq(stress.forward, kept * stress + change + (1 + fading) * memory - gone))
        steps.append(Eq(memory.forward, fading * memory - gone))
    operator, seconds = Operator(steps, opt="advanced"), []
    for autotune in (True, False, False):
        for n, field in enumerate(fields):
            field.data[0] = take(given["wavefield"], n)
        if autotune:
            tuned = operator.arguments(
                time_M=int(given["steps"]) - 1, autotune=("aggressive", "preemptive")
            )
            blocks = {
                name: size
                for name, size in tuned.items()
                if name.endswith("_size") and "blk" in name
            }
            continue
        began = time.perf_counter()
        operator.apply(time_M=int(given["steps"]) - 1, **blocks)
        seconds.append(time.perf_counter() - began)
    np.save(target, np.stack([np.array(field.data[0]) for field in fields], axis=2))
    print(min(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
