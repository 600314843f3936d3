"""The omega-square source: its spectrum, radiated energy and stress drop."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from detector.common.errors import InputError
from detector.common.geo import Floats

Shape = Literal["brune", "boatwright"]

SHARPNESS: dict[Shape, int] = {"brune": 1, "boatwright": 2}
DYNE_CM_PER_NM = 1e7

_WITH_P_WAVES = 1.07
_BRUNE_RADIUS = 2.34 / (2 * math.pi)
# No rock sustains this stress drop. Yet even a source of 0.001 MPa reaches it if a moment in dyne
# cm is taken for N m, so it reveals that mistake.
_IMPOSSIBLE_MPA = 1e4


def falloff(log_frequency_ratio: Floats, shape: Shape) -> Floats:
    """ln(moment / spectrum) as a function of ln(f / corner). `brune` is Izutani's equation 1."""
    sharpness = SHARPNESS[shape]
    return np.asarray(np.logaddexp(0, 2 * sharpness * log_frequency_ratio) / sharpness)


def moment_of(magnitude: float) -> float:
    return float(10 ** (1.5 * magnitude + 9.1))


def magnitude_of(moment_nm: float) -> float:
    return (math.log10(moment_nm) - 9.1) / 1.5


@dataclass(frozen=True)
class Rock:
    """The source region. The defaults are Izutani's."""

    density_kg_m3: float = 2700.0
    shear_speed_m_s: float = 3300.0

    def energy_j(self, moment_nm: float, corner_hz: float, shape: Shape = "brune") -> float:
        """Izutani's equation 3 in closed form, with his 7% for P waves."""
        integral = math.pi / 4 if shape == "brune" else math.pi / math.sqrt(8)
        factor = 4 * math.pi / (5 * self.density_kg_m3 * self.shear_speed_m_s**5)
        return _WITH_P_WAVES * factor * moment_nm**2 * corner_hz**3 * integral

    def stress_drop_mpa(self, moment_nm: float, corner_hz: float) -> float:
        """The stress drop of Brune's (1970) circular fault."""
        radius_m = _BRUNE_RADIUS * self.shear_speed_m_s / corner_hz
        return 7 / 16 * moment_nm / radius_m**3 / 1e6

    def corner_hz(self, moment_nm: float, stress_drop_mpa: float) -> float:
        return math.cbrt(stress_drop_mpa / self.stress_drop_mpa(moment_nm, 1.0))

    def check_units(self, name: str, moment_nm: float, corner_hz: float) -> None:
        if (stress_mpa := self.stress_drop_mpa(moment_nm, corner_hz)) > _IMPOSSIBLE_MPA:
            raise InputError(
                f"{name}: mismatched units: {moment_nm:.3g} N m with a corner of {corner_hz:.3g} "
                f"Hz is a stress drop of {stress_mpa:.1g} MPa. Is the moment in dyne cm?"
            )
