"""One medium, and runs in it. Lengths are in km, stresses in GPa, and so forces in 1e15 N."""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil, sqrt

import numpy as np
from scipy.sparse import csr_array

from detector.common.geo import Floats, Indexes
from detector.conditioning.filtering import Singles
from detector.greens.solver import stepping as s
from detector.greens.solver.medium import Medium
from detector.greens.solver.mesh import Axis, Mesh
from detector.greens.solver.probes import Probes
from detector.greens.volumes import Volume
from detector.settings import ConditioningSettings

_SAFETY = 0.95
# More steps in one sweep, or more levels in a slab, would not stay in the processor's cache.
_STEPS_A_SWEEP, _SLAB_LEVELS = 5, 12
# The ground starts with this faint motion. The waves' leading edge would otherwise be full of
# denormal numbers, which some processors take a hundred times as long over.
_FAINT = 1e-18


class Simulation:
    """It gives the wavefield every `sample_s`, after `steps_a_sample` time steps of `step_s`."""

    def __init__(
        self, earth: Volume, mesh: Mesh, band: ConditioningSettings, sample_s: float
    ) -> None:
        self.mesh, self.medium = mesh, Medium.of(earth, mesh)
        self.probes = Probes(mesh, self.medium)
        longest_s = _SAFETY * self.medium.longest_step_s(mesh)
        self.steps_a_sample = ceil(round(sample_s / longest_s, 3))
        self.step_s = sample_s / self.steps_a_sample
        # The solid relaxes fastest at the middle of the band, where its loss is then 1/Q.
        half_step = np.pi * sqrt(band.low_hz * band.high_hz) * self.step_s
        self.memory_kept = (1 - half_step) / (1 + half_step)
        self.properties = _unrelaxed(self.medium.properties)
        self.properties[:, :, s.SHEAR_LOSS :] *= 2 * half_step / (1 + half_step)
        self.axes = [self._factors(a, across=a is not mesh.z) for a in (mesh.x, mesh.y, mesh.z)]

    def run(self, sources: csr_array, histories: Floats) -> Iterator[Singles]:
        """The flat wavefield after each sample's steps. It is overwritten by the next.

        Each row of `sources` spreads a force over velocities, or a moment rate over stresses, as a
        probe's weights do. `histories` are their sizes, by [time step, row].
        """
        wavefield = np.zeros((*self.properties.shape[:2], s.FIELDS, len(self.mesh.y)), np.float32)
        is_filled = self.properties[:, :, : s.BZ + 1] > 0
        faint = np.random.default_rng(0).random(is_filled.shape, np.float32)
        wavefield[:, :, : s.VZ + 1] = _FAINT * faint * is_filled
        places, bounds, factors = self._impulse_factors(np.unique(sources.indices), wavefield.shape)
        impulses = np.asarray(histories @ (sources[:, places].toarray() * factors), np.float32)
        (x, y, z), medium, fading = self.axes, self.properties, self.memory_kept
        for sample in impulses.reshape(-1, self.steps_a_sample, len(places)):
            for sweep in np.array_split(sample, ceil(len(sample) / _STEPS_A_SWEEP)):
                s.advance(wavefield, medium, x, y, z, fading, places, bounds, sweep, _SLAB_LEVELS)
            yield wavefield.reshape(-1)

    def _factors(self, axis: Axis, *, across: bool) -> Singles:
        gaps_km = _gaps_km(axis, across=across)
        step_s = self.step_s * (s.INNER_WEIGHT if across else 1)
        kept = np.exp(-self.step_s * axis.damping_per_s)
        return np.array([step_s / axis.widths_km, step_s / gaps_km, kept], np.float32)

    def _impulse_factors(
        self, places: Indexes, shape: tuple[int, ...]
    ) -> tuple[Indexes, Indexes, Floats]:
        """The places in the kernel's order, their bounds, and the change for a unit source."""
        i, _, field, _ = np.unravel_index(places, shape)
        stages = 2 * i + (field > s.VZ)
        places = places[np.argsort(stages, kind="stable")].astype(np.intp)
        i, k, field, j = np.unravel_index(places, shape)
        on_top, z = np.isin(field, (s.VZ, s.XZ, s.YZ)), self.mesh.z
        heights_km = np.where(on_top, _gaps_km(z, across=False)[k], z.widths_km[k])
        volumes_km3 = self.mesh.x.widths_km[i] * self.mesh.y.widths_km[j] * heights_km
        response = np.where(field > s.VZ, -1, self.properties[i, k, np.minimum(field, s.BZ), j])
        bounds = np.searchsorted(np.sort(stages), np.arange(2 * shape[0] + 1))
        return places, bounds, self.step_s * response / volumes_km3


def _gaps_km(axis: Axis, *, across: bool) -> Floats:
    """From each centre to the next one across, or to the one above. The surface has no such."""
    gaps_km = np.diff(axis.centres_km)
    if across:
        return np.append(gaps_km, gaps_km[-1])
    return np.insert(gaps_km[1:], 0, (gaps_km[0], axis.centres_km[1]))


def _unrelaxed(properties: Singles) -> Singles:
    """The stiffnesses for an instant load, which exceed those in the band by their losses."""
    own = properties.copy()
    shear_loss, volume_loss = own[:, :, s.SHEAR_LOSS], own[:, :, s.VOLUME_LOSS]
    diagonal = volume_loss + shear_loss * (own[:, :, s.C11] - own[:, :, s.C12])
    for name in (s.C11, s.C12, s.C13, s.C33):
        own[:, :, name] += diagonal if name in (s.C11, s.C33) else volume_loss
    own[:, :, s.C66 : s.C44 + 1] *= 1 + shear_loss[:, :, None]
    return own
