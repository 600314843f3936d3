"""The real service on a simulated network, with a clock that runs fast."""

from __future__ import annotations

import os
import secrets
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from detector.common.errors import InputError
from detector.common.times import floor_time
from detector.pipeline import Detector
from service.catalogs.update import Update
from service.compiling import watch_compiling
from service.config.sections import Config
from service.config.toml import InvalidError, validated
from service.feeds.simulated import SimulatedFeed
from service.http_server import HttpServer
from service.server import now, serve
from service.store.runs import Clock
from service.worker.cycle import Inputs

_AGE = timedelta(days=1)
_HISTORY = timedelta(hours=2)
_SPEED = 15
_TOKEN = "VLFE_API__TOKEN"
_EDGES = ("min_latitude", "max_latitude", "min_longitude", "max_longitude")
_REGIONS = {
    "Tokachi-oki": (40.5, 42.5, 143.0, 145.5),
    "Kii": (32.3, 34.0, 135.5, 137.8),
    "Hyuga-nada": (30.5, 32.5, 131.5, 133.3),
}
# With no channel, alerts are listed and go nowhere.
_ALERTS = {
    "events": [{"name": "Slow events"}],
    "swarms": [{"name": "Tokachi-oki swarm", "region": "Tokachi-oki", "events": 4, "hours": 3}],
    "health": [{}],
}


def fast_clock(start: datetime, real: Clock = now) -> Clock:
    """A clock that leaves `start` now, and runs fast until it meets real time."""
    began = real()

    def clock() -> datetime:
        time = real()
        return min(time, start + (time - began) * _SPEED)

    return clock


class SimulatedCatalog:
    name = "simulated catalogue"

    def __init__(self, feed: SimulatedFeed, clock: Clock) -> None:
        self._feed = feed
        self._clock = clock

    def version(self) -> object:
        return floor_time(self._clock(), 60)

    def read(self) -> Update:
        return Update.mirroring(self._feed.catalog())


def run_demo(http: HttpServer) -> None:
    """Serve until a signal comes. The results are thrown away."""
    start = floor_time(now() - _AGE, 3600)
    # On a fast clock, a minute of compiling would look like a dead worker.
    clock = fast_clock(start + _HISTORY, watch_compiling().paused_clock)
    feed = SimulatedFeed(start, clock)
    with TemporaryDirectory(prefix="vlfe-demo-", ignore_cleanup_errors=True) as folder:
        given = os.environ.get(_TOKEN)
        token = given or secrets.token_urlsafe(18)
        config = _config(Path(folder), start, token)
        print(f"Dashboard: {http.address}/{'' if given else f'#token={token}'}", flush=True)
        detector = Detector(feed.stations, config.detector)
        catalogs = [SimulatedCatalog(feed, clock)]
        serve(config, Inputs(detector, feed, catalogs, clock, simulated=True), http)


def _config(folder: Path, start: datetime, token: str) -> Config:
    values = {
        "database": {"url": "sqlite:///demo.db"},
        "api": {"token": token},
        "schedule": {
            "catch_up_s": 1800,
            "poll_s": 1,
            "late_s": 0,
            "takeover_s": 900,
            "start": start,
        },
        "regions": [
            dict(zip(_EDGES, box, strict=True), name=name) for name, box in _REGIONS.items()
        ],
        "alerts": _ALERTS,
        "detector": {"templates": {"enabled": True, "look_back_s": 1800}},
    }
    try:
        return validated(values, Config, folder)
    except InvalidError as error:
        raise InputError(f"{_TOKEN}: {error.problems[0][1]}") from None
