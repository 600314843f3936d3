"""What a hazard study is made of: faults, asperities, a medium and sites."""

from __future__ import annotations

from collections import Counter
from math import sqrt
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from detector.settings import Section

_DEFAULT_CELLS_ACROSS = 16
_MAX_CELLS = 40_000
_MAX_GRID_NODES = 2_000_000
_MAX_FREQUENCIES = 50_000


def _probability(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"a probability must lie between 0 and 1, not {value:g}")
    return value


def _name(text: str) -> str:
    if not text.strip() or len(text) > 100:
        raise ValueError("should have 1 to 100 characters")
    return text.strip()


Probability = Annotated[float, AfterValidator(_probability)]
Name = Annotated[str, AfterValidator(_name)]


class Place(Section):
    """A named point, either on a local map or on the globe."""

    name: Name = Field(description="Its name in results.")
    x_km: float | None = Field(None, ge=-1e5, le=1e5, description="East on a local map.")
    y_km: float | None = Field(None, ge=-1e5, le=1e5, description="North on a local map.")
    latitude: float | None = Field(None, ge=-90, le=90, description="In place of y_km.")
    longitude: float | None = Field(None, ge=-180, le=360, description="In place of x_km.")

    @model_validator(mode="after")
    def _placed(self) -> Self:
        given = [v is not None for v in (self.x_km, self.y_km, self.latitude, self.longitude)]
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise ValueError("give either x_km and y_km, or latitude and longitude")
        return self

    @property
    def geographic(self) -> bool:
        return self.latitude is not None


class Site(Place):
    """A point on the surface of the bedrock."""


class Asperity(Section):
    """A rectangle that radiates strongly. The rest of the fault is silent."""

    length_km: float = Field(ge=0.01, description="Along strike.")
    width_km: float = Field(ge=0.01, description="Down dip.")
    stress_drop_mpa: float = Field(ge=0.001, le=1000, description="Also that of each cell.")
    rise_time_s: float = Field(gt=0, le=1000, description="How long each point slips.")
    moment_n_m: float | None = Field(
        None, ge=1e9, le=1e24, description="If not that of a circular crack of the same area."
    )

    @property
    def area_km2(self) -> float:
        return self.length_km * self.width_km


class Fault(Place):
    """A rectangle, placed by the end of its top edge from which the strike points."""

    length_km: float = Field(gt=0, le=2000, description="Along strike.")
    width_km: float = Field(gt=0, le=500, description="Down dip.")
    top_depth_km: float = Field(ge=0, le=700, description="Depth of the top edge.")
    strike_deg: float = Field(ge=-360, le=360, description="Clockwise from north.")
    dip_deg: float = Field(ge=0, le=90, description="Down to the right of the strike.")
    annual_probability: Probability = Field(description="Of the earthquake, in one year.")
    rupture_velocity_km_s: float = Field(ge=0.5, le=10, description="Of the circular front.")
    asperities: tuple[Asperity, ...] = Field(min_length=1, max_length=20)
    start: Literal["asperity", "bottom", "anywhere"] = Field(
        "asperity",
        description="Where rupture starts: on the bottom edge at a corner of the smallest "
        "asperity, anywhere on that edge, or anywhere on the fault.",
    )
    grid_km: float = Field(1, ge=0.001, description="Spacing of starts and asperity positions.")
    cell_km: float | None = Field(None, ge=0.001, description="Side of a small event.")
    jitter: bool = Field(
        False, description="Each cell breaks at a random point and time, not at its centre."
    )

    @model_validator(mode="after")
    def _asperities_fit(self) -> Self:
        for number, asperity in enumerate(self.asperities, 1):
            if asperity.length_km > self.length_km or asperity.width_km > self.width_km:
                raise ValueError(
                    f"asperity {number} ({asperity.length_km:g} km long, {asperity.width_km:g} km "
                    f"wide) does not fit on the fault ({self.length_km:g} km long, "
                    f"{self.width_km:g} km wide)"
                )
        return self

    @model_validator(mode="after")
    def _computable(self) -> Self:
        if self.top_depth_km < 0.01 and self.dip_deg < 1:
            raise ValueError("the fault lies in the surface; raise top_depth_km or dip_deg")
        nodes = (self.length_km / self.grid_km + 1) * (self.width_km / self.grid_km + 1)
        if nodes > _MAX_GRID_NODES:
            raise ValueError(f"the grid has over {_MAX_GRID_NODES:,} nodes; raise grid_km")
        if any(along * down > _MAX_CELLS for along, down in map(self.cells, self.asperities)):
            raise ValueError(f"an asperity has over {_MAX_CELLS:,} cells; raise cell_km")
        return self

    def cells(self, asperity: Asperity) -> tuple[int, int]:
        """How many cells an asperity has along strike and down dip."""
        side_km = self.cell_km or max(1, sqrt(asperity.area_km2) / _DEFAULT_CELLS_ACROSS)
        along, down = asperity.length_km / side_km, asperity.width_km / side_km
        return max(1, round(along)), max(1, round(down))


