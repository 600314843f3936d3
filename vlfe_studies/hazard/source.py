"""The spectrum of one cell's small event, and the filter that scales it to an asperity's slip."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats
from vlfe_studies.hazard.settings import Asperity, Medium

_BARS_PER_MPA = 10
_DYNE_CM_PER_N_M = 1e7


def moment_n_m(asperity: Asperity) -> float:
    """The asperity's moment: as given, or that of a circular crack of its area and stress drop."""
    radius_m = 1e3 * np.sqrt(asperity.area_km2 / np.pi)
    return asperity.moment_n_m or float(16 / 7 * asperity.stress_drop_mpa * 1e6 * radius_m**3)


def corner_hz(moment_n_m: float, stress_drop_mpa: float, medium: Medium) -> float:
    """Equation 4 of Nozu and Morikawa (2003), which is in bars and dyne-cm."""
    ratio = stress_drop_mpa * _BARS_PER_MPA / (moment_n_m * _DYNE_CM_PER_N_M)
    return float(4.9e6 * medium.s_velocity_km_s * np.cbrt(ratio))


def small_event_m_s(
    frequencies_hz: Floats, moment_n_m: float, stress_drop_mpa: float, medium: Medium
) -> Floats:
    """Fourier acceleration of one horizontal component at 1 km: equations 1 to 5."""
    impedance = 4 * np.pi * (1e3 * medium.density_g_cm3) * (1e3 * medium.s_velocity_km_s) ** 3
    constant = medium.radiation * medium.free_surface * medium.partition / impedance
    corner = corner_hz(moment_n_m, stress_drop_mpa, medium)
    source = (2 * np.pi * frequencies_hz) ** 2 / (1 + (frequencies_hz / corner) ** 2)
    high_cut = 1 / (1 + (frequencies_hz / medium.fmax_hz) ** 2)
    return np.asarray(constant * moment_n_m * source * high_cut / 1e3)


def correction(frequencies_hz: Floats, ratio: float, rise_time_s: float) -> NDArray[np.complex128]:
    """The correction function of Irikura et al. (1997), from `ratio` at 0 Hz down to 1.

    This is the function's limit for an infinitely fine sampling of the rise time. The limit keeps
    the moment exactly and has no spurious peak. It also allows a `ratio` that is not a whole
    number, as an oblong asperity needs.
    """
    z = 1 + 2j * np.pi * frequencies_hz * rise_time_s
    return np.asarray(1 + (ratio - 1) * (1 - np.exp(-z)) / ((1 - np.exp(-1)) * z))


def cell_spectrum_m_s(
    frequencies_hz: Floats, asperity: Asperity, cells: int, medium: Medium
) -> NDArray[np.complex128]:
    """What each of an asperity's cells radiates, at 1 km. N x N cells slip N times each."""
    ratio = float(np.sqrt(cells))
    moment = moment_n_m(asperity) / ratio**3
    small = small_event_m_s(frequencies_hz, moment, asperity.stress_drop_mpa, medium)
    return small * correction(frequencies_hz, ratio, asperity.rise_time_s)


def loss_per_km(frequencies_hz: Floats, medium: Medium) -> Floats:
    """The anelastic loss of ln(amplitude) per km, which Nozu and Morikawa (2003) leave out."""
    if medium.q is None:
        return np.zeros_like(frequencies_hz)
    cycles = frequencies_hz ** (1 - medium.q_exponent)
    return np.asarray(np.pi * cycles / (medium.q * medium.s_velocity_km_s))
