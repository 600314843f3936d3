"""A template as a matched filter for one network: its weights and its trial epicentres."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from detector.common.geo import Floats, Indexes, normalised, offset_km, to_vector
from detector.common.network import Network
from detector.conditioning.filtering import pass_band
from detector.describing.size import magnitude_from_peaks, rayleigh_peaks
from detector.settings import DetectorSettings
from detector.templates.template import Sampling, Template
from detector.templates.weighting import Weighting, gains

# The waves lie within this share of a window from its middle, and more the farther they travel.
_FLAT_SHARE, _FLAT_S_KM, _FLANK_SHARE = 0.14, 0.03, 0.22
_LEAST_SIGNAL_SHARE = 0.05
# A template's magnitude is taken from the nearest quarter of its sensors, and at least this many.
_SIZING_SENSORS = 15
# The coarse scan uses the best sensors that hold this share of the weight, and at least this many.
_SCANNED_SHARE, _FEWEST_SCANNED = 0.92, 60
# No sensor is believed to have become _QUIETEST times quieter: its gain may have changed. The usual
# RMS over a calm time's is measured by benchmarks/constants/templates.py.
_QUIETEST, _USUAL_OVER_QUIET = 3.0, 1.7
# No sensor weighs more than this many times the fifth best, or whichever `min_arrays` says.
_MOST_WEIGHT = 1.5
# Trial places differ by this many radians of phase, as an RMS over the stations.
_NODE_RADIANS = 0.45


def wave_taper(sampling: Sampling, distances_km: Floats) -> Floats:
    """The taper that selects the waves in each window, by [sensor, tap]."""
    flank_s = _FLANK_SHARE * sampling.window_s
    flat_s = _FLAT_SHARE * sampling.window_s + _FLAT_S_KM * distances_km
    return sampling.taper(np.minimum(flat_s, sampling.window_s / 2 - flank_s), flank_s)


class Filter:
    """A matched filter, for those of a template's sensors that are in the network and in reach.

    `taps` give white, equalised noise a correlation of unit variance, and `spectra` are theirs. The
    template's own source gives correlations of `amplitudes` over the noise level. `signal_share` is
    that of each waveform's energy, and `model` holds the spectra that are subtracted for a match.
    `whitening` is the square root of the frequency weighting, which gives the noise a
    `degrees_of_freedom_factor`. The search caches its thresholds in `limits`, by the number of
    templates that share the false-alarm rate.
    """

    def __init__(
        self, template: Template, network: Network, settings: DetectorSettings, weighting: Weighting
    ) -> None:
        self.template, self.settings = template, settings
        self.sampling = sampling = Sampling(settings.conditioning)
        index = {station.id: row for row, station in enumerate(network.stations)}
        travel_s = settings.waves.reach_km / settings.waves.group_velocity_km_s
        kept = np.flatnonzero(
            np.array([sensor.station in index for sensor in template.sensors], bool)
            & (template.starts_s + sampling.window_s / 2 <= travel_s)
            & (template.weights > 0)
            & template.waveforms.any(axis=(1, 2))
        )
        self.sensors = [template.sensors[k] for k in kept]
        self.stations = np.array([index[sensor.station] for sensor in self.sensors], np.intp)
        self.channels = np.array([len(sensor.components) for sensor in self.sensors], np.intp)
        self.starts = template.starts_s[kept] // sampling.sample_s
        self.point = to_vector(template.latitude, template.longitude)
        self.layout_km = offset_km(self.point, network.points[self.stations])
        self._distances_km = np.sqrt((self.layout_km**2).sum(axis=1))
        self.floors = template.quiet[kept] / _QUIETEST
        self._usual_levels = _USUAL_OVER_QUIET * template.quiet[kept] + 1e-30

        self.taper = wave_taper(sampling, self._distances_km)
        whole = template.waveforms[kept].astype(float)
        energy = ((whole**2).sum(axis=1) * self.taper).sum(axis=1)
        noise_share = template.noise[kept] * self.taper.sum(axis=1) / energy
        self.signal_share = np.maximum(1 - noise_share, _LEAST_SIGNAL_SHARE)
        hz = sampling.radians_s / (2 * np.pi)
        gain = gains(weighting, hz, settings.conditioning)
        waves = sampling.frames(sampling.spectra_of_taps(whole) * gain)[..., sampling.at_taps]
        waves *= self.taper[:, None]
        spectra = sampling.spectra_of_taps(waves)
        passed = pass_band(hz, settings.conditioning) ** 2
        self.whitening = np.sqrt(gain * passed.sum() / (gain @ passed))
        self.degrees_of_freedom_factor = max(float(gain @ passed / passed.sum()), 1.0)
        power = (np.abs(spectra) ** 2).sum(axis=1)
        deviation = np.sqrt(power @ passed / passed.sum() / self.channels) / 2
        self.taps = (waves / deviation[:, None, None]).astype(np.float32)
        self.spectra = spectra / (deviation * sampling.frame)[:, None, None]
        self.amplitudes = self.signal_share * (waves * whole).sum(axis=(1, 2)) / deviation
        wide = sampling.taper(0.36 * sampling.window_s, 0.14 * sampling.window_s)
        self.model = sampling.spectra_of_taps(whole * wide) * self.signal_share[:, None, None]
        self.limits: dict[int, tuple[float, float]] = {}
        self._power = power / power.sum(axis=1, keepdims=True)

    @property
    def is_usable(self) -> bool:
        return len(set(self.stations.tolist())) >= self.settings.location.min_arrays

    @cached_property
    def raw_magnitude(self) -> float | None:
        """The template's own Mlp, from its waves less their noise. None if few gains are known."""
        known = np.flatnonzero([sensor.physical for sensor in self.sensors])
        nearest = np.argsort(self._distances_km[known].round(3), kind="stable")
        known = known[nearest[: max(_SIZING_SENSORS, len(known) // 4)]]
        if not len(known):
            return None
        spectra = self.model[known] / np.sqrt(self.signal_share[known, None, None])
        sin, cos = normalised(self.layout_km[known]).T[..., None]
        north, east = spectra[:, 0], spectra[:, 1]
        turned = np.array([north * cos + east * sin, east * cos - north * sin, north])
        envelopes = np.abs(np.fft.ifft(turned, self.sampling.frame)) * 2
        radial, transverse, up = envelopes.max(axis=2)
        peaks = np.where(self.channels[known] == 2, rayleigh_peaks(radial, transverse), up)
        distances_km = self._distances_km[known]
        return magnitude_from_peaks(peaks, distances_km, self.stations[known], self.settings)

    def weights(self, levels: Floats) -> Floats:
        """The sensors' weights at these noise levels. Their squares sum to 1, or all are zero."""
        weights = self.amplitudes / (levels + self.floors)
        limit = np.sort(weights)[-self.settings.location.min_arrays] * _MOST_WEIGHT
        return normalised(np.minimum(weights, limit))

    def delays_s(self, offsets_km: Floats) -> Floats:
        """The waves' extra travel time by [..., sensor], from offsets by [..., east north]."""
        east, north = (self.layout_km[:, k] - offsets_km[..., k, None] for k in range(2))
        further_km = np.sqrt(east**2 + north**2) - self._distances_km
        return np.asarray(further_km / self.settings.waves.phase_velocity_km_s)

    def slopes_s_km(self, offset: Floats) -> Floats:
        """How each delay changes as the place moves east and north."""
        return normalised(offset - self.layout_km) / self.settings.waves.phase_velocity_km_s

    @cached_property
    def usual_shares(self) -> Floats:
        """Each sensor's share of the weight, in the noise that the template was made in."""
        return self.weights(self._usual_levels) ** 2

    @cached_property
    def capped_amplitudes(self) -> Floats:
        """The amplitudes that give the coarse scan the same `usual_shares`, caps included."""
        return np.asarray(np.sqrt(self.usual_shares) * (self._usual_levels + self.floors))

    @cached_property
    def scanned(self) -> Indexes:
        """The sensors of the coarse scan. It has enough of them to go on if the best fail."""
        order = np.argsort(-self.usual_shares.round(6), kind="stable")
        count = int((np.cumsum(self.usual_shares[order]).round(4) < _SCANNED_SHARE).sum()) + 1
        return np.sort(order[: max(count, _FEWEST_SCANNED)])

    @cached_property
    def radians_s(self) -> float:
        """The RMS angular frequency of its waves."""
        return float(np.sqrt(self.usual_shares @ self._power @ self.sampling.radians_s**2))

    @cached_property
    def nodes_km(self) -> Floats:
        """The coarse scan's trial epicentres, as offsets. Those with like delays count once."""
        reach_km = self.settings.templates.reach_km
        axis = np.linspace(-0.9, 0.9, 13) * reach_km
        places = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        distances_km = np.hypot(*places.T).round(3)
        places = places[np.argsort(distances_km, kind="stable")][: (distances_km < reach_km).sum()]
        phases = self.relative_delays_s(places) * self.radians_s * np.sqrt(self.usual_shares)
        products = phases @ phases.T
        apart = np.round(np.diag(products)[:, None] + np.diag(products) - 2 * products, 4)
        kept, covered = [], np.zeros(len(places), bool)
        for k in range(len(places)):
            if not covered[k]:
                kept.append(k)
                covered |= apart[k] < _NODE_RADIANS**2
        return places[kept]

    @cached_property
    def node_shifts(self) -> Indexes:
        """The trial epicentres' delays in samples, by [node, sensor]."""
        shifts = self.relative_delays_s(self.nodes_km) / self.sampling.sample_s
        return np.rint(shifts.round(4)).astype(np.intp)

    def relative_delays_s(self, offsets_km: Floats) -> Floats:
        """`delays_s` less their weighted mean, which only changes the origin time."""
        delays_s = self.delays_s(offsets_km)
        return np.asarray(delays_s - (delays_s @ self.usual_shares)[..., None])
