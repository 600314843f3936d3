"""The false-alarm model, by Poisson maximum likelihood on the events that noise gives.

Events above r = -ln p come at the rate k N r^h exp(-r), for N trials a second. The number of events
gives k, which is `_PEAKS_A_TRIAL`. How far they lie above the threshold gives h, which is
`_HALF_DIMENSIONS`. The threshold is far looser than the default one, and the guards and the coarse
scan's gates follow it. So `benchmarks.false_alarms` remains the test at the rates in real use.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.stats import chi2

from benchmarks.constants.estimates import Estimate, Row
from benchmarks.constants.scans import LOOSE_RATE_PER_YEAR, Scan, migration_scans, tensor_scans
from detector.common.geo import Floats
from detector.methods.migration import scan_grid
from detector.methods.tensor import grid
from detector.search import rates


def fit_factor(events: int, expected_per_unit: float) -> Estimate:
    """The factor on an expected count, with the exact interval of a Poisson count."""
    low, high = np.nan_to_num(chi2.ppf((0.05, 0.95), (2 * events, 2 * events + 2))) / 2
    return Estimate(*(float(n / expected_per_unit) for n in (events, low, high)), events)


def fit_exponent(minus_log_p: Floats, thresholds: Floats) -> Estimate:
    """The exponent h, from each event's r and its scan's threshold, by the likelihood ratio.

    Above a threshold t the density of r is (r/t)^h exp(t - r) (1 - h/r), which is free of k.
    """
    exponents = np.arange(-10, thresholds.min(initial=20), 0.01)[:, None]
    terms = exponents * np.log(minus_log_p / thresholds) + np.log1p(-exponents / minus_log_p)
    likelihood = terms.sum(axis=1)
    allowed = exponents[2 * (likelihood.max() - likelihood) <= chi2.ppf(0.9, 1), 0]
    best = float(exponents[likelihood.argmax(), 0])
    return Estimate(best, float(allowed[0]), float(allowed[-1]), len(minus_log_p))


def _peaks_a_trial(name: str, in_use: float, scans: Sequence[Scan]) -> Row:
    duration_s = sum(scan.duration_s for scan in scans)
    stated = LOOSE_RATE_PER_YEAR * duration_s / rates.YEAR_S
    fitted = fit_factor(sum(len(scan.rates_per_year) for scan in scans), stated / in_use)
    how = f"events in {duration_s / 3600:.0f} hours of noise, where {stated:.0f} are stated"
    return Row(f"_PEAKS_A_TRIAL, {name}", in_use, fitted, how)


def rows(data: Path, effort: int) -> Iterator[Row]:
    migration, tensor = migration_scans(data, effort), tensor_scans(data, effort)
    for components, in_use in scan_grid._PEAKS_A_TRIAL.items():
        own = [scan for scan in migration if scan.components == components]
        yield _peaks_a_trial(f"migration, {components}", in_use, own)
    yield _peaks_a_trial("tensor", grid._PEAKS_A_TRIAL, tensor)
    for name, scans in (("migration", migration), ("tensor", tensor)):
        pairs = [
            [scan.model.minus_log_p_for(each) for each in (rate, LOOSE_RATE_PER_YEAR)]
            for scan in scans
            for rate in scan.rates_per_year
        ]
        fitted, how = fit_exponent(*np.reshape(pairs, (-1, 2)).T), "the same events' -ln p"
        yield Row(f"_HALF_DIMENSIONS, {name}", rates._HALF_DIMENSIONS, fitted, how)
