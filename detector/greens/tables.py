"""Green's functions of flat layers as the conditioned records show them, kept on disk."""

from __future__ import annotations

import logging
import os
import threading
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from math import ceil
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detector.common.earth import Earth
from detector.common.files import written_whole
from detector.common.geo import Floats
from detector.common.kernels import kernel
from detector.common.stations import Response
from detector.conditioning.filtering import GRAVITY_M_S2, Singles, design, pass_band, ringing_s
from detector.greens.base import Greens, Spectra
from detector.greens.layered import (
    DOWN,
    FUNCTIONS,
    RADIAL,
    TRANSVERSE,
    displacement_spectra,
    source_terms,
)
from detector.greens.paths import REDUCING_KM_S, Paths
from detector.greens.plane_waves import Complexes
from detector.greens.sources import Basis
from detector.settings import ConditioningSettings

log = logging.getLogger(__name__)

DEPTHS_KM = np.array(
    [1.0, 3, 5, 7, 9, 12, 15, 18, 22, 26, 31, 37, 44, 52, 60, 70, 80, 90, 100, 110, 125, 150]
)
SPACING_KM, FARTHEST_KM = 5.0, 780.0

# The P wave gains up to a second on the reducing speed in this distance.
_LEAD_KM_S = 5
# What would wrap around from beyond the table's duration is damped by e to this power.
_DAMPING = 4.0
_LEAST_GAIN = 0.01
# It is part of a cached file's name. Raise it whenever the same inputs give another table.
_VERSION = 1
_MAKING = threading.Lock()
_COMPONENT_OF_FUNCTION = np.searchsorted(
    [RADIAL.start, TRANSVERSE.start], range(FUNCTIONS), "right"
)


@dataclass(frozen=True, eq=False)
class Table(Greens):
    """Flat layers. `spectra` is by [depth, distance, function of `layered`, frequency]."""

    hz: Floats
    spectra: Spectra
    duration_s: int
    step_s: int
    depths: Floats

    def depths_km(self, point: Floats) -> Floats:
        return self.depths

    def _waves(self, paths: Paths, depth: int, basis: Basis) -> Spectra:
        terms = source_terms(basis.tensors, basis.forces, paths.azimuths_rad).astype(np.float32)
        places = np.minimum(paths.distances_km / SPACING_KM, self.spectra.shape[1] - 1.001)
        waves = np.zeros((places.size, len(basis), 3, 2 * len(self.hz)), np.float32)
        pairs = np.ascontiguousarray(self.spectra[depth]).view(np.float32)
        terms = terms.reshape(-1, len(basis), FUNCTIONS)
        _combine(pairs, places.ravel(), terms, np.empty(waves.shape[3], np.float32), waves)
        return waves.view(np.complex64).reshape(*places.shape, len(basis), 3, len(self.hz))


@kernel
def _combine(
    table: Singles, places: Floats, terms: Singles, between: Singles, waves: Singles
) -> None:
    """Interpolate the functions at each path's place in distance, and add up its sources' terms.

    `waves` comes zeroed, and `between` is work space.
    """
    for path in range(len(places)):
        lower = int(places[path])
        share = np.float32(places[path] - lower)
        for function in range(FUNCTIONS):
            below, above = table[lower, function], table[lower + 1, function]
            for i in range(len(between)):
                between[i] = below[i] + share * (above[i] - below[i])
            for source in range(terms.shape[1]):
                factor = terms[path, source, function]
                wave = waves[path, source, _COMPONENT_OF_FUNCTION[function]]
                if factor != 0:
                    for i in range(len(between)):
                        wave[i] += factor * between[i]


def table_for(earth: Earth, band: ConditioningSettings, farthest_km: float = FARTHEST_KM) -> Table:
    """An earth's table. It is computed once, and kept in memory and in the user's cache folder."""
    with _MAKING:
        return _table(earth, band.low_hz, band.high_hz, farthest_km)


@lru_cache(maxsize=8)
def table_at(earth: Earth, band: ConditioningSettings, depth_km: float) -> Table:
    """A table of one depth, whichever that is. It is kept only in memory."""
    duration_s, hz, kept = _frequencies(band, FARTHEST_KM)
    depths_km = np.array([depth_km])
    spectra = _compute(earth, band, depths_km, FARTHEST_KM)
    return Table(hz[kept], spectra, duration_s, band.sample_s, depths_km)


