"""The plane wave that best explains a match's windows, as a distant earthquake's would."""

from __future__ import annotations

from math import sqrt

import numpy as np

from detector.common.geo import Floats
from detector.common.phasors import phasors
from detector.results import PlaneWaveFit
from detector.search.plane_waves import MAX_SLOWNESS_S_KM, plane_wave_fit, slowness_axis
from detector.templates.filters import Filter
from detector.templates.fitting import Fit, Spectra

# A plane wave is subtracted from a match if it explains this share of what the template does.
_COMPETING_SHARE = 0.8


def beside_plane_wave(fit: Fit) -> tuple[float, float, PlaneWaveFit, float]:
    """Compare a match with plane waves.

    It returns the match's correlation, the share of the energy that the best plane wave explains,
    that share by direction, and the share of the match's stack that is left without that wave.
    """
    filter_, frames = fit.filter_, fit.frames
    sampling, used = filter_.sampling, np.flatnonzero(frames.weights)
    root = np.sqrt(filter_.taper[used])[:, None]
    recorded = sampling.frames(fit.aligned[used])[..., sampling.at_taps] * root
    weighted = filter_.taps[used] / np.maximum(root, 1e-6) * frames.weights[used, None, None]
    starts_s = sampling.sample_s * filter_.starts[used] + fit.delays_s[used]
    to_common_time = sampling.delayed(starts_s)[:, None]
    seen = sampling.spectra_of_taps(recorded) * to_common_time * filter_.whitening
    expected = sampling.spectra_of_taps(weighted) * to_common_time / filter_.whitening

    def along(a: Spectra, b: Spectra) -> float:
        return float(np.vdot(a, b).real / (np.linalg.norm(a) + 1e-30))

    energy = float(np.linalg.norm(seen)) ** 2 + 1e-30
    correlation = along(expected, seen) / sqrt(energy)
    kinds = filter_.channels[used, None] == np.unique(filter_.channels[used])
    layout_km = filter_.layout_km[used]
    steering, plane_energy, beam_pattern = _best_plane_wave(seen, kinds, layout_km, filter_)
    plane_waves = plane_wave_fit(slowness_axis(), beam_pattern * plane_energy / energy)
    if plane_energy < _COMPETING_SHARE * correlation**2 * energy:
        return correlation, plane_energy / energy, plane_waves, 1.0
    means = kinds @ (kinds / kinds.sum(axis=0)).T
    beside = expected - np.tensordot(means, expected * steering.conj(), 1) * steering
    left = along(beside, seen) / (along(expected, seen) + 1e-30)
    return correlation, plane_energy / energy, plane_waves, min(left, 1.0)


def _best_plane_wave(
    seen: Spectra, kinds: Floats, layout_km: Floats, filter_: Filter
) -> tuple[Spectra, float, Floats]:
    """The best plane wave's phases by [sensor, 1, frequency], and the energy that it explains.

    With them comes each slowness's share of that energy, by [east, north]. A wave's waveform is
    free, and differs between the `kinds` of sensor: horizontals and verticals.
    """
    radians_s = filter_.sampling.radians_s
    axis = slowness_axis()
    strong = np.sort(np.argsort((np.abs(seen) ** 2).sum(axis=(0, 1)))[len(radians_s) // 2 :])
    power, incoherent = np.zeros((len(axis), len(axis))), 0.0
    for members in kinds.T.astype(bool):
        east, north = (
            phasors(radians_s[strong, None, None] * np.outer(axis, km))
            for km in layout_km[members].T
        )
        for part in seen[members][..., strong].astype(np.complex64).transpose(1, 2, 0):
            beams = (east * part[:, None]) @ north.transpose(0, 2, 1)
            power += (np.abs(beams) ** 2).sum(axis=0) / members.sum()
            incoherent += float((np.abs(part) ** 2).sum()) / members.sum()
    power[np.hypot(axis[:, None], axis) > MAX_SLOWNESS_S_KM] = 0
    slowness = axis[list(np.unravel_index(power.argmax(), power.shape))]
    steering = filter_.sampling.delayed(layout_km @ slowness)[:, None]
    beams = np.abs(np.tensordot(kinds.T, seen * steering.conj(), 1)) ** 2
    pairs = beams.sum(axis=(1, 2)) - kinds.T @ (np.abs(seen) ** 2).sum(axis=(1, 2))
    energy = max(float(pairs @ (1 / np.maximum(kinds.sum(axis=0) - 1, 1))), 0.0)
    coherent = np.maximum(power - incoherent, 0)
    return steering, energy, coherent / (coherent.max() + 1e-30)
