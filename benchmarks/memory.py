"""Follow the service's memory through a simulated week of five-minute cycles.

Run with `python -m benchmarks.memory [DAYS] [STATIONS]`. The real detector, a catalogue, alert
rules and the API all run in this process, on SQLite.
"""

from __future__ import annotations

import sys
import threading
from datetime import UTC, datetime, timedelta
from tempfile import TemporaryDirectory

from fastapi.testclient import TestClient
from prometheus_client import REGISTRY

from detector.pipeline import Detector
from detector.simulation.recording import Noise, Recording
from service.api.app import create_app
from service.config.sections import Config
from service.demo import SimulatedCatalog
from service.feeds.simulated import SimulatedFeed
from service.store.database import open_database
from service.worker.cycle import Cycle, Inputs
from service.worker.health_alerts import update_health_alerts

START = datetime(2024, 1, 1, tzinfo=UTC)
CYCLE = timedelta(minutes=5)
ALERTS = {
    "events": [{"name": "All"}],
    "swarms": [{"name": "Swarm", "events": 10, "hours": 2}],
    "health": [{}],
}
PAGES = ("/v1/status", "/v1/events", "/v1/alerts", "/v1/statistics/daily", "/metrics")


class Clock:
    now = START

    def __call__(self) -> datetime:
        return self.now


class Northern(SimulatedFeed):
    """The northernmost of the 722 stations, so that a week takes minutes."""

    def __init__(self, clock: Clock, count: int) -> None:
        super().__init__(START, clock)
        self.stations = self.stations[:count]
        self._recordings = [Recording(self.stations, Noise())]


def resident_mib() -> float:
    return (REGISTRY.get_sample_value("process_resident_memory_bytes") or 0) / 2**20


def main(days: int = 7, stations: int = 120) -> None:
    clock, config = Clock(), Config.model_validate({"alerts": ALERTS, "schedule": {"start": START}})
    feed = Northern(clock, stations)
    detector = Detector(feed.stations, config.detector)
    inputs = Inputs(detector, feed, [SimulatedCatalog(feed, clock)], clock, simulated=True)
    with TemporaryDirectory() as folder, open_database(f"sqlite:///{folder}/vlfe.db") as engine:
        cycle, means = Cycle(config, inputs, engine), []
        with TestClient(create_app(engine, clock, config)) as api:
            for day in range(1, days + 1):
                sizes = []
                while clock.now < START + timedelta(days=day):
                    clock.now += CYCLE
                    cycle.turn()
                    update_health_alerts(engine, clock, config)
                    status, *_ = [api.get(page).raise_for_status() for page in PAGES]
                    sizes.append(resident_mib())
                means.append(sum(sizes) / len(sizes))
                state = status.json()
                print(
                    f"day {day}: mean {means[-1]:.0f} MiB, most {max(sizes):.0f} MiB, "
                    f"{threading.active_count()} threads, {sum(state['events'].values())} events, "
                    f"{state['state']} at {state['processed_until']}",
                    flush=True,
                )
    print(f"last day / second day: {means[-1] / means[min(1, days - 1)]:.3f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
