"""Our Green's functions against pygrt-kit's, for agreement and for speed on the same table.

pygrt-kit is under the GPL: a peer here, never a dependency. Run `python -m benchmarks.greens`.
"""

from __future__ import annotations

import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import obspy

from detector.common.earth import DEFAULT_EARTH
from detector.common.geo import Floats
from detector.conditioning.filtering import pass_band
from detector.greens.layered import DOWN, RADIAL, TRANSVERSE, displacement_spectra, source_terms
from detector.settings import ConditioningSettings

SAMPLES, STEP_S, DAMPING = 128, 4.0, 4.0
DEPTHS_KM = np.array([3.0, 9, 26, 44, 90])
DISTANCES_KM = np.arange(10.0, 781, 10)
COMPARED_KM = (20, 150, 400, 700)
AZIMUTH_DEG = 37.0
# On the axes north, east and down, with a part of every kind.
TENSOR = np.array([[0.9, -0.4, 0.7], [-0.4, 0.2, -0.5], [0.7, -0.5, -0.6]])
FORCE = np.array([0.5, -0.7, 0.4])

TIMES_S = STEP_S * np.arange(SAMPLES)
HZ = np.fft.rfftfreq(SAMPLES, STEP_S)
DECAY = np.exp(-DAMPING * TIMES_S / (SAMPLES * STEP_S))


def our_table() -> Any:
    duration_s = SAMPLES * STEP_S
    radians_s = 2 * np.pi * HZ - 1j * DAMPING / duration_s
    return displacement_spectra(DEFAULT_EARTH, radians_s, DEPTHS_KM, DISTANCES_KM, duration_s)


def peers_table(folder: Path) -> Any:
    thicknesses = np.diff([layer.top_km for layer in DEFAULT_EARTH]).tolist()
    rows = np.array(DEFAULT_EARTH, float)
    rows[:, 0] = [*thicknesses, 0]
    # The peer takes speeds at the table's highest frequency, and we take them at 1 Hz.
    rows[:, 1:3] *= 1 + np.log(HZ[-1]) / (np.pi * rows[:, 4:6])
    np.savetxt(folder / "earth", rows)
    model = import_module("pygrt").PyModel1D(grn=folder / "table", modelpath=folder / "earth")
    model.greenfn(
        depsrc=DEPTHS_KM, deprcv=0, dists=DISTANCES_KM, nt=SAMPLES, dt=STEP_S,
        zeta=DAMPING / np.pi, keepAllFreq=True, print_log=False,
    )  # fmt: skip
    return model


def difference(spectra: Any, model: Any, place: tuple[float, float], folder: Path) -> Floats:
    """The RMS difference in the band as a share of the peer's RMS, by source and component."""
    tensors, forces = np.array([TENSOR, 0 * TENSOR]), np.array([0 * FORCE, FORCE])
    terms = source_terms(tensors, forces, np.radians(AZIMUTH_DEG))
    # The peer takes dyne cm and dynes, and gives centimetres.
    sources = [
        {"moment_tensor": TENSOR[np.triu_indices(3)], "scale": 1e7},
        {"force": FORCE, "scale": 1e5},
    ]
    band = np.r_[0, pass_band(HZ[1:], ConditioningSettings())]
    shares = np.empty((2, 3))
    for i, source in enumerate(sources):
        model.syn(depsrc=place[0], dist=place[1], azimuth=AZIMUTH_DEG, output_path=folder, **source)
        for j, (code, part) in enumerate({"Z": DOWN, "R": RADIAL, "T": TRANSVERSE}.items()):
            metres = obspy.read(folder / f"{code}.sac")[0].data.astype(float) / 100
            theirs = band * np.fft.rfft(metres * DECAY) * STEP_S * (-1 if code == "Z" else 1)
            ours = band * (spectra[:, part] @ terms[i, part])
            shares[i, j] = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    return shares


def main() -> None:
    our_table()  # to compile
    with tempfile.TemporaryDirectory() as name:
        began = time.perf_counter()
        table = our_table()
        between = time.perf_counter()
        try:
            model = peers_table(Path(name))
        except ImportError:
            sys.exit("pygrt-kit is not installed; `make bench` installs it")
        ratio = (time.perf_counter() - between) / (between - began)
        print(f"{len(DEPTHS_KM)} depths by {len(DISTANCES_KM)} distances: {ratio:.1f}x as fast")
        print("depth, km   largest difference: moment tensor, force")
        for row, depth_km in enumerate(DEPTHS_KM):
            shares = [
                difference(
                    table[:, row, np.searchsorted(DISTANCES_KM, km)],
                    model,
                    (depth_km, km),
                    Path(name) / "motion",
                )
                for km in COMPARED_KM
            ]
            tensor, force = np.max(shares, axis=(0, 2))
            print(f"{depth_km:9g}   {tensor:.2%}, {force:.2%}")


if __name__ == "__main__":
    main()
