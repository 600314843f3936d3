"""A flat earth of uniform solid layers."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

_MOST_LAYERS = 100


class Layer(NamedTuple):
    """Speeds are those at 1 Hz. The last layer of a model goes on for ever."""

    top_km: float
    vp_km_s: float
    vs_km_s: float
    density_g_cm3: float
    qp: float
    qs: float


Earth = tuple[Layer, ...]

# A round-numbered crust of an island arc or an active continent, taken from no one region.
DEFAULT_EARTH: Earth = (
    Layer(0, 5.0, 2.85, 2.50, 300, 150),
    Layer(2, 6.0, 3.48, 2.72, 600, 300),
    Layer(17, 6.6, 3.78, 2.90, 600, 300),
    Layer(33, 7.8, 4.40, 3.30, 400, 200),
    Layer(120, 8.0, 4.45, 3.40, 200, 100),
)


def check_earth(earth: Earth) -> Earth:
    """Raises ValueError for a model that no solid earth could have."""
    if not 1 <= len(earth) <= _MOST_LAYERS:
        raise ValueError(f"should have 1 to {_MOST_LAYERS} layers")
    if earth[0].top_km != 0 or any(a.top_km >= b.top_km for a, b in pairwise(earth)):
        raise ValueError("the layers' tops should rise from 0 km")
    for layer in earth:
        if not 0.2 <= layer.vs_km_s < layer.vp_km_s / 1.2 < 12:
            cause = "Vs should be 0.2 km/s or more, and Vp from 1.2 times that to 14 km/s"
        elif not 1 <= layer.density_g_cm3 <= 6:
            cause = "the density should be 1 to 6 g/cm³"
        elif not (layer.qp >= 10 and layer.qs >= 10):
            cause = "Qp and Qs should be 10 or more"
        else:
            continue
        raise ValueError(f"in the layer from {layer.top_km:g} km, {cause}")
    return earth
