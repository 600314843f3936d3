"""Made-up results, for tests of everything that comes after the detector."""

from datetime import UTC, datetime, timedelta

from fastapi.testclient import TestClient
from sqlalchemy import select

from detector.common.stations import Array, Station
from detector.common.times import Span
from detector.results import (
    Availability,
    Beam,
    Comparison,
    Detection,
    Ellipse,
    Event,
    Reading,
    Step,
)
from detector.screening.catalog import Catalog, Earthquake
from service.api.app import create_app
from service.catalogs.update import Update
from service.config.sections import Science
from service.store.catalogs import keep_catalogs, save_catalog
from service.store.runs import register_run
from service.store.spans import Job, commit
from service.store.verdicts import adopt_settings

START = datetime(2020, 5, 1, 22, tzinfo=UTC)
STATIONS = (Station("N.A", 35, 135), Station("N.B", 35.2, 135), Station("N.C", 36, 136))
ARRAYS = (Array("A1", 35.1, 135, 22, ("N.A", "N.B")),)


def at(seconds):
    return START + timedelta(seconds=seconds)


def span(start_s, end_s):
    return Span(at(start_s), at(end_s))


def later():
    return at(10**8)


def count(seconds, latitude=33.0, longitude=136.0):
    return Step(at(seconds), 9, 6, latitude, longitude, 0.995, 0.5, passed=True)


def event(seconds, latitude=33.0, longitude=136.0, **changes):
    """An event with counts 30 and 45 s after its origin."""
    fields = {
        "method": "asano2008",
        "score": 0.7,
        "cylindrical_index": 0.9951234,
        "plane_index": 0.5,
        "arrays_used": 6,
        "azimuthal_gap_deg": 200.04,
        "ellipse": Ellipse(20.04, 10, 45),
        "counts": tuple(count(seconds + lag, latitude, longitude) for lag in (30, 45)),
        "readings": (Reading("A1", at(seconds + 30), 0.8, -0.1, 0.25, 2),),
        "beams": (Beam("A1", "R", 250.0, at(seconds), (0.0, 1.0, -0.123456)),),
    }
    return Event(at(seconds), latitude, longitude, **fields | changes)


def quake(seconds, latitude=33.0, longitude=136.0, magnitude=4.5):
    return Earthquake(at(seconds), latitude, longitude, 10.0, magnitude, "紀伊半島沖")


def detection(within, events=(), outages=(), comparisons=()):
    """What a detector would give for a span, had it these events to find."""
    steps = {step.time: step for e in events for step in e.counts if step.time in within}
    steps.setdefault(within.start, Step(within.start, 9, 0))
    availability = {s.id: Availability(s.id, int(within.duration_s)) for s in STATIONS}
    availability |= {outage.station: outage for outage in outages}
    found = tuple(e for e in events if e.origin_time in within)
    stations = tuple(availability.values())
    return Detection(within, "NE", found, tuple(steps.values()), stations, tuple(comparisons))


def turned(station, degrees, seconds, at_s=0):
    """What waves lasting `seconds` show of a sensor turned clockwise. 180 is a reversal."""
    values = {"direction": 0, "turn": degrees % 360, "gain": 0}
    return [Comparison(station, at(at_s).date(), *each, seconds) for each in values.items()]


def open_run(engine, name="live", simulated=False, **science):
    run = register_run(
        engine, later, Science(**science), STATIONS, ARRAYS, name=name, simulated=simulated
    )
    adopt_settings(run)
    return run


def store(run, within, events=(), outages=(), comparisons=(), **job):
    return commit(run, Job(within, **job), detection(within, events, outages, comparisons))


def store_catalog(run, quakes, complete=()):
    keep_catalogs(run, ["list"])
    return save_catalog(
        run, "list", Update.mirroring(Catalog("list", tuple(quakes), tuple(complete)))
    )


def rows(engine, table):
    with engine.connect() as connection:
        return connection.execute(select(table).order_by(*table.primary_key)).all()


def client(engine, config=None, clock=later):
    return TestClient(create_app(engine, clock, config))


def items(api, path="/v1/events", **params):
    return api.get(path, params=params).raise_for_status().json()["items"]
