"""Describe a match as an event."""

from __future__ import annotations

from collections.abc import Iterator
from math import log10
from typing import Literal

import numpy as np

from detector.arrays.candidate import BEAM_HALF_S
from detector.common.geo import (
    arc_km,
    azimuthal_gap_deg,
    moved,
    normalised,
    offset_km,
    to_degrees,
)
from detector.common.network import Network
from detector.common.times import from_seconds
from detector.conditioning.records import Records
from detector.describing.size import high_low_ratio
from detector.describing.waveforms import waveform
from detector.results import Beam, Ellipse, Event, Reading, Scores, Waveform
from detector.search.scores import scores_of
from detector.settings import DetectorSettings
from detector.templates.fitting import Fit
from detector.templates.motion import Indexes
from detector.templates.pursuit import Match

_CHI_SQUARE_90 = 4.605
_NO_MECHANISM = "It is too weak for a fit of its own; its family's stronger events have one."


def describe(match: Match, records: Records, network: Network, rate_per_year: float) -> Event:
    """The paper's indexes give way to the shares that the template and a plane wave explain."""
    fit, judgement = match.fit, match.judgement
    template, settings, stations = fit.pattern.template, fit.pattern.settings, fit.frames.stations
    points, (latitude, longitude) = network.points[stations], to_degrees(fit.point)
    arrays = _arrays(fit, network)
    origin_s = fit.origin_s - records.start_s
    magnitude = fit.pattern.raw_magnitude
    return Event(
        origin_time=from_seconds(round(fit.origin_s)),
        latitude=float(latitude),
        longitude=float(longitude),
        method="template",
        score=judgement.correlation,
        cylindrical_index=judgement.correlation**2,
        plane_index=judgement.plane_share,
        arrays_used=len(stations),
        azimuthal_gap_deg=azimuthal_gap_deg(
            np.degrees(np.arctan2(*offset_km(fit.point, points).T))
        ),
        ellipse=_ellipse(match),
        raw_magnitude=None if magnitude is None else magnitude + 2 / 3 * log10(fit.amplitude),
        high_low_ratio=high_low_ratio(records, fit.point, origin_s, stations, points, settings),
        readings=tuple(_reading(fit, network, *each) for each in arrays),
        beams=tuple(_beam(fit, records, network, *each) for each in arrays),
        false_alarms_per_year=rate_per_year,
        mechanism_reason=_NO_MECHANISM,
        family=template.family,
        correlation=judgement.correlation,
        offset_east_km=float(fit.offset_km[0]),
        offset_north_km=float(fit.offset_km[1]),
        waveforms=tuple(_fitted(fit, network)),
        scores=_scores(match),
    )


def _fitted(fit: Fit, network: Network) -> Iterator[Waveform]:
    pattern, sampling = fit.pattern, fit.pattern.sampling
    for k in np.flatnonzero(fit.frames.weights).tolist():
        sensor, station = pattern.sensors[k], network.stations[pattern.stations[k]]
        start_s = sampling.sample_s * int(fit.frames.sample + pattern.starts[k] - sampling.margin)
        names: tuple[Literal["N", "E", "Z"], ...] = (
            ("Z",) if sensor.components == "Z" else ("N", "E")
        )
        for name, waves in zip(names, fit.waves[k], strict=False):
            yield waveform(
                station, "fitted", name, start_s, sampling.sample_s, waves, physical=sensor.physical
            )


