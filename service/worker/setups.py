"""The detector that a stored span was made with, so that late data change nothing else."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Table

from detector.common.stations import Station
from detector.pipeline import Detector
from detector.settings import DetectorSettings
from service.feeds.channel_counts import ChannelCounter
from service.store import tables
from service.store.run_settings import same_detector
from service.store.runs import Run, register_run, stored_content

MakeDetector = Callable[[Sequence[Station], DetectorSettings], Detector]

_STATIONS = TypeAdapter(tuple[Station, ...])


@dataclass(frozen=True)
class Setup:
    """A detector, and the run as it is when its results cite that detector."""

    detector: Detector
    run: Run


class Setups:
    """Today's setup, and the earlier ones that the store's spans cite."""

    def __init__(self, today: Setup, make_detector: MakeDetector = Detector) -> None:
        self.today, self._make_detector = today, make_detector
        self.earlier = lru_cache(maxsize=2)(self._earlier)
        self.counter = lru_cache(maxsize=16)(self._counter)

    def _earlier(self, settings_id: str, network_id: str) -> Setup:
        """Screening and calibration are today's, since those apply to all stored events."""
        run, stations = self.today.run, self._stations(network_id)
        stored, settings = (
            self._content(tables.settings, settings_id)["detector"],
            run.science.detector,
        )
        if not same_detector(stored, settings):
            # The default method stays unset, so that a small network gets `tensor` again.
            given = {k: v for k, v in stored.items() if (k, v) != ("method", "migration")}
            settings = DetectorSettings.model_validate(given)
        elif set(stations) == set(self.today.detector.stations):
            return self.today
        detector = self._make_detector(stations, settings)
        science = run.science.model_copy(update={"detector": settings})
        cited = register_run(
            run.engine,
            run.clock,
            science,
            detector.stations,
            detector.arrays,
            simulated=run.simulated,
        )
        return Setup(detector, replace(cited, config=run.config, on_change=run.on_change))

    def _counter(self, network_id: str) -> ChannelCounter:
        """Counts what a source holds of a network's stations, as its spans' receipts did."""
        min_stations = self.today.run.science.detector.arrays.min_stations
        return ChannelCounter(self._stations(network_id), min_stations)

    def _stations(self, network_id: str) -> tuple[Station, ...]:
        """The first release stored only positions, so today's list supplies the rest if it can."""
        network = self._content(tables.networks, network_id)
        if "metadata" in network:
            return _STATIONS.validate_python(network["metadata"])
        known = {station.id: station for station in self.today.detector.stations}
        return tuple(
            replace(known.get(site["id"]) or Station(**site), **site)
            for site in network["stations"]
        )

    def _content(self, table: Table, key: str) -> Any:
        with self.today.run.engine.connect() as connection:
            return stored_content(connection, table, key)
