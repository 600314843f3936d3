"""Repeat the fits on subsets of the stations, as in section 4 of Izutani (2008)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from detector.common.errors import InputError
from vlfe_studies.spectra.estimates import Solution, solve

# Izutani's stations, and the subset that he tests, both span this angle.
_SECTOR_DEG = 135
_SECTOR_STEP_DEG = 45


@dataclass(frozen=True)
class Sector:
    """The azimuths from the large event, clockwise from the first to the second, ends included."""

    from_deg: float
    to_deg: float

    def __str__(self) -> str:
        return f"azimuths {self.from_deg:g} to {self.to_deg:g}"

    def holds(self, azimuth_deg: float) -> bool:
        width_deg = self.to_deg - self.from_deg + 360 * (self.to_deg < self.from_deg)
        return round(azimuth_deg - self.from_deg, 2) % 360 <= round(width_deg, 2)


Subset = Sector | tuple[str, ...] | Literal["auto"]
"""A sector, the names of stations, or `auto` for sectors all around and each station left out."""


def solve_subsets(whole: Solution, subsets: Sequence[Subset]) -> dict[str, Solution]:
    """Each subset's solution, by a label. It keeps the windows and the choice of moment ratio."""
    solutions: dict[str, Solution] = {}
    for subset in subsets:
        if subset == "auto":
            solutions |= _automatic_solutions(whole)
            continue
        if isinstance(subset, Sector):
            label, stations = str(subset), _in_sector(whole, subset)
        else:
            label, stations = ", ".join(subset), _named(whole, subset)
        if (solution := _solve_at(whole, stations)) is None:
            raise InputError(f"subset {label}: its stations share too few usable frequencies")
        solutions[label] = solution
    return solutions


def _automatic_solutions(whole: Solution) -> dict[str, Solution]:
    solutions, tried = {}, [set(whole.stations)]
    for label, stations in _automatic_subsets(whole.stations, whole.azimuths_deg):
        if stations not in tried and (solution := _solve_at(whole, stations)):
            solutions[label] = solution
        tried.append(stations)
    if not solutions:
        raise InputError("subset auto: there are too few usable stations to form a subset")
    return solutions


def _automatic_subsets(
    stations: Sequence[str], azimuths_deg: Mapping[str, float]
) -> Iterator[tuple[str, set[str]]]:
    for from_deg in range(0, 360, _SECTOR_STEP_DEG):
        sector = Sector(from_deg, (from_deg + _SECTOR_DEG) % 360 or 360)
        yield str(sector), {id_ for id_, azimuth in azimuths_deg.items() if sector.holds(azimuth)}
    for station in stations:
        yield f"without {station}", set(stations) - {station}


def _in_sector(whole: Solution, sector: Sector) -> set[str]:
    if not (azimuths_deg := whole.azimuths_deg):
        raise InputError(f"subset {sector}: azimuths need the stations' and the event's places")
    if not (stations := {id_ for id_, azimuth in azimuths_deg.items() if sector.holds(azimuth)}):
        listed = ", ".join(f"{azimuth:.0f}" for azimuth in sorted(azimuths_deg.values()))
        raise InputError(f"subset {sector}: no usable station lies there; they are at {listed}")
    return stations


def _named(whole: Solution, names: Sequence[str]) -> set[str]:
    """A station may be named without its network."""
    stations = set()
    for name in names:
        if not (found := {id_ for id_ in whole.stations if name in (id_, id_.partition(".")[2])}):
            raise InputError(
                f"subset {', '.join(names)}: {name} is not among the usable stations, which are "
                + ", ".join(whole.stations)
            )
        stations |= found
    return stations


def _solve_at(whole: Solution, stations: set[str]) -> Solution | None:
    """The solution from the pairs that these stations can measure, or None if there is none."""
    fits = []
    for result in whole.pairs:
        with suppress(InputError):
            fits.append(result.fit.pair.at_stations(stations).fit(free=result.fit.is_free))
    return solve(fits) if fits else None
