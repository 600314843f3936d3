"""Paths and times in the forms in which people give them."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path
from typing import Any, TypeAlias

from obspy import UTCDateTime

from detector.common.errors import InputError
from detector.common.times import Span, typed_time

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Iterable[PathLike]
Time: TypeAlias = UTCDateTime | datetime | date | str


def listed(value: object, single: tuple[type, ...] = ()) -> list[Any]:
    """No item, one or several. `single` names types that can be iterated and yet are one item."""
    if value is None:
        return []
    if isinstance(value, (str, bytes, os.PathLike, *single)) or not isinstance(value, Iterable):
        return [value]
    return list(value)


def paths_of(value: object, argument: str, or_else: str = "") -> list[Path]:
    """The paths, with `~` and wildcards expanded as a shell would do for the command."""
    found = []
    for item in listed(value):
        if not isinstance(item, str | os.PathLike):
            raise TypeError(f"{argument} should be paths{or_else}, not {type(item).__name__}")
        path = Path(item).expanduser()
        matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
        found += [Path(match) for match in matches] or [path]
    return found


def span_between(start: Time | None, end: Time | None, arguments: str) -> Span:
    """An end that is not given is open, and a time without a zone is UTC."""
    span = Span.between(_utc(start, arguments), _utc(end, arguments))
    if span.duration_s <= 0:
        raise InputError(f"{arguments}: the end must be after the start")
    return span


def _utc(time: Time | None, arguments: str) -> datetime | None:
    try:
        return None if time is None else typed_time(time)
    except ValueError:
        example = "2024-06-11T23:26:49Z"
        raise InputError(f"{arguments}: {time} is not a time such as {example}") from None
