"""The land that maps show."""

import numpy as np
import pytest

from scripts.coastlines import flattened
from service.figures import coastlines


def is_land(latitude, longitude, reach):
    """By the winding number, as maps fill it."""
    box = (longitude - reach, longitude + reach, latitude - reach, latitude + reach)
    turns = 0
    for ring in coastlines.land(*box):
        offsets = (ring - (longitude, latitude)) @ (1, 1j)
        turns += np.angle(np.roll(offsets, -1) / offsets).sum() / (2 * np.pi)
    return round(turns) != 0


@pytest.mark.parametrize("reach", [0.5, 9, 40])
@pytest.mark.parametrize(
    ("latitude", "longitude", "expected"),
    [
        pytest.param(36.0, 138.0, True, id="Honshu"),
        pytest.param(40.0, 134.0, False, id="Sea of Japan"),
        pytest.param(45.0, 130.0, True, id="Manchuria"),
        pytest.param(-31.0, -70.5, True, id="Chile"),
        pytest.param(42.0, 50.5, False, id="Caspian Sea"),
        pytest.param(67.0, -178.0, True, id="Chukotka"),
        pytest.param(67.0, 182.0, True, id="Chukotka from the west"),
        pytest.param(-16.6, -180.7, True, id="Fiji from the east"),
        pytest.param(-30.0, 180.0, False, id="the date line"),
        pytest.param(-86.0, 100.0, True, id="Antarctica"),
    ],
)
def test_land_and_sea_are_where_they_belong(latitude, longitude, reach, expected):
    assert is_land(latitude, longitude, reach) == expected


def test_a_ring_across_the_date_line_stays_in_one_piece():
    ring = np.array([(179, 0), (-179, 0), (-179, 1), (179, 0)], dtype=float)
    assert flattened(ring)[:, 0].tolist() == [179, 181, 181, 179]
