from dataclasses import replace

import pytest

from detector.common.errors import InputError
from tests.vlfe_studies.spectra.simulated import Paths, only_at
from vlfe_studies.spectra.recipe import Wishes
from vlfe_studies.spectra.study import run_study
from vlfe_studies.spectra.subsets import Sector, solve_subsets

WISHES = Wishes(window_s=5, band_hz=(0.5, 20), moment_ratio="free")


@pytest.fixture(scope="module")
def events():
    """The large event has a corner of 3 Hz at azimuths 0 to 120, and of 1.5 Hz at 180 to 300."""
    paths = Paths(stations=6)
    ahead, behind = (paths.quake("large", 2e15, corner_hz) for corner_hz in (3.0, 1.5))
    large = replace(behind, records=behind.records | only_at(ahead, 3).records)
    return large, paths.quake("small", 1e13, 10.0)


@pytest.fixture(scope="module")
def whole(events):
    return run_study(events[0], events[1:], WISHES)


def test_subsets_reveal_directivity_and_equal_a_study_of_their_stations_alone(events, whole):
    subsets = Sector(0, 120), ("S3", "X.S4", "S5"), Sector(300, 60)
    ahead, behind, across_north = solve_subsets(whole, subsets).values()
    assert (ahead.corner.value, behind.corner.value) == pytest.approx((3, 1.5), rel=0.2)
    assert across_north.stations == ["X.S0", "X.S1", "X.S5"]
    assert ahead.corner == run_study(only_at(events[0], 3), events[1:], WISHES).corner


def test_auto_tries_sectors_and_leaves_out_each_station(whole):
    found = solve_subsets(whole, ["auto"])
    assert found["azimuths 45 to 180"].stations == ["X.S1", "X.S2", "X.S3"]
    assert [len(found[f"without X.S{i}"].stations) for i in range(6)] == [5] * 6
    assert len({tuple(each.stations) for each in found.values()}) == len(found)


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        (Sector(10, 50), "no usable station lies there; they are at 0, 60, 120"),
        (("S1", "S9"), "S9 is not among the usable stations, which are X.S0"),
    ],
)
def test_an_impossible_subset_is_an_error(whole, subset, message):
    with pytest.raises(InputError, match=message):
        solve_subsets(whole, [subset])
