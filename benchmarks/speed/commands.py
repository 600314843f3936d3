"""Time commands as users run them, in processes of their own."""

from __future__ import annotations

import os
import signal
import sqlite3
import sys
import tempfile
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from detector.common.times import Span, iso

VLFE = str(Path(sys.executable).with_name("vlfe"))
CORES = 2


class CommandError(Exception):
    """Why a command failed, in one line."""


@dataclass(frozen=True)
class Outcome:
    seconds: float
    peak_gib: float
    stdout: str


def run(
    *command: object, threads: int = CORES, cwd: Path | None = None, **variables: str
) -> Outcome:
    """Time a command, and sample the memory of it and its children together."""
    environment = {**os.environ, "NUMBA_NUM_THREADS": str(threads), **variables}
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            list(map(str, command)), stdout=out, stderr=err, env=environment, cwd=cwd
        )
        while True:
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.1)
                break
            with suppress(psutil.Error):
                family = [process, *process.children()]
                peak = max(peak, sum(each.memory_info().rss for each in family))
        seconds = time.perf_counter() - start
        out.seek(0), err.seek(0)
        if status < 0:
            raise CommandError(f"it was ended by a signal: {signal.strsignal(-status)}")
        if status:
            raise CommandError([f"exit status {status}", *err.read().strip().splitlines()][-1])
        return Outcome(seconds, peak / 2**30, out.read())


def backfill(
    folder: Path,
    kind: str,
    span: Span,
    *flags: object,
    threads: int = CORES,
    repeat: int = 1,
    mechanisms: bool = False,
) -> tuple[Outcome, np.ndarray]:
    """The fastest run into an empty store. Events are rows of seconds, latitude and longitude."""
    stations = "[stations]\npaths = ['stations.csv']\n" if kind != "win32" else ""
    (folder / "vlfe.toml").write_text(
        f"{stations}[waveforms]\npaths = ['{kind}']\n"
        f"[detector.mechanism]\nenabled = {str(mechanisms).lower()}\n"
    )
    outcomes = []
    for _ in range(repeat):
        for old in folder.glob("vlfe.db*"):
            old.unlink()
        times = iso(span.start), iso(span.end)
        outcomes.append(run(VLFE, "backfill", *times, *flags, threads=threads, cwd=folder))
    query = "SELECT strftime('%s', origin_time), latitude, longitude FROM events ORDER BY 1"
    with closing(sqlite3.connect(folder / "vlfe.db")) as database:
        events = np.array(database.execute(query).fetchall(), float)
    return min(outcomes, key=lambda outcome: outcome.seconds), events
