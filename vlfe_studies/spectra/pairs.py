"""A large and a small event: the ratio of their spectra over the stations, and its best fit."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from detector.common.errors import InputError
from detector.common.geo import Floats
from vlfe_studies.spectra.fitting import Model
from vlfe_studies.spectra.recipe import Recipe
from vlfe_studies.spectra.records import Quake
from vlfe_studies.spectra.sensors import UnusableError
from vlfe_studies.spectra.windows import (
    LEAST_FREQUENCIES,
    Spectra,
    frequencies_hz,
    independence,
    measure,
)


class Pair:
    """Two events' spectra, at the frequencies in the band where enough stations are usable."""

    def __init__(
        self,
        large: Quake,
        small: Quake,
        recipe: Recipe,
        measured: tuple[dict[str, Spectra], dict[str, str]] | None = None,
    ) -> None:
        """`measured` holds the stations' spectra and why others are left out, if already known."""
        self.large, self.small, self.recipe = large, small, recipe
        self.spectra, self.left_out = measured or _measure_stations(large, small, recipe)
        usable = np.array([spectra.usable for spectra in self.spectra.values()])
        self.kept = usable.sum(axis=0) >= min(3, math.ceil(len(usable) / 2))
        if self.kept.sum() < LEAST_FREQUENCIES:
            raise InputError(f"{self}: the stations share too few frequencies above the noise")
        self.frequencies_hz = frequencies_hz(recipe.band_hz)[self.kept]
        self._usable = usable[:, self.kept]
        amplitudes = np.array([(s.large, s.small) for s in self.spectra.values()])[..., self.kept]
        self._large, self._small = np.where(self._usable, amplitudes.swapaxes(0, 1), 1.0)

    def __str__(self) -> str:
        return f"{self.large.name} over {self.small.name}"

    @property
    def moment_ratio(self) -> float:
        return self.large.moment_nm / self.small.moment_nm

    @property
    def band_hz(self) -> tuple[float, float]:
        return float(self.frequencies_hz[0]), float(self.frequencies_hz[-1])

    @property
    def left_out_hz(self) -> list[tuple[float, float]]:
        """The parts of the requested band in which too few stations are above the noise."""
        frequencies = frequencies_hz(self.recipe.band_hz)
        edges = np.flatnonzero(np.diff(~self.kept, prepend=False, append=False)).reshape(-1, 2)
        last = len(frequencies) - 1
        return [(frequencies[max(a - 1, 0)], frequencies[min(b, last)]) for a, b in edges]

    @property
    def station_ratios(self) -> Floats:
        return np.where(self._usable, self._large / self._small, np.nan)

    @property
    def evidence(self) -> float:
        """The number of stations, each counted by the share of the band that it adds to the fit."""
        return float(self._usable.sum() / len(self.kept))

    def evidence_in(self, counts: Mapping[str, Floats]) -> Floats:
        """The evidence in each bootstrap draw, which takes each station `counts` times."""
        shares = self._usable.sum(axis=1) / len(self.kept)
        return np.asarray(shares @ np.array([counts[station] for station in self.spectra]))

    def at_stations(self, stations: Collection[str]) -> Pair:
        """The same pair with only these stations."""
        spectra = {id_: each for id_, each in self.spectra.items() if id_ in stations}
        if not spectra:
            raise InputError(f"{self}: none of {_some(stations)} is usable")
        return Pair(self.large, self.small, self.recipe, (spectra, {}))

    @cached_property
    def observed(self) -> tuple[Floats, Floats]:
        return self.stack(np.ones(len(self.spectra)))

    def stack(self, counts: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the stacked ratio, and the weight of each frequency.

        `counts` says how many times each station is taken, which the bootstrap varies.
        """
        stations = counts @ self._usable
        if self.recipe.stack == "sum":
            sums = (counts @ (self._usable * side) for side in (self._large, self._small))
            large, small = (np.where(stations > 0, total, 1) for total in sums)
            ratio = np.log(large / small)
        else:
            ratio = counts @ np.log(self._large / self._small) / np.maximum(stations, 1)
        return ratio, stations * independence(self.frequencies_hz, self.recipe.window_s)

    def fit(self, *, free: bool) -> Fit:
        level = None if free else math.log(self.moment_ratio)
        model = Model(np.log(self.frequencies_hz), self.recipe.shape, level)
        return Fit(self, model, model.search(*self.observed))


@dataclass(frozen=True, eq=False)
class Fit:
    """The best fit. `corners` holds ln of the large event's corner, then of the small one's."""

    pair: Pair
    model: Model
    corners: Floats

    @property
    def is_free(self) -> bool:
        """Whether the moment ratio was fitted, rather than fixed by the given moments."""
        return self.model.level is None

    @property
    def moment_ratio(self) -> float:
        return math.exp(self.model.level_of(self.corners, *self.pair.observed))

    @property
    def misfit_log10(self) -> float:
        """The weighted root mean square of the residuals."""
        ratio, weights = self.pair.observed
        left = ratio - np.log(self.ratio_at(self.pair.frequencies_hz))
        return math.sqrt(np.average(left**2, weights=weights)) / math.log(10)

    @property
    def shows_plateau(self) -> bool:
        """Whether the band holds an octave of the ratio's low-frequency plateau, and its fall."""
        (large_hz, small_hz), (low_hz, high_hz) = np.exp(self.corners), self.pair.band_hz
        return bool(2 * low_hz <= large_hz <= high_hz and small_hz > 1.4 * large_hz)

    def ratio_at(self, frequencies_hz: Floats) -> Floats:
        model = Model(np.log(frequencies_hz), self.model.shape, None)
        return self.moment_ratio * np.exp(model.curve(self.corners))

    def self_similar_at(self, frequencies_hz: Floats, large_hz: float) -> Floats:
        """The ratio if the large event had this corner and both had the same stress drop.

        The corners then differ by the cube root of the moment ratio: Izutani (2008), equation 4.
        """
        corners = np.log([large_hz, large_hz * math.cbrt(self.moment_ratio)])
        model = Model(np.log(frequencies_hz), self.model.shape, None)
        return self.moment_ratio * np.exp(model.curve(corners))

    def resample(self, counts: Mapping[str, Floats]) -> Floats:
        """Refit each bootstrap draw, giving ln of both corners and of the moment ratio.

        A draw with too few frequencies gives NaN.
        """
        ratios, weights = self.pair.stack(np.column_stack([counts[s] for s in self.pair.spectra]))
        enough = (weights > 0).sum(axis=1) >= LEAST_FREQUENCIES
        corners = self.model.refine(self.corners, ratios[enough], weights[enough])
        levels = self.model.level_of(corners, ratios[enough], weights[enough])
        refitted = np.full((len(ratios), 3), np.nan)
        refitted[enough] = np.column_stack([corners, levels])
        return refitted


def _measure_stations(
    large: Quake, small: Quake, recipe: Recipe
) -> tuple[dict[str, Spectra], dict[str, str]]:
    """The spectra of the usable stations, and why each other one is left out."""
    if not (common := sorted(large.records.keys() & small.records.keys())):
        raise InputError(
            f"no common station: {large.name} has {_some(large.records)}, "
            f"and {small.name} has {_some(small.records)}"
        )
    spectra, left_out = {}, {}
    for station in common:
        try:
            spectra[station] = measure(large.records[station], small.records[station], recipe)
        except UnusableError as fault:
            left_out[station] = str(fault)
    if not spectra:
        causes = (f"{cause} at {_some(ids)}" for cause, ids in by_cause(left_out).items())
        raise InputError(f"{large.name} over {small.name}: no usable station: {'; '.join(causes)}")
    for one, other in ((large, small), (small, large)):
        alone = sorted(one.records.keys() - other.records.keys())
        left_out |= dict.fromkeys(alone, f"no record of {other.name}")
    return spectra, left_out


def by_cause(left_out: Mapping[str, str]) -> dict[str, list[str]]:
    causes: dict[str, list[str]] = {}
    for station, cause in left_out.items():
        causes.setdefault(cause, []).append(station)
    return causes


def _some(stations: Iterable[str]) -> str:
    ids = sorted(stations)
    return ", ".join(ids[:4]) + (f" and {len(ids) - 4} more" if len(ids) > 4 else "")
