"""Print how many events noise alone gives on each layout.

python -m benchmarks.false_alarms FOLDER OF DATA [tensor]
"""

from __future__ import annotations

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.validation.noise import (
    DAY_S,
    LAYOUTS,
    GaussianNoise,
    Noise,
    RecordedNoise,
    false_events,
    read_layout,
)
from detector.common.kernels import set_thread_count, thread_count
from detector.pipeline import Detector
from detector.search.rates import YEAR_S
from detector.settings import DetectorSettings

DAYS = 5
RATES_PER_YEAR = (DetectorSettings().false_alarms_per_year, 365)
# What each cell of the table is made of: components, and whether the noise is recorded.
_RUNS = (("NE", False), ("NE", True), ("Z", False), ("Z", True))
_TENSOR_RATES = (*RATES_PER_YEAR, 1460)
_TENSOR_LAYOUTS = {
    8: LAYOUTS["Long Valley"],
    17: LAYOUTS["Long Valley"],
    73: "network/japan-swarm/stations-73.csv",
}


def _counts(layout: Path, components: str, noise: Noise) -> list[int]:
    """The events at each of the rates."""
    settings = [
        DetectorSettings.model_validate({"components": components, "false_alarms_per_year": rate})
        for rate in RATES_PER_YEAR
    ]
    detectors = [Detector(read_layout(layout), each) for each in settings]
    return [len(events) for events in false_events(detectors, noise, DAYS)]


def _row(name: str, stations: str, counts: np.ndarray, days: float) -> str:
    """`counts` is [run, rate]."""
    cells = [
        f"{column.sum()} ({', '.join(map(str, column))}) | {rate * days * DAY_S / YEAR_S:.3g}"
        for rate, column in zip(RATES_PER_YEAR, counts.T, strict=True)
    ]
    return f"| {name} | {stations} | {days} | {' | '.join(cells)} |"


def _tensor_rates(layout: Path, most: int, components: str, noise: Noise) -> list[float]:
    """The stated rates of the events. They do not depend on the threshold, so one scan serves."""
    stations = read_layout(layout)
    chosen = {
        "method": "tensor",
        "components": components,
        "false_alarms_per_year": _TENSOR_RATES[-1],
    }
    detector = Detector(
        stations[:: len(stations) // most][:most], DetectorSettings.model_validate(chosen)
    )
    return [e.false_alarms_per_year or 0 for e in false_events([detector], noise, 1)[0]]


def _tensor_table(data: Path, recorded: Path) -> None:
    """A day for each set of components and each kind of noise. Eight verticals are too few."""
    print(
        "| Stations | Days |",
        " | ".join(f"False at {r:g} a year | Stated" for r in _TENSOR_RATES),
        "|",
    )
    with ProcessPoolExecutor(thread_count(), initializer=set_thread_count, initargs=(1,)) as pool:
        jobs = {
            count: [
                pool.submit(_tensor_rates, data / path, count, components, noise)
                for seed, components in enumerate(
                    ("auto", "NE", "Z")[: 2 + (count > 8)], 10 * count
                )
                for noise in (GaussianNoise(seed), RecordedNoise(recorded, seed))
            ]
            for count, path in _TENSOR_LAYOUTS.items()
        }
        for count, runs in jobs.items():
            cells = []
            for rate in _TENSOR_RATES:
                counts = [sum(each <= rate for each in run.result()) for run in runs]
                stated = rate * len(runs) * DAY_S / YEAR_S
                cells.append(f"{sum(counts)} ({', '.join(map(str, counts))}) | {stated:.3g}")
            print(f"| {count} | {len(runs)} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    data = Path(sys.argv[1])
    if not (recorded := data / "noise/california-2005-04/waveforms.mseed").is_file():
        sys.exit(f"{recorded} is absent, and this benchmark needs the reference data")
    if sys.argv[2:] == ["tensor"]:
        _tensor_table(data, recorded)
        return
    headings = " | ".join(f"False at {rate:g} a year | Stated" for rate in RATES_PER_YEAR)
    print(f"| Layout | Stations | Days | {headings} |\n{'|---' * 7}|")
    with ProcessPoolExecutor(thread_count(), initializer=set_thread_count, initargs=(1,)) as pool:
        jobs = {
            name: [
                pool.submit(
                    _counts,
                    data / path,
                    components,
                    RecordedNoise(recorded, seed) if is_recorded else GaussianNoise(seed),
                )
                for seed, (components, is_recorded) in enumerate(_RUNS, 100 * (k + 1))
            ]
            for k, (name, path) in enumerate(LAYOUTS.items())
        }
        total = np.zeros((len(_RUNS), len(RATES_PER_YEAR)), int)
        for name, runs in jobs.items():
            counts = np.array([run.result() for run in runs])
            total += counts
            stations = len(read_layout(data / LAYOUTS[name]))
            print(_row(name, str(stations), counts, DAYS * len(_RUNS)), flush=True)
    print(_row("All", "", total, DAYS * len(_RUNS) * len(LAYOUTS)))


if __name__ == "__main__":
    main()
