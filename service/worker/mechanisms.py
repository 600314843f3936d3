"""Give events their mechanisms. Whatever goes wrong in a fit costs only that mechanism."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sqlalchemy import Row

from detector.common.errors import InputError
from detector.common.times import iso
from detector.describing.waveforms import step_for, with_fitted
from detector.mechanism.fitting import NoMechanismError, fit_mechanism
from detector.mechanism.observations import Origin, needs
from detector.pipeline import Detector
from detector.results import Detection, Event, Mechanism, Waveform
from service.feeds.base import Feed, FeedError
from service.store.mechanisms import count_attempt, next_due, save_mechanism
from service.store.runs import Run

log = logging.getLogger(__name__)

_MOST_ATTEMPTS = 5


def with_mechanisms(detection: Detection, detector: Detector, feed: Feed) -> Detection:
    """For recorded time, where nobody is waiting for an event."""
    events = []
    for event in detection.events:
        if not event.mechanism_reason:
            mechanism, reason, fitted = _outcome(detector, feed, event)
            event = replace(
                with_fitted(event, fitted), mechanism=mechanism, mechanism_reason=reason
            )
        events.append(event)
    return replace(detection, events=tuple(events))


def fit_due_events(run: Run, detector: Detector, feed: Feed, proceed: Callable[[], bool]) -> None:
    """For the service, which stores and announces an event first. A kill loses no fit."""
    while proceed() and (row := next_due(run)):
        if row.fit_attempts >= _MOST_ATTEMPTS:
            save_mechanism(run, row, None, "The worker stopped each time that it tried the fit.")
        else:
            count_attempt(run, row)
            outcome = _outcome(detector, feed, row)
            if proceed():  # a fit that was cut short by a shutdown stays due
                save_mechanism(run, row, *outcome)


class _Outcome(NamedTuple):
    """A mechanism and its waves, or else the reason."""

    mechanism: Mechanism | None = None
    reason: str | None = None
    fitted: Sequence[Waveform] = ()


def _outcome(detector: Detector, feed: Feed, event: Event | Row[Any]) -> _Outcome:
    settings, stations = detector.settings, detector.stations
    if not settings.mechanism.enabled:
        return _Outcome(reason="Mechanisms are switched off.")
    if event.raw_magnitude is None:
        return _Outcome(reason="Too few of its stations have known responses.")
    origin = Origin(event.origin_time, event.latitude, event.longitude)
    try:
        segments = feed.read(needs(origin.origin_time, settings))
        solution = fit_mechanism(segments, stations, origin, settings)
        return _Outcome(solution.mechanism, None, solution.waveforms(stations, step_for(settings)))
    except NoMechanismError as error:
        return _Outcome(reason=str(error))
    except (FeedError, InputError, OSError) as error:
        log.warning("no mechanism for the event at %s: %s", iso(event.origin_time), error)
        return _Outcome(
            reason="Its waveforms could not be read again; `vlfe mechanism --save` retries."
        )
    except Exception as error:
        log.exception("the fit of the event at %s failed", iso(event.origin_time))
        return _Outcome(
            reason=f"The fit failed with {type(error).__name__}; the log has the details."
        )
