"""Run the service's tasks at intervals, each in a thread of its own."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from sqlalchemy.exc import DBAPIError

from service.store.database import cause_of

log = logging.getLogger(__name__)

_PATIENCE_S = 3


@dataclass
class Task:
    """Work that is repeated whatever became of it last time. `stop` makes it end early."""

    name: str
    work: Callable[[], None]
    every_s: float
    stop: Callable[[], None] = lambda: None
    busy: threading.Lock = field(default_factory=threading.Lock)
    _failure: str | None = None

    def turn(self) -> None:
        """A failure is logged once, not at every turn."""
        with self.busy:
            try:
                self.work()
                self._failure = None
            except Exception as error:
                cause = cause_of(error) if isinstance(error, DBAPIError) else type(error).__name__
                if cause != self._failure:
                    trace = not isinstance(error, DBAPIError)
                    log.warning("%s failed: %s", self.name, cause, exc_info=trace)
                self._failure = cause


@contextmanager
def scheduled(tasks: Sequence[Task]) -> Iterator[None]:
    """Each task's first turn is at once. Leaving waits only briefly for turns under way."""
    # It would warn of each poll that it skips while one turn catches up.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    threads = {"default": ThreadPoolExecutor(len(tasks))}
    one_at_a_time = {"max_instances": 1, "coalesce": True, "misfire_grace_time": None}
    scheduler = BackgroundScheduler(timezone=UTC, executors=threads, job_defaults=one_at_a_time)
    for task in tasks:
        now = datetime.now(UTC)
        scheduler.add_job(task.turn, "interval", seconds=task.every_s, next_run_time=now)
    scheduler.start()
    try:
        yield
    finally:
        for task in tasks:
            task.stop()
        scheduler.shutdown(wait=False)
        deadline = time.monotonic() + _PATIENCE_S
        for task in tasks:
            if task.busy.acquire(timeout=max(deadline - time.monotonic(), 0)):
                task.busy.release()
