"""The chance levels of template matching.

Templates of simulated sources are laid on Gaussian and on recorded noise at evenly spaced times.
What the coarse scan loses is measured on simulated repeats that are near the threshold.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.constants.estimates import Estimate, Row, bootstrap, quantile_row
from benchmarks.constants.scans import both_noises
from benchmarks.templates.made import detector_for, scattered_templates, template_of
from benchmarks.validation.noise import LAYOUTS, START, GaussianNoise, read_layout, segments
from benchmarks.validation.simulated import detector_at
from detector.common.geo import Floats, moved, to_degrees, to_vector
from detector.common.times import Span
from detector.conditioning.filtering import pass_band
from detector.settings import ConditioningSettings
from detector.simulation.recording import Noise, Recording
from detector.templates import filters, search, significance, stacking, variance
from detector.templates.correlation import best_deviations
from detector.templates.filters import Filter, wave_taper
from detector.templates.fitting import Fit, Frames
from detector.templates.motion import Motion, Residual
from detector.templates.pursuit import LATER_S, Pursuit
from detector.templates.template import Sampling
from detector.templates.weighting import weighting_at
from vlfe_studies.sensitivity import random_place, random_source

_LAYOUTS = ("Long Valley", "Alaska", "F-net")
# In each run of noise, at an effort of 1.
_TEMPLATES, _BLOCKS = 6, 20
_BLOCK_S = search.BLOCK_S + 2 * LATER_S
# On each layout, at an effort of 1.
_FAMILIES, _REPEATS = 8, 12
# Repeats of these sizes are near the threshold. Only a dense network has sensors left unscanned.
_WEAK_MW = dict.fromkeys(_LAYOUTS, (3.2, 3.7)) | {"Hi-net": (2.8, 3.2)}


def _loudness(fit: Fit) -> Floats:
    """Each sensor's energy over its usual, as `significance._stack_at_own_level` takes it."""
    filter_, sampling, focus = fit.filter_, fit.filter_.sampling, fit.filter_.taper**2
    both = sampling.frames(np.array([fit.aligned, fit.aligned * filter_.whitening]))
    energy = ((both[..., sampling.at_taps] ** 2).sum(axis=2) * focus).sum(axis=2).max(axis=0)
    return energy / (focus.sum(axis=1) * np.maximum(fit.frames.usable, 0.5))


