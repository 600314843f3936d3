"""The method `asano2008`, and the smallest source that it finds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from detector.arrays.detectability import SmallestMagnitudes, Survey
from detector.arrays.geometry import View
from detector.arrays.scene import Scene
from detector.common.geo import Floats
from detector.common.stations import Station
from detector.common.times import Span
from detector.describing.candidate import Candidate
from detector.methods.asano2008 import counts
from detector.methods.with_arrays import ArrayMethod
from detector.results import Components
from detector.settings import DetectorSettings

# benchmarks/constants/detectability.py fits these to simulated thresholds.
# The Mw of the reference source of `detector.arrays.detectability`, as this method sees it.
_REFERENCE_MW = 3.61
# The method fits plane waves, which fails across wide arrays for all but large sources. From the
# first standard deviation of stations' offsets to the second, that costs this much magnitude.
_WIDE_ARRAY_KM, _WIDE_ARRAY_COST = (35.0, 60.0), 1.3


class Asano2008(ArrayMethod):
    states_rate = False

    def __init__(self, stations: Sequence[Station], settings: DetectorSettings) -> None:
        super().__init__(stations, settings)
        margin_km, arrays = settings.location.margin_km, len(self.network.arrays)
        self.survey = Survey(self.network, settings, margin_km, arrays, self._smallest_for)

    def horizon_s(self) -> tuple[float, float]:
        return self.records_horizon_s(*counts.horizon_s(self.settings))

    def candidates(self, prepared: Scene, span: Span) -> list[Candidate]:
        return counts.find_candidates(prepared, span)

    def _smallest_for(self, view: View, _components: Components) -> SmallestMagnitudes:
        return partial(self._smallest, view)

    def _smallest(self, view: View, power: Floats, _live_share: Floats) -> Floats:
        """The Mw by place at which enough arrays reach the paper's semblance."""
        gates = self.settings.location
        last_needed = np.sort(power, axis=1)[:, -min(gates.min_arrays, power.shape[1])]
        factor = gates.min_semblance / (1 - gates.min_semblance) / last_needed
        width_km = np.sqrt((view.weights * view.array_variances_km2).sum(axis=1))
        cost = np.interp(width_km, _WIDE_ARRAY_KM, (0, _WIDE_ARRAY_COST))
        # Power goes as the moment squared, which is a thousandfold for each unit of magnitude.
        magnitudes = _REFERENCE_MW + np.log10(factor) / 3 + cost
        return np.where(view.plane_index < gates.max_plane_index, magnitudes, np.nan)


METHOD = Asano2008
