"""What `tests.commands` loads once, before it forks a process for each command."""

import gc

import service.archive.backfill
import service.archive.scan
import service.check
import service.cli.main
import service.figures.event
import service.server  # noqa: F401
import tests.commands  # noqa: F401
from tests.detector.worlds import detect, lattice, source

detect(lattice(9, 9), [source(200, 60, -40)])  # loads the kernels
gc.freeze()
