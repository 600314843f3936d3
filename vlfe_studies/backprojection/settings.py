"""The settings of a back-projection. Those left unset follow from the band and the records."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from detector.settings import Section

Method = Literal["plain", "hybrid", "plain-slip-rate", "hybrid-slip-rate"]
MapKind = Literal["sum", "maximum"]

MAX_DEPTH_KM = 800.0
_MOST_MECHANISMS = 2000
_MOST_DEPTHS = 100


@dataclass(frozen=True)
class Hypocenter:
    time: datetime
    latitude: float
    longitude: float
    depth_km: float


def check_band(band: tuple[float, float]) -> tuple[float, float]:
    if not (band[0] >= 0.01 and 1.2 * band[0] <= band[1] <= 10):
        raise ValueError(
            "a band lies within 0.01 to 10 Hz, and ends at 1.2 times its start or more"
        )
    return band


def _check_extent(extent: tuple[float, float]) -> tuple[float, float]:
    if not -3000 <= extent[0] <= extent[1] <= 3000:
        raise ValueError("should be [from, to], in that order and within 3000 km")
    return extent


def _check_steps(steps: tuple[float, float, float]) -> tuple[float, float, float]:
    if not (steps[0] <= steps[1] <= steps[0] + 360 and steps[2] >= 0.5):
        raise ValueError("should be [first, last, step], rising by steps of at least 0.5")
    return steps


Band = Annotated[tuple[float, float], AfterValidator(check_band)]
Extent = Annotated[tuple[float, float], AfterValidator(_check_extent)]
Steps = Annotated[tuple[float, float, float], AfterValidator(_check_steps)]


class Mechanism(Section):
    """A double couple, in the convention of Aki and Richards."""

    strike_deg: float = Field(ge=-360, le=360, description="The fault dips to the right of it.")
    dip_deg: float = Field(ge=0, le=90, description="Down from the horizontal.")
    rake_deg: float = Field(ge=-360, le=360, description="90 is a thrust, 0 left-lateral.")


class GridSettings(Section):
    """The horizontal grid, which serves where no plane is given.

    It lies at the hypocentre's depth, unless `depths_km` makes it a volume.
    """

    radius_km: float | None = Field(None, gt=0, le=3000, description="Half of its width.")
    spacing_km: float | None = Field(None, ge=0.1, description="Between nodes, on planes too.")
    depths_km: Steps | None = Field(None, description="First, last and step.")

    @model_validator(mode="after")
    def _underground(self) -> Self:
        if self.depths_km and not 0 <= self.depths_km[0] <= self.depths_km[1] <= MAX_DEPTH_KM:
            raise ValueError(f"depths_km must lie within 0 to {MAX_DEPTH_KM:g}")
        if len(self.levels_km) > _MOST_DEPTHS:
            raise ValueError(f"depths_km should give at most {_MOST_DEPTHS} depths")
        return self

    @property
    def levels_km(self) -> list[float]:
        """The depths of a volume; none for a flat grid."""
        return _tried(self.depths_km, 0) if self.depths_km else []


class Plane(Section):
    """A fault segment, measured from a point on it: the hypocentre, unless another is given."""

    strike_deg: float = Field(ge=-360, le=360, description="The plane dips to the right of it.")
    dip_deg: float = Field(ge=0, le=90, description="Down from the horizontal.")
    rake_deg: float | None = Field(None, ge=-360, le=360, description="Slip on this plane.")
    along_strike_km: Extent = Field(description="From and to, along the strike.")
    down_dip_km: Extent = Field(description="From and to, down the dip.")
    latitude: float | None = Field(None, ge=-90, le=90, description="Of the point.")
    longitude: float | None = Field(None, ge=-180, le=360, description="Of the point.")
    depth_km: float | None = Field(None, ge=0, le=MAX_DEPTH_KM, description="Of the point.")

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self


class Layer(Section):
    """One flat layer of the source region. The last has no bottom."""

    vp_km_s: float = Field(ge=0.3, le=11.5, description="P speed.")
    vs_km_s: float = Field(ge=0, description="S speed; 0 is water.")
    density_g_cm3: float = Field(ge=0.5, le=6, description="Density.")
    thickness_km: float | None = Field(None, ge=0, le=MAX_DEPTH_KM, description="Thickness.")

    @model_validator(mode="after")
    def _elastic(self) -> Self:
        if self.vs_km_s > 0.86 * self.vp_km_s:
            raise ValueError("vs_km_s must be well below vp_km_s")
        return self

    @property
    def rigidity(self) -> float:
        """The shear modulus in GPa."""
        return self.density_g_cm3 * self.vs_km_s**2


AK135_CRUST = (
    Layer(vp_km_s=5.8, vs_km_s=3.46, density_g_cm3=2.72, thickness_km=20),
    Layer(vp_km_s=6.5, vs_km_s=3.85, density_g_cm3=2.92, thickness_km=15),
    Layer(vp_km_s=8.04, vs_km_s=4.48, density_g_cm3=3.32),
)


def _check_layers(layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
    if not layers or not all(layer.vs_km_s for layer in (*layers[1:], layers[-1])):
        raise ValueError("only the first layer may be water, and rock must lie below it")
    if not all(layer.thickness_km for layer in layers[:-1]):
        raise ValueError("every layer but the last needs a thickness_km above 0")
    return layers


class Search(Section):
    """Angles to try at each node and time. Those not given stay as in the mechanism."""

    strike_deg: Steps | None = Field(None, description="First, last and step.")
    dip_deg: Steps | None = Field(None, description="First, last and step.")
    rake_deg: Steps | None = Field(None, description="First, last and step.")

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.dip_deg and not 0 <= self.dip_deg[0] <= self.dip_deg[1] <= 90:
            raise ValueError("dip_deg must lie within 0 to 90")
        count = math.prod(len(_tried(s, 0)) for s in (self.strike_deg, self.dip_deg, self.rake_deg))
        if not 1 < count <= _MOST_MECHANISMS:
            raise ValueError(f"should try 2 to {_MOST_MECHANISMS} mechanisms, not {count}")
        return self

    def around(self, mechanism: Mechanism) -> list[tuple[float, float, float]]:
        """Strike, dip and rake of each mechanism to try."""
        return [
            (strike, dip, rake)
            for strike in _tried(self.strike_deg, mechanism.strike_deg)
            for dip in _tried(self.dip_deg, mechanism.dip_deg)
            for rake in _tried(self.rake_deg, mechanism.rake_deg)
        ]


def _tried(steps: Steps | None, fixed: float) -> list[float]:
    if steps is None:
        return [fixed]
    first, last, step = steps
    return [first + step * count for count in range(int((last - first) / step + 1e-9) + 1)]


class AlignmentSettings(Section):
    """How the first P waves are lined up, which removes the errors of ak135's travel times."""

    method: Literal["auto", "picks", "correlation", "none"] = Field(
        "auto", description="auto takes picks where there are any, and correlates the rest."
    )
    window_s: float = Field(3, ge=1, le=30, description="How much of the P wave is compared.")
    max_shift_s: float = Field(10, ge=0.5, le=30, description="Farthest from ak135 to look.")
    min_correlation: float = Field(0.6, ge=0, lt=1, description="A trace below this is left out.")
    min_signal_to_noise: float = Field(2, ge=0, description="A trace below this is left out.")


