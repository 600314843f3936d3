"""How often the stated 90% ranges hold the truth, with flat layers and with a library.

python -m benchmarks.sea FOLDER OF DATA [FOLDER TO KEEP WAVES AND THE LIBRARY IN]
"""

from __future__ import annotations

import sys
from collections import Counter, defaultdict
from itertools import chain
from pathlib import Path
from tempfile import gettempdir

import numpy as np

from benchmarks.sea.cases import ELEVEN, NANKAI_AREA, made_cases, openswpc_cases, real_cases
from benchmarks.sea.scoring import QUANTITIES, errors_of, fitted
from benchmarks.sea.solver import against_layers, against_openswpc, with_narrower_cells
from detector.greens.library import Library
from detector.settings import ConditioningSettings
from service.archive.greens import Build
from service.formats.libraries import LibraryFolder
from service.formats.stations import read_stations

_CACHE = Path(gettempdir(), "vlfe-sea")


def survey_library(data: Path, folder: LibraryFolder) -> Library:
    listed = read_stations(data / "network/nankai-3d/stations-f-net.csv")
    stations, band = [each for each in listed if each.id in ELEVEN], ConditioningSettings()
    job = Build.plan(data / "earth/nankai-survey.nc", None, stations, NANKAI_AREA, band, folder)
    list(job.run(None, lambda _: None))
    return folder.open()


def main(data: Path, cache: Path = _CACHE) -> None:
    library = survey_library(data, LibraryFolder(cache / "library"))
    print(f"The solver explains {against_layers():.1%} of the layered functions.")
    for what, share in against_openswpc(data, library).items():
        print(f"It explains {share:.0%} of OpenSWPC's {what}.")
    for what, share in with_narrower_cells(data).items():
        print(f"At one station, {what}: {share:.0%}")
    groups = defaultdict(list)
    for case in chain(real_cases(data), openswpc_cases(data), made_cases(data, cache)):
        is_surveyed = "f-net" in case.name and case.group != "nankai-flat"
        for earth, found in fitted(case, [None, library] if is_surveyed else [None]):
            groups[case.group + ", library" * bool(earth)].append((found, errors_of(found, case)))
    print("Each cell: the share within the range, and the factor that would make it 90%.")
    print(f"| Sources | Fits | {' | '.join(QUANTITIES)} | Grades | Worst A or B |")
    for name, rows in groups.items():
        cells = []
        for quantity in QUANTITIES:
            known = [
                e[quantity] / getattr(m.uncertainty, quantity) for m, e in rows if quantity in e
            ]
            held = (
                f"{np.mean(np.less_equal(known, 1)):.0%} ({np.quantile(known, 0.9):.1f})"
                if known
                else ""
            )
            cells.append(held)
        grades = Counter(found.quality for found, _ in rows)
        good = [e.get("kagan_angle_deg", 0) for found, e in rows if found.quality in "AB"]
        cells += ["/".join(str(grades[grade]) for grade in "ABCD"), f"{max(good, default=0):.0f}°"]
        print(f"| {name} | {len(rows)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
