"""How a distant earthquake is weighed against an event of `tensor`, which measures no slowness.

python -m benchmarks.fitted_screening FOLDER OF NETWORK DATA

False events come from the real waves of distant earthquakes in California, with the method's guards
switched off. True ones are the real local sources. Each event is tried against an earthquake in 12
directions.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.validation.records import SOURCES, load
from detector.common.geo import azimuth_deg, moved, to_degrees, to_vector
from detector.methods.tensor import search
from detector.pipeline import Detector
from detector.results import Event
from detector.screening.verdicts import ScreeningSettings
from detector.screening.wavefront import wavefront_of
from detector.settings import DetectorSettings

# The Tohoku earthquake, and one under the Izu Islands. A degree is precise enough.
_DISTANT = {"socal-2011-distant": (38, 142), "socal-2012-distant": (31, 138)}
_TENSOR = DetectorSettings(method="tensor")


def explained(detector: Detector, event: Event, first_azimuth_deg: float = 0) -> list[bool]:
    """Whether waves that are not strong would explain an event, from every 30 degrees."""
    centres = {array.name: (array.latitude, array.longitude) for array in detector.arrays}
    seen = wavefront_of(event, event.readings, event.plane_waves, centres)
    own, angles = (event.latitude, event.longitude), np.radians(first_azimuth_deg + np.r_[0:360:30])
    assert seen
    places = moved(to_vector(*own), 4000 * np.stack([np.sin(angles), np.cos(angles)], axis=1))
    tolerance_deg = ScreeningSettings().direction_deg
    return [
        seen.could_come_from(far, own, tolerance_deg, strong=False, long_way=False)
        for far in zip(*to_degrees(places), strict=True)
    ]


def false_events(networks: Path) -> Iterator[list[bool]]:
    """`explained` for each false event. The first direction is the true one."""
    for name, epicentre in _DISTANT.items():
        record = load(networks / name)
        detector = Detector(record.stations, _TENSOR)
        with patch.object(search, "is_local", return_value=True):
            events = detector.detect(record.segments, record.span).events
        for e in events:
            yield explained(detector, e, float(azimuth_deg(e.latitude, e.longitude, *epicentre)))


def main() -> None:
    networks = Path(sys.argv[1])
    false = np.array(list(false_events(networks)))
    print(f"{len(false)} false events; explained, by degrees from the earthquake's direction:")
    print(dict(zip(range(0, 360, 30), false.sum(axis=0).tolist(), strict=True)))
    for name in SOURCES:
        record = load(networks / name)
        detector = Detector(record.stations, _TENSOR)
        for event in detector.detect(record.segments, record.span).events:
            count, gap = sum(explained(detector, event)), event.azimuthal_gap_deg
            print(f"{name}: gap {gap:.0f} degrees, explained from {count} of 12 directions")


if __name__ == "__main__":
    main()
