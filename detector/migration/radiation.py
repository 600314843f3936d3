"""Free an epicentre of the bias that the source's radiation pattern gives it.

Phase and sign of surface waves change with azimuth. An array near the source spans a wide angle,
and takes that change for a delay: for a strike-slip earthquake its beam is best 30 km off. But the
pattern of any point source holds only the azimuthal orders 0, 1 and 2. So the epicentre is moved
to where those five terms explain most of the wavefield at all stations together. They also absorb
a small shift, which leaves that fit flat near its peak; there the arrays' epicentre prevails.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats, arc_km, moved, normalised, offset_km
from detector.conditioning.filtering import Singles
from detector.events.steering import Steering
from detector.settings import DetectorSettings

_TERMS = 5
# A move of 30 km must explain this much more of the energy.
_PRICE, _PRICE_KM = 0.015, 30.0
_NEAR_FIELD_KM = 80.0
_SPEEDS = np.linspace(0.92, 1.22, 9)
_HALF_WINDOW_S = 64

Spectra = NDArray[np.complex64]


@dataclass(frozen=True, eq=False)
class PointSourceFit:
    """`coherence` is the share of energy explained, beyond what five terms explain of noise.

    It is the sum of the distinct stations' correlations, each pair's times its `pair_weights`.
    `energy_weights` are the stations' shares of the energy.
    """

    point: Floats
    coherence: float
    pair_weights: Floats
    energy_weights: Floats


def fit_point_source(steering: Steering, settings: DetectorSettings) -> PointSourceFit:
    """The best point within about 55 km of the steering's source."""
    band, start = settings.conditioning, steering.trial.point
    hz = np.linspace(band.low_hz, 1.1 * band.high_hz, 6)
    points = steering.distinct()[1]
    weights = np.minimum(arc_km(start, points) / _NEAR_FIELD_KM, 1)
    weights /= np.sqrt((weights**2).sum())
    spectra = _spectra(steering, hz) * weights[:, None, None].astype(np.float32)
    best = np.zeros(2)
    for spacing_km, half in ((15, 3), (5, 2), (2, 1)):
        axis = spacing_km * np.arange(-half, half + 1)
        offsets = best + np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        fit = _explained(moved(start, offsets)[:, None], points, spectra, weights, hz, settings)
        chosen = (fit - _PRICE * (offsets**2).sum(axis=1) / _PRICE_KM**2).argmax()
        best = offsets[chosen]
    point, chance = moved(start, best), min(0.9, _TERMS * (weights**4).sum())
    basis = _patterns(offset_km(point, points), weights) * weights[:, None]
    pairs = (basis @ basis.T - chance * np.diag(weights**2)) / (1 - chance)
    return PointSourceFit(point, float((fit[chosen] - chance) / (1 - chance)), pairs, weights**2)


def _patterns(offsets_km: Floats, weights: Floats) -> Floats:
    """[..., station, term]: an orthonormal basis of the radiation patterns at weighted stations."""
    azimuth = np.arctan2(offsets_km[..., 0], offsets_km[..., 1])
    orders = [f(m * azimuth) for m in (1, 2) for f in (np.cos, np.sin)]
    terms = np.stack([np.ones_like(azimuth), *orders], axis=-1) * weights[:, None]
    return np.linalg.qr(terms)[0]


def _spectra(steering: Steering, hz: Floats) -> Spectra:
    """[station, component, frequency] of each wave train, of unit energy, timed from the origin."""
    records, trial = steering.records, steering.trial
    stations, arrivals_s = steering.distinct()[0], steering.station_arrivals_s()
    centres, lags = np.rint(arrivals_s).astype(int), np.arange(-_HALF_WINDOW_S, _HALF_WINDOW_S + 1)
    seconds = np.clip(centres[:, None] + lags, 0, records.length - 1)
    traces = records.data[stations[:, None], :, seconds].transpose(0, 2, 1)
    tones = np.exp(
        -((lags[:, None] / (0.7 * _HALF_WINDOW_S)) ** 4) - 2j * np.pi * lags[:, None] * hz
    )
    spectra = traces @ tones * np.exp(-2j * np.pi * (centres - trial.origin_s)[:, None, None] * hz)
    energy = (np.abs(spectra) ** 2).sum(axis=(1, 2), keepdims=True)
    return np.asarray(spectra / np.sqrt(energy + 1e-30), np.complex64)


def _explained(
    trials: Floats,
    points: Floats,
    spectra: Spectra,
    weights: Floats,
    hz: Floats,
    settings: DetectorSettings,
) -> Floats:
    """The share of energy that a point source at each trial explains, at its best wave speeds."""
    offsets_km = offset_km(trials, points)
    east, north = np.moveaxis(offsets_km, -1, 0)
    basis = _patterns(offsets_km, weights).astype(np.float32)

    waves, middle_hz = settings.waves, hz.mean()
    wavenumbers = (
        middle_hz / waves.phase_velocity_km_s + (hz - middle_hz) / waves.group_velocity_km_s
    )
    radians_km = (2 * np.pi * wavenumbers[:, None, None] / _SPEEDS[:, None]).astype(np.float32)
    phases = np.hypot(east, north).astype(np.float32)[:, None, None] * radians_km

    components = [spectra[None, :, 0]]
    if spectra.shape[1] == 2:
        sin, cos = np.moveaxis(normalised(offset_km(points, trials)), -1, 0)[..., None].astype("f4")
        northward, eastward = spectra[:, 0], spectra[:, 1]
        components = [northward * cos + eastward * sin, eastward * cos - northward * sin]
    motion = np.stack(components, axis=-1).transpose(0, 2, 1, 3)
    return np.asarray(_fitted_power(phases, motion, basis).max(axis=1).sum(axis=1), float)


def _fitted_power(phases: Singles, motion: Spectra, basis: Singles) -> Singles:
    """[trial, speed, component]: the power of the motion's patterns, once travel is undone.

    `phases` are [trial, frequency, speed, station], `motion` is [trial, frequency, station,
    component], and `basis` is [trial, station, term]. Real matrices multiply fastest.
    """
    parts = np.stack([motion.real, motion.imag]).transpose(1, 2, 0, 4, 3).copy()
    patterned = parts[:, :, :, :, None] * basis.swapaxes(1, 2).copy()[:, None, None, None]
    columns = patterned.reshape(*phases.shape[:2], -1, phases.shape[3]).swapaxes(2, 3)
    shape = (*phases.shape[:3], 2, motion.shape[3], -1)
    cos, sin = ((wave(phases) @ columns).reshape(shape) for wave in (np.cos, np.sin))
    real, imaginary = cos[:, :, :, 0] - sin[:, :, :, 1], cos[:, :, :, 1] + sin[:, :, :, 0]
    return np.asarray((real**2 + imaginary**2).sum(axis=(1, 4)))
