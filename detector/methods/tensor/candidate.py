"""Describe a source of the method `tensor` as an event. Each station stands for an array."""

from __future__ import annotations

from typing import Literal

import numpy as np

from detector.arrays.candidate import BEAM_HALF_S
from detector.common.geo import Floats, azimuthal_gap_deg, to_degrees
from detector.common.times import from_seconds
from detector.conditioning.records import Records
from detector.describing.size import high_low_ratio, magnitude_from_peaks, rayleigh_peaks
from detector.greens.paths import Paths
from detector.methods.tensor.channels import HORIZONTAL, VERTICAL
from detector.methods.tensor.focus import Focus
from detector.methods.tensor.search import Source
from detector.results import Beam, Ellipse, Event, Reading
from detector.settings import DetectorSettings

_FEWEST_GAINS = 3
# A station's delay is off by this share of its travel time, since no one crust fits all paths.
_PATH_ERROR = 0.015
_USUAL_STRETCH = 0.035
_LEAST_KM, _MOST_KM = 8.0, 500.0
# The radius that holds 90% of a normal distribution on a plane, in standard deviations.
_RADIUS_90 = 2.146


def describe(
    source: Source, records: Records, settings: DetectorSettings, false_alarms_per_year: float
) -> Event:
    """The paper's indexes give way to the shares that a point source and a plane wave explain."""
    focus, trial = source.focus, source.focus.trial
    used = np.flatnonzero((focus.live_shares > 0).any(axis=1))
    paths, (latitude, longitude) = Paths.between(trial.point, focus.points), to_degrees(trial.point)
    origin_s = trial.origin_s - records.start_s
    rows, points = focus.rows[used], focus.points[used]
    return Event(
        origin_time=from_seconds(round(trial.origin_s)),
        latitude=float(latitude),
        longitude=float(longitude),
        method="tensor",
        score=focus.share,
        cylindrical_index=focus.share,
        plane_index=max(source.plane_share, 0.0),
        arrays_used=len(used),
        azimuthal_gap_deg=azimuthal_gap_deg(np.degrees(paths.azimuths_rad[used])),
        ellipse=_ellipse(focus, paths, settings),
        raw_magnitude=_magnitude(focus, paths, settings),
        high_low_ratio=high_low_ratio(records, trial.point, origin_s, rows, points, settings),
        readings=tuple(_reading(focus, paths, int(k), settings) for k in used),
        beams=tuple(_beam(focus, paths, int(k), records) for k in used),
        false_alarms_per_year=false_alarms_per_year,
    )


def _ellipse(focus: Focus, paths: Paths, settings: DetectorSettings) -> Ellipse:
    """From the error of each station's delay, with the origin time and the speed unknown too."""
    band, speed_km_s = settings.conditioning, settings.waves.phase_velocity_km_s
    radians_s = np.pi * (band.low_hz + band.high_hz)
    signal = focus.contributions * focus.numbers * focus.share / (1 - focus.share)
    # Its envelope and its phase both time a wave, and the phase is free by a common turn.
    variances_s2 = 2 / (radians_s**2 * signal + 1e-9) + (_PATH_ERROR * paths.travel_s) ** 2
    east, north = np.sin(paths.azimuths_rad), np.cos(paths.azimuths_rad)
    slopes = np.stack([east / speed_km_s, north / speed_km_s, 0 * east + 1, paths.travel_s], axis=1)
    prior = np.diag(np.array([_MOST_KM, _MOST_KM, 100, _USUAL_STRETCH]) ** -2.0)
    covariance = np.linalg.inv(slopes.T / variances_s2 @ slopes + prior)[:2, :2]
    variances_km2, axes = np.linalg.eigh(covariance)
    minor_km, major_km = np.hypot(_RADIUS_90 * np.sqrt(variances_km2), _LEAST_KM)
    return Ellipse(
        float(major_km), float(minor_km), float(np.degrees(np.arctan2(*axes[:, 1])) % 180)
    )


def _magnitude(focus: Focus, paths: Paths, settings: DetectorSettings) -> float | None:
    """Mlp from the fitted waves, which hold no noise."""
    known = (focus.channels.physical[focus.rows] & (focus.live_shares > 0)).any(axis=1)
    if known.sum() < _FEWEST_GAINS:
        return None
    table = focus.table
    analytic = focus.fitted[known] @ table.delay(np.arange(-60.0, 61, 4)).T * (2 / table.duration_s)
    up, radial, transverse = np.abs(analytic).max(axis=2).T
    has_horizontals = (focus.live_shares[:, HORIZONTAL] > 0).any()
    peaks = rayleigh_peaks(radial, transverse) if has_horizontals else up
    return magnitude_from_peaks(peaks, paths.distances_km[known], np.arange(len(peaks)), settings)


def _reading(focus: Focus, paths: Paths, k: int, settings: DetectorSettings) -> Reading:
    """One station measures no slowness. This is the fitted wave's, and its share of the energy."""
    explained = focus.contributions[k] * focus.share * focus.energies.sum()
    slowness_s_km = (1 + focus.trial.stretch) / settings.waves.phase_velocity_km_s
    return Reading(
        focus.network.arrays[focus.rows[k]].name,
        from_seconds(round(focus.arrivals_s[k])),
        float(min(explained / max(focus.energies[k].sum(), 1e-30), 1)),
        float(slowness_s_km * np.sin(paths.headings_rad[k])),
        float(slowness_s_km * np.cos(paths.headings_rad[k])),
        1,
    )


def _beam(focus: Focus, paths: Paths, k: int, records: Records) -> Beam:
    """The station's own record, on the component where the fitted wave stands out most."""
    row, centre = focus.rows[k], round(focus.arrivals_s[k])
    strengths = (np.abs(focus.fitted[k]) ** 2).sum(axis=1)
    chosen = int((strengths * focus.weights[k, [VERTICAL, HORIZONTAL, HORIZONTAL]] ** 2).argmax())
    own = records.vertical if chosen == 0 and records.vertical else records
    seconds = centre - own.start_s + np.arange(-BEAM_HALF_S, BEAM_HALF_S + 1)
    motion: Floats = (own.data[row][:, seconds] * own.level[row, seconds]).astype(float)
    trace = motion[0] if chosen == 0 else paths.rotation()[k, :2, chosen] @ motion
    names: tuple[Literal["Z", "R", "T"], ...] = ("Z", "R", "T")
    return Beam(
        focus.network.arrays[row].name,
        names[chosen],
        float(paths.distances_km[k]),
        from_seconds(centre - BEAM_HALF_S),
        tuple(np.round(trace / max(np.abs(trace).max(), 1e-30), 3).tolist()),
    )
