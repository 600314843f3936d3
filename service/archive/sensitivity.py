"""Try a detector on the user's own files: add simulated sources, and slide the stations in time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import numpy as np

from detector.common.errors import InputError
from detector.common.times import Span
from service.archive.batch import Batch
from service.archive.scan import Archive
from vlfe_studies import sensitivity as study
from vlfe_studies.sensitivity import Trial
from vlfe_studies.time_slides import Slides, run_slides, with_low_threshold

_BEFORE_S, _AFTER_S = 30, 200


def inject_sources(
    archive: Archive,
    count: int,
    at: tuple[float, float] | None,
    noise_m_s2: float,
    seed: int,
    advance: Callable[[float], None],
) -> tuple[list[Trial], bool]:
    """The trials, and whether any station's gain was assumed."""
    detector, rng = archive.detector, np.random.default_rng(seed)
    trials, assumed, usable = [], False, False
    for time in _times(_room(archive), sorted(rng.random(count).tolist())):
        source = study.random_source(time, at or study.random_place(detector, rng), rng)
        span = study.span_of(source)
        noise = Batch(detector, archive.feed).records(span)
        used = detector.choice(noise).at(time).sets
        assumed |= not all(each.physical.all() for each in used)
        usable |= any(each.level.any() for each in used)
        trials.append(study.run_trial(detector, noise, source, noise_m_s2))
        advance(1)
    if not usable:
        raise InputError(f"{archive.name}: no station has usable data of the wanted components")
    return trials, assumed


def slide_stations(
    archive: Archive, duration_s: float, seed: int, advance: Callable[[float], None]
) -> Slides:
    """So many seconds of time slides, drawn evenly from all of the files."""
    detector, rng = with_low_threshold(archive.detector), np.random.default_rng([seed, 1])
    room = _room(archive)
    whole = Span(room[0].start, room[0].start).padded(0, duration_s)
    batch = Batch(detector, archive.feed)
    pieces = batch.pieces([whole])
    shares = [(k + 0.5) / len(pieces) for k in range(len(pieces))]
    slides = Slides()
    for piece, time in zip(pieces, _times(room, shares), strict=True):
        drawn = Span(time, time).padded(piece.duration_s / 2, piece.duration_s / 2)
        slides += run_slides(detector, batch.records(drawn), piece, rng)
        advance(piece.duration_s)
    return slides


def _room(archive: Archive) -> list[Span]:
    """All the origin times that leave room for a source's waves."""
    room = [span.padded(-_BEFORE_S, -_AFTER_S) for span in archive.feed.spans()]
    if not (room := [span for span in room if span.duration_s > 0]):
        raise InputError(f"{archive.name}: needs more than {_BEFORE_S + _AFTER_S} s of noise")
    return room


def _times(room: Sequence[Span], shares: Sequence[float]) -> list[datetime]:
    """The times at these shares of the spans, laid end to end."""
    times = []
    for share in shares:
        left_s = share * sum(span.duration_s for span in room)
        for span in room:
            if 0 <= left_s < span.duration_s:
                times.append(span.start + timedelta(seconds=int(left_s)))
            left_s -= span.duration_s
    return times