class Study(Section):
    """All the settings of a study file."""

    methods: tuple[Method, ...] = Field(("plain",), min_length=1, description="Images to make.")
    bands_hz: tuple[Band, ...] = Field(((0.5, 2.0),), min_length=1, description="Pass bands.")
    root: int = Field(4, ge=1, le=8, description="N of the N-th root stack; 1 is linear.")
    duration_s: float | None = Field(None, ge=5, le=900, description="End of the image.")
    window_s: float | None = Field(None, gt=0, le=120, description="Power is averaged over this.")
    min_power: float = Field(0.02, gt=0, le=1, description="Weakest radiator that is listed.")
    map: MapKind = Field("sum", description="How the map combines each node's power through time.")
    t_star_s: float = Field(1, ge=0, le=4, description="Attenuation along the path.")
    grid: GridSettings = GridSettings()
    planes: tuple[Plane, ...] = ()
    mechanism: Mechanism | None = None
    layers: Annotated[tuple[Layer, ...], AfterValidator(_check_layers)] = AK135_CRUST
    search: Search | None = None
    alignment: AlignmentSettings = AlignmentSettings()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.search and not any(method.startswith("hybrid") for method in self.methods):
            raise ValueError('a [search] needs a hybrid image: set methods = ["hybrid"]')
        needy = [method for method in self.methods if method != "plain"]
        if needy and not all(self.mechanism_on(plane) for plane in self.planes or [None]):
            raise ValueError(f"the {needy[0]} image needs a [mechanism], or rake_deg on each plane")
        for key in ("radius_km", "depths_km"):
            if self.planes and getattr(self.grid, key):
                raise ValueError(f"grid.{key} is for the horizontal grid, which planes replace")
        if self.grid.depths_km and self.grid.depths_km[0] < self.sea_floor_km:
            raise ValueError(f"grid.depths_km starts above the rock, at {self.sea_floor_km:g} km")
        return self

    def mechanism_on(self, plane: Plane | None) -> Mechanism | None:
        """The plane's own mechanism if it has a rake, and otherwise `mechanism`.

        If `mechanism` is unset, a rake search also takes strike and dip from the plane.
        """
        rake = plane.rake_deg if plane else None
        if rake is None and self.search and self.search.rake_deg and not self.mechanism:
            rake = self.search.rake_deg[0]
        if plane is None or rake is None:
            return self.mechanism
        return Mechanism(strike_deg=plane.strike_deg, dip_deg=plane.dip_deg, rake_deg=rake % 360)

    @property
    def sea_floor_km(self) -> float:
        return 0.0 if self.layers[0].vs_km_s else self.layers[0].thickness_km or 0.0
