import os
import subprocess
import sys
from pathlib import Path

from detector.simulation.recording import Noise
from tests.detector.worlds import detect, lattice, source

DETECT = """
from tests.detector.worlds import detect, lattice, source
print(detect(lattice(9, 9), [source(200, 60, -40, kind="earthquake")], rate_hz=10).events)
"""


def test_a_second_run_compiles_nothing_and_gives_the_same_bits(tmp_path):
    def run():
        return subprocess.check_output(
            [sys.executable, "-c", DETECT],
            env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"},
            cwd=Path(__file__).parents[3],
            text=True,
        )

    compiled, loaded = run(), run()
    assert "data saved" in compiled
    assert "data saved" not in loaded
    assert "Event(" in loaded
    assert compiled.splitlines()[-1] == loaded.splitlines()[-1]


def test_the_number_of_threads_changes_nothing(monkeypatch):
    def found(threads):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        return detect(lattice(), [source(200, 60, -40), source(420, -90, 80)], noise=Noise())

    alone = found("1")
    assert len(alone.events) == 2
    assert found("3") == alone
