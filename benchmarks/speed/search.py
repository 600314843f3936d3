"""The slowness search of one array against ObsPy and beampower, each on one core."""

from __future__ import annotations

import sys
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from obspy.core.util import AttribDict
from obspy.signal.array_analysis import array_processing
from scipy.signal import resample

from benchmarks.speed.commands import CommandError, run
from detector.arrays.semblance import Windows
from detector.arrays.slowness import SlownessGrid
from detector.common.geo import Floats
from detector.common.kernels import kernel
from detector.common.lanes import LANES, add, load, splat, store
from detector.conditioning.filtering import Singles
from detector.settings import SemblanceSettings

STATIONS, SECONDS, WINDOW_S, STEP_S = 20, 6 * 3600, 60, 15
MEMBERS = np.arange(STATIONS)
FLAGS = np.zeros((STATIONS, SECONDS), np.uint8)
MAX_DELAY_S = 60


def best_s(work: Callable[[], object], repeat: int = 9) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeat))


@dataclass(frozen=True)
class Array:
    """Six hours of noise at 20 stations, crossed by a plane wave train every ten minutes."""

    layout_km: Floats
    data: Singles

    @classmethod
    def simulate(cls) -> Array:
        rng, hz = np.random.default_rng(0), np.fft.rfftfreq(SECONDS)
        layout = rng.uniform(-45, 45, (STATIONS, 2))
        layout -= layout.mean(axis=0)
        spectra = np.fft.rfft(rng.normal(size=(STATIONS, SECONDS)))
        for time_s in range(300, SECONDS, 600):
            azimuth = rng.uniform(0, 2 * np.pi)
            delays = layout @ [np.sin(azimuth), np.cos(azimuth)] / rng.uniform(3, 4.2)
            train = rng.normal(size=SECONDS) * np.exp(-(((np.arange(SECONDS) - time_s) / 40) ** 2))
            spectra += 4 * np.fft.rfft(train) * np.exp(-2j * np.pi * hz * delays[:, None])
        data = np.fft.irfft(spectra * ((hz >= 0.02) & (hz <= 0.05)))
        return cls(layout, data[:, None].astype(np.float32))

    def square_grid(self, spacing: float, edge: float, per_s: int = 1) -> tuple[Floats, np.ndarray]:
        axis = np.linspace(-edge, edge, round(2 * edge / spacing) + 1)
        nodes = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        return nodes, np.rint(per_s * nodes @ self.layout_km.T).astype(np.intp)

    def windows(self, stride: int) -> Windows:
        return Windows.of(self.data, FLAGS, WINDOW_S, STEP_S, stride, MAX_DELAY_S)

    def on_grid(self, delays: np.ndarray, stride: int) -> np.ndarray:
        """The best node by window."""
        return self.windows(stride).best(MEMBERS, delays, 5)[1]

    def coarse_to_fine(self) -> tuple[Floats, Floats]:
        grid = SlownessGrid.of(MEMBERS, self.layout_km, SemblanceSettings())
        return grid.search(self.data, self.windows(5), 5, 0.4)

    def exhaustive(self) -> tuple[Floats, Floats]:
        """Every node of a 0.01 s/km grid, on records resampled to make delays good to 1/16 s."""
        nodes, delays = self.square_grid(0.01, 0.45, per_s=8)
        fine = resample(self.data, 8 * SECONDS, axis=-1).astype(np.float32)
        windows = Windows.of(fine, FLAGS.repeat(8, 1), 8 * WINDOW_S, 8 * STEP_S, 1, 8 * MAX_DELAY_S)
        semblance = windows.semblance(MEMBERS, delays, 5)
        return semblance.max(axis=0), nodes[semblance.argmax(axis=0)]

    def obspy(self, spacing: float, edge: float) -> tuple[float, Floats]:
        """ObsPy's seconds, and its slowness vector by window."""
        stream = Stream(
            Trace(row[0].astype(float), {"coordinates": AttribDict(x=x, y=y, elevation=0.0)})
            for row, (x, y) in zip(self.data, self.layout_km, strict=True)
        )
        rows = []

        def search() -> None:
            rows.append(
                array_processing(
                    stream, WINDOW_S, STEP_S / WINDOW_S, -edge, edge, -edge, edge, spacing, -1e9,
                    -1e9, 0.02, 0.05, UTCDateTime(0), UTCDateTime(SECONDS - 1), 0, coordsys="xy",
                    timestamp="julsec",
                )
            )  # fmt: skip

        seconds = best_s(search, 1)
        back, slowness = np.radians(rows[0][:, 3]), rows[0][:, 4:5]
        return seconds, -slowness * np.stack([np.sin(back), np.cos(back)], axis=1)

    def beampower_s(self) -> float:
        """Its time for the bare beams and their maximum, after checking that the beams are ours."""
        beamform, (_, delays) = import_module("beampower").beamform, self.square_grid(0.05, 0.5)
        ours = self.windows(1).semblance(MEMBERS, delays, 5)
        shifted = (delays + MAX_DELAY_S)[..., None].astype(np.int32)
        ones = np.ones((STATIONS, 1, 1), np.float32), np.ones(delays.shape, np.float32)
        beams = beamform(self.data, shifted, *ones, reduce="none", num_threads=1)
        start = 20 * STEP_S
        power = (beams[:, start - MAX_DELAY_S :][:, :WINDOW_S] ** 2).sum(axis=1)
        traces = self.data[MEMBERS[:, None], 0, start + delays[..., None] + np.arange(WINDOW_S)]
        assert np.allclose(power / STATIONS / (traces**2).sum(axis=(1, 2)), ours[:, 20], atol=1e-4)
        return best_s(lambda: beamform(self.data, shifted, *ones, num_threads=1), 5)