@lru_cache(maxsize=4)
def _table(earth: Earth, low_hz: float, high_hz: float, farthest_km: float) -> Table:
    band = ConditioningSettings(low_hz=low_hz, high_hz=high_hz)
    duration_s, hz, kept = _frequencies(band, farthest_km)
    key = repr((_VERSION, np.array(earth, float).tolist(), low_hz, high_hz, farthest_km))
    name = f"greens-{sha256(key.encode()).hexdigest()[:16]}.npy"
    shape = (len(DEPTHS_KM), round(farthest_km / SPACING_KM) + 1, FUNCTIONS, int(kept.sum()))
    if (spectra := _load(name, shape)) is None:
        log.info("computing Green's functions for this earth and band, which is done only once")
        spectra = _compute(earth, band, DEPTHS_KM, farthest_km)
        _save(name, spectra)
    return Table(hz[kept], spectra, duration_s, band.sample_s, DEPTHS_KM)


def _frequencies(
    band: ConditioningSettings, farthest_km: float
) -> tuple[int, Floats, NDArray[np.bool_]]:
    """A table's duration, all its frequencies, and which of them the band lets through."""
    step = band.sample_s
    duration_s = 16 * step * ceil(2 * (farthest_km / _LEAD_KM_S + ringing_s(band)) / (16 * step))
    hz = np.arange(duration_s // (2 * step) + 1) / duration_s
    return duration_s, hz, np.r_[False, pass_band(hz[1:], band) > _LEAST_GAIN]


def _compute(
    earth: Earth, band: ConditioningSettings, depths_km: Floats, farthest_km: float
) -> Spectra:
    step, (duration_s, hz, kept) = band.sample_s, _frequencies(band, farthest_km)
    count, decay_per_s = duration_s // step, _DAMPING / duration_s
    radians_s = np.asarray(2 * np.pi * hz - 1j * decay_per_s, complex)
    distances_km = np.arange(0, farthest_km + 1, SPACING_KM)
    metres = displacement_spectra(earth, radians_s, depths_km, distances_km, duration_s)
    first_s = distances_km / REDUCING_KM_S - duration_s / 2
    factors = band_pass(radians_s, band) * np.exp(1j * first_s[:, None] * radians_s)
    undamping = np.exp(decay_per_s * step * np.arange(count))
    spectra = []
    for at_depth in np.moveaxis(metres, 0, -1):
        damped = _sensed(at_depth, radians_s, distances_km) * factors[:, None]
        waves = np.fft.irfft(damped, count) * undamping
        spectra.append(np.fft.rfft(np.fft.ifftshift(waves, axes=-1))[..., kept])
    return np.array(spectra, np.complex64)


def _sensed(metres: Complexes, radians_s: Complexes, distances_km: Floats) -> Complexes:
    """What a sensor reads, by [distance, function, frequency].

    A horizontal one, tiltmeter or seismometer, reads acceleration less gravity times the slope of
    the downward motion. That is 2 to 3% of a Rayleigh wave in the usual band, and more nearby.
    """
    sensed, down = metres * (1j * radians_s) ** 2, metres[:, DOWN]
    sensed[:, RADIAL] -= GRAVITY_M_S2 * np.gradient(down, 1e3 * distances_km, axis=0)
    around = down[:, 2:5] * np.array([2, 1, 1])[:, None]
    radii_m = 1e3 * np.maximum(distances_km, SPACING_KM)[:, None, None]
    sensed[:, TRANSVERSE] -= GRAVITY_M_S2 * around / radii_m
    is_moment = np.array(([True] * 4 + [False] * 2) * 2 + [True, True, False])
    sensed[:, is_moment] /= 1j * radians_s
    return sensed


def band_pass(radians_s: Complexes, band: ConditioningSettings) -> Complexes:
    """All that conditioning does to acceleration. Its length is finite, so it can be damped."""
    taps, half = design(Response("m/s2"), 1.0, band), ringing_s(band)
    filtered = np.exp(-1j * np.outer(radians_s, np.arange(half, -half - 1, -1))) @ taps
    resampled = (np.sin(radians_s / 2) / (radians_s / 2)) ** 4
    return np.asarray(filtered * (1 - np.exp(-1j * radians_s)) * resampled)


def _folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "vlfe")


def _load(name: str, shape: tuple[int, ...]) -> Spectra | None:
    try:
        spectra: Spectra = np.load(_folder() / name)
    except (OSError, ValueError, EOFError, RuntimeError):
        return None
    is_whole = spectra.shape == shape and spectra.dtype == np.complex64
    return spectra if is_whole and np.isfinite(spectra).all() else None


def _save(name: str, spectra: Spectra) -> None:
    """Another process may be reading or writing the same table, so it appears whole."""
    try:
        with written_whole(_folder() / name) as file:
            np.save(file, spectra)
    except (OSError, RuntimeError) as error:
        log.info("the Green's functions cannot be cached, so each start computes them: %s", error)
