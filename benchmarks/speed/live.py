"""The seconds that a live cycle takes, as minute files of WIN32 arrive five at a time.

Run with `python -m benchmarks.speed.live FOLDER`, which holds at least four hours of them.
"""

from __future__ import annotations

import gc
import sys
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from sqlalchemy import Engine

from benchmarks.speed.archives import START
from service.config.sections import Config
from service.server import open_inputs
from service.store.database import open_database
from service.store.tables import spans
from service.worker.cycle import Cycle

FIRST_MINUTES, CYCLES = 80, 24


def cycle_s(archive: Path, folder: Path) -> float:
    """The time of the service's turns once it has caught up, for each span that they stored.

    A turn that waits for a lagging station stores none, and the next stores ten minutes as one.
    """
    files, arrived = sorted(archive.glob("*.cnt")), folder / "arrived"
    arrived.mkdir()
    for path in (archive / "table.ch", *files[:FIRST_MINUTES]):
        (arrived / path.name).symlink_to(path)
    config = Config.model_validate(
        {
            "waveforms": {"paths": [arrived]},
            "detector": {"mechanism": {"enabled": False}},
            "schedule": {"start": START + timedelta(minutes=40)},
        }
    )
    minutes, times_s = FIRST_MINUTES, []
    inputs = replace(open_inputs(config), clock=lambda: START + timedelta(minutes=minutes))
    with open_database(f"sqlite:///{folder}/vlfe.db") as engine:
        cycle = Cycle(config, inputs, engine)
        gc.freeze()  # as `vlfe serve` does
        cycle.turn()
        before = _stored(engine)
        for _ in range(CYCLES):
            for path in files[minutes : minutes + 5]:
                (arrived / path.name).symlink_to(path)
            minutes, began = minutes + 5, time.perf_counter()
            cycle.turn()
            times_s.append(time.perf_counter() - began)
        return sum(times_s) / (_stored(engine) - before)


def _stored(engine: Engine) -> int:
    with engine.connect() as connection:
        return len(connection.execute(spans.select()).all())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(cycle_s(Path(sys.argv[1]).resolve(), Path(name)))
