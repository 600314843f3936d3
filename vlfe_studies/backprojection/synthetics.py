"""Green's functions as the stations would record them: velocity, attenuated and band-passed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from detector.common.geo import Floats
from vlfe_studies.backprojection.greens import SourceRegion, attenuation
from vlfe_studies.backprojection.rays import Rays
from vlfe_studies.backprojection.records import Record, band_gain
from vlfe_studies.backprojection.settings import Study

# Echoes in the crust and the water that follow sP for this long are kept.
_ECHOES_S = 30.0
_LONGEST_S = 120.0


class Synthetics:
    """Responses to unit slip, which include the rigidity. Each starts `lead` samples before P."""

    def __init__(
        self,
        records: Sequence[Record],
        rays: Rays,
        study: Study,
        band: tuple[float, float],
        rate_hz: float,
        deepest_km: float,
    ) -> None:
        self._rays, self._study = rays, study
        self._distance_deg = np.array([record.distance_deg for record in records])
        self._slowness_s_km = rays.slowness_s_km(self._distance_deg)
        self.lead = round(2 / band[0] * rate_hz)
        phases_s = min(sp_delay_s(study, deepest_km) + _ECHOES_S, _LONGEST_S)
        self.length = 2 * self.lead + round(phases_s * rate_hz)
        # The transform is padded so that water reverberations die down before they wrap around.
        hz = fft.rfftfreq(2 * fft.next_fast_len(3 * self.length // 2), 1 / rate_hz)
        delay = np.exp(-2j * np.pi * hz * self.lead / rate_hz)
        velocity = 2j * np.pi * hz * attenuation(hz, study.t_star_s)
        self._pulse = velocity * band_gain(hz, band) * delay
        self._region = SourceRegion(study.layers, self._slowness_s_km, hz)
        fading = (self.length - np.arange(self.length)) / self.lead
        self._taper = np.sin(np.pi / 2 * np.minimum(fading, 1)) ** 2

    def parts(self, depth_km: float) -> Floats:
        """Waveforms (station, part, sample) for the parts xx, xz and zz of a moment tensor."""
        below = self._study.layers[-1]
        gain = self._rays.path_gain(self._distance_deg, below.vp_km_s, below.density_g_cm3)
        gain = gain * self._region.rock_at(depth_km).rigidity
        waves = fft.irfft(self._region.response(depth_km) * self._pulse)[..., : self.length]
        return np.asarray(waves * self._taper * gain[:, None, None])

    def direct(self, depth_km: float) -> Floats:
        """The height (station, part) of the first peak, by ray theory, free of any echo."""
        rock = self._region.rock_at(depth_km)
        sine = self._slowness_s_km * rock.vp_km_s
        cosine = np.sqrt(1 - sine**2)
        gain = self._rays.path_gain(self._distance_deg, rock.vp_km_s, rock.density_g_cm3)
        pattern = np.stack([sine**2, 2 * sine * cosine, cosine**2], axis=-1)
        peak = fft.irfft(self._pulse).max()
        return np.asarray(pattern * (gain * rock.rigidity * peak)[:, None])


def sp_delay_s(study: Study, depth_km: float) -> float:
    """How long after P the last depth phase comes, at most."""
    tops_km = np.cumsum([0, *(layer.thickness_km or 0 for layer in study.layers[:-1]), np.inf])
    crossed = zip(np.diff(np.minimum(tops_km, depth_km)), study.layers, strict=True)
    return float(sum(km / r.vp_km_s + km / r.vs_km_s for km, r in crossed if r.vs_km_s))