def angle_deg(a: Floats, b: Floats) -> Floats:
    return np.abs(np.degrees(np.angle((a @ [1, 1j]) / (b @ [1, 1j]))))


@kernel
def _load_and_add(values: Singles, offsets: np.ndarray, rounds: int, out: Singles) -> None:
    first = second = splat(0)
    for _ in range(rounds):
        for k in range(0, len(offsets), 2):
            first = add(first, load(values, offsets[k]))
            second = add(second, load(values, offsets[k + 1]))
    store(out, 0, add(first, second))


def peak_additions_per_s() -> float:
    """Aligned loads from the first-level cache, each added in a register, on one core."""
    values, rounds = np.zeros(65 * LANES, np.float32), 200_000
    offsets = -values.ctypes.data % 64 // 4 + LANES * np.arange(64)
    out = np.zeros(LANES, np.float32)
    return rounds * 64 * LANES / best_s(lambda: _load_and_add(values, offsets, rounds, out))


def main() -> None:
    array = Array.simulate()
    nodes, delays = array.square_grid(0.05, 0.5)
    semblance, slowness = array.coarse_to_fine()
    seconds = {n: best_s(lambda n=n: array.on_grid(delays, n)) for n in (5, 1)}
    coarse_s, theirs = array.obspy(0.05, 0.5)
    fine_s, theirs_fine = array.obspy(0.01, 0.45)
    best, truth = array.exhaustive()
    coherent = np.flatnonzero(best[: len(theirs)] >= 0.5)
    on_grid = nodes[array.on_grid(delays, 5)]
    apart = [
        np.median(angle_deg(a[coherent], b[coherent]))
        for a, b in ((on_grid, theirs), (slowness, theirs_fine))
    ]
    assert max(apart) < 3, apart
    assert np.abs(semblance - best)[coherent].max() < 0.1
    within = (np.hypot(*(slowness - truth)[coherent].T) <= 0.01).mean()
    own_s = best_s(array.coarse_to_fine)

    def against(peer_s: float) -> str:
        return f"{peer_s / seconds[5]:.0f}x; {peer_s / seconds[1]:.0f}x on every sample"

    print(f"Slowness search, 441 nodes, against ObsPy | {against(coarse_s)}")
    try:  # in a process of its own, since its wheel dies on some processors
        peer = run(sys.executable, "-m", "benchmarks.speed.search", "beampower", threads=1)
        print(f"The same against beampower | {against(float(peer.stdout))}")
    except CommandError as error:
        print(f"The same against beampower | not measured: {error}")
    print(
        f"Coarse to fine against ObsPy at 0.01 s/km | {fine_s / own_s:.0f}x; within 0.01 s/km in "
        f"{within:.1%} of {len(coherent)} coherent windows; {apart[1]:.1f} degrees from ObsPy"
    )
    rate = len(nodes) * STATIONS * (SECONDS + SECONDS / STEP_S) / seconds[1]
    peak = peak_additions_per_s()
    print(
        f"Kernel, on every sample, against the load-and-add peak | {rate / 1e9:.0f} of "
        f"{peak / 1e9:.0f} billion a second: {rate / peak:.0%}"
    )
    print(coarse_s, fine_s)


if __name__ == "__main__":
    if sys.argv[1:] == ["beampower"]:
        print(Array.simulate().beampower_s())
    else:
        main()
