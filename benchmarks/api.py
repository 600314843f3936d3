"""Time the API at 20 clients, with 100,000 events and a million counts in PostgreSQL.

Run with `python -m benchmarks.api`. It makes and drops a database on the server in
VLFE_TEST_POSTGRES. The clients, the API, PostgreSQL and the worker share the machine. Each request
has a random time, so no reply repeats.
"""

from __future__ import annotations

import asyncio
import multiprocessing
import os
import random
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx
import numpy as np
import psycopg
from sqlalchemy import Connection, Table

from detector.common.geo import to_vector
from detector.common.times import Span
from detector.pipeline import Detector
from detector.simulation.network import japan_like_network
from service import server
from service.config.sections import ApiSettings, Config
from service.feeds.simulated import SimulatedFeed
from service.http_server import HttpServer, address, listen
from service.store import tables
from service.store.columns import json_text
from service.store.database import open_database
from service.store.revisions import publish
from service.store.runs import Run, register_run
from service.store.spans import Job, commit
from service.store.verdicts import adopt_settings
from service.worker.cycle import Inputs

EVENTS, COUNTS_EACH, CLIENTS, SECONDS = 100_000, 10, 20, 15
YEARS = Span(datetime(2010, 1, 1, tzinfo=UTC), datetime(2020, 1, 1, tzinfo=UTC))
CENTRES = {"Tokachi-oki": (41.4, 144.1), "Kii": (33.1, 136.7), "Hyuga-nada": (31.4, 132.3)}
REGIONS = [
    {"name": n, "latitude": a, "longitude": b, "radius_km": 100} for n, (a, b) in CENTRES.items()
]
POSTGRES = os.environ.get("VLFE_TEST_POSTGRES", "postgresql://postgres@127.0.0.1:5432/postgres")

draw = random.Random(0)


def day() -> str:
    return f"{YEARS.start + timedelta(seconds=draw.uniform(0, YEARS.duration_s)):%Y-%m-%dT%H:%M:%S}"


def region() -> str:
    return draw.choice(list(CENTRES))


QUERIES: dict[str, Callable[[], str]] = {
    "events": lambda: f"events?end={day()}",
    "events, filtered": lambda: f"events?end={day()}&classification=vlfe&region={region()}",
    "counts": lambda: f"counts?end={day()}",
    "counts, filtered": lambda: f"counts?end={day()}&classification=vlfe&region={region()}",
    "daily": lambda: f"statistics/daily?start={day()}&classification=vlfe",
    "density": lambda: f"statistics/density?start={day()}&classification=vlfe&region={region()}",
}


@contextmanager
def database() -> Iterator[str]:
    name = f"vlfe_benchmark_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRES, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield f"{POSTGRES.rpartition('/')[0]}/{name}"
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def made_up_event(run: Run, key: int) -> dict[str, Any]:
    when = YEARS.start + timedelta(seconds=int((key - 1) * YEARS.duration_s / EVENTS))
    kind = draw.choices(["vlfe", "earthquake", "candidate", "teleseism"], [60, 30, 5, 5])[0]
    north, east = draw.choice(list(CENTRES.values()))
    if kind != "vlfe":
        north, east = draw.uniform(30, 44), draw.uniform(130, 146)
    north, east, size = draw.gauss(north, 0.2), draw.gauss(east, 0.25), 3 + draw.expovariate(2.3)
    match = {"origin_time": when, "latitude": north, "longitude": east, "magnitude": size}
    return {
        **dict.fromkeys(tables.events.c.keys()),
        **dict(zip("xyz", to_vector(north, east).tolist(), strict=True)),
        **dict.fromkeys(("origin_time", "created_at", "updated_at"), when),
        **dict.fromkeys(("score", "cylindrical_index", "plane_index"), draw.random()),
        "key": key, "id": f"{when:%Y%m%dT%H%M%S}-{key:09}", "run_id": run.id, "method": "migration",
        "latitude": north, "longitude": east, "magnitude": size, "raw_magnitude": size,
        "azimuthal_gap_deg": 200.0, "arrays_used": 20, "counts": COUNTS_EACH, "revision": 1,
        "ellipse": {"major_km": 20, "minor_km": 10, "azimuth_deg": 45},
        "classification": kind, "reason": "No earthquake in a complete catalogue explains it.",
        "match": match if kind == "earthquake" else None, "review": "unreviewed",
        "withdrawn": False, "backfilled": True, "automatic_classification": kind,
        "settings_id": run.settings_id, "network_id": run.network_id,
    }  # fmt: skip


