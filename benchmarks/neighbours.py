"""Which stations are named on the reference records, as they are and with stations spoiled.

Run it as `python -m benchmarks.neighbours ../shared/data/network`.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.validation.records import load
from detector.arrays.neighbours.disagreement import Disagreement, find_disagreements
from detector.common.geo import arc_km
from detector.common.times import Span
from detector.conditioning.masking import GOOD
from detector.conditioning.records import Records
from detector.pipeline import Detector
from detector.settings import DetectorSettings
from service.formats.stations import read_stations

# A gain, and a clockwise turn in degrees. Verticals can only be reversed.
FAULTS = {
    "x1000": (1000, 0),
    "/1000": (0.001, 0),
    "x10": (10, 0),
    "reversed": (1, 180),
    "turned 40": (1, 40),
    "turned 90": (1, 90),
}
SPOILED = 20
# Stations that are spoiled together are not among each other's nearest so many.
APART = 20


def named(detector: Detector, records: Records, span: Span) -> list[Disagreement]:
    return find_disagreements(detector.analyse(records, span).comparisons)


def spoiled(records: Records, rows: Sequence[int], gain: float, turn_deg: float) -> Records:
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    size = len(records.components)
    data, level = records.data.copy(), records.level.copy()
    data[rows] = np.array([[cos, sin], [-sin, cos]])[:size, :size] @ data[rows]
    level[rows] *= gain
    return replace(records, data=data, level=level)


def groups(detector: Detector, rows: Sequence[int]) -> Iterator[list[int]]:
    points, left = detector.network.points, list(rows)
    nearest = {row: np.argsort(arc_km(points[row], points))[:APART] for row in rows}
    while left:
        group: list[int] = []
        for row in left:
            if not any(row in nearest[other] or other in nearest[row] for other in group):
                group.append(row)
        yield group
        left = [row for row in left if row not in group]


def measure(station_file: Path, components: str) -> None:
    record = load(station_file.parent)
    settings = DetectorSettings.model_validate({"method": "asano2008", "components": components})
    detector = Detector(read_stations(station_file), settings)
    records = detector.condition(record.segments, record.span)
    ids, live = [s.id for s in detector.stations], (records.flags == GOOD).any(axis=1)
    if not live.any():
        return
    unspoiled = named(detector, records, record.span)
    known = {each.station for each in unspoiled}
    sound = [row for row in np.flatnonzero(live).tolist() if ids[row] not in known]
    chosen = np.random.default_rng(0).permutation(sound)[:SPOILED].tolist()
    cells, others = [], 0
    for label, (gain, turn_deg) in FAULTS.items():
        if components == "NE" or turn_deg in (0, 180):
            found = 0
            for group in groups(detector, chosen):
                changed = spoiled(records, group, gain, turn_deg)
                names = {each.station for each in named(detector, changed, record.span)} - known
                wanted = {ids[row] for row in group}
                found, others = found + len(names & wanted), others + len(names - wanted)
            cells.append(f"{label}: {found}")
    print(f"{station_file.parent.name}/{station_file.name}, {components}, {live.sum()} stations")
    print(f"  of {len(chosen)} spoiled, {', '.join(cells)}; named beside them: {others}")
    print("".join(f"  {each}\n" for each in unspoiled), end="", flush=True)


if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1]).glob("*/stations*.csv")):
        if path.parent.name != "hawaii-distant":  # its windows are spread over years
            for wanted in ("NE", "Z"):
                measure(path, wanted)
