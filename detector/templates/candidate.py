"""A match as a candidate, and then as an event of its family."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import log10
from typing import Literal

import numpy as np

from detector.common.geo import (
    Indexes,
    arc_km,
    moved,
    normalised,
    offset_km,
)
from detector.common.network import Network
from detector.conditioning.records import Records
from detector.describing.candidate import (
    BEAM_HALF_S,
    Arrival,
    Candidate,
    WaveformFit,
    beam_around,
    describe,
)
from detector.describing.ellipse import covariance_of
from detector.describing.waveforms import AXES, waveform
from detector.results import BY_TEMPLATE, Beam, Event, Scores, Waveform
from detector.search.scores import scores_of
from detector.settings import DetectorSettings
from detector.templates.fitting import Fit
from detector.templates.pursuit import Match

_NO_MECHANISM = "It is too weak for a fit of its own; its family's stronger events have one."


def event_of(match: Match, records: Records, network: Network, rate_per_year: float) -> Event:
    """The event that a match stands for. `network` is that of `reported_arrays`."""
    fit, significance, filter_ = match.fit, match.significance, match.fit.filter_
    settings, arrays, magnitude = filter_.settings, _arrays(fit, network), filter_.raw_magnitude
    # The error of the match's place within its family adds to that of the family's own place.
    relative_km2 = np.linalg.inv(fit.curvature(significance.deviations))[1:, 1:]
    details = WaveformFit(
        significance.correlation**2,
        significance.plane_share,
        significance.plane_waves,
        1 / settings.waves.phase_velocity_km_s,
        tuple(_arrival(fit, network, *each) for each in arrays),
    )
    candidate = Candidate(
        origin_s=fit.origin_s,
        point=fit.point,
        covariance_km2=covariance_of(filter_.template.ellipse) + relative_km2,
        score=significance.correlation,
        stations=fit.frames.stations,
        false_alarms_per_year=rate_per_year,
        raw_magnitude=None if magnitude is None else magnitude + 2 / 3 * log10(fit.amplitude),
        details=details,
        beams=tuple(_beam(fit, records, network, *each) for each in arrays),
        scores=_scores(match),
        fitted_waveforms=tuple(_fitted(fit, network)),
    )
    return replace(
        describe(candidate, BY_TEMPLATE, records, network, settings),
        mechanism_reason=_NO_MECHANISM,
        family=filter_.template.family,
        correlation=significance.correlation,
        offset_east_km=float(fit.offset_km[0]),
        offset_north_km=float(fit.offset_km[1]),
    )


def _fitted(fit: Fit, network: Network) -> Iterator[Waveform]:
    filter_, sampling = fit.filter_, fit.filter_.sampling
    for k in np.flatnonzero(fit.frames.weights).tolist():
        sensor, station = filter_.sensors[k], network.stations[filter_.stations[k]]
        start_s = sampling.sample_s * int(fit.frames.sample + filter_.starts[k] - sampling.margin)
        for name, waves in zip(AXES[sensor.components], fit.waves[k], strict=False):
            timed = start_s, sampling.sample_s, waves
            yield waveform(station, "fitted", name, *timed, physical=sensor.physical)


def _scores(match: Match) -> Scores:
    fit, filter_, sampling = match.fit, match.fit.filter_, match.fit.filter_.sampling
    axis_km = np.linspace(-2, 2, 15) * filter_.settings.templates.reach_km
    offsets_km = np.stack(np.meshgrid(axis_km, axis_km), axis=-1).reshape(-1, 2)
    used = filter_.scanned[fit.frames.weights[filter_.scanned] > 0]
    delays_s = filter_.relative_delays_s(offsets_km)[:, used] + fit.delays_s @ filter_.usual_shares
    weighted = fit.frames.crossed[used] * normalised(fit.frames.weights[used])[:, None]
    stacks = np.einsum("sf,psf->pf", weighted, sampling.delayed(-delays_s))
    lags_s = sampling.sample_s * np.arange(-2, 2.1, 0.5)
    return scores_of(
        "deviations",
        (match.significance.deviations, match.needed),
        match.first * sampling.sample_s + round(filter_.template.lag_s),
        sampling.sample_s,
        match.coarse,
        moved(filter_.point, offsets_km),
        (stacks @ sampling.delayed(lags_s).T).real.max(axis=1),
    )


def _arrays(fit: Fit, network: Network) -> list[tuple[int, Indexes]]:
    """The nearest arrays that hold sensors in use, each with the indexes of those sensors."""
    found, used = [], fit.frames.weights > 0
    for array in np.argsort(network.distances_km(fit.point), kind="stable").tolist():
        if (own := np.isin(fit.filter_.stations, network.members[array]) & used).any():
            found.append((array, np.flatnonzero(own)))
        if len(found) == fit.filter_.settings.waves.arrays:
            break
    return found


def _arrival_s(fit: Fit, network: Network, array: int) -> tuple[int, float]:
    """When the waves pass an array's centre, in seconds since 1970, and its distance in km."""
    km = float(arc_km(fit.point, network.centres[array]))
    return round(fit.origin_s + km / fit.filter_.settings.waves.group_velocity_km_s), km


def _arrival(fit: Fit, network: Network, array: int, sensors: Indexes) -> Arrival:
    filter_, sampling = fit.filter_, fit.filter_.sampling
    stack = max(float(fit.correlations[sensors] @ normalised(fit.frames.weights[sensors])), 0)
    freedom = filter_.taper[sensors].sum(axis=1) @ filter_.channels[sensors]
    freedom *= 4 * sampling.sample_s * (sampling.band.high_hz - sampling.band.low_hz)
    share, stations = stack**2 / (stack**2 + freedom), np.unique(filter_.stations[sensors])
    return Arrival(array, _arrival_s(fit, network, array)[0], float(share), len(stations))


def _beam(fit: Fit, records: Records, network: Network, array: int, sensors: Indexes) -> Beam:
    """The records, stacked toward the epicentre, on their stronger component."""
    settings: DetectorSettings = fit.filter_.settings
    if records.vertical and (fit.filter_.channels[sensors] == 1).all():
        records = records.vertical
    stations = np.unique(fit.filter_.stations[sensors])
    middle_s, km = _arrival_s(fit, network, array)
    points = network.points[stations]
    delays_s = np.rint((arc_km(fit.point, points) - km) / settings.waves.phase_velocity_km_s)
    seconds = middle_s - records.start_s + np.arange(-BEAM_HALF_S, BEAM_HALF_S + 1)
    motion = records.data[stations[:, None], :, seconds + delays_s.astype(int)[:, None]]
    names: tuple[Literal["R", "T", "Z"], ...] = ("Z",)
    if records.components == "NE":
        sin, cos = -normalised(offset_km(points, fit.point)).T[..., None]
        north, east, names = motion[..., 0], motion[..., 1], ("R", "T")
        motion = np.stack([north * cos + east * sin, east * cos - north * sin], axis=-1)
    traces = motion.sum(axis=0, dtype=float).T
    c = int((traces**2).sum(axis=1).argmax())
    return beam_around(network.arrays[array].name, names[c], km, middle_s, traces[c])
