"""Give up a span that keeps raising, so that later events are still found."""

from __future__ import annotations

import logging

from sqlalchemy.exc import DataError, DBAPIError, IntegrityError, SQLAlchemyError, StatementError

from detector.common.errors import InputError
from service.feeds.base import FeedError
from service.store.runs import Run
from service.store.spans import Job, give_up
from service.worker.planner import Planner

log = logging.getLogger(__name__)

_ATTEMPTS = 3


class Failures:
    """Counts the attempts at the span that is next. The worker makes one in each turn."""

    def __init__(self, run: Run, planner: Planner) -> None:
        self._run, self._planner = run, planner
        self._last: tuple[object, int] = None, 0

    def can_go_on(self, job: Job, error: Exception) -> bool:
        """Note a failed attempt, and say whether the planner now has something else to offer."""
        if _is_outage(error):
            return False
        key = job.span.start, job.revision  # its end grows while the data do
        self._last = key, self._last[1] + 1 if self._last[0] == key else 1
        if self._last[1] < _ATTEMPTS:
            return False
        if job.revision or not self._planner.go_by_windows(job.span):
            cause = str(error) if isinstance(error, InputError) else type(error).__name__
            log.error("%s: given up after %d attempts", job.span, _ATTEMPTS, exc_info=error)
            give_up(self._run, job, cause)
        return True


def _is_outage(error: Exception) -> bool:
    """Whether the feed or the database failed. A database that rejects a value has not."""
    if isinstance(error, DBAPIError):
        return not isinstance(error, DataError | IntegrityError)
    if isinstance(error, SQLAlchemyError):
        return not isinstance(error, StatementError)
    return isinstance(error, FeedError | OSError)
