"""Cell updates a second on one core, beside Devito's and beside the memory's bandwidth.

python -m benchmarks.sea.speed [THE PYTHON THAT HAS DEVITO]
"""

from __future__ import annotations

import subprocess
import sys
import time
import timeit
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.sea.margins import MARGINS
from detector.common.geo import to_vector
from detector.greens.solver import stepping
from detector.greens.solver.mesh import Mesh
from detector.greens.solver.simulation import Simulation
from detector.settings import ConditioningSettings

_SAMPLES = 4


def main(peer: str | None = None) -> None:
    band, corners = ConditioningSettings(), to_vector([30, 30, 33.5, 33.5], [130, 134.5] * 2)
    mesh = Mesh.around(corners, 5.0, band)
    simulation = Simulation(MARGINS["Hyuga-nada"].section(), mesh, band, band.sample_s)
    steps, source = simulation.steps_a_sample, simulation.probes.velocity(np.zeros((1, 2)))
    updates = _SAMPLES * steps * (len(mesh.x) - 4) * (len(mesh.y) - 2) * (len(mesh.z) - 2)
    # Waves fill much of the mesh, and then travel on without a source.
    histories = np.zeros(((15 + 2 * _SAMPLES) * steps, 3))
    histories[: 2 * steps] = np.hanning(2 * steps)[:, None]
    run, shape = simulation.run(source, histories), (len(mesh.x), len(mesh.z), -1, len(mesh.y))

    def advanced(samples: int) -> tuple[np.ndarray, float]:
        began = time.perf_counter()
        *_, wavefield = islice(run, samples)
        seconds = time.perf_counter() - began
        return wavefield.reshape(shape).copy(), seconds

    advanced(15)
    (start, first_s), (end, second_s) = advanced(_SAMPLES), advanced(_SAMPLES)
    seconds = min(first_s, second_s)
    print(f"{mesh.cells:,} cells: {updates / seconds / 1e6:.0f} million updates a second")

    big = np.ones(1 << 26, np.float32)
    bandwidth = 2 * big.nbytes / min(timeit.repeat(lambda: np.negative(big, out=big), number=1))
    least_bytes = 4 * (2 * stepping.FIELDS + stepping.PROPERTIES)
    print(
        f"memory: {bandwidth / 1e9:.1f} GB/s, which allows {bandwidth / least_bytes / 1e6:.0f} "
        "million a second if every step fetches every cell"
    )
    if peer is None:
        return
    with TemporaryDirectory() as folder:
        given, result = Path(folder, "given.npz"), Path(folder, "result.npy")
        axes = dict(zip("xyz", simulation.axes, strict=True))
        state = {"wavefield": start, "medium": simulation.properties, "steps": _SAMPLES * steps}
        np.savez(given, **state, **axes, memory_kept=simulation.memory_kept)
        command = peer, Path(__file__).with_name("devito_peer.py"), given, result
        theirs = float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        ours = end[2:-2, 1:-1, :, :-2]
        difference = np.abs(np.load(result) - ours).max() / np.abs(ours).max()
    print(
        f"Devito: {updates / theirs / 1e6:.0f} million a second, so vlfe is {theirs / seconds:.1f} "
        f"times as fast. The wavefields differ by {difference:.0e} of their peak."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