def _scores(match: Match) -> Scores:
    fit, pattern, sampling = match.fit, match.fit.pattern, match.fit.pattern.sampling
    axis_km = np.linspace(-2, 2, 15) * pattern.settings.templates.reach_km
    offsets_km = np.stack(np.meshgrid(axis_km, axis_km), axis=-1).reshape(-1, 2)
    used = pattern.scanned[fit.frames.weights[pattern.scanned] > 0]
    delays_s = pattern.relative_delays_s(offsets_km)[:, used] + fit.delays_s @ pattern.usual_shares
    weighted = fit.frames.crossed[used] * normalised(fit.frames.weights[used])[:, None]
    stacks = np.einsum("sf,psf->pf", weighted, sampling.delayed(-delays_s))
    lags_s = sampling.sample_s * np.arange(-2, 2.1, 0.5)
    return scores_of(
        "deviations",
        (match.judgement.deviations, match.needed),
        match.first * sampling.sample_s + round(pattern.template.lag_s),
        sampling.sample_s,
        match.coarse,
        moved(pattern.point, offsets_km),
        (stacks @ sampling.delayed(lags_s).T).real.max(axis=1),
    )


def _ellipse(match: Match) -> Ellipse:
    """The family's own error, and that of the match's place beside it."""
    family = match.fit.pattern.template.ellipse
    turn = np.radians(family.azimuth_deg)
    axes = np.array([[np.sin(turn), np.cos(turn)], [np.cos(turn), -np.sin(turn)]])
    absolute = axes.T * np.array([family.major_km, family.minor_km]) ** 2 @ axes
    relative = np.linalg.inv(match.fit.curvature(match.judgement.deviations))[1:, 1:]
    squares_km2, directions = np.linalg.eigh(absolute + _CHI_SQUARE_90 * relative)
    minor_km, major_km = np.sqrt(squares_km2).tolist()
    return Ellipse(major_km, minor_km, float(np.degrees(np.arctan2(*directions[:, 1])) % 180))


def _arrays(fit: Fit, network: Network) -> list[tuple[int, Indexes]]:
    """The nearest arrays that hold any of the sensors in use, each with those."""
    found, used = [], fit.frames.weights > 0
    for array in np.argsort(network.distances_km(fit.point), kind="stable").tolist():
        if (own := np.isin(fit.pattern.stations, network.members[array]) & used).any():
            found.append((array, np.flatnonzero(own)))
        if len(found) == fit.pattern.settings.waves.arrays:
            break
    return found


def _arrival_s(fit: Fit, network: Network, array: int) -> tuple[int, float]:
    """When the waves pass an array's centre, and its distance in km."""
    km = float(arc_km(fit.point, network.centres[array]))
    return round(fit.origin_s + km / fit.pattern.settings.waves.group_velocity_km_s), km


def _reading(fit: Fit, network: Network, array: int, sensors: Indexes) -> Reading:
    """So weak a wave has no slowness of its own. This is the template's, and its share."""
    pattern, weights = fit.pattern, fit.frames.weights[sensors]
    sampling, stack = (
        pattern.sampling,
        max(float(fit.correlations[sensors] @ normalised(weights)), 0),
    )
    numbers = pattern.taper[sensors].sum(axis=1) @ pattern.channels[sensors]
    numbers *= 4 * sampling.sample_s * (sampling.band.high_hz - sampling.band.low_hz)
    heading = -normalised(offset_km(network.centres[array], fit.point))
    east, north = (heading / pattern.settings.waves.phase_velocity_km_s).tolist()
    return Reading(
        network.arrays[array].name,
        from_seconds(_arrival_s(fit, network, array)[0]),
        float(stack**2 / (stack**2 + numbers)),
        east,
        north,
        len(np.unique(pattern.stations[sensors])),
    )


def _beam(fit: Fit, records: Records, network: Network, array: int, sensors: Indexes) -> Beam:
    """The records, stacked toward the epicentre, on their stronger component."""
    settings: DetectorSettings = fit.pattern.settings
    if records.vertical and (fit.pattern.channels[sensors] == 1).all():
        records = records.vertical
    stations, (middle_s, km) = (
        np.unique(fit.pattern.stations[sensors]),
        _arrival_s(fit, network, array),
    )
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
    samples = np.round(traces[c] / max(np.abs(traces[c]).max(), 1e-30), 3)
    start = from_seconds(middle_s - BEAM_HALF_S)
    return Beam(network.arrays[array].name, names[c], km, start, tuple(samples.tolist()))
