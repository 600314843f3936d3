"""Numbers, angles and times as they are written in tables. A bad one raises ValueError."""

from __future__ import annotations

import calendar
import math
import re
import unicodedata
from datetime import UTC, datetime, timedelta, tzinfo

from service.formats.text import quoted
from service.formats.zones import JST as JST
from service.formats.zones import parse_zone

_UNKNOWN = {"", "-", "--", "?", "nan", "na", "n/a", "#n/a", "null", "none", "unknown", "不明"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[,.' ])\d{3}((?P=mark)\d{3})*(?P<rest>[.,]\d+)?")
_ANGLE = re.compile(
    r"(?P<before>[NSEW+-]?) ?(?P<degrees>[\d.]+) ?[°度:o ]? ?"
    r"(?:(?<![\d.])(?P<minutes>[\d.]+) ?['′’分: ]? ?)?"
    r"(?:(?<![\d.])(?P<seconds>[\d.]+) ?(?:[\"”秒]|′′|'')? ?)?(?P<after>[NSEW]?)"
)
_TIME = re.compile(
    r"(?P<date>\d{1,4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,4}|\d{8})日?(?:[T ,_]*|-(?=\d\d:\d\d:))"
    r"(?:(?P<hour>\d\d?)[:時]?(?P<minute>\d\d|(?<=[:時])\d)"
    r"(?:[:分]?(?P<second>\d\d?(?:[.,]\d+)?)秒?)?分?)?"
    r" ?(?P<half>[AP]M)? ?\(?(?P<zone>[A-Z]{1,4})? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?\)?"
)
# After a date: hhmmss that lost its leading zeros. Up to four digits alone are hhmm.
_SHORT_CLOCK = re.compile(r"(?<=\d[T _])(\d{5}(?=$|[.,Z ])|\d{3,4}(?=[.,]\d+Z?$))")
_DOTTED_CLOCK = re.compile(r"(?<=\d[T _])(\d\d?)\.(\d\d)\.(\d\d)(?!\d)")
_DAY_OF_YEAR = re.compile(r"([12]\d{3})[-/,.: ]?(\d{3})(?=$|[T ,_:])[T ,_:]*")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_NAMED_MONTH = re.compile(r"(?:(\d\d?)[ -]([A-Z]{3,9})|([A-Z]{3,9})\.? (\d\d?)),?[ -](\d{4})(.*)")


def plain(text: str) -> str:
    """Full-width digits, odd spaces and typographic minus signs in their ASCII form."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    return text.strip()


def is_unknown(text: str) -> bool:
    return text.strip().lower() in _UNKNOWN


def parse_number(text: str, decimal: str = "") -> float:
    """Parse a number. `decimal` is the file's decimal mark, which decides how 1,234 is read."""
    digits = plain(text)
    grouped = _GROUPED.fullmatch(digits)
    if grouped and _groups_thousands(grouped, decimal):
        digits = digits.replace(grouped["mark"], "")
    digits = digits.replace(",", ".")
    if not _NUMBER.fullmatch(digits) or not math.isfinite(value := float(digits)):
        raise ValueError(f"{quoted(text)} is not a number")
    return value


def _groups_thousands(number: re.Match[str], decimal: str) -> bool:
    mark = number["mark"]
    if number["rest"]:
        return not number["rest"].startswith(mark)
    return mark in "' " or number[0].count(mark) > 1 or decimal not in ("", mark)


def parse_degrees(text: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere."""
    digits = plain(text).replace(",", ".")
    if _NUMBER.fullmatch(digits):
        return float(digits)
    angle = _ANGLE.fullmatch(" ".join(digits.split())[:40])
    if not angle:
        raise ValueError(f"{quoted(text)} is not an angle")
    degrees, minutes, seconds = (
        parse_number(angle[part] or "0", ".") for part in ("degrees", "minutes", "seconds")
    )
    if max(minutes, seconds) > 60:
        raise ValueError(f"{quoted(text)} has more than 60 minutes or seconds")
    negative = {angle["before"], angle["after"]} & {"S", "W", "-"}
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if negative else 1)


def position(latitude: float, longitude: float) -> tuple[float, float]:
    """Checked coordinates, with longitude from -180 to 180."""
    if not -90 <= latitude <= 90:
        raise ValueError(f"latitude {latitude:g} is not between -90 and 90")
    if not -180 <= longitude <= 360:
        raise ValueError(f"longitude {longitude:g} is not between -180 and 360")
    return latitude, longitude - 360 if longitude > 180 else longitude


def parse_time(text: str, zone: tzinfo = UTC, day_first: bool | None = None) -> datetime:
    """Parse a time and convert it to UTC.

    `zone` applies if the text states no zone. If the year comes last, `day_first` says whether the
    day comes before the month.
    """
    found = _TIME.fullmatch(_usual_spelling(" ".join(plain(text).upper().split())))
    if not found:
        raise ValueError(f"{quoted(text)} is not a time such as 2024-06-11T23:26:49Z")
    try:
        hour, second = int(found["hour"] or 0), float((found["second"] or "0").replace(",", "."))
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"] == "PM")
        date = _date(found["date"], day_first)
        return clock_time(*date, hour, int(found["minute"] or 0), second, _zone(found, zone))
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{quoted(text)}: {error}") from None


def clock_time(
    year: int, month: int, day: int, hour: int, minute: int, second: float, zone: tzinfo
) -> datetime:
    """Convert a clock reading to UTC. Second 60 is allowed, for rounding and leap seconds."""
    if not 0 <= second < 61:
        raise ValueError("second must be in 0..60")
    time = datetime(year, month, day, hour, minute, tzinfo=zone) + timedelta(seconds=second)
    return time.astimezone(UTC)


def day_of_year(year: int, day: int) -> tuple[int, int, int]:
    """The year, month and day of the month. 1 January is day 1."""
    if not 1 <= day <= 365 + calendar.isleap(year):
        raise ValueError(f"the year {year} has no day {day}")
    date = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
    return year, date.month, date.day


def _usual_spelling(text: str) -> str:
    """Rewrite named months, days of the year and unusual clocks in the form that `_TIME` reads."""
    text = _numbered_month(text)
    if found := _DAY_OF_YEAR.match(text):
        year, month, day = day_of_year(int(found[1]), int(found[2]))
        text = f"{year}-{month}-{day} {text[found.end() :]}".strip()
    text = _DOTTED_CLOCK.sub(r"\1:\2:\3", text)
    return _SHORT_CLOCK.sub(lambda clock: clock[0].zfill(6), text)


def _numbered_month(text: str) -> str:
    named = _NAMED_MONTH.fullmatch(text)
    if not named or (month := (named[2] or named[3])[:3]) not in _MONTHS:
        return text
    return f"{named[5]}-{_MONTHS.index(month) + 1}-{named[1] or named[4]}{named[6]}"


def _date(text: str, day_first: bool | None) -> tuple[int, int, int]:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    a, b, c = map(int, parts)
    if len(parts[0]) == 4:
        return a, b, c
    if len(parts[2]) != 4:
        raise ValueError("the year needs four digits")
    if day_first is None and ("." in text or a == b or max(a, b) > 12):
        day_first = b <= 12
    if day_first is None:
        raise ValueError("day and month could be either way round; write YYYY-MM-DD")
    return (c, b, a) if day_first else (c, a, b)


def _zone(found: re.Match[str], default: tzinfo) -> tzinfo:
    stated = found["offset"] or found["zone"]
    return parse_zone(stated) if stated else default
