"""Choose the small events that are near the large one in place, mechanism and time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from detector.common.errors import InputError
from detector.common.geo import distance_km
from detector.greens.sources import double_couple, kagan_angle_deg
from vlfe_studies.spectra.records import Quake


@dataclass(frozen=True)
class Separation:
    """How far apart two events are, or how far apart they may be. None is unknown, or no limit."""

    distance_km: float | None = None
    kagan_angle_deg: float | None = None
    days: float | None = None


# Izutani (2008) states his limit. Of these, Tajima and Tajima (2008) state only the 40 days: the
# events in their table 1 are up to 19 km and 33 degrees from the main shock.
_USUAL_LIMITS = {
    None: Separation(20, 35),
    "izutani": Separation(5, 35),
    "tajima": Separation(20, 35, 40),
}
# For each field: its unit in a message, and what is needed to know it.
_WORDS = {
    "distance_km": ("km apart", "latitude and longitude"),
    "kagan_angle_deg": ("degrees apart in mechanism", "strike, dip and rake"),
    "days": ("days apart", "P times"),
}


def separation(large: Quake, small: Quake) -> Separation:
    """The values are rounded, so that a pair on a limit is treated alike on every processor."""
    apart_km = angle_deg = days = None
    if large.epicentre and small.epicentre:
        apart_km = float(distance_km(*large.epicentre, *small.epicentre))
        if large.depth_km is not None and small.depth_km is not None:
            apart_km = math.hypot(apart_km, large.depth_km - small.depth_km)
        apart_km = round(apart_km, 2)
    if large.mechanism_deg and small.mechanism_deg:
        tensors = double_couple(*large.mechanism_deg), double_couple(*small.mechanism_deg)
        angle_deg = round(float(kagan_angle_deg(*tensors)), 1)
    if large.first_p_time and small.first_p_time:
        days = round(abs(small.first_p_time - large.first_p_time).total_seconds() / 86400, 3)
    return Separation(apart_km, angle_deg, days)


def choose_smalls(
    large: Quake, smalls: Sequence[Quake], limits: Separation
) -> tuple[list[Quake], dict[str, str]]:
    """The small events known to be within the limits, and why each other one is left out."""
    chosen, left_out = [], {}
    for small in smalls:
        apart = separation(large, small)
        if causes := [*_excesses(apart, limits), *_unknowns(apart, limits)]:
            left_out[small.name] = "; ".join(causes)
        else:
            chosen.append(small)
    if not chosen:
        listed = ", ".join(f"{name} ({cause})" for name, cause in left_out.items())
        raise InputError(f"no small event is within the limits from {large.name}: {listed}")
    return chosen, left_out


def separation_notes(
    large: Quake, smalls: Sequence[Quake], limits: Separation, preset: str | None
) -> Iterator[str]:
    """Warn of pairs further apart than the papers' are, wherever the user has set no limit."""
    usual = vars(_USUAL_LIMITS[preset])
    unset = {key: limit for key, limit in usual.items() if getattr(limits, key) is None}
    for small in smalls:
        if causes := list(_excesses(separation(large, small), Separation(**unset))):
            yield (
                f"{large.name} over {small.name}: the events are {'; '.join(causes)}. "
                "Path and radiation pattern may not cancel."
            )


def _excesses(apart: Separation, limits: Separation) -> Iterator[str]:
    for key, (unit, _) in _WORDS.items():
        value, limit = getattr(apart, key), getattr(limits, key)
        if value is not None and limit is not None and value > limit:
            yield f"{value:g} {unit}, more than {limit:g}"


def _unknowns(apart: Separation, limits: Separation) -> Iterator[str]:
    for key, (_, needed) in _WORDS.items():
        if getattr(apart, key) is None and getattr(limits, key) is not None:
            yield f"the limit needs both events' {needed}"
