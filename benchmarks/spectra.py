"""How well `vlfe ratio` recovers simulated corners: python -m benchmarks.spectra"""

import numpy as np

from tests.vlfe_studies.spectra.simulated import pair
from vlfe_studies.spectra.recipe import Wishes
from vlfe_studies.spectra.study import run_study

PAIRS = 200
TRUTH = (2.0, 10.0, 1.6)  # both corners in Hz, and the stress drop ratio
CASES = {
    "defaults, 12 stations": ({}, Wishes()),
    "moment ratio fixed": ({}, Wishes(moment_ratio="fixed")),
    "Boatwright shape": ({"shape": "boatwright"}, Wishes(shape="boatwright")),
    "4 stations": ({"stations": 4}, Wishes()),
}


def trial(seed, simulation, wishes):
    """For each corner: its relative error, whether that is under 10%, and whether it is covered.

    The same follows for the stress drop ratio.
    """
    large, small = pair(seed, **simulation)
    (result,) = run_study(large, [small], wishes).pairs
    for found, truth in zip(
        (result.large, result.small, result.stress_drop_ratio), TRUTH, strict=True
    ):
        error = found.value / truth - 1
        yield error, abs(error) < 0.1, found.interval[0] < truth < found.interval[1]


if __name__ == "__main__":
    print(f"{'large / small / stress':22}{'mean error':>26}{'within 10%':>26}{'covered':>26}")
    for name, case in CASES.items():
        means = np.mean([list(trial(seed, *case)) for seed in range(PAIRS)], axis=0)
        cells = (" / ".join(f"{share:.1%}" for share in shares) for shares in means.T)
        print(f"{name:22}" + "".join(f"{cell:>26}" for cell in cells))
