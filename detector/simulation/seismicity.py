"""An endless, repeatable run of sources around the Japan-like network."""

from __future__ import annotations

from datetime import datetime
from math import floor

import numpy as np

from detector.common.earth import DEFAULT_EARTH
from detector.common.geo import moved, to_degrees, to_vector
from detector.common.times import Span, from_seconds
from detector.simulation.waves import Medium, Source

INTERVAL_S = 420
_MICRO_INTERVAL_S = 150

# Latitude, longitude and strike: the paper's three VLFE clusters, then ordinary seismicity.
_VLFE_ZONES = ((41.4, 144.1, 235), (41.4, 144.1, 235), (33.1, 136.7, 240), (31.4, 132.3, 215))
_EARTHQUAKE_ZONES = ((38.3, 142.1, 195), (36.3, 141.1, 200), (35.2, 135.4, 40), (32.8, 130.9, 50))
_SWARM_START, _SWARM_HEADING, _SWARM_KM_H = (32.4, 134.4), np.radians(65), 15.0


def sources_in(span: Span, seed: int = 0) -> list[Source]:
    """One source in every INTERVAL_S; about a third are ordinary earthquakes."""
    first, last = (floor(time.timestamp() / INTERVAL_S) for time in (span.start, span.end))
    sources = (_source(slot, seed) for slot in range(first, last + 1))
    return [source for source in sources if source.origin_time in span]


def swarm_in(span: Span, start: datetime, seed: int = 0) -> list[Source]:
    """Thrusts off Muroto from `start` on, between the other sources.

    Most are too weak to be found without a template. They migrate along the trough, and begin
    again every six hours.
    """
    first, last = (floor(time.timestamp() / INTERVAL_S) for time in (span.start, span.end))
    sources = []
    for slot in range(first, last + 1):
        rng, time = np.random.default_rng([seed, 5, slot]), from_seconds(slot * INTERVAL_S + 270)
        hours = (time - start).total_seconds() / 3600
        if time in span and hours >= 0:
            along_km = _SWARM_KM_H * (hours % 6) + rng.normal(0, 2)
            offset_km = along_km * np.array([np.sin(_SWARM_HEADING), np.cos(_SWARM_HEADING)])
            latitude, longitude = to_degrees(moved(to_vector(*_SWARM_START), offset_km))
            is_strong = (time - start).total_seconds() // INTERVAL_S % 4 == 0
            magnitude = rng.uniform(3.9, 4.1) if is_strong else rng.uniform(3.25, 3.5)
            place = float(latitude), float(longitude)
            sources.append(Source(time, *place, magnitude, strike_deg=245, earth=DEFAULT_EARTH))
    return sources


def micro_earthquakes(span: Span, seed: int = 0) -> list[tuple[datetime, float, float, float]]:
    """Time, place and magnitude of earthquakes too small to see, from a span's start to its end.

    A catalogue needs them to show where, when and down to which size it is complete.
    """
    rng = np.random.default_rng([seed, 4])
    zones = sorted({*_VLFE_ZONES, *_EARTHQUAKE_ZONES})
    number = max(round(span.duration_s / _MICRO_INTERVAL_S), 10 * len(zones))
    times_s = np.linspace(span.start.timestamp(), span.end.timestamp(), number).round()
    places = np.resize(zones, (number, 3))[:, :2] + rng.normal(0, 0.25, (number, 2))
    magnitudes = np.minimum(0.3 + rng.exponential(0.43, number), 2.5)
    columns = places[:, 0].round(3), places[:, 1].round(3), magnitudes.round(1)
    return list(zip(map(from_seconds, times_s), *(c.tolist() for c in columns), strict=True))


def _source(slot: int, seed: int) -> Source:
    rng = np.random.default_rng([seed, 3, slot])
    ordinary = rng.random() < 0.35
    latitude, longitude, strike = rng.choice(_EARTHQUAKE_ZONES if ordinary else _VLFE_ZONES)
    return Source(
        from_seconds(slot * INTERVAL_S + int(rng.integers(120))),
        round(float(latitude + rng.normal(0, 0.12)), 3),
        round(float(longitude + rng.normal(0, 0.15)), 3),
        round(float(rng.uniform(3.8, 4.7 if ordinary else 4.4)), 1),
        "earthquake" if ordinary else "vlfe",
        strike_deg=float(strike + rng.normal(0, 10)),
        dip_deg=float(rng.uniform(25, 50) if ordinary else rng.uniform(10, 30)),
        medium=Medium(seed=seed),
        earth=DEFAULT_EARTH,
        depth_km=15.0 if ordinary else 8.0,
        duration_s=1.0 if ordinary else float(rng.uniform(12, 24)),
    )
