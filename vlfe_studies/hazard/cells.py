"""Where an asperity's cells radiate from, and the band in which their regular grid shows."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from vlfe_studies.hazard.settings import Asperity, Band, Fault, Medium

Points = NDArray[np.complex128]
"""Km from an asperity's corner: real along strike, imaginary down dip."""


def cell_centres_km(fault: Fault, asperity: Asperity) -> Points:
    along, down = ((np.arange(count) + 0.5) / count for count in fault.cells(asperity))
    return np.asarray(np.add.outer(along * asperity.length_km, 1j * down * asperity.width_km).flat)


def jittered_points_km(fault: Fault, index: int, scenarios: range, seed: int) -> Points:
    """A random point in each cell of the asperity `index`, with the axes (scenario, cell).

    A cell breaks when the front reaches its point. Delays drawn without regard to place would also
    weaken the pulse of forward directivity, whereas these leave it as it is on average. A scenario
    gets the same points at every site and in any batch.
    """
    asperity = fault.asperities[index]
    along, down = fault.cells(asperity)
    stream = np.random.PCG64([seed, index]).advance(2 * along * down * scenarios.start)
    shares = np.random.Generator(stream).random((len(scenarios), along * down, 2)) - 0.5
    sides_km = np.array([asperity.length_km / along, 1j * asperity.width_km / down])
    return np.asarray(cell_centres_km(fault, asperity) + shares @ sides_km)


def grid_artefacts_from_hz(fault: Fault, medium: Medium, band: Band) -> float | None:
    """The lowest frequency of the results at which the cell grid can make a false peak.

    Waves from a row of cells add in phase when neighbours arrive one period apart. Neighbours of
    side d arrive at most d (1/Vr + 1/Vs) apart, and smoothing spreads the peak half a window lower.
    The result is None if the cells are jittered, or if this frequency is above the band.
    """
    sides_km = [
        size_km / count
        for each in fault.asperities
        for size_km, count in zip((each.length_km, each.width_km), fault.cells(each), strict=True)
        if count > 1
    ]
    if fault.jitter or not sides_km:
        return None
    delay_s = max(sides_km) * (1 / fault.rupture_velocity_km_s + 1 / medium.s_velocity_km_s)
    lowest_hz = float(f"{1 / delay_s / (1 + band.smoothing / 2):.3g}")
    return max(lowest_hz, band.low_hz) if lowest_hz <= band.high_hz else None
