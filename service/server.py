"""Put the service together: the worker, the alerts and the API around one store."""

from __future__ import annotations

import gc
import logging
import sys
import time
from contextlib import ExitStack, closing
from datetime import timedelta
from functools import partial

from sqlalchemy import Engine

from detector.common.stations import is_simulated
from detector.common.times import floor_time
from service.alerts.courier import Courier, give_up_strays
from service.api.app import create_app
from service.clocks import now
from service.config.sections import Config
from service.feeds.files import FileFeed
from service.http_server import HttpServer
from service.reports.monthly import post_due_reports
from service.store.database import open_database
from service.store.lease import BlockedWriters, Lease
from service.store.runs import Clock
from service.worker.cycle import Cycle, Inputs
from service.worker.health_alerts import update_health_alerts
from service.worker.inputs import make_detector, open_catalog, open_network
from service.worker.scheduler import Task, scheduled
from service.worker.store_watch import StoreAlarm, StoreWatch, wants_store_alarm

log = logging.getLogger(__name__)

_ALERTS_S = 2
_PULSE_S = 10
_WARM_S = 60
_REPORTS_S = 60
_FIRST_S = 3600
# A request waits this long for the worker's thread each time that it comes back from the database.
_SWITCH_S = 0.0005


def open_inputs(config: Config) -> Inputs:
    """The stations, waveforms and catalogues that a config names."""
    stations, feed = open_network(config, now)
    catalogs = [open_catalog(settings, now) for settings in config.catalogs]
    start = None
    if not isinstance(feed, FileFeed):  # a server's past is endless
        start = floor_time(now() - timedelta(seconds=feed.delay_s + _FIRST_S), 600)
    return Inputs(make_detector(stations, config.detector), feed, catalogs, now, start=start)


def serve(config: Config, inputs: Inputs | None, http: HttpServer | None) -> None:
    """Be the worker of `inputs`, the API on `http`, or both, until a signal comes.

    Either one watches over health and delivers alerts, so the API reports a dead worker.
    """
    with ExitStack() as stack:
        if inputs:
            stack.enter_context(closing(inputs.feed))
        engine = stack.enter_context(open_database(config.database.url))
        clock = inputs.clock if inputs else now
        store = StoreWatch(engine, clock)
        tasks = [*_alert_tasks(config, engine, clock), *_store_tasks(config, engine, clock, store)]
        if config.reports:
            post = partial(post_due_reports, engine, clock, config)
            tasks.append(Task("writing the monthly report", post, _REPORTS_S))
        if inputs:
            lease = stack.enter_context(closing(Lease(engine, config.schedule.takeover_s)))
            cycle = Cycle(config, inputs, engine, lease, store)
            tasks += [
                Task("the cycle", cycle.turn, config.schedule.poll_s, cycle.stop),
                Task("keeping the lease", cycle.keep_lease, _pulse_s(config)),
                Task("showing life", cycle.show_life, _pulse_s(config)),
            ]
            simulated = inputs.simulated or is_simulated(inputs.detector.stations)
            log.info(
                "%s: %d stations %s",
                "SIMULATED network" if simulated else "network",
                len(inputs.detector.stations),
                inputs.detector.grouping,
            )
        if http is None:
            gc.freeze()  # or each full collection would walk the libraries
            with scheduled(tasks):
                while True:
                    time.sleep(3600)
        app = create_app(engine, clock, config, store)
        sys.setswitchinterval(_SWITCH_S)
        gc.freeze()  # or each full collection would pause all requests to walk the libraries
        with scheduled([*tasks, Task("loading statistics", app.state.service.warm, _WARM_S)]):
            log.info("serving on %s (events are at /v1/events; Ctrl-C stops)", http.address)
            http.run(app)


def _alert_tasks(config: Config, engine: Engine, clock: Clock) -> list[Task]:
    settings, every_s = config.alerts, min(config.schedule.poll_s, _ALERTS_S)
    return [
        Task("watching health", partial(update_health_alerts, engine, clock, config), every_s),
        Task("tidying the outbox", lambda: give_up_strays(engine, clock(), settings), 3600),
        *(
            Task(f"delivering to {name}", Courier(engine, now, settings, name).deliver, every_s)
            for name in settings.channels
        ),
    ]


def _store_tasks(config: Config, engine: Engine, clock: Clock, store: StoreWatch) -> list[Task]:
    free = BlockedWriters(engine, config.schedule.takeover_s).free
    every_s = min(config.schedule.poll_s, _ALERTS_S)
    return [
        Task("probing the store", store.probe, min(config.schedule.poll_s, _PULSE_S)),
        Task("freeing blocked writers", free, _pulse_s(config)),
        *(
            Task(
                "raising the store's alarm", StoreAlarm(store, clock, config, rule).update, every_s
            )
            for rule in filter(wants_store_alarm, config.alerts.health)
        ),
    ]


def _pulse_s(config: Config) -> float:
    return min(config.schedule.takeover_s / 6, _PULSE_S)
