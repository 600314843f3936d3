"""The listed earthquakes near an event in time, and why each does or does not explain it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from detector.common.geo import apart_km
from detector.results import Located
from detector.screening.catalog import Catalog, Earthquake
from detector.screening.verdicts import (
    Pair,
    ScreeningSettings,
    is_match,
    is_visible,
    relevant_span,
    waves_passing,
)

NEAR_S = 600

_NEAR_KM, _MOST = 500, 20


@dataclass(frozen=True)
class Nearby:
    """`lag_s` is how long before the event the earthquake began."""

    catalog: str
    earthquake: Earthquake
    distance_km: float
    lag_s: float
    matched: bool
    reason: str


def nearby_earthquakes(
    event: Located,
    match: Earthquake | None,
    catalogs: Sequence[Catalog],
    settings: ScreeningSettings,
) -> list[Nearby]:
    """The `match` first, then those that came nearest to matching."""
    found = []
    for catalog in catalogs:
        for quake in catalog.within(relevant_span(event.origin_time, settings).padded(0, NEAR_S)):
            km = apart_km(event, quake)
            lag_s = (event.origin_time - quake.origin_time).total_seconds()
            pair, is_near = Pair(catalog.name, quake, km, lag_s), abs(lag_s) <= NEAR_S
            visible, matched = is_visible(quake, catalog, settings), quake == match
            passing = visible and waves_passing(pair, settings)
            if matched or passing or (is_near and (visible or km <= _NEAR_KM)):
                reason = _reason(pair, catalog, match, settings)
                apart_s = abs(lag_s) + km / settings.velocity_km_s
                rank = not matched, not passing, not visible, apart_s
                found.append((rank, Nearby(catalog.name, quake, km, lag_s, matched, reason)))
    return [each for _, each in sorted(found, key=lambda item: item[0])[:_MOST]]


def _reason(
    pair: Pair, catalog: Catalog, match: Earthquake | None, settings: ScreeningSettings
) -> str:
    if pair.quake == match:
        return "It explains the event."
    if pair.quake.low_frequency:
        return "It is a low-frequency earthquake; those accompany VLFEs, and explain nothing."
    if not is_visible(pair.quake, catalog, settings):
        return f"It is too small to show in the band, being under M{settings.min_magnitude:g}."
    if match and (is_match(pair, settings) or waves_passing(pair, settings)):
        return "It could explain the event, but the matched one does so better."
    if waves_passing(pair, settings):
        return "Its waves were passing, but they were too weak or came from another direction."
    if pair.distance_km > settings.match_km:
        return (
            f"It is over {settings.match_km:g} km away, and no waves of it were strong enough then."
        )
    return f"It is too {'early' if pair.lag_s > 0 else 'late'} to be the same source."
