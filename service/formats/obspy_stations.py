"""Station files that ObsPy reads: RESP, dataless SEED, XML-SEED and SeisComP's inventory."""

from __future__ import annotations

import io
import logging
import re
import warnings
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from detector.common.errors import InputError
from detector.common.stations import Channel, Response
from detector.conditioning.codes import unit_of
from service.formats.sensors import Entry, station_id
from service.formats.stationxml import parse_stationxml
from service.formats.text import printable
from service.formats.values import parse_number

log = logging.getLogger(__name__)

_RESP_FIELD = re.compile(r"^(B0\d\dF\d\d)[ \t]+[^:\n]*:[ \t]*(.*?)[ \t]*$", re.M)
OBSPY_XML_FORMATS = {"seiscomp": "SCML", "xseed": "XSEED"}


def is_resp(text: str) -> bool:
    return bool(re.search(r"^B05[02]F0[34]\s", text[:16384], re.M))


def is_seed_volume(head: bytes) -> bool:
    return head[:6].isdigit() and head[6:8] == b"V "


def parse_with_obspy(data: bytes, name: str, kind: str) -> list[Entry]:
    """It goes through StationXML, so that every response is evaluated in one way."""
    import obspy  # slow, and not needed for simple station lists

    xml = io.BytesIO()
    try:
        with warnings.catch_warnings(action="ignore"):
            obspy.read_inventory(io.BytesIO(data), kind).write(xml, "STATIONXML")
    except Exception as error:  # ObsPy raises errors of many kinds
        cause = printable(str(error))[:200] or type(error).__name__
        raise InputError(f"{name}: {kind} that ObsPy cannot read: {cause}") from None
    entries = parse_stationxml(xml.getvalue().decode(), name)
    return [replace(entry, origin=name) for entry in entries]


def parse_resp(text: str, name: str) -> list[Entry]:
    """RESP holds no coordinates and no orientation, though ObsPy fills in zeros."""
    if not re.search(r"^B0(5[3-6]|6[0-2])F", text, re.M):
        return _bare_sensitivities(text, name)
    entries = []
    for entry in parse_with_obspy(text.encode(), name, "RESP"):
        channels = tuple(replace(c, azimuth_deg=None, dip_deg=None) for c in entry.channels)
        entries.append(replace(entry, position=None, lookup=True, channels=channels))
    return entries


def _bare_sensitivities(text: str, name: str) -> list[Entry]:
    """Read a RESP file that has only overall sensitivities, which ObsPy cannot read."""
    entries, fields = [], dict[str, str]()
    for field, value in _RESP_FIELD.findall(text):
        fields[field] = printable(value)
        if field == "B058F04" and fields.get("B058F03") == "0":
            try:
                entries.append(_bare_entry(fields, name))
            except (ValueError, KeyError, OverflowError):
                raise InputError(f"{name}: RESP with a damaged station, date or gain") from None
    if not entries:
        raise InputError(f"{name}: RESP without any stage or sensitivity")
    log.info("assumed for %s: it has no stages, so the channel's code gives the unit", name)
    return entries


def _bare_entry(fields: dict[str, str], name: str) -> Entry:
    code, gain = fields["B052F04"], parse_number(fields["B058F04"])
    unit, location = unit_of(code), fields.get("B052F03", "").strip("?-")
    start, end = (_resp_time(fields.get(field, "")) for field in ("B052F22", "B052F23"))
    channel = Channel(code, location, None, None, unit and Response(unit, gain or None), start, end)
    station = station_id(fields.get("B050F16", ""), fields["B050F03"])
    return Entry(station, name, channels=(channel,), lookup=True)


def _resp_time(text: str) -> datetime | None:
    """Parse a time such as 2020,001,00:00:00.0000, whose later fields may be missing."""
    if not text[:1].isdigit():
        return None
    year, day, hour, minute, second = [*map(float, re.split("[,:]", text)), 0, 0, 0][:5]
    since = timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second)
    return datetime(int(year), 1, 1, tzinfo=UTC) + since
