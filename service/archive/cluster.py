"""Connect to a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from detector.common.errors import InputError

_CONNECT_S = 10


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """A client of the scheduler that `--scheduler` names. A lost worker's tasks are done again."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'vlfe[dask]'") from None
    connect: Any = Client
    try:
        client = connect(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler at {address}: {error}") from None
    with client:
        try:
            yield client
        except KilledWorker:
            raise InputError("every Dask worker that tried a task died; out of memory?") from None
