"""The stated smallest magnitude, against sources that are really put into the noise."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.detectability import compare
from detector.common.cells import cell_at
from detector.detectability.maps import added, scaled, sums_of
from detector.settings import DetectorSettings
from tests.detector.worlds import CALM, between, detect, lattice

PLACES = {"inside": (36.0, 138.0), "offshore": (36.0, 140.5)}


@pytest.mark.parametrize(
    ("stations", "level_m_s2"),
    [(lattice(), 1e-9), (lattice(7, 7, 70), 8e-9)],
    ids=["dense", "sparse"],
)
def test_the_stated_magnitude_is_the_measured_one(stations, level_m_s2):
    noise = replace(CALM, level_m_s2=level_m_s2)
    for row in compare(stations, PLACES, DetectorSettings(), noise, trials=5):
        assert row.stated == pytest.approx(row.measured, abs=0.2), row


def test_it_is_the_same_however_time_is_cut_and_follows_an_outage():
    def stop_at_900(segments):
        cut = between(0, 900).end
        return [
            replace(s, samples=s.samples[: max(int((cut - s.start).total_seconds()), 0)])
            for s in segments
        ]

    whole, *parts = (
        sums_of(detect(lattice(), [], between(*edges), change=stop_at_900).detectability)
        for edges in ((0, 1500), (0, 450), (450, 1500))
    )
    assert np.array_equal(whole[:2], added(parts)[:2])
    assert whole[2] == pytest.approx(added(parts)[2], rel=0.003)
    (centre,) = np.flatnonzero(whole[0] == cell_at(36, 138))
    assert 700 < whole[1, centre] <= 900
    assert not added([scaled(whole, 1 / 3), scaled(whole, -1 / 3)])[1:].any()
