"""What is stacked for each of the four images (Okuwaki et al., 2019, equations 1, 2 and 7 to 14).

    plain              u / (polarity |u|)
    plain-slip-rate    u / first peak of G
    hybrid             (u correlated with G) / (|u| |G|)
    hybrid-slip-rate   (u correlated with G) / |G|²

Here u is the velocity record, G is its Green's function, and |.| is the norm.

The slip-rate forms need u in the units of G. Gains are often unknown and sites amplify, so each
record is scaled to the size of its Green's function at the hypocentre's depth.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from detector.common import geo
from detector.common.geo import Floats
from detector.conditioning.filtering import Singles
from detector.greens.sources import double_couple
from vlfe_studies.backprojection.greens import tensor_parts
from vlfe_studies.backprojection.grid import Grid, Sheet
from vlfe_studies.backprojection.records import Record, positions
from vlfe_studies.backprojection.synthetics import Synthetics

Angles = tuple[float, float, float]

# No divisor may fall below this share of its usual size. Otherwise a station near a nodal plane
# would dominate the stack.
_WATER_LEVEL = 0.1


def angles_of(sheet: Sheet) -> Angles:
    assert sheet.mechanism, "settings demand one for every image that comes here"
    return sheet.mechanism.strike_deg, sheet.mechanism.dip_deg, sheet.mechanism.rake_deg


def azimuths_deg(sheet: Sheet, records: Sequence[Record]) -> Floats:
    """The azimuths of the stations, seen from the middle of a sheet."""
    east, north = geo.offset_km(geo.normalised(sheet.points.mean(axis=0)), positions(records)).T
    return np.asarray(np.degrees(np.arctan2(east, north)))


def _size(parts: Floats, mix: Floats) -> Floats:
    """|G| at each station."""
    return np.asarray(np.linalg.norm(np.einsum("jp,jpt->jt", mix, parts), axis=1) + 1e-30)


class Modelled:
    """Records scaled to a mean square of 1, to be correlated with Green's functions.

    `usual_size` is the norm of each station's Green's function at `depth_km`, as a root mean square
    over the sheets.
    """

    def __init__(
        self,
        traces: Singles,
        records: Sequence[Record],
        synthetics: Synthetics,
        grid: Grid,
        depth_km: float,
    ) -> None:
        self.traces, self.synthetics = traces, synthetics
        parts = synthetics.parts(depth_km)
        sizes = [
            _size(parts, tensor_parts(double_couple(*angles_of(s)), azimuths_deg(s, records)))
            for s in grid.sheets
        ]
        self.usual_size = np.sqrt(np.mean(np.square(sizes), axis=0))

    @cached_property
    def _spectra(self) -> tuple[int, np.ndarray]:
        count = fft.next_fast_len(self.traces.shape[1] + self.synthetics.length, real=True)
        delayed = np.pad(self.traces, ((0, 0), (self.synthetics.lead, 0)))
        return count, fft.rfft(delayed, count)

    def correlated(self, parts: Floats) -> Singles:
        """The records correlated with the Green's functions `parts`, divided by `usual_size`.

        The axes are (station, part, sample), and the samples have the same times as `traces`.
        """
        count, spectra = self._spectra
        scaled = (parts / self.usual_size[:, None, None]).astype(np.float32)
        products = spectra[:, None] * fft.rfft(scaled, count).conj()
        return np.asarray(fft.irfft(products, count)[..., : self.traces.shape[1]])


@dataclass(frozen=True, eq=False)
class Level:
    """Makes the traces to stack for the nodes at one depth, for any mechanism."""

    modelled: Modelled
    depth_km: float
    azimuth_deg: Floats

    def plain_slip_rate(self, angles: Angles) -> Singles:
        peaks = (self.modelled.synthetics.direct(self.depth_km) * self._mix(angles)).sum(axis=1)
        floor = _WATER_LEVEL * np.abs(peaks).max()
        scale = self.modelled.usual_size / np.copysign(np.maximum(np.abs(peaks), floor), peaks)
        return np.asarray(self.modelled.traces * scale[:, None], np.float32)

    def hybrid(self, angles: Angles, *, slip_rate: bool) -> Singles:
        mix = self._mix(angles)
        size = _size(self._parts, mix) / self.modelled.usual_size
        divisor = size * np.maximum(size, _WATER_LEVEL) if slip_rate else size
        weights = (mix / np.maximum(divisor, 1e-6)[:, None]).astype(np.float32)
        return np.asarray(np.einsum("jp,jpt->jt", weights, self._correlated))

    def _mix(self, angles: Angles) -> Floats:
        return tensor_parts(double_couple(*angles), self.azimuth_deg)

    @cached_property
    def _parts(self) -> Floats:
        return self.modelled.synthetics.parts(self.depth_km)

    @cached_property
    def _correlated(self) -> Singles:
        return self.modelled.correlated(self._parts)
