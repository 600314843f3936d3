"""Whether the waves of a distant earthquake could have made an event."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from detector.common.geo import KM_PER_DEGREE, Floats, azimuth_deg, distance_km
from detector.results import STEEP_S_KM, PlaneWaveFit, Reading

# These limits are chosen margins, not fits. benchmarks/constants/wavefront.py measures what they
# must allow for, except amid strong waves, since the simulator has no scattering.
# An event with such a score is a clear source. Amid strong waves it needs the second, since their
# scattered coda comes from all sides.
_CLEAR_SCORE, _CLEAR_SCORE_AMID_STRONG_WAVES = 0.3, 0.6
# Directions scatter at least this much around the true one, as 1 - the mean cosine: 11.5 degrees.
_LEAST_SCATTER = 0.02
# An event's own wavefront fits clearly better if the other's scatter is this many times its own.
# Scatter goes as the square of the angle, so that is twice the angle.
_CLEARLY_WORSE = 4.0
# How far a listed magnitude, on whatever scale, may understate the long-period waves.
_MAGNITUDE_MARGIN = 1.0
_FEWEST_ARRAYS = 3
# A distant wave explains a fitted source if it reaches this share of the source's own fit. The
# source then adds less to the fit than that wave gives by itself.
# benchmarks/fitted_screening.py tries it on real records.
_DISTANT_SHARE_OF_FIT = 0.5

Place = tuple[float, float]


class Scored(Protocol):
    """An event, found or stored."""

    @property
    def score(self) -> float: ...
    @property
    def cylindrical_index(self) -> float: ...
    @property
    def plane_index(self) -> float: ...


def wavefront_of(
    event: Scored,
    readings: Sequence[Reading],
    plane_waves: PlaneWaveFit | None,
    centres: Mapping[str, Place],
) -> Wavefront | None:
    """What is known of the waves behind an event. None if too few arrays were read to judge by."""
    usable = [each for each in readings if each.semblance and each.array in centres]
    is_fitted = any(each.fitted for each in usable)
    if len(usable) < (1 if is_fitted else _FEWEST_ARRAYS):
        return None
    latitudes, longitudes = np.array([centres[each.array] for each in usable]).T
    if is_fitted:
        # Release 7acfa5c stored only the best plane wave's share, which bounds every direction's.
        planes = plane_waves or PlaneWaveFit((event.plane_index,) * 360, event.plane_index)
        return FittedWavefront(event.score, latitudes, longitudes, event.cylindrical_index, planes)
    east, north, semblance = np.array(
        [(each.slowness_east_s_km, each.slowness_north_s_km, each.semblance) for each in usable]
    ).T
    back_azimuths_deg = np.degrees(np.arctan2(-east, -north))
    steep, weights = np.hypot(east, north) < STEEP_S_KM, semblance**2 / (semblance**2).sum()
    return MeasuredWavefront(event.score, latitudes, longitudes, back_azimuths_deg, steep, weights)


@dataclass(frozen=True, eq=False)
class Wavefront(ABC):
    """An event's score, and the centres of the arrays or stations that recorded it."""

    score: float
    latitudes: Floats
    longitudes: Floats

    @abstractmethod
    def could_come_from(
        self, far: Place, own: Place, tolerance_deg: float, *, strong: bool, long_way: bool
    ) -> bool:
        """Whether waves from `far` fit the records, and those from `own` not clearly better.

        `strong` waves have visible body waves and a scattered coda. If they can have come the
        `long_way` round the globe, the opposite direction fits too.
        """

    def largest_apparent_magnitude(self, magnitude: float, far: Place, own: Place) -> float:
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

    def _toward(self, place: Place) -> Floats:
        return azimuth_deg(self.latitudes, self.longitudes, *place)


@dataclass(frozen=True, eq=False)
class FittedWavefront(Wavefront):
    """No direction was measured, so the source's fit is compared with a distant wave's."""

    explained_share: float
    plane_waves: PlaneWaveFit

    def could_come_from(
        self, far: Place, own: Place, tolerance_deg: float, *, strong: bool, long_way: bool
    ) -> bool:
        if strong and self.score < _CLEAR_SCORE_AMID_STRONG_WAVES:
            return True
        shares = np.array(self.plane_waves.by_back_azimuth)
        toward = np.angle(np.exp(1j * np.radians(self._toward(far))).sum())
        cosines = np.cos(np.linspace(0, 2 * np.pi, len(shares), endpoint=False) - toward)
        in_line = (np.abs(cosines) if long_way else cosines) >= np.cos(np.radians(tolerance_deg))
        distant = shares[in_line].max(initial=self.plane_waves.steep if strong else 0)
        return bool(distant >= _DISTANT_SHARE_OF_FIT * self.explained_share)


@dataclass(frozen=True, eq=False)
class MeasuredWavefront(Wavefront):
    """By array: the direction of the wave that crossed it, whether it was steep, and a weight."""

    back_azimuths_deg: Floats
    steep: Floats
    weights: Floats

    def could_come_from(
        self, far: Place, own: Place, tolerance_deg: float, *, strong: bool, long_way: bool
    ) -> bool:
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

    def _fit(self, place: Place, turn_deg: float, steep: float) -> complex:
        """The mean of unit vectors at each array's angle between its wave and a place.

        It is 1 if all waves come from there. A common turn changes its angle, and scatter its size.
        """
        misses = np.exp(1j * np.radians(self.back_azimuths_deg - self._toward(place) - turn_deg))
        return complex(self.weights @ np.where(self.steep, steep, misses))
