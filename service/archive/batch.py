"""Run the pipeline over many spans of recorded time, here or on a Dask cluster."""

from __future__ import annotations

import logging
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from itertools import islice
from math import ceil
from multiprocessing import get_context, parent_process
from typing import Any

from detector.common.errors import InputError
from detector.common.kernels import set_thread_count, thread_count
from detector.common.times import Span
from detector.conditioning.records import Records
from detector.pipeline import LEAD_S, Detector
from detector.results import Detection
from detector.templates.template import Template
from service.archive.cache import Cache
from service.feeds.base import Feed
from service.feeds.files import FileFeed
from service.formats.spans import merged
from service.worker.mechanisms import with_mechanisms

# Longer spans waste less on their margins; shorter ones need less memory.
_STATION_SECONDS = 722 * (3 * 3600 + LEAD_S)
_SHORTEST_S, _LONGEST_S = 3600, 12 * 3600
_CONNECT_S = 10
# A process takes about as long to start as a span does, so few spans are better off in threads.
_SPANS_A_PROCESS = 3
_BYTES_A_PROCESS = 2 << 30
_WORKERS_BATCH: list[Batch] = []


@dataclass(frozen=True)
class Batch:
    """A detector and the waveforms that it is to go through.

    With `only_matches` the main method is left out, since an earlier pass has run it.
    """

    detector: Detector
    feed: Feed
    cache: Cache | None = None
    templates: Sequence[Template] = ()
    only_matches: bool = False

    def pieces(self, spans: Sequence[Span]) -> list[Span]:
        """The same time, in even pieces that fit in memory."""
        longest_s = min(
            max(_STATION_SECONDS / len(self.detector.stations), _SHORTEST_S), _LONGEST_S
        )
        return [
            piece
            for span in spans
            if span.duration_s > 0
            for piece in span.split(ceil(span.duration_s / ceil(span.duration_s / longest_s)))
        ]

    def detect(self, span: Span) -> Detection:
        detector, records = self.detector, self.records(span)
        if self.only_matches:
            return detector.matches(records, span, self.templates)
        detection = detector.with_matches(records, detector.analyse(records, span), self.templates)
        return with_mechanisms(detection, detector, self.feed)

    def detect_here(self, spans: Sequence[Span]) -> Iterator[Detection]:
        """In order. Part of the pipeline holds the GIL, so a long job gets a process a core."""
        workers = min(thread_count(), len(spans) // _SPANS_A_PROCESS, _room_for_workers())
        if workers < 2 or not isinstance(self.feed, FileFeed):
            yield from map(self.detect, spans)
            return
        threads = thread_count() // workers
        pool = ProcessPoolExecutor(workers, get_context("spawn"), _start_worker, (self, threads))
        try:
            yield from _in_order(
                lambda s: pool.submit(_detect_in_worker, s), spans, lambda: 2 * workers
            )
        except BrokenProcessPool:
            raise InputError(
                "a worker process died; if memory ran out, lower NUMBA_NUM_THREADS"
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)

    def detect_on(self, address: str, spans: Sequence[Span]) -> Iterator[Detection]:
        """In order, on a Dask cluster. Work that a lost worker held is done again elsewhere."""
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
            # As a task's result, the batch reaches each worker once and outlives any of them.
            shared = client.submit(_same, self, pure=False)
            submit = partial(client.submit, Batch.detect, shared, pure=False)
            try:
                yield from _in_order(submit, spans, lambda: 3 * sum(client.nthreads().values()))
            except KilledWorker:
                raise InputError(
                    "every Dask worker that tried a span died; out of memory?"
                ) from None

    def records(self, span: Span) -> Records:
        if self.cache:
            return self.cache.records(span)
        needed = self.detector.needs(span)
        self.feed.follow(needed.start, needed.start)
        return self.detector.condition(self.feed.read(needed), span)


def origin_spans(held: Iterable[Span]) -> list[Span]:
    """When a source can begin whose waves are in `held`. Short breaks are bridged."""
    return merged([span.padded(LEAD_S, 0) for span in held], slack_s=1800)


def _same(batch: Batch) -> Batch:
    return batch


def _in_order(
    submit: Callable[[Span], Any], spans: Sequence[Span], ahead: Callable[[], int]
) -> Iterator[Detection]:
    """The futures' results, with only so many under way that they do not pile up."""
    waiting, running = iter(spans), deque[Any]()
    for _ in spans:
        running.extend(map(submit, islice(waiting, max(0, max(1, ahead()) - len(running)))))
        yield running.popleft().result()


def _room_for_workers() -> int:
    if not hasattr(os, "sysconf"):
        return 2
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // _BYTES_A_PROCESS


def _start_worker(batch: Batch, threads: int) -> None:
    """Ctrl-C is for the parent to handle, and a worker goes when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.basicConfig(format="%(levelname)s: %(message)s")
    set_thread_count(threads)
    _WORKERS_BATCH.append(batch)
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)


def _detect_in_worker(span: Span) -> Detection:
    return _WORKERS_BATCH[0].detect(span)
