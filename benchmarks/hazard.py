"""Time the paper's case as a whole command, and the study against the number of sites.

Then show how site B's level depends on the cells, with and without jitter.

Run with `python -m benchmarks.hazard`.
"""

from __future__ import annotations

import subprocess
import sys
import timeit
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

from service.studies.toml import load_toml
from vlfe_studies.hazard.settings import Site, Study
from vlfe_studies.hazard.study import assess

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "hazard-strike-slip.toml"
SITE_COUNTS = (1, 2, 4, 8, 16)
ROUNDS = 5
CELLS_KM = (1, 0.5, 0.25)
LEVELS_HZ = (0.71, 2.2, 4, 10)


def best_s(*works: Callable[[], object]) -> list[float]:
    """The works take turns, so that a busy spell on the machine falls on all alike."""
    rounds = [[timeit.timeit(work, number=1) for work in works] for _ in range(ROUNDS)]
    return [min(times_s) for times_s in zip(*rounds, strict=True)]


def with_sites(study: Study, count: int) -> Study:
    sites = tuple(Site(name=str(i), x_km=2 * i, y_km=i % 5) for i in range(count))
    return study.model_copy(update={"sites": sites})


def levels_m_s(study: Study, cell_km: float, jitter: bool) -> list[float]:
    fault = study.faults[0].model_copy(update={"cell_km": cell_km, "jitter": jitter})
    hazard = assess(study.model_copy(update={"faults": (fault,), "sites": study.sites[1:]}))
    levels = dict(zip(hazard.frequencies_hz, hazard.sites[0].levels.level_m_s, strict=True))
    return [levels[frequency_hz] for frequency_hz in LEVELS_HZ]


def main() -> None:
    command = [Path(sys.executable).with_name("vlfe"), "hazard", EXAMPLE, "--format", "json"]
    run = partial(subprocess.run, command, check=True, capture_output=True)
    print(f"Best of {ROUNDS}. The example, start-up included: {best_s(run)[0]:.2f} s")
    study = load_toml(EXAMPLE, Study)
    times_s = best_s(*(partial(assess, with_sites(study, count)) for count in SITE_COUNTS))
    print("sites       time  times one site's")
    for count, time_s in zip(SITE_COUNTS, times_s, strict=True):
        print(f"{count:5}  {time_s:7.2f} s  {time_s / times_s[0]:6.1f}")
    print("cell km  jitter" + "".join(f"{frequency_hz:6g} Hz" for frequency_hz in LEVELS_HZ))
    for jitter, cell_km in product((False, True), CELLS_KM):
        levels = "".join(f"{level:9.2f}" for level in levels_m_s(study, cell_km, jitter))
        print(f"{cell_km:7g}  {jitter!s:>6}{levels}")


if __name__ == "__main__":
    main()