def _statistics(fit: Fit, residual: Residual) -> dict[str, float]:
    """What each chance level is compared with. One sensor stands for all, to keep samples apart."""
    frames, loudness = fit.frames, _loudness(fit)
    shares, used = frames.weights**2, np.flatnonzero(frames.weights)
    capped = np.minimum(loudness, significance._CHANCE_LOUDNESS) @ shares
    middles = frames.places[used, fit.filter_.sampling.frame // 2]
    ratios = residual.usual[frames.rows[used]] / residual.running[frames.rows[used], middles]
    # With a chance level far below zero, the factor that is returned is linear in the variance.
    with patch.multiple(variance, _CHANCE_VARIANCE=-100, _EXCESS_FACTOR=1):
        passing = variance.stack_variance(fit, residual)[1] - 101
    return {
        "loudness": np.random.default_rng(frames.sample).choice(loudness[used]),
        "common": max(capped, np.exp(np.log(loudness + 1e-9) @ shares)),
        "rise": 1 - np.exp(2 * np.log(ratios) @ shares[used]),
        "variance": passing,
    }


def _quartiles(filter_: Filter, steady: Motion, starts_s: range) -> Floats:
    """The upper quartile of the coarse scan in each block."""
    sample_s = filter_.sampling.sample_s
    best = best_deviations(
        filter_, steady, starts_s.start // sample_s, len(starts_s) * _BLOCK_S // sample_s
    )
    return np.quantile(best.reshape(len(starts_s), -1)[:, ::2], 0.75, axis=1)


def _noise_levels(residual: Residual) -> tuple[float, float]:
    """The median cell's energy over the mean, and the usual RMS over a calm time's."""
    rows = np.flatnonzero(residual.good.all(axis=1))
    power = (residual.left[rows].astype(float) ** 2).sum(axis=1).mean(axis=1)
    middles = np.full(len(rows), residual.good.shape[1] // 2)
    median, quiet = stacking._noise(residual, rows, middles, power)
    return float(np.mean(median / power)), float(np.median(np.sqrt(power) / quiet))


def in_noise(data: Path, effort: int) -> dict[str, list]:
    """Samples by name. The quartiles and the levels are from Gaussian noise alone."""
    found = defaultdict(list)
    span = Span(START, START).padded(0, effort * _BLOCKS * _BLOCK_S)
    starts_s = range(round(span.start.timestamp()), round(span.end.timestamp()), _BLOCK_S)
    for seed, (name, components) in enumerate(product(_LAYOUTS, ("NE", "Z")), 9000):
        detector = detector_for(read_layout(data / LAYOUTS[name]), components=components)
        matcher = detector.matcher
        for noise in both_noises(data, seed):
            records = detector.condition(segments(detector, noise, detector.needs(span)), span)
            made = scattered_templates(detector, records, _TEMPLATES, seed)
            motion, is_white = matcher.motion(records), isinstance(noise, GaussianNoise)
            for start_s in starts_s:
                residual = Pursuit(motion, {}, start_s, start_s + 300, detector.settings).residual
                for k, filter_ in enumerate(matcher.filters(made, weighting_at(motion, start_s))):
                    sample = (start_s + 60 * k) // matcher.sampling.sample_s
                    frames = Frames.cut(residual, filter_, sample)
                    if len(frames.stations) >= detector.settings.location.min_arrays:
                        for key, value in _statistics(Fit.best(frames), residual).items():
                            found[key].append(value)
                if is_white:
                    share, usual = _noise_levels(residual)
                    found[f"median {len(components)}"].append(share)
                    found[f"usual {len(components)}"].append(usual)
            if is_white:
                steady = motion.steadied()
                found["quartiles"] += [
                    (np.log(len(filter_.nodes_km)), *_quartiles(filter_, steady, starts_s))
                    for filter_ in matcher.filters(made, weighting_at(motion, starts_s[0]))
                ]
    return found


def coarse_shares(data: Path, effort: int) -> list[float]:
    """The coarse scan's peak over what a match's own deviations imply, for weak repeats."""
    rng, shares = np.random.default_rng(7), []
    for name, magnitudes in _WEAK_MW.items():
        stations = detector_at(read_layout(data / LAYOUTS[name]), "migration").stations
        detector = detector_for(stations, components="NE")
        matcher, recording = detector.matcher, Recording(stations, Noise(), 7)
        for _ in range(effort * _FAMILIES):
            first = replace(random_source(START, random_place(detector, rng), rng), magnitude=4.6)
            if not (template := template_of(first, detector)):
                continue
            repeats = []
            for k in range(_REPEATS):
                point = moved(to_vector(first.latitude, first.longitude), rng.normal(0, 10, 2))
                latitude, longitude = map(float, to_degrees(point))
                time, size = START + timedelta(seconds=1200 * k), rng.uniform(*magnitudes)
                place = {"latitude": latitude, "longitude": longitude}
                repeats.append(replace(first, origin_time=time, magnitude=size, **place))
            span = Span(START, repeats[-1].origin_time).padded(300, 300)
            records = detector.condition(recording.segments(detector.needs(span), repeats), span)
            motion = matcher.motion(records)
            steady = motion.steadied()
            for origin_s in (round(each.origin_time.timestamp()) for each in repeats):
                for filter_ in matcher.filters([template], weighting_at(motion, origin_s - 150)):
                    needed = matcher.needed(filter_, 1)
                    shares += _coarse_shares(motion, steady, filter_, needed, origin_s)
    return shares


def _coarse_shares(
    motion: Motion, steady: Motion, filter_: Filter, needed: float, origin_s: int
) -> list[float]:
    """Of the matches near an origin time that have up to 1.5 times the deviations `needed`."""
    first_s, last_s, sample_s = origin_s - 30, origin_s + 30, filter_.sampling.sample_s
    # A low gate, so that the matches that the one in use would lose are among the samples.
    with patch.object(significance, "_COARSE_SHARE", 0.6):
        pursuit = Pursuit(motion, {filter_: needed}, first_s, last_s, filter_.settings)
    deviations = [match.significance.deviations for match in pursuit.matches(first_s, last_s)]
    peak = best_deviations(filter_, steady, first_s // sample_s, 60 // sample_s).max()
    with patch.object(significance, "_COARSE_SHARE", 1):
        weak = [z for z in deviations if z <= 1.5 * needed]
        return [float(peak / significance.coarse_deviations(filter_, z)) for z in weak]


def degrees_of_freedom_factor(distance_km: float) -> float:
    """The degrees of freedom of a tapered window's energy in white noise, over 2 B T.

    For a Gaussian vector of covariance C and weights W, they are tr(WC)² / tr(WCWC).
    """
    band = ConditioningSettings()
    sampling, hz = Sampling(band), np.linspace(1e-3, 0.25, 1000)
    weights = wave_taper(sampling, np.array(distance_km)) ** 2
    times_s = 2 * sampling.sample_s * np.arange(sampling.taps)
    lags_s = np.subtract.outer(times_s, times_s)[..., None]
    weighted = weights[:, None] * (np.cos(2 * np.pi * lags_s * hz) @ pass_band(hz, band) ** 2)
    plain = 2 * (band.high_hz - band.low_hz) * 2 * sampling.sample_s * weights.sum()
    return float(np.trace(weighted) ** 2 / np.trace(weighted @ weighted) / plain)


def fit_quartile_line(samples: Floats) -> tuple[float, float]:
    """The a and b of the line that 95% of blocks stay below. A row is ln n, then its quartiles."""
    slope = np.polyfit(samples[:, 0], samples[:, 1:].mean(axis=1), 1)[0]
    return float(np.quantile(samples[:, 1:] - slope * samples[:, :1], 0.95)), float(slope)


def rows(data: Path, effort: int) -> Iterator[Row]:
    found = in_noise(data, effort)
    for module, name, key, what in (
        (significance, "_CHANCE_LOUDNESS", "loudness", "one sensor's energy over its usual"),
        (significance, "_CHANCE_COMMON", "common", "the mean of that over the sensors"),
        (significance, "_CHANCE_RISE", "rise", "the share of the energy that is above the usual"),
        (variance, "_CHANCE_VARIANCE", "variance", "the larger of the two variance ratios"),
    ):
        yield quantile_row(name, getattr(module, name), found[key], f"{what}, in noise")

    quartiles = np.array(found["quartiles"])
    line = search._QUARTILE + search._QUARTILE_BY_PLACES * quartiles[:, :1]
    how = f"the line over 95% of {quartiles[:, 1:].size} blocks of white noise, by template"
    how += f"; {np.mean(quartiles[:, 1:] <= line):.1%} are below the one in use"
    for k, name in enumerate(("_QUARTILE", "_QUARTILE_BY_PLACES")):
        fitted = bootstrap(quartiles, lambda each, k=k: fit_quartile_line(each)[k])
        yield Row(name, getattr(search, name), fitted, how)

    for count, in_use in stacking._MEDIAN_SHARE.items():
        fitted = bootstrap(found[f"median {count}"], np.mean)
        yield Row(f"_MEDIAN_SHARE[{count}]", in_use, fitted, "mean over stretches of white noise")
        fitted, how = bootstrap(found[f"usual {count}"], np.mean), "the same"
        yield Row(
            f"_USUAL_OVER_QUIET, {('Z', 'NE')[count - 1]}", filters._USUAL_OVER_QUIET, fitted, how
        )

    exact = [degrees_of_freedom_factor(km) for km in range(50, 701, 50)]
    factors = Estimate(float(np.mean(exact)), min(exact), max(exact), len(exact))
    how = "computed from the filter and the taper; the mean and the range over 50 to 700 km"
    yield Row("_EXTRA_FREEDOM", significance._EXTRA_FREEDOM, factors, how)
    shares, what = coarse_shares(data, effort), "the coarse peak over a weak repeat's full match"
    yield quantile_row("_COARSE_SHARE", significance._COARSE_SHARE, shares, what, 0.05)