def copy(connection: Connection, table: Table, rows: list[dict[str, Any]]) -> None:
    names = ", ".join(f'"{name}"' for name in rows[0])
    driver: Any = connection.connection.driver_connection
    with driver.cursor().copy(f"COPY {table.name} ({names}) FROM STDIN") as writer:
        for row in rows:
            writer.write_row([json_text(v) if isinstance(v, dict) else v for v in row.values()])


def fill(url: str) -> None:
    config = Config()
    detector = Detector(japan_like_network(), config.detector)
    with open_database(url) as engine:
        run = register_run(engine, server.now, config.science, detector.stations, detector.arrays)
        adopt_settings(run)
        commit(run, Job(YEARS, silent=True), None)
        with run.transaction() as transaction:
            connection = transaction.connection
            for first in range(1, EVENTS, 5000):
                events = [made_up_event(run, key) for key in range(first, first + 5000)]
                copy(connection, tables.events, events)
                publish(transaction, events)
                shared = [name for name in events[0] if name in tables.counts.c]
                counts = [
                    {name: event[name] for name in shared}
                    | {"time": event["origin_time"] + timedelta(seconds=15 * step)}
                    | {"event_key": event["key"], "live_arrays": 90, "coherent_arrays": 20}
                    for event in events
                    for step in range(COUNTS_EACH)
                ]
                copy(connection, tables.counts, counts)
            connection.exec_driver_sql(f"SELECT setval('events_key_seq', {EVENTS})")
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute("VACUUM ANALYZE")


def serve(url: str, listener: Any, works: bool) -> None:
    """A worker catches up on the simulated 722 stations, so it never rests."""
    config = Config.model_validate({"database": {"url": url}, "regions": REGIONS})
    inputs = None
    if works:
        feed = SimulatedFeed(YEARS.end, server.now)
        inputs = Inputs(Detector(feed.stations, config.detector), feed, [], server.now)
    server.serve(config, inputs, listener and HttpServer(listener))


@contextmanager
def process(url: str, listener: Any, *, works: bool) -> Iterator[None]:
    child = multiprocessing.get_context("spawn").Process(target=serve, args=(url, listener, works))
    child.start()
    try:
        yield
    finally:
        child.kill()
        child.join()


async def client(port: int, pause_s: float, times: dict[str, list[float]]) -> None:
    """HTTP by hand, since a full client would take more of the machine than the API does."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    end = time.perf_counter() + SECONDS
    while time.perf_counter() < end:
        await asyncio.sleep(draw.uniform(0, 2 * pause_s))
        name, began = draw.choice(list(QUERIES)), time.perf_counter()
        writer.write(f"GET /v1/{QUERIES[name]()} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        head = (await reader.readuntil(b"\r\n\r\n")).lower()
        if not head.startswith(b"http/1.1 200"):
            raise RuntimeError(head)
        await reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))
        times[name].append(1000 * (time.perf_counter() - began))
    writer.close()


async def measure(label: str, port: int, clients: int, pause_s: float) -> None:
    times: dict[str, list[float]] = defaultdict(list)
    await asyncio.gather(*(client(port, pause_s, times) for _ in range(clients)))
    every = np.concatenate(list(times.values()))
    each = ", ".join(f"{name} {np.percentile(times[name], 95):.0f}" for name in QUERIES)
    median, p95 = np.percentile(every, [50, 95])
    print(
        f"{label}: {len(every) / SECONDS:.0f}/s, median {median:.0f} ms, p95 {p95:.0f} ms ({each})"
    )


def wait_until_busy(http: httpx.Client) -> None:
    before = http.get("status").json()["processed_until"]
    while http.get("status").json()["processed_until"] == before:
        time.sleep(0.5)


def main() -> None:
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} at the start")
    with database() as url, listen(ApiSettings(port=0), "") as listener:
        fill(url)
        port, base = listener.getsockname()[1], f"{address(listener)}/v1/"
        with process(url, listener, works=False), httpx.Client(base_url=base, timeout=600) as http:
            http.get("statistics/daily").raise_for_status()
            taken = http.get("events?limit=15000").raise_for_status().elapsed
            print(f"15,000 events in one request: {taken.total_seconds():.2f} s")
            asyncio.run(measure("1 client", port, 1, 0))
            asyncio.run(measure("20 clients without pause", port, CLIENTS, 0))
            asyncio.run(measure("20 clients, 0.5 s pauses", port, CLIENTS, 0.5))
            with process(url, None, works=True):
                wait_until_busy(http)
                asyncio.run(measure("the same, beside a busy worker", port, CLIENTS, 0.5))
        with process(url, listener, works=True), httpx.Client(base_url=base, timeout=600) as http:
            http.get("statistics/daily").raise_for_status()
            wait_until_busy(http)
            asyncio.run(measure("the same, in the worker's process", port, CLIENTS, 0.5))


if __name__ == "__main__":
    main()
