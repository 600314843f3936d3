"""Waveforms written as text: K-NET's, and through ObsPy SAC's, GSE2, SLIST and TSPAIR."""

from __future__ import annotations

import io
import re
import warnings
from datetime import UTC
from typing import Any

from detector.common.errors import InputError
from detector.common.stations import Segment
from service.formats.knet import is_knet, parse_knet
from service.formats.sac import QUANTITIES, sac_entry
from service.formats.sensors import Entry, station_id
from service.formats.text import decode, printable

SAC_STATION_FIELDS = ("stla", "stlo", "cmpaz", "cmpinc")

_TIME_SERIES = re.compile(r"TIMESERIES .*, (SLIST|TSPAIR),")
_GSE2 = re.compile(r"^WID2 \d{4}/", re.M)


def text_format(head: bytes, text: str) -> str | None:
    """The format of a file that begins with these bytes, which are this text."""
    if is_knet(head) and "Station Code" in text[:1024]:
        return "K-NET"
    if found := _TIME_SERIES.match(text):
        return found[1]
    return "GSE2" if _GSE2.search(text, 0, 1024) else "SACXY" if _is_text_sac(text) else None


def _is_text_sac(text: str) -> bool:
    lines = text[:4096].split("\n")[:22]
    has_header = len(lines) == 22 and all(len(line.split()) == 5 for line in lines[:21])
    return has_header and "-12345" in text[:1024]


def parse_text_waveforms(data: bytes, name: str, kind: str) -> tuple[list[Segment], list[Entry]]:
    """The samples, and what the file says of their stations."""
    if kind == "K-NET":
        record = parse_knet(data, name)
        place = record.station.latitude, record.station.longitude
        return [record.segment], [Entry(record.station.id, name, place)]
    import obspy  # slow, and seldom needed

    try:
        with warnings.catch_warnings(action="ignore"):
            text = decode(data, name, only_ascii_matters=True)
            traces = list(obspy.read(io.BytesIO(text.encode()), kind))
    except Exception as error:  # ObsPy raises errors of many kinds
        cause = printable(str(error))[:200] or type(error).__name__
        raise InputError(f"{name}: {kind} that ObsPy cannot read: {cause}") from None
    traces = [trace for trace in traces if len(trace.data) and trace.stats.sampling_rate > 0]
    entries = [entry for trace in traces if (entry := entry_of_sac_trace(trace, name))]
    return [_segment(trace) for trace in traces], entries


def _segment(trace: Any) -> Segment:
    start = trace.stats.starttime.datetime.replace(tzinfo=UTC)
    return Segment(trace_id(trace), start, float(trace.stats.sampling_rate), trace.data)


def trace_id(trace: Any) -> str:
    stats = trace.stats
    location, code = (part.strip("-").replace(".", "_") for part in (stats.location, stats.channel))
    return f"{station_id(stats.network, stats.station)}.{location}.{code}"


def entry_of_sac_trace(trace: Any, origin: str) -> Entry | None:
    if not (sac := trace.stats.get("sac")):
        return None
    numbers = {field: float(sac[field]) for field in SAC_STATION_FIELDS if field in sac}
    return sac_entry(trace_id(trace), numbers, QUANTITIES.get(sac.get("idep")), origin)
