"""How the detector scales with threads, and with ten times the stations and area."""

from __future__ import annotations

import time

import numpy as np

from benchmarks.speed.archives import STATIONS, hours, sources
from benchmarks.speed.search import best_s
from detector.arrays.semblance import Windows
from detector.arrays.slowness import SlownessSearch
from detector.common.geo import moved, to_degrees, to_vector
from detector.common.kernels import set_thread_count
from detector.common.stations import Station
from detector.pipeline import Detector
from detector.settings import DetectorSettings
from detector.simulation.recording import Noise, Recording


def seconds(columns: int, rows: int) -> float:
    """Set-up and two hours of detection, on a strip of stations 24 km apart as in Japan."""
    grid = np.mgrid[:columns, :rows].reshape(2, -1).T - [columns / 2, rows / 2]
    offsets = 24 * (grid + np.random.default_rng(0).uniform(-0.3, 0.3, grid.shape))
    places = zip(*to_degrees(moved(to_vector(0, 0), offsets)), strict=True)
    stations = [Station(f"XX.{n}", float(lat), float(lon)) for n, (lat, lon) in enumerate(places)]
    span = hours(2)
    segments = list(Recording(stations, Noise()).segments(span.padded(3000, 1500)))
    times = []
    for _ in range(2):
        start = time.perf_counter()
        assert not Detector(stations, DetectorSettings()).detect(segments, span).events
        times.append(time.perf_counter() - start)
    return min(times)


def gains_from_threads() -> list[float]:
    """One thread's time over two threads', for the slowness search and for a whole span."""
    detector, span = Detector(STATIONS, DetectorSettings()), hours(3)
    segments = list(Recording(STATIONS, Noise()).segments(detector.needs(span), sources(span)))
    records, search = (
        detector.condition(segments, span),
        SlownessSearch(detector.network, detector.settings),
    )
    windows = Windows.of(records.data, records.flags, 60, 15, 5, search.max_delay_s)
    gains = []
    for work in (
        lambda: search.run(records.data, windows),
        lambda: detector.detect(segments, span),
    ):
        times = []
        for threads in (1, 2):
            set_thread_count(threads)
            times.append(best_s(work, 5))
        gains.append(times[0] / times[1])
    return gains


if __name__ == "__main__":
    search, whole = gains_from_threads()
    print(
        f"Two threads against one, in one process | "
        f"slowness search {search:.2f}x; a whole span {whole:.2f}x"
    )
    print(f"7220 stations against 722 | {seconds(38, 190) / seconds(19, 38):.1f}x the time")
