"""Moment against corner frequency over a sequence, after Tajima and Tajima (2008)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate

import numpy as np

from vlfe_studies.spectra.source import magnitude_of


@dataclass(frozen=True)
class Shock:
    """An event of a sequence. One without a corner still adds to the cumulative moment."""

    name: str
    moment_nm: float
    corner_hz: float | None
    time: datetime | None = None
    sequence: str = ""
    listed_magnitude: float | None = None

    @property
    def magnitude(self) -> float:
        """The table's Mw if it has one, since catalogues round, and differ in their formula."""
        if self.listed_magnitude is None:
            return round(magnitude_of(self.moment_nm), 2)
        return self.listed_magnitude


@dataclass(frozen=True)
class AftershockLimits:
    """Which aftershocks add to the cumulative moment. Tajima and Tajima take 40 days and Mw 3.5."""

    days: float | None = None
    min_magnitude: float | None = None

    def admit(self, days: float, magnitude: float) -> bool:
        in_time = self.days is None or days <= self.days
        return in_time and (self.min_magnitude is None or magnitude >= self.min_magnitude)


@dataclass(frozen=True)
class PowerLaw:
    """moment = `moment_at_1_hz_nm` * corner ** `exponent`. Two events give no standard `error`."""

    exponent: float
    error: float | None
    moment_at_1_hz_nm: float


def fit_power_law(shocks: Sequence[Shock]) -> PowerLaw | None:
    """Fit log moment to log corner by least squares, as Tajima and Tajima (2008) do.

    The result is None unless there are at least two different corners.
    """
    points = [(shock.corner_hz, shock.moment_nm) for shock in shocks if shock.corner_hz]
    if len({corner_hz for corner_hz, _ in points}) < 2:
        return None
    x, y = np.log10(points).T
    slope, intercept = np.polyfit(x, y, 1)
    squares, spread = ((y - slope * x - intercept) ** 2).sum(), ((x - x.mean()) ** 2).sum()
    error = float(np.sqrt(squares / (len(x) - 2) / spread)) if len(x) > 2 else None
    return PowerLaw(float(slope), error, float(10 ** np.clip(intercept, -300, 300)))


def by_sequence(shocks: Sequence[Shock]) -> dict[str, list[Shock]]:
    groups: dict[str, list[Shock]] = {}
    for shock in shocks:
        groups.setdefault(shock.sequence, []).append(shock)
    return groups


def main_shock(shocks: Sequence[Shock]) -> Shock:
    return max(shocks, key=lambda shock: shock.moment_nm)


def aftershock_moment(
    shocks: Sequence[Shock], limits: AftershockLimits
) -> list[tuple[float, float]] | None:
    """Days after the main shock, each with the aftershock moment so far over the main shock's.

    Given a complete catalogue, this is figure 5 of Tajima and Tajima (2008). The result is None if
    any time is unknown, since foreshocks could not then be told from aftershocks.
    """
    main = main_shock(shocks)
    timed = [(shock.time, shock) for shock in shocks if shock.time]
    if main.time is None or len(timed) < len(shocks):
        return None
    after = [((time - main.time) / timedelta(days=1), shock) for time, shock in timed]
    later = sorted(
        (days, shock.moment_nm / main.moment_nm)
        for days, shock in after
        if days >= 0 and shock is not main and limits.admit(days, shock.magnitude)
    )
    totals = accumulate(share for _, share in later)
    return [(0.0, 0.0), *zip((days for days, _ in later), totals, strict=True)]
