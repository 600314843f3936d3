"""Mechanisms of simulated sources in crusts other than the one that is fitted.

python -m benchmarks.mechanisms [TRIALS FOR EACH NETWORK] [SEED]
"""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from detector.common.geo import distance_km, moved, normalised, to_degrees, to_vector
from detector.common.stations import Station
from detector.greens.sources import double_couple, kagan_angle_deg, tensor_of
from detector.mechanism.fitting import fit_mechanism
from detector.mechanism.observations import Origin, needs
from detector.settings import DetectorSettings
from detector.simulation.crusts import OTHER_CRUSTS
from detector.simulation.network import japan_like_network
from detector.simulation.recording import Noise, Recording
from detector.simulation.waves import Medium, Source

TIME = datetime(2024, 1, 1, 12, tzinfo=UTC)
DEPTHS_KM = (6.0, 14.0, 35.0, 88.0)
# The stations in Japan, how many of the nearest are kept, and whether they have verticals.
NETWORKS = {
    "722, horizontals": (722, 150, False),
    "73, horizontals": (73, 73, False),
    "73, three components": (73, 73, True),
    "8, three components": (73, 8, True),
}
QUANTITIES = ("epicentre_km", "depth_km", "time_s", "mw", "duration_s", "kagan_angle_deg")


def random_source(stations: Sequence[Station], number: int, rng: np.random.Generator) -> Source:
    """Up to 150 km from a station. Two in three are low-angle thrusts; the rest are anything."""
    station = stations[rng.integers(len(stations))]
    offset = normalised(rng.normal(size=2)) * rng.uniform(20, 150)
    place = map(float, to_degrees(moved(to_vector(station.latitude, station.longitude), offset)))
    low, high = (
        ((0, 10, 70), (360, 35, 110)) if rng.random() < 2 / 3 else ((0, 20, -180), (360, 90, 180))
    )
    strike, dip, rake = map(float, rng.uniform(low, high))
    return Source(
        TIME, next(place), next(place), rng.uniform(4.2, 4.8), "vlfe", strike, dip, rake,
        Medium(seed=int(rng.integers(2**31))), list(OTHER_CRUSTS.values())[number % 3],
        DEPTHS_KM[number % 4], rng.uniform(10, 40),
    )  # fmt: skip


def trial(
    stations: Sequence[Station], kept: int, vertical: bool, number: int, seed: int
) -> dict[str, float]:
    """The errors of one fit, begun about 25 km and 8 s off, and its stated uncertainties."""
    rng, settings = np.random.default_rng([seed, number]), DetectorSettings()
    source = random_source(stations, number, rng)
    place = source.latitude, source.longitude
    near = sorted(stations, key=lambda s: float(distance_km(*place, s.latitude, s.longitude)))[
        :kept
    ]
    guess = map(float, to_degrees(moved(to_vector(*place), rng.normal(0, 18, 2))))
    origin = Origin(TIME + timedelta(seconds=round(rng.normal(0, 8))), *guess)
    recording = Recording(near, Noise(pulses_per_day=0), seed=number, vertical=vertical)
    segments = list(recording.segments(needs(origin.origin_time, settings), [source]))
    began = time.perf_counter()
    solution = fit_mechanism(segments, near, origin, settings)
    found, truth = (
        solution.mechanism,
        double_couple(source.strike_deg, source.dip_deg, source.rake_deg),
    )
    errors = (
        distance_km(*place, found.latitude, found.longitude),
        found.depth_km - source.depth_km,
        (found.time - TIME).total_seconds(),
        found.mw - source.magnitude,
        found.duration_s - source.duration_s,
        kagan_angle_deg(tensor_of(solution.fit.factors), truth),
    )
    return {
        **{name: float(error) for name, error in zip(QUANTITIES, errors, strict=True)},
        **{f"stated {name}": getattr(found.uncertainty, name) for name in QUANTITIES},
        "true duration": source.duration_s,
        "seconds": time.perf_counter() - began,
        "volume": found.isotropic_share != 0,
        "force": found.single_force_variance_reduction > found.variance_reduction,
        "polarity": "polarity" in found.unresolved,
    }


def main(trials: int = 36, seed: int = 0) -> None:
    print("median error, and the share within the stated uncertainty:", ", ".join(QUANTITIES))
    for name, (count, kept, vertical) in NETWORKS.items():
        stations = japan_like_network(count)
        rows = [trial(stations, kept, vertical, number, seed) for number in range(trials)]
        column = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        errors = {name: abs(column[name]) for name in QUANTITIES}
        cells = [
            f"{np.median(error):.2g} ({np.mean(error <= column[f'stated {name}']):.0%})"
            for name, error in errors.items()
        ]
        close = errors["duration_s"] <= 0.3 * column["true duration"]
        print(
            f"{name}: {', '.join(cells)}; duration within 30% {close.mean():.0%}; "
            f"a change of volume {column['volume'].sum()}; "
            f"a force fits better {column['force'].sum()}; "
            f"{np.median(column['seconds']):.2f} s a fit"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
