"""Teleseismic P waves of a point source among flat layers, with or without water on top.

By reciprocity, the wave that a source sends down along a ray is its moment tensor times the strain
of the plane wave that comes up along that ray. Propagator matrices give that strain, including pP,
sP, the conversions at each interface and the reverberations in the water.

x points to the station and z down. A wave is exp(i w (t + p x - q z)), and its state is
(ux, uz, txz, tzz), with stresses divided by -i w so that no matrix depends on frequency.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats
from vlfe_studies.backprojection.settings import Layer

Spectra = NDArray[np.complex128]

_UP_P, _UP_S = 0, 1


class SourceRegion:
    """The layers' response for each ray (first axis) and frequency (last axis)."""

    def __init__(self, layers: Sequence[Layer], slowness_s_km: Floats, hz: Floats) -> None:
        water = None if layers[0].vs_km_s else layers[0]
        self._rocks = layers[1:] if water else layers
        self._p, self._w = slowness_s_km, 2 * np.pi * hz
        self._thickness_km = np.array([rock.thickness_km or 0 for rock in self._rocks[:-1]])
        floor_km = (water.thickness_km or 0) if water else 0
        self._tops_km = floor_km + np.concatenate([[0], np.cumsum(self._thickness_km)])
        self._waves = [_Waves(rock, self._p) for rock in self._rocks]
        self._amplitudes = self._solve(self._sea_floor_states(water))

    def rock_at(self, depth_km: float) -> Layer:
        return self._rocks[self._index(depth_km)]

    def response(self, depth_km: float) -> Spectra:
        """Spectra (ray, part, frequency) for the parts xx, xz and zz of a moment tensor.

        Time counts from the direct P wave. In a uniform medium its amplitude is l.M.l, where l is
        the direction of the ray and M is the moment tensor.
        """
        index = self._index(depth_km)
        waves, below_top_km = self._waves[index], depth_km - self._tops_km[index]
        direct_s = -waves.q[:, _UP_P] * below_top_km
        for own, thickness_km in zip(self._waves[index:], self._thickness_km[index:], strict=False):
            direct_s = direct_s + own.q[:, _UP_P] * thickness_km
        delays_s = waves.q * below_top_km + direct_s[:, None]
        local = self._amplitudes[index] * np.exp(-1j * delays_s[..., None] * self._w)
        return np.asarray(-self._rocks[-1].vp_km_s * (waves.strain @ local))

    def _index(self, depth_km: float) -> int:
        return max(int(np.searchsorted(self._tops_km, depth_km, side="right")) - 1, 0)

    def _sea_floor_states(self, water: Layer | None) -> Spectra:
        """The two states that the top of the rock allows: horizontal and vertical motion.

        Horizontal motion is free of stress. Vertical motion also moves the water, if there is any.
        """
        states = np.zeros((2, len(self._p), 4, len(self._w)), complex)
        states[0, :, 0] = states[1, :, 1] = 1
        if water:
            q = np.sqrt(water.vp_km_s**-2 - self._p**2)[:, None]
            phase = self._w * q * (water.thickness_km or 0)
            states[1, :, 1] = np.cos(phase)
            states[1, :, 3] = -1j * water.density_g_cm3 / q * np.sin(phase)
        return states

    def _solve(self, states: Spectra) -> list[Spectra]:
        """The waves at the top of each layer when a unit P wave, and no S, comes from below."""
        trials = []
        for waves, thickness_km in zip(self._waves, [*self._thickness_km, 0], strict=True):
            trials.append(np.linalg.inv(waves.states) @ states)
            crossing = np.exp(-1j * waves.q[..., None] * thickness_km * self._w)
            states = waves.states @ (trials[-1] * crossing)
        (p_0, p_1), (s_0, s_1) = trials[-1][:, :, _UP_P], trials[-1][:, :, _UP_S]
        mix = np.stack([s_1, -s_0]) / (p_0 * s_1 - p_1 * s_0)
        return [(trial * mix[:, :, None]).sum(axis=0) for trial in trials]


class _Waves:
    """The four plane waves of a rock, along the last axis: P and S going up, then going down."""

    def __init__(self, rock: Layer, p: Floats) -> None:
        a, b, rigidity = rock.vp_km_s, rock.vs_km_s, rock.rigidity
        eta_p, eta_s = np.sqrt(a**-2 - p**2), np.sqrt(b**-2 - p**2)
        self.q = np.stack([-eta_p, -eta_s, eta_p, eta_s], axis=-1)
        x = np.stack([a * p, b * eta_s, a * p, -b * eta_s], axis=-1)
        z = np.stack([a * eta_p, -b * p, -a * eta_p, -b * p], axis=-1)
        xx, xz, zz = -p[:, None] * x, self.q * x - p[:, None] * z, self.q * z
        lame = rock.density_g_cm3 * a**2 - 2 * rigidity
        self.strain = np.stack([xx, xz, zz], axis=1)
        self.states = np.stack([x, z, rigidity * xz, lame * (xx + zz) + 2 * rigidity * zz], axis=1)


def tensor_parts(tensor: Floats, azimuth_deg: Floats) -> Floats:
    """The parts xx, xz and zz (last axis) that radiate toward each azimuth."""
    azimuth = np.radians(azimuth_deg)
    x = np.stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth], axis=-1)
    pulled = x @ tensor
    return np.stack([(pulled * x).sum(axis=-1), pulled[:, 2], np.full(len(x), tensor[2, 2])], -1)


def attenuation(hz: Floats, t_star_s: float) -> Spectra:
    """exp(-pi f t*) with the minimum phase, so that the pulse starts at the arrival time.

    `hz` are the frequencies of a real transform of even length.
    """
    cepstrum = np.fft.irfft(-np.pi * hz * t_star_s)
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.asarray(np.exp(np.fft.rfft(cepstrum)))
