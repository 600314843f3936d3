"""From the chance that noise passes one trial to a rate of false alarms.

`minus_log_p` is minus the natural logarithm of the chance p that noise reaches a score at one
trial source. A scan makes many trials, in place, time and wave speed. As for any smooth random
field of d dimensions, the rate of its peaks above r = -ln p is proportional to r^(d/2) exp(-r).
"""

from __future__ import annotations

from dataclasses import dataclass
from math import exp, log

YEAR_S = 365.25 * 86400
# Beyond this, p is too small for a float.
HIGHEST_MINUS_LOG_P = 700.0

# This is d/2 in the rate. It is fitted to events in noise by benchmarks/constants/rates.py.
_HALF_DIMENSIONS = 2.5


@dataclass(frozen=True)
class RateModel:
    """The rate of a scan's peaks in noise. `peaks_per_s` is its constant of proportionality."""

    peaks_per_s: float

    def rate_per_year(self, minus_log_p: float) -> float:
        """How often noise gives a peak that is at least this unlikely."""
        r = max(minus_log_p, _HALF_DIMENSIONS)
        return float(self._peaks_per_year * r**_HALF_DIMENSIONS * exp(-r))

    def minus_log_p_for(self, rate_per_year: float) -> float:
        """The inverse of `rate_per_year`."""
        excess, r = log(self._peaks_per_year) - log(rate_per_year), 20.0
        for _ in range(12):
            r = max(excess + _HALF_DIMENSIONS * log(r), _HALF_DIMENSIONS)
        return r

    @property
    def _peaks_per_year(self) -> float:
        return max(self.peaks_per_s, 1e-30) * YEAR_S
