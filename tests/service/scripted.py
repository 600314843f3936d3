"""Real workers on a small simulated network, which can be told when to die.

Run as a program, this forks a worker for each line of JSON on stdin and prints its pid. Kernels and
waveforms are loaded once, so a restart costs milliseconds.
"""

import json
import os
import signal
import sys
import threading
import traceback
from contextlib import nullcontext
from pathlib import Path

import psycopg
from sqlalchemy import Engine, event, select

from detector.common.times import Span
from detector.pipeline import Detector
from detector.screening.catalog import Catalog, Earthquake
from detector.settings import DetectorSettings
from detector.simulation.recording import Recording
from service import server
from service.alerts import channels
from service.catalogs.update import Update
from service.config.sections import Config
from service.feeds.base import Feed
from service.store.database import open_database
from service.store.tables import runs
from service.worker.cycle import Inputs
from service.worker.store_watch import StoreWatch
from tests.detector.worlds import CALM, at, between, lattice, source

WINDOW_S, SPANS = 600, 12
END = at(WINDOW_S * SPANS)
STATIONS = lattice(10, 10)
SOURCES = [source(200 + 610 * n, 170 - 30 * n, 180 * (-1) ** n) for n in range(SPANS - 3)]
EARTHQUAKES = SOURCES[1::3]


class World(Feed):
    """Feed and clock. Time stays a window ahead of the cursor, as when keeping up."""

    def __init__(self):
        self.detector = Detector(STATIONS, DetectorSettings(mechanism={"enabled": False}))
        self.whole = self.detector.needs(Span(at(0), END))
        self.segments = list(Recording(STATIONS, CALM).segments(self.whole.padded(0, 60), SOURCES))
        self.cursor = at(0)
        self.detector.detect(self.segments, between(0, WINDOW_S))

    def clock(self):
        ahead = Span(self.cursor, self.cursor).padded(0, WINDOW_S)
        return min(self.detector.needs(ahead).end, self.whole.end)

    def follow(self, needed_from, useful_from):
        self.cursor = needed_from + (at(0) - self.whole.start)

    def extent(self):
        return Span(self.whole.start, self.clock())

    def read(self, span):
        return iter(self.segments)


class LaggingCatalog:
    """It lists an earthquake a window after its detection, so that its alert is retracted."""

    name = "list"

    def __init__(self, world):
        self.world = world

    def version(self):
        return self.world.cursor

    def read(self):
        known = Span(at(-3600), self.world.cursor).padded(0, -WINDOW_S)
        listed = (s for s in EARTHQUAKES if s.origin_time in known)
        rows = (Earthquake(s.origin_time, s.latitude, s.longitude, 10, s.magnitude) for s in listed)
        return Update.mirroring(Catalog("list", tuple(rows), (known,)))


def work(world, config, journal, fate=None, moment=None, number=0, takeover_s=120):
    """Meet `fate` (kill, freeze or cut) at the `number`th `moment`. Spans begun are journalled."""
    seen, lock, probing = [], threading.Lock(), threading.Lock()

    def reach(now):
        with lock:
            seen.extend([now] * (now == moment))
            if now != moment or len(seen) != number:
                return
        if fate == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if fate == "freeze":
            with probing:  # on SQLite, nobody can relieve a process that froze amid a write
                os.kill(os.getpid(), signal.SIGSTOP)
            return
        with psycopg.connect(config["database"]["url"], autocommit=True) as own:
            own.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity"
                " WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )

    def executed(connection, cursor, statement, *_):
        if statement.startswith("INSERT INTO spans"):
            connection.info["storing"] = True
        reach("storing" if connection.info.get("storing") else "statement")

    def committing(connection):
        if connection.info.pop("storing", False):
            reach("committing")

    def analyse(records, span, search, real=world.detector.analyse):
        with Path(journal).open("a") as file:
            print(os.getpid(), span.start.timestamp(), file=file)
        reach("detecting")
        return real(records, span, search=search)

    def send(*arguments, real=channels.send):
        reach("sending")
        real(*arguments)
        reach("sent")

    def probe(watch, real=StoreWatch.probe):
        with probing if config["database"]["url"].startswith("sqlite") else nullcontext():
            real(watch)

    with open_database(config["database"]["url"]) as engine, engine.connect() as connection:
        world.cursor = connection.scalar(select(runs.c.processed_until)) or at(0)
    event.listen(Engine, "after_cursor_execute", executed)
    event.listen(Engine, "commit", committing)
    world.detector.analyse, channels.send, StoreWatch.probe = analyse, send, probe
    schedule = {"window_s": WINDOW_S, "catch_up_s": WINDOW_S, "poll_s": 0.05, "late_s": 0}
    inputs = Inputs(world.detector, world, [LaggingCatalog(world)], world.clock, start=at(0))
    server.serve(Config(**config, schedule=schedule | {"takeover_s": takeover_s}), inputs, None)


def main():
    world = World()
    Config(alerts={"channels": {"warm": {"url": "mailto://127.0.0.1?from=a@b.org&to=a@b.org"}}})
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for line in sys.stdin:
        if pid := os.fork():
            print(pid, flush=True)
            continue
        try:
            work(world, **json.loads(line))
        except BaseException:
            traceback.print_exc()
        os._exit(1)


if __name__ == "__main__":
    main()
