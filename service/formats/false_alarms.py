"""An event's false-alarm rate as users meet it: rounded, filtered and put into words."""

from __future__ import annotations

import sys
from decimal import Decimal

from detector.results import LOWEST_RATE_PER_YEAR

_DIGITS = 3
_LARGE_NUMBERS = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"), (1.0, ""))


def rounded_rate(per_year: float) -> float:
    """The rate to three significant digits, since rates span many powers of ten."""
    return float(f"{per_year:.{_DIGITS}g}")


def highest_passing_rate(max_per_year: float) -> float:
    """The highest unrounded rate that is still at most `max_per_year` once it is rounded.

    Filtering by it keeps the events whose displayed rate is within the limit.
    """
    bound = Decimal(repr(max_per_year))
    last_digit = Decimal(1).scaleb(bound.adjusted() - _DIGITS + 1)
    return min(float((bound // last_digit + Decimal("0.5")) * last_digit), sys.float_info.max)


def rate_in_words(per_year: float) -> str:
    """Such as "6 times a year" or "once in 40 years". The dashboard's format.js says the same."""
    if per_year <= LOWEST_RATE_PER_YEAR:
        return "almost never"
    if (times := _two_digits(per_year)) > 1:
        return f"{times:,g} times a year"
    if (years := _two_digits(1 / per_year)) <= 1:
        return "once a year"
    size, name = next(number for number in _LARGE_NUMBERS if years >= number[0])
    return f"once in {years / size:,g}{name} years"


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")
