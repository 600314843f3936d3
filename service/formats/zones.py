"""Time zones as headings and cells name them."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NoReturn
from zoneinfo import ZoneInfo

JST = timezone(timedelta(hours=9), "JST")

_NAMES_BY_HOURS = {
    -10: "HST",
    -9: "AKST",
    -8: "AKDT",
    -7: "PDT",
    -6: "MDT",
    -4: "EDT",
    0: "UTC UT GMT Z ZULU WET 世界時 標準世界時 세계시",
    1: "CET MEZ",
    2: "CEST MESZ EET SAST",
    3: "EEST MSK TRT",
    3.5: "IRST",
    5: "PKT",
    5.75: "NPT",
    7: "WIB ICT",
    8: "HKT PHT SGT MYT WITA AWST BJT BEIJING TAIWAN 北京时间",
    9: "JST KST WIT JAPAN KOREA KOREAN 日本時間 日本標準時 한국시간 한국표준시",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_ZONES = {
    name: timezone(timedelta(hours=hours)) if hours else UTC
    for hours, names in _NAMES_BY_HOURS.items()
    for name in names.split()
}
# Each of these is in use for several zones, or changes with the season. PST, for one, is also
# the Philippines' standard time.
_AMBIGUOUS = re.compile(
    r"LOCALE?|LOKAL|LST|LT|[ABCEGIMPS]ST|[ACI]DT|NZT|[CEP]T|ORTSZEIT|現地時[間刻]|地方時|현지시[간각]"
)
_WORDS = "|".join(sorted({*_ZONES, _AMBIGUOUS.pattern} - {"Z"}, key=len, reverse=True))
_WORD = re.compile(rf"(?<![A-Z])({_WORDS})(?![A-Z])")
_OFFSET = re.compile(
    r"(?:(?<![A-Z])(?:UTC?|GMT) ?|(?<![^ (\[_]))([+-]) ?(\d\d?)(?::?(\d\d)|(\.\d+))?(?!\d) ?H?"
)
_REGION = re.compile(
    r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(?:/[A-Za-z_]+)+"
)


class UnknownZone(tzinfo):
    """A zone such as "local". A time that states its own offset never consults it; others fail."""

    def __init__(self, name: str) -> None:
        self._name = name

    def utcoffset(self, _: datetime | None) -> NoReturn:
        raise ValueError(
            f"the time zone {self._name!r} could mean several offsets from UTC; "
            "write the offset in its place, such as UTC+9"
        )

    def dst(self, _: datetime | None) -> None:
        return None

    def tzname(self, _: datetime | None) -> str:
        return self._name


@lru_cache(maxsize=256)
def split_zone(text: str) -> tuple[tzinfo | None, str]:
    """The zone that a text names, if any, and the text without it.

    An offset outranks a name, and a name outranks "local", so `Local time (JST)` is JST.
    """
    zone: tzinfo | None = None
    if region := _REGION.search(text):
        text = text.replace(region[0], " ")
        try:
            zone = ZoneInfo(region[0])
        except (KeyError, ValueError, OSError):
            zone = UnknownZone(region[0])
    text = re.sub("(?<=[a-z])(?=[A-Z])", " ", text).upper()
    text = re.sub("(?<=[A-Z])(?=TIME)|(?<=TIME)(?=[A-Z])", " ", text)
    if offset := _OFFSET.search(text):
        text = text.replace(offset[0], " ")
        hours = int(offset[2]) + int(offset[3] or 0) / 60 + float(offset[4] or 0)
        sign = -1 if offset[1] == "-" else 1
        zone = timezone(sign * timedelta(hours=hours)) if hours <= 14 else UnknownZone(offset[0])
    if zone is None and (words := _WORD.findall(text)):
        known = {_ZONES[word] for word in words if word in _ZONES}
        name = "/".join(words).replace("LOCAL", "local")
        zone = known.pop() if len(known) == 1 else UnknownZone(name)
    return zone, _WORD.sub(" ", text).strip()


def parse_zone(text: str) -> tzinfo:
    """A cell that holds nothing but a zone: its name, its offset, or hours from UTC."""
    written = f"+{text}" if text[:1].isdigit() else text
    zone, rest = (UTC, "") if text == "Z" else split_zone(written.replace(",", "."))
    if zone is None or rest.strip("() "):
        raise ValueError(f"{text[:40]!r} is not a time zone such as UTC+9")
    return zone
