import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from detector.arrays.forming import form_arrays
from detector.common import geo
from detector.common.errors import InputError
from detector.common.stations import Station
from detector.pipeline import Detector
from detector.settings import ArraySettings, DetectorSettings
from service.formats.stations import read_stations
from tests.detector.worlds import lattice, place

latitudes, longitudes = st.floats(-85, 85), st.floats(-180, 180)


@given(latitudes, longitudes, st.floats(0, 359), st.floats(1, 15000))
def test_geometry_agrees_with_proj(latitude, longitude, azimuth, km):
    lon, lat, _ = Geod(a=6371e3, b=6371e3).fwd(longitude, latitude, azimuth, km * 1000)
    offset = km * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    start, end = geo.to_vector(latitude, longitude), geo.to_vector(lat, lon)
    assert geo.arc_km(geo.moved(start, offset), end) < 1e-5
    assert geo.offset_km(start, end) == pytest.approx(offset, abs=1e-4)


def test_azimuthal_gap_wraps():
    assert geo.azimuthal_gap_deg([350, 10, 40]) == 310
    assert geo.azimuthal_gap_deg([123]) == 360


def test_the_papers_layout_gives_the_papers_arrays(shared):
    stations = read_stations(shared / "network/japan-simulated/stations.csv")
    arrays = form_arrays(stations, ArraySettings())
    assert 100 <= len(arrays) <= 120
    assert np.median([array.aperture_km for array in arrays]) == pytest.approx(100, abs=10)
    assert form_arrays(stations[::-1], ArraySettings()) == arrays


@pytest.mark.parametrize(
    ("spacing_km", "least", "most"), [(8, 80, 100), (25, 85, 130), (60, 200, 330)]
)
def test_arrays_follow_the_density(spacing_km, least, most):
    arrays = form_arrays(lattice(20, 20, spacing_km), ArraySettings())
    assert least <= np.median([array.aperture_km for array in arrays]) <= most
    assert 14 <= np.median([len(array.stations) for array in arrays]) <= 32


def ring(count, radius_km):
    turns = np.arange(count) * 2 * np.pi / count
    return [place(radius_km * np.sin(turn), radius_km * np.cos(turn)) for turn in turns]


@pytest.mark.parametrize(
    "places",
    [
        ring(16, 60),
        ring(16, 100),
        ring(48, 45),
        [place(50 * k, 0) for k in range(30)],
        [(35 + row / 8, 137 + column / 8) for row in range(15) for column in range(15)],
    ],
)
def test_rounding_does_not_decide_between_equal_distances(places):
    """Moving every station by nanometres stands in for another processor's last digits."""
    rng, found = np.random.default_rng(0), set()
    for _ in range(20):
        nudged = places + rng.normal(0, 1e-13, (len(places), 2))
        stations = [Station(f"XX.S{n:03}", *position) for n, position in enumerate(nudged)]
        arrays = form_arrays(stations, ArraySettings())
        found.add(tuple((array.name, array.stations) for array in arrays))
    assert len(found) == 1


def test_arrays_by_hand():
    stations = lattice()
    (array,) = form_arrays(stations, ArraySettings(manual={"west": ("A002", "XX.A000", "A001")}))
    assert (array.name, array.stations) == ("west", ("XX.A000", "XX.A001", "XX.A002"))
    with pytest.raises(InputError, match=r"manual\.west: station NOPE is not in the station list"):
        form_arrays(stations, ArraySettings(manual={"west": ("A000", "A001", "NOPE")}))


@pytest.mark.parametrize("count", [0, 1, 4, 9])
def test_too_few_stations(count):
    with pytest.raises(InputError, match=f"too few stations: {count} form"):
        Detector(lattice(3, 3)[:count], DetectorSettings(method="migration"))
