"""The interface of every method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from detector.common.network import Network
from detector.common.stations import Station
from detector.common.times import Span
from detector.conditioning.records import Records
from detector.describing.candidate import Candidate
from detector.greens.library import Library
from detector.results import Comparison, Detectability, Step
from detector.settings import DetectorSettings

Prepared = TypeVar("Prepared")


class TooFewArraysError(Exception):
    """The message says how many arrays the stations form, and how many are needed."""


@dataclass(frozen=True)
class Coverage:
    """What a method could have found in a span, and how its stations compared with each other."""

    steps: Sequence[Step]
    detectability: Detectability
    comparisons: Sequence[Comparison] = ()


class Method(ABC, Generic[Prepared]):
    """A way to find sources on one network. No result may depend on how time is cut into spans."""

    uses_arrays: ClassVar[bool] = False
    """Whether it counts arrays. Otherwise it counts stations."""
    states_rate: ClassVar[bool] = True
    """Whether its threshold is a rate of false alarms, which its candidates then carry."""
    fits_waveforms: ClassVar[bool] = False
    """Whether it fits whole waveforms. It then takes horizontals and verticals together."""

    def __init__(self, stations: Sequence[Station], settings: DetectorSettings) -> None:
        self.settings, self.network = settings, Network.of(stations)

    def use_library(self, library: Library) -> None:
        """Take Green's functions of a 3-D earth, if the method has any use for them."""

    @abstractmethod
    def horizon_s(self) -> tuple[float, float]:
        """How far before and after a span the conditioned records lie that decide its results."""

    @abstractmethod
    def prepare(self, records: Records) -> Prepared:
        """Do the work that `candidates` and `coverage` share."""

    @abstractmethod
    def candidates(self, prepared: Prepared, span: Span) -> Iterable[Candidate]:
        """The sources whose origins lie in a span."""

    @abstractmethod
    def coverage(self, prepared: Prepared, span: Span) -> Coverage:
        """What could have been found in a span."""
