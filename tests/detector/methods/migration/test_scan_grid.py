import numpy as np
import pytest

from detector.methods.migration import scan_grid
from detector.pipeline import Detector
from detector.settings import DetectorSettings
from detector.simulation.recording import Noise, Recording
from tests.detector.worlds import between, lattice


@pytest.mark.quick
def test_scores_are_the_same_if_beams_are_formed_a_part_of_the_time_at_once(monkeypatch):
    stations, span = lattice(4, 5, 60), between(0, 3600)
    detector = Detector(stations, DetectorSettings(method="migration"))
    segments = Recording(stations, Noise(faults_per_station_day=20)).segments(detector.needs(span))
    windows = detector.method.prepare(detector.condition(segments, span)).windows
    whole = detector.method.grid.scores(windows)
    monkeypatch.setattr(scan_grid, "_BEAMS_BYTES", 0)
    assert np.isfinite(whole).mean() > 0.5
    np.testing.assert_array_equal(detector.method.grid.scores(windows), whole)
