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

from detector.arrays.steering import Steering
from detector.common.geo import Floats, arc_km, dot, moved, normalised, offset_km
from detector.common.kernels import summing_kernel
from detector.conditioning.filtering import Singles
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
    log_taper = -((lags[:, None] / (0.7 * _HALF_WINDOW_S)) ** 4)
    tones = np.exp(log_taper - 2j * np.pi * lags[:, None] * hz)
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
    # With fewer stations than terms there are fewer patterns, and the other terms stay zero.
    basis = np.zeros((len(trials), _TERMS, len(points)), np.float32)
    basis[:, : len(points)] = _patterns(offsets_km, weights).swapaxes(1, 2)

    waves, middle_hz = settings.waves, hz.mean()
    wavenumbers = (
        middle_hz / waves.phase_velocity_km_s + (hz - middle_hz) / waves.group_velocity_km_s
    )
    first_and_step = np.array([wavenumbers[0], wavenumbers[1] - wavenumbers[0]])
    radians_km = (2 * np.pi * first_and_step / _SPEEDS[:, None]).astype(np.float32)
    distances_km = np.sqrt(dot(offsets_km, offsets_km)).astype(np.float32)
    phases = distances_km[:, None, None] * radians_km[..., None]

    turns = np.ones((len(trials), 1, 1, len(points)), np.float32)
    if spectra.shape[1] == 2:
        sin, cos = np.moveaxis(normalised(offset_km(points, trials)), -1, 0)
        turns = np.array([[cos, sin], [-sin, cos]], np.float32).transpose(2, 0, 1, 3).copy()
    parts = np.array([spectra.real, spectra.imag]).transpose(3, 2, 0, 1).copy()
    power = np.zeros((len(trials), len(_SPEEDS), spectra.shape[1]))
    work = np.empty((2, len(points)), np.float32)
    _add_power(np.cos(phases), np.sin(phases), parts, turns, basis, work, power)
    return np.asarray(power.max(axis=1).sum(axis=1))


@summing_kernel
def _add_power(
    cos: Singles,
    sin: Singles,
    parts: Singles,
    turns: Singles,
    basis: Singles,
    work: Singles,
    power: Floats,
) -> None:
    """Add to [trial, speed, component] the power of the motion's patterns, once travel is undone.

    `cos` and `sin` are [trial, speed, 2, station]: of the phase at the first frequency, which is
    overwritten, and of its step to the next. The spectra's `parts` are [frequency, component, real
    or imaginary, station]. `turns` are [trial, new component, old component, station], and `basis`
    is [trial, term, station]. The five terms are written out, so that their sums stay in registers.
    """
    stations, last = cos.shape[3], parts.shape[1] - 1
    for t in range(len(power)):
        for f in range(len(parts)):
            for c in range(parts.shape[1]):
                for i in range(2):
                    for s in range(stations):
                        work[i, s] = turns[t, c, 0, s] * parts[f, 0, i, s]
                        work[i, s] += np.float32(last) * turns[t, c, last, s] * parts[f, last, i, s]
                for v in range(power.shape[1]):
                    r0 = r1 = r2 = r3 = r4 = i0 = i1 = i2 = i3 = i4 = np.float32(0)
                    for s in range(stations):
                        real = cos[t, v, 0, s] * work[0, s] - sin[t, v, 0, s] * work[1, s]
                        imaginary = cos[t, v, 0, s] * work[1, s] + sin[t, v, 0, s] * work[0, s]
                        r0, i0 = r0 + basis[t, 0, s] * real, i0 + basis[t, 0, s] * imaginary
                        r1, i1 = r1 + basis[t, 1, s] * real, i1 + basis[t, 1, s] * imaginary
                        r2, i2 = r2 + basis[t, 2, s] * real, i2 + basis[t, 2, s] * imaginary
                        r3, i3 = r3 + basis[t, 3, s] * real, i3 + basis[t, 3, s] * imaginary
                        r4, i4 = r4 + basis[t, 4, s] * real, i4 + basis[t, 4, s] * imaginary
                    power[t, v, c] += r0 * r0 + r1 * r1 + r2 * r2 + r3 * r3 + r4 * r4
                    power[t, v, c] += i0 * i0 + i1 * i1 + i2 * i2 + i3 * i3 + i4 * i4
            for v in range(power.shape[1]):
                for s in range(stations):
                    x, y = cos[t, v, 0, s], sin[t, v, 0, s]
                    cos[t, v, 0, s] = x * cos[t, v, 1, s] - y * sin[t, v, 1, s]
                    sin[t, v, 0, s] = x * sin[t, v, 1, s] + y * cos[t, v, 1, s]
