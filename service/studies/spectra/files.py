"""Gather one event's waveforms, and whatever their headers say of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from detector.common.errors import InputError
from detector.common.stations import Channel, Segment, Station
from detector.common.times import Span
from service.feeds.files import FileFeed
from service.formats.knet import parse_knet
from service.formats.sac import SacHeader
from service.studies.spectra.tables import Origin, Picks, phase_of

_LONGEST_UNTIMED_S = 6 * 3600


@dataclass
class Waveforms:
    """One event's waveforms. `channels` holds what SAC headers say of each segment id.

    If `origin_is_borrowed`, the origin is partly another event's, and serves only for travel times.
    """

    segments: list[Segment] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    origin: Origin = field(default_factory=Origin)
    picks: Picks = field(default_factory=dict)
    channels: dict[str, Channel] = field(default_factory=dict)
    origin_is_borrowed: bool = False


def read_waveforms(path: Path, span: Span | None, tables: Sequence[Path]) -> Waveforms:
    """Read a file, zip file or folder. `span` keeps a long archive from being read whole."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    found = Waveforms()
    feed = FileFeed([path], tables=tables)
    for source in feed.text_files("K-NET"):  # read again, for the epicentre in the header
        with source.open() as file:
            record = parse_knet(file.read(), str(source))
        found.origin = Origin(None, record.epicentre, record.depth_km)
    found.stations += feed.stations()
    for header in feed.sac_headers():
        _take_header(found, header)
    if span is None:
        span, is_timed = feed.extent(), bool(found.picks or found.origin.time)
        if span and span.duration_s > _LONGEST_UNTIMED_S and not is_timed:
            advice = "give the event's time with --events or --picks"
            raise InputError(f"{path}: holds {span}; {advice}")
    found.segments += feed.read(span) if span else ()
    if not found.segments:
        raise InputError(f"{path}: no samples from {span}; are the event's times in UTC?")
    return found


def _take_header(found: Waveforms, header: SacHeader) -> None:
    entry = header.entry("")
    found.channels[header.id] = entry.channels[0]
    for phase, time in _header_picks(header).items():
        found.picks.setdefault((entry.id, phase), time)
    depth = header.numbers.get("evdp")
    depth_km = depth / 1000 if depth and depth > 800 else depth  # older files hold metres
    found.origin = found.origin.over(Origin(header.time("o"), header.position("ev"), depth_km))


def _header_picks(header: SacHeader) -> dict[str, datetime]:
    """The P and S picks in a SAC header, recognised by their labels.

    Among unlabelled marks, P is `a`, or else the earlier of `t0` and `t1`. S is the latest of `t0`
    to `t2` that comes after P.
    """
    picks: dict[str, datetime] = {}
    bare: dict[str, datetime] = {}
    for mark in ("a", *(f"t{i}" for i in range(10))):
        if time := header.time(mark):
            label = header.strings.get(f"k{mark}", mark)
            if phase := phase_of(label):
                picks.setdefault(phase, time)
            elif label.lower() == mark:
                bare[mark] = time
    first = min((bare[mark] for mark in ("t0", "t1") if mark in bare), default=None)
    if p_time := picks.get("P") or bare.get("a") or first:
        picks["P"] = p_time
        later = [bare[mark] for mark in ("t0", "t1", "t2") if bare.get(mark, p_time) > p_time]
        if later:  # beside `a`, an earlier mark is often a second reading of P
            picks.setdefault("S", max(later))
    return picks
