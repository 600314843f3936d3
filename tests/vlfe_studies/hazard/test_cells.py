import numpy as np
import pytest

from tests.vlfe_studies.hazard.builders import asperity, fault
from vlfe_studies.hazard.cells import cell_centres_km, grid_artefacts_from_hz, jittered_points_km
from vlfe_studies.hazard.scenarios import Scenarios, list_scenarios
from vlfe_studies.hazard.settings import Band, Medium
from vlfe_studies.hazard.source import cell_spectrum_m_s
from vlfe_studies.hazard.synthesis import spectra_m_s

FREQUENCIES_HZ = np.arange(1, 400) / 100


def coherence_behind_a_row(cell_km, jitter):
    """The share of the cells that add in phase, on average, behind a rupture along one row."""
    patch = asperity(12, cell_km)
    row = fault(asperities=[patch], cell_km=cell_km, jitter=jitter)
    scenarios = Scenarios(row, np.tile([0, cell_km / 2], (300, 1)), np.zeros((300, 1, 2)), False, 0)
    spectra = spectra_m_s(scenarios, slice(None), np.array([-1e4, 0, 0]), Medium(), FREQUENCIES_HZ)
    cells = row.cells(patch)[0]
    in_phase = cells * cell_spectrum_m_s(FREQUENCIES_HZ, patch, cells, Medium()) / 1e4
    return row, abs(spectra.mean(axis=0) / in_phase)


@pytest.mark.parametrize("cell_km", [1, 0.5])
def test_the_grids_false_peak_starts_the_flagged_band_and_jitter_removes_it(cell_km):
    row, regular = coherence_behind_a_row(cell_km, jitter=False)
    high = FREQUENCIES_HZ > 0.5
    peak_hz = FREQUENCIES_HZ[high][np.argmax(regular[high] > 0.99)]
    assert 0.93 * peak_hz < grid_artefacts_from_hz(row, Medium(), Band()) < peak_hz
    row, jittered = coherence_behind_a_row(cell_km, jitter=True)
    assert jittered[high].max() < 0.1
    assert jittered[:10] == pytest.approx(regular[:10], abs=0.01)
    assert grid_artefacts_from_hz(row, Medium(), Band()) is None


def test_no_band_is_flagged_without_a_grid_or_below_its_peak():
    assert grid_artefacts_from_hz(fault(), Medium(), Band(high_hz=1)) is None
    assert grid_artefacts_from_hz(fault(cell_km=5), Medium(), Band()) is None
    assert grid_artefacts_from_hz(fault(), Medium(), Band(low_hz=3)) == 3


def test_jittered_points_fill_their_own_cells():
    given = fault(asperities=[asperity(5, 2.6)])
    offsets = jittered_points_km(given, 0, range(200), 0) - cell_centres_km(
        given, *given.asperities
    )
    assert [offsets.real.min(), offsets.real.max()] == pytest.approx([-0.5, 0.5], abs=0.01)
    assert [offsets.imag.min(), offsets.imag.max()] == pytest.approx([-2.6 / 6, 2.6 / 6], abs=0.01)


def test_jitter_follows_the_seed_and_not_the_batches():
    def spectra(seed, batch):
        scenarios = list_scenarios(fault(jitter=True, grid_km=3), 100, seed)
        assert not scenarios.sampled
        return spectra_m_s(scenarios, batch, np.array([1, -3, 2]), Medium(), FREQUENCIES_HZ)

    together = spectra(1, slice(None))
    assert spectra(1, slice(3, 5)) == pytest.approx(together[3:5], abs=1e-6)
    assert abs(spectra(2, slice(3, 5)) - together[3:5]).max() > 0.01
