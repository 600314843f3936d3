"""Sum the cells of every scenario in the frequency domain, and smooth the spectra."""

from __future__ import annotations

from math import ceil, hypot, sqrt

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from detector.common.geo import Floats
from vlfe_studies.hazard.cells import Points, cell_centres_km, jittered_points_km
from vlfe_studies.hazard.scenarios import Scenarios
from vlfe_studies.hazard.settings import Asperity, Band, Fault, Medium
from vlfe_studies.hazard.source import cell_spectrum_m_s, loss_per_km

Spectra = NDArray[np.complex64]

_STEP_HZ = 0.01
_BATCH_VALUES = 1 << 18  # work arrays of this size stay in the processor's cache


def smoothed_spectra_m_s(
    scenarios: Scenarios, site_km: Floats, medium: Medium, band: Band, centres_hz: Floats
) -> Floats:
    """Fourier acceleration by scenario and centre frequency."""
    frequencies_hz = frequency_grid_hz(scenarios.fault, medium, band)
    weights = smoothing_weights(frequencies_hz, centres_hz, band.smoothing)
    size = max(1, _BATCH_VALUES // len(frequencies_hz))
    powers = []
    # The matrix products are small, and on a busy machine BLAS threads slow them tenfold.
    with threadpool_limits(1, "blas"):
        for first in range(0, len(scenarios), size):
            batch = slice(first, first + size)
            spectra = spectra_m_s(scenarios, batch, site_km, medium, frequencies_hz)
            powers.append(np.square(np.abs(spectra), dtype=float) @ weights)
    return np.sqrt(np.maximum(np.concatenate(powers), 1e-80))  # so that its log is finite


def frequency_grid_hz(fault: Fault, medium: Medium, band: Band) -> Floats:
    """Evenly spaced frequencies that resolve the narrowest smoothing and the longest shaking."""
    slowness_s_km = 1 / fault.rupture_velocity_km_s + 1 / medium.s_velocity_km_s
    duration_s = hypot(fault.length_km, fault.width_km) * slowness_s_km
    step_hz = min(_STEP_HZ, band.smoothing * band.low_hz, 1 / duration_s)
    first = max(1, int(band.low_hz * (1 - band.smoothing / 2) / step_hz))
    last = ceil(band.high_hz * (1 + band.smoothing / 2) / step_hz)
    return np.arange(first, last + 1.0) * step_hz


def smoothing_weights(frequencies_hz: Floats, centres_hz: Floats, smoothing: float) -> Floats:
    """Weights that average power over a window whose width is in proportion to frequency.

    This is equation 6 of Nozu and Morikawa (2003).
    """
    half_step_hz = (frequencies_hz[1] - frequencies_hz[0]) / 2
    low = np.maximum.outer(frequencies_hz - half_step_hz, centres_hz * (1 - smoothing / 2))
    high = np.minimum.outer(frequencies_hz + half_step_hz, centres_hz * (1 + smoothing / 2))
    overlap = np.maximum(high - low, 0)
    return np.asarray(overlap / overlap.sum(axis=0))


def spectra_m_s(
    scenarios: Scenarios, batch: slice, site_km: Floats, medium: Medium, frequencies_hz: Floats
) -> Spectra:
    """Unsmoothed spectra at evenly spaced frequencies, timed from the first S wave."""
    fault, starts_km = scenarios.fault, scenarios.starts_km[batch]
    total = np.zeros((len(starts_km), len(frequencies_hz)), np.complex64)
    for index, asperity in enumerate(fault.asperities):
        cases = np.hstack([starts_km, scenarios.corners_km[batch, index]])
        if fault.jitter:
            numbers = range(len(scenarios))[batch]
            points_km = jittered_points_km(fault, index, numbers, scenarios.seed)
            rows = np.arange(len(cases))
        else:  # scenarios with the same start and the same corner share their sum
            points_km = cell_centres_km(fault, asperity)
            cases, rows = np.unique(cases, axis=0, return_inverse=True)
        spectra = _asperity_m_s(fault, asperity, cases, points_km, site_km, medium, frequencies_hz)
        total += spectra[rows.ravel()]
    return total


def _asperity_m_s(
    fault: Fault,
    asperity: Asperity,
    cases_km: Floats,
    points_km: Points,
    site_km: Floats,
    medium: Medium,
    frequencies_hz: Floats,
) -> Spectra:
    """One asperity's spectra, summed over its cells by Irikura's method.

    Each row of `cases_km` holds a start of rupture and a position of the asperity's corner.
    `points_km` says where the cells radiate from, for all rows or for each.
    """
    starts = cases_km[:, :1] + 1j * cases_km[:, 1:2]
    cells = cases_km[:, 2:3] + 1j * cases_km[:, 3:] + points_km
    site = complex(*site_km[:2])
    distances_km = np.hypot(np.abs(cells - site), site_km[2])
    direct_km = np.hypot(np.abs(starts - site), site_km[2])
    delays_s = (distances_km - direct_km) / medium.s_velocity_km_s
    delays_s += np.abs(cells - starts) / fault.rupture_velocity_km_s
    spectra = _delayed_sums(1 / distances_km, delays_s, frequencies_hz)
    cell_m_s = cell_spectrum_m_s(frequencies_hz, asperity, cells.shape[1], medium)
    spectra *= cell_m_s.astype(np.complex64)
    if medium.q is not None:  # one path serves all cells, as one record does in Irikura's method
        paths_km = 1 / np.mean(1 / distances_km, axis=1, keepdims=True)
        spectra *= np.exp(-paths_km * loss_per_km(frequencies_hz, medium), dtype=np.float32)
    return spectra


def _delayed_sums(weights: Floats, delays_s: Floats, frequencies_hz: Floats) -> Spectra:
    """The sum of weight x exp(-2 pi i f delay) over each row, at every frequency.

    Each frequency is written as a value on a coarse grid plus an offset on a fine grid, so its
    phase factor is the product of two factors. That makes the sum a matrix product, and 1,000
    frequencies need only 64 exponentials for each cell.
    """
    count, side = len(frequencies_hz), ceil(sqrt(len(frequencies_hz)))
    coarse_hz, fine_hz = frequencies_hz[::side], frequencies_hz[:side] - frequencies_hz[0]
    sums = np.empty((len(weights), len(coarse_hz), side), np.complex64)
    size = max(1, _BATCH_VALUES // (4 * side * weights.shape[1]))
    for first in range(0, len(weights), size):
        rows = slice(first, first + size)
        coarse = _phase_factors(delays_s[rows], coarse_hz)
        coarse *= weights[rows, None].astype(np.complex64)
        np.matmul(coarse, _phase_factors(delays_s[rows], fine_hz).mT, out=sums[rows])
    return sums.reshape(len(weights), -1)[:, :count]


def _phase_factors(delays_s: Floats, frequencies_hz: Floats) -> Spectra:
    """exp(-2 pi i f delay), with the axes (row, frequency, cell).

    It is built from sine and cosine, which NumPy vectorises, unlike the complex exponential.
    """
    radians_s = (-2 * np.pi * frequencies_hz).astype(np.float32)
    phases = radians_s[:, None] * delays_s[:, None].astype(np.float32)
    factors = np.empty(phases.shape, np.complex64)
    factors.real, factors.imag = np.cos(phases), np.sin(phases)
    return factors
