"""A span that always raises costs only its own time."""

from dataclasses import replace

import pytest
from sqlalchemy.exc import OperationalError

from service.config.sections import Config
from service.feeds.base import FeedError
from service.store import tables
from service.store.runs import register_run
from service.store.spans import Job, commit_over, overlapping
from service.worker.health_alerts import update_health_alerts
from tests.service.builders import ARRAYS, STATIONS, at, client, detection, event, items, rows, span
from tests.service.worker.test_cycle import World, status


class Poisoned(World):
    """The detector raises for any span that holds the second `poison_s`."""

    poison_s, error = 1000, ZeroDivisionError()

    def analyse(self, have, wanted, search):
        if self.poison_s is not None and at(self.poison_s) in wanted:
            raise self.error
        return super().analyse(have, wanted, search)


def turns(cycle, count):
    for _ in range(count):
        cycle.turn()


def problems(api):
    return {each["check"]: each["detail"] for each in status(api)["health"]["problems"]}


def failed(engine):
    return [row for row in rows(engine, tables.spans) if row.failure]


@pytest.mark.quick
def test_only_the_failing_window_is_lost_and_an_alarm_is_raised(engine):
    world = Poisoned([span(0, 9000)], [event(100), event(1500), event(8000)], now_s=10_000)
    config = Config(alerts={"health": [{"after_s": 0, "checks": ["worker"]}]})
    cycle, api = world.cycle(engine, start=at(0)), client(engine, config, lambda: at(world.now_s))
    turns(cycle, 2)
    assert (status(api)["state"], items(api)) == ("failing", [])
    turns(cycle, 3)
    assert (len(items(api)), status(api)["error"]) == (3, None)
    (row,) = failed(engine)
    assert (row.start_time, row.end_time, row.watched_s) == (at(900), at(1200), 0)
    assert "5 min from 2020-05-01T22:15:00Z" in problems(api)["spans"]
    assert "ZeroDivisionError" in problems(api)["spans"]
    update_health_alerts(engine, lambda: at(world.now_s), config)
    assert [(alert["kind"], alert["check"]) for alert in items(api, "/v1/alerts")] == [
        ("health", "spans")
    ]
    world.now_s += 86_400
    assert "spans" not in problems(api)


@pytest.mark.quick
def test_reprocessing_the_time_ends_the_alarm(engine):
    world = Poisoned([span(0, 3000)], now_s=10_000)
    turns(world.cycle(engine, start=at(0)), 5)
    api = client(engine, clock=lambda: at(world.now_s))
    run = register_run(engine, lambda: at(world.now_s), Config().science, STATIONS, ARRAYS)
    for part, is_left in ((span(900, 1000), True), (span(1000, 1200), False)):
        with engine.connect() as connection:
            old = overlapping(connection, run.id, part)
        assert commit_over(run, old, Job(part, old[0].revision), detection(part), None)
        assert ("spans" in problems(api)) == is_left


@pytest.mark.parametrize(
    "outage",
    [FeedError("timed out"), OSError("no disk"), OperationalError("", {}, Exception("it is down"))],
)
def test_an_outage_never_costs_a_span(engine, api, outage):
    world = Poisoned([span(0, 3000)], [event(1000)])
    world.error, cycle = outage, world.cycle(engine, start=at(0))
    turns(cycle, 8)
    assert rows(engine, tables.spans) == []
    world.poison_s = None
    cycle.turn()
    assert (len(items(api)), failed(engine)) == (1, [])


def test_a_result_that_the_database_rejects_counts_as_a_failure(engine, api):
    unstorable = replace(event(1000), score=float("nan"))
    turns(World([span(0, 3000)], [unstorable, event(2000)]).cycle(engine, start=at(0)), 5)
    assert len(items(api)) == 1
    assert [row.failure for row in failed(engine)] == ["IntegrityError"]


def test_a_span_that_fails_when_it_is_redone_keeps_its_events(engine, api):
    world = Poisoned([span(0, 1500)], [event(1000)])
    world.poison_s, cycle = None, world.cycle(engine, start=at(0))
    cycle.turn()
    before = items(api)
    world.poison_s, world.data, world.events = 1000, [span(0, 6000)], [event(5000)]
    turns(cycle, 4)
    assert items(api, order="oldest")[:-1] == before != []
    assert [row.watched_s > 0 for row in failed(engine)] == [True]
