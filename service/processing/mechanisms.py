"""Fit an event's mechanism. Whatever goes wrong in a fit costs only that fit."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from detector.common.errors import InputError
from detector.common.times import iso
from detector.describing.waveforms import step_for, with_fitted
from detector.mechanism.fitting import NoMechanismError, fit_mechanism
from detector.mechanism.observations import Origin, needs
from detector.pipeline import Detector
from detector.results import Event, Located, Mechanism, Waveform
from service.feeds.base import Feed, FeedError

log = logging.getLogger(__name__)

_UNREAD = "Its waveforms could not be read again; `vlfe mechanism --save` retries."


class FitResult(NamedTuple):
    """A mechanism and its waves, or else the reason why there is none.

    A fit is `postponed` if it failed for a cause that says nothing of the event.
    """

    mechanism: Mechanism | None = None
    reason: str | None = None
    waveforms: Sequence[Waveform] = ()
    postponed: bool = False


def with_mechanism(event: Event, feed: Feed, detector: Detector) -> Event:
    """An event that already has a reason for lacking a mechanism is left as it is."""
    if event.mechanism_reason:
        return event
    mechanism, reason, waveforms, postponed = fit_event(event, event.raw_magnitude, feed, detector)
    event = with_fitted(event, waveforms)
    return replace(event, mechanism=mechanism, mechanism_reason=reason, fit_postponed=postponed)


def fit_event(event: Located, magnitude: float | None, feed: Feed, detector: Detector) -> FitResult:
    """`magnitude` is its Mlp, which it has only if enough responses are known."""
    settings, stations, when = detector.settings, detector.stations, iso(event.origin_time)
    if not settings.mechanism.enabled:
        return FitResult(reason="Mechanisms are switched off.")
    if magnitude is None:
        return FitResult(reason="Too few of its stations have known responses.")
    origin = Origin(event.origin_time, event.latitude, event.longitude)
    try:
        segments = feed.read(needs(origin.origin_time, settings))
        if (first := next(segments, None)) is None:
            raise FeedError("its waveforms are gone")
        solution = fit_mechanism(
            chain([first], segments), stations, origin, settings, detector.library
        )
        return FitResult(solution.mechanism, None, solution.waveforms(stations, step_for(settings)))
    except NoMechanismError as error:
        return FitResult(reason=str(error))
    except (FeedError, InputError, OSError) as error:
        log.warning("no fit for the event at %s: %s", when, error)
        return FitResult(reason=_UNREAD, postponed=True)
    except Exception as error:
        log.exception("the fit of the event at %s failed", when)
        reason = f"The fit failed with {type(error).__name__}; the log has the details."
        return FitResult(reason=reason, postponed=True)