class Medium(Section):
    """Uniform bedrock, and the constants of the paper's equations 2 and 5."""

    s_velocity_km_s: float = Field(3.5, ge=0.5, le=10, description="Speed of S waves.")
    density_g_cm3: float = Field(2.7, ge=1, le=10, description="The same number as in t/m³.")
    fmax_hz: float = Field(6, ge=0.1, description="Corner of the high-cut filter.")
    radiation: float = Field(0.63, ge=0.01, le=1, description="Mean radiation coefficient.")
    free_surface: float = Field(2, ge=1, le=2, description="Amplification by the free surface.")
    partition: float = Field(0.71, ge=0.01, le=1, description="Share of one horizontal component.")
    q: float | None = Field(None, ge=10, description="Quality factor at 1 Hz; no loss without it.")
    q_exponent: float = Field(0, ge=0, le=2, description="Q grows as frequency to this power.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.q_exponent and self.q is None:
            raise ValueError("q_exponent needs q")
        return self


class Band(Section):
    """The frequencies of the spectra."""

    low_hz: float = Field(0.1, ge=0.01, description="Lowest frequency.")
    high_hz: float = Field(10, le=50, description="Highest frequency.")
    smoothing: float = Field(0.1, ge=0.01, le=1, description="Window width over frequency.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.high_hz <= self.low_hz:
            raise ValueError("high_hz must exceed low_hz")
        if self.high_hz > _MAX_FREQUENCIES * self.smoothing * self.low_hz:
            raise ValueError("too many frequencies; narrow the band or raise smoothing")
        return self


class Study(Section):
    """A whole hazard file."""

    target_probability: Probability = Field(
        1e-4, description="Annual probability of exceedance at which levels are read."
    )
    curves_hz: tuple[float, ...] = Field(
        (), max_length=24, description="Where to give curves, if not the band's ends and middle."
    )
    max_scenarios: int = Field(
        10_000, ge=1, le=200_000, description="A fault with more gets a sample of this size."
    )
    seed: int = Field(0, ge=0, description="The same seed gives the same sample and jitter.")
    medium: Medium = Medium()
    band: Band = Band()
    faults: tuple[Fault, ...] = Field(min_length=1)
    sites: tuple[Site, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({place.geographic for place in (*self.faults, *self.sites)}) > 1:
            raise ValueError("place all faults and sites alike: by x_km and y_km, or by degrees")
        for key, places in (("faults", self.faults), ("sites", self.sites)):
            name, count = Counter(place.name for place in places).most_common(1)[0]
            if count > 1:
                raise ValueError(f"{key}: {count} are named {name!r}")
        low_hz, high_hz = self.band.low_hz, self.band.high_hz
        if not all(low_hz <= frequency <= high_hz for frequency in self.curves_hz):
            raise ValueError(f"curves_hz: should lie in the band, {low_hz:g} to {high_hz:g} Hz")
        return self
