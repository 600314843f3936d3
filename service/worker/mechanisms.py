"""Fit the stored events that are due. The service stores and announces an event first."""

from __future__ import annotations

from collections.abc import Callable

from detector.pipeline import Detector
from service.feeds.base import Feed
from service.processing.mechanisms import fit_event
from service.store.mechanisms import count_attempt, next_due, postpone_fit, save_mechanism
from service.store.runs import Run

_MOST_INTERRUPTIONS = 5
_INTERRUPTED = "The worker stopped each time that it tried the fit."


def fit_due_events(
    run: Run, detector: Detector, feed: Feed, proceed: Callable[[], bool] = lambda: True
) -> None:
    """A kill loses no fit, and a fit that fails leaves any earlier mechanism as it is."""
    while proceed() and (row := next_due(run)):
        if row.fit_attempts >= _MOST_INTERRUPTIONS:
            postpone_fit(run, row, _INTERRUPTED, for_good=True)
            continue
        count_attempt(run, row)
        fit = fit_event(row, row.raw_magnitude, feed, detector)
        if not proceed():  # a fit that was cut short by a shutdown stays due
            return
        if fit.postponed:
            postpone_fit(run, row, fit.reason)
        else:
            save_mechanism(run, row, fit.mechanism, fit.reason, fit.waveforms)
