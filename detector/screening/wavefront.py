"""Whether the waves of a distant earthquake could have made an event."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from detector.common.geo import KM_PER_DEGREE, Floats, azimuth_deg, distance_km
from detector.results import Reading

# An event with such a score is a clear source. Amid strong waves it needs the second, since their
# scattered coda comes from all sides.
_CLEAR_SCORE, _CLEAR_SCORE_AMID_STRONG_WAVES = 0.3, 0.6
# Directions scatter at least this much around the true one, as 1 - the mean cosine: 12 degrees.
_LEAST_SCATTER = 0.02
# An event's own wavefront fits clearly better if the other's scatter is this many times its own.
_CLEARLY_WORSE = 4.0
# Only body waves from far away arrive so steeply, and their direction is poorly measured.
_STEEP_S_KM = 0.12
# How far a listed magnitude, on whatever scale, may understate the long-period waves.
_MAGNITUDE_MARGIN = 1.0
_FEWEST_ARRAYS = 3


@dataclass(frozen=True, eq=False)
class Wavefront:
    """What the arrays saw of an event: by array, its centre and the wave that crossed it."""

    score: float
    latitudes: Floats
    longitudes: Floats
    back_azimuths_deg: Floats
    steep: Floats
    weights: Floats

    @classmethod
    def of(
        cls, score: float, readings: Sequence[Reading], centres: Mapping[str, tuple[float, float]]
    ) -> Wavefront | None:
        """None if too few arrays were read to judge by."""
        usable = [each for each in readings if each.semblance and each.array in centres]
        if len(usable) < _FEWEST_ARRAYS:
            return None
        latitudes, longitudes = np.array([centres[each.array] for each in usable]).T
        east, north, semblance = np.array(
            [(each.slowness_east_s_km, each.slowness_north_s_km, each.semblance) for each in usable]
        ).T
        back_azimuths_deg = np.degrees(np.arctan2(-east, -north))
        steep, weights = np.hypot(east, north) < _STEEP_S_KM, semblance**2 / (semblance**2).sum()
        return cls(score, latitudes, longitudes, back_azimuths_deg, steep, weights)

    def could_come_from(
        self,
        far: tuple[float, float],
        own: tuple[float, float],
        tolerance_deg: float,
        *,
        strong: bool,
        long_way: bool,
    ) -> bool:
        """Whether the directions fit a source at `far`, and not clearly better one at `own`.

        If the waves can have come the `long_way` round the globe, the opposite direction fits too.
        """
        turns = (0, 180) if long_way else (0,)
        fit = max((self._fit(far, turn, steep=1) for turn in turns), key=lambda each: each.real)
        own_fit, least = self._fit(own, 0, steep=0).real, np.cos(np.radians(tolerance_deg))
        if self.score < (_CLEAR_SCORE_AMID_STRONG_WAVES if strong else _CLEAR_SCORE):
            # Noise scatters the directions, and lowers both fits alike.
            return strong or bool(fit.real >= least * max(own_fit, 0.5))
        # A clear score proves waves from the event's side, whatever else the arrays read.
        apart = np.radians(self._toward(own) - self._toward(far))
        alike = float(self.weights @ np.cos(apart))
        allowed = max(_CLEARLY_WORSE * (1 - own_fit), _LEAST_SCATTER)
        in_line = min(fit.real, abs(alike) if long_way else alike) >= least
        return bool(in_line and 1 - abs(fit) <= allowed)

    def largest_apparent_magnitude(
        self, magnitude: float, far: tuple[float, float], own: tuple[float, float]
    ) -> float:
        """The highest Mlp that an earthquake at `far` could give an event that is put at `own`.

        Spreading and attenuation are those of `detector.describing.size`.
        """
        far_deg, own_deg = (
            max(float(np.median(distance_km(*place, self.latitudes, self.longitudes))), 50)
            / KM_PER_DEGREE
            for place in (far, own)
        )
        spreading = np.sin(np.radians(min(far_deg, 170))) / np.sin(np.radians(own_deg))
        loss = 0.5 * np.log10(spreading) + 0.0016 * (far_deg - own_deg)
        return float(magnitude - 2 / 3 * loss + _MAGNITUDE_MARGIN)

    def _fit(self, place: tuple[float, float], turn_deg: float, steep: float) -> complex:
        """The mean of unit vectors at each array's angle between its wave and a place.

        It is 1 if all waves come from there. A common turn changes its angle, and scatter its size.
        """
        misses = np.exp(1j * np.radians(self.back_azimuths_deg - self._toward(place) - turn_deg))
        return complex(self.weights @ np.where(self.steep, steep, misses))

    def _toward(self, place: tuple[float, float]) -> Floats:
        return azimuth_deg(self.latitudes, self.longitudes, *place)
