"""The one interface to Green's functions, whether of flat layers or of a 3-D earth."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats
from detector.common.phasors import phasors
from detector.greens.paths import Paths
from detector.greens.sources import Basis
from detector.results import FLAT_LAYERS

Spectra = NDArray[np.complex64]

# A basis is differentiated in this unit of time, so that its sources' waves are alike in size.
_TIME_UNIT_S = 5.0


class Greens(ABC):
    """Band-passed acceleration for a step in moment, or for an impulse of force.

    Spectra are at the frequencies `hz`, in m/s² times seconds for a newton metre or a newton
    second. Waveforms repeat after `duration_s`, and a sample every `step_s` is enough for them.
    """

    hz: Floats
    duration_s: int
    step_s: int
    name: str = FLAT_LAYERS
    holds_sea: ClassVar[bool] = False

    @abstractmethod
    def depths_km(self, point: Floats) -> Floats:
        """The depths of the sources under a place, which `waves` knows by their index."""

    @abstractmethod
    def _waves(self, paths: Paths, depth: int, basis: Basis) -> Spectra: ...

    def waves(self, paths: Paths, depth: int, basis: Basis) -> Spectra:
        """Spectra in reduced time, by [..., station, source, down radial transverse, frequency]."""
        spectra = self._waves(paths, depth, basis)
        if any(basis.orders):
            factors = (1j * _TIME_UNIT_S * self.radians_s) ** np.array(basis.orders)[:, None]
            spectra *= factors.astype(np.complex64)[:, None]
        return spectra

    def delay(self, seconds: Floats) -> Spectra:
        """The factor that delays a waveform, by [..., frequency]."""
        return phasors(seconds[..., None] * (-2 * np.pi * self.hz))

    def sampler(self, seconds: Floats) -> NDArray[np.float32]:
        """The matrix that `samples` takes, for these times."""
        waves = 2 / self.duration_s * self.delay(seconds)
        return np.ascontiguousarray(waves.view(np.float32).T)

    @cached_property
    def radians_s(self) -> NDArray[np.float32]:
        return (2 * np.pi * self.hz).astype(np.float32)


def samples(spectra: Spectra, sampler: NDArray[np.float32]) -> NDArray[np.float32]:
    """Waveforms by [..., time], from spectra by [..., frequency]."""
    pairs = np.ascontiguousarray(spectra, np.complex64).view(np.float32)
    return (pairs.reshape(-1, len(sampler)) @ sampler).reshape(*spectra.shape[:-1], -1)
