"""Run the pipeline over many spans of recorded time, here or on a Dask cluster."""

from __future__ import annotations

import gc
import logging
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import chain, islice, pairwise
from math import ceil
from multiprocessing import get_context, parent_process
from multiprocessing.synchronize import Event
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from detector.common.errors import InputError
from detector.common.kernels import set_thread_count, thread_count, thread_limit
from detector.common.times import Span
from detector.conditioning.records import Records
from detector.pipeline import LEAD_S, Detector
from detector.results import Detection
from detector.templates.template import Template
from service.archive.cluster import dask_client
from service.feeds.base import Feed
from service.feeds.files import FileFeed
from service.formats.spans import merged
from service.processing.cache import Cache
from service.processing.reading import ArchiveReader
from service.processing.spans import Stages, process_span
from service.tuning import can_fork, keep_freed_memory

# Longer spans waste less on their margins; shorter ones need less memory.
_STATION_SECONDS = 722 * (2.5 * 3600 + LEAD_S)
_SHORTEST_S, _LONGEST_S = 3600, 12 * 3600
# Spans that follow one another share waveforms, so a process takes up to this many in a row.
_SPANS_A_RUN = 6
# A process takes about as long to start as this much work does.
_LEAST_STATION_SECONDS = 722 * 2 * 3600
# The scan over trial sources costs as much as this many stations, however few there are.
_FEWEST_COUNTED_STATIONS = 250
_BYTES_A_PROCESS = 2 << 30
_WORKERS_JOB: list[tuple[Batch, Event]] = []

_Task = TypeVar("_Task")


@dataclass(frozen=True)
class Batch:
    """A detector and the waveforms that it is to go through."""

    detector: Detector
    feed: Feed
    cache: Cache | None = None
    templates: Sequence[Template] = ()
    stages: Stages = Stages.ALL
    only_if_matched: bool = False
    in_processes: bool = True

    def pieces(self, spans: Sequence[Span]) -> list[Span]:
        """The same time, in even pieces that fit in memory and that processes can share evenly."""
        stations, processes = len(self.detector.stations), self._processes(spans)
        longest_s = min(max(_STATION_SECONDS / stations, _SHORTEST_S), _LONGEST_S)

        def count(span: Span) -> int:
            least = ceil(span.duration_s / longest_s)
            return least if len(spans) > 1 else processes * ceil(least / processes)

        real = [span for span in spans if span.duration_s > 0]
        return [piece for span in real for piece in span.split(ceil(span.duration_s / count(span)))]

    def detect(self, span: Span) -> Detection:
        return next(self.detect_in_turn([span]))

    def detect_in_turn(self, spans: Sequence[Span]) -> Iterator[Detection]:
        """The detections in order, made in this process."""
        reader = ArchiveReader(self.feed, self.detector, self.cache, in_turn=len(spans) > 1)
        for span in spans:
            detection, _ = process_span(
                reader, span, self.templates, self.stages, only_if_matched=self.only_if_matched
            )
            assert detection, "an archive gives blank records for a span without samples"
            yield detection

    def detect_here(self, spans: Sequence[Span]) -> Iterator[Detection]:
        """The detections in order. Much of the pipeline holds the GIL, so long jobs get processes.

        If each process has only one run of spans, this one takes the first while the others start.
        """
        processes = min(self._processes(spans), len(spans))
        if self.in_processes:
            keep_freed_memory()
        if processes < 2:
            yield from self.detect_in_turn(spans)
            return
        runs, threads = _runs(spans, processes), thread_count() // processes
        own = runs.pop(0) if len(runs) == processes else ()
        workers, context = min(processes, len(runs)), get_context("fork" if can_fork() else "spawn")
        ended = context.Event()
        pool = ProcessPoolExecutor(workers, context, _start_worker, (self, threads, ended))
        blas = threadpool_limits(threads, "blas")  # a fork inherits it
        try:
            submit: Callable[..., Any] = pool.submit
            results = _in_order(partial(submit, _detect_in_worker), runs, lambda: 2 * workers)
            with thread_limit(threads):
                yield from self.detect_in_turn(own)
            yield from chain.from_iterable(results)
        except BrokenProcessPool:
            raise InputError(
                "a worker process died; if memory ran out, lower NUMBA_NUM_THREADS"
            ) from None
        finally:
            blas.restore_original_limits()
            ended.set()
            pool.shutdown(cancel_futures=True)

    def detect_on(self, address: str, spans: Sequence[Span]) -> Iterator[Detection]:
        """The detections in order, from a Dask cluster. A lost worker's spans are done again."""
        with dask_client(address) as client:
            # As a task's result, the batch reaches each worker once and outlives any of them.
            shared = client.submit(_same, self, pure=False)
            submit = partial(client.submit, Batch.detect, shared, pure=False)
            yield from _in_order(submit, spans, lambda: 3 * sum(client.nthreads().values()))

    def records(self, span: Span) -> Records:
        return ArchiveReader(self.feed, self.detector, self.cache).read(span)[0]

    def records_at(self, time: datetime) -> Records:
        """The records for one origin time, on the components that are chosen for it."""
        return self.detector.choice(self.records(Span(time, time))).at(time)

    def _processes(self, spans: Sequence[Span]) -> int:
        if not (self.in_processes and isinstance(self.feed, FileFeed)):
            return 1
        stations = max(len(self.detector.stations), _FEWEST_COUNTED_STATIONS)
        shares = stations * sum(span.duration_s for span in spans) // _LEAST_STATION_SECONDS
        return max(1, min(thread_count(), int(shares), _room_for_workers()))


def origin_spans(held: Iterable[Span]) -> list[Span]:
    """When a source can begin whose waves are in `held`. Short breaks are bridged."""
    return merged([span.padded(LEAD_S, 0) for span in held], slack_s=1800)


def _same(batch: Batch) -> Batch:
    return batch


def _runs(spans: Sequence[Span], processes: int) -> list[Sequence[Span]]:
    """Runs of nearly equal length, as many for each process.

    In a long job the last ones are halved, so that little is left to wait for and to store.
    """
    count = processes * ceil(len(spans) / (processes * _SPANS_A_RUN))
    edges = [len(spans) * k // count for k in range(count + 1)]
    if count > processes:
        halves = [(first + last + 1) // 2 for first, last in pairwise(edges[-processes - 1 :])]
        edges = sorted({*edges, *halves})
    return [spans[first:last] for first, last in pairwise(edges)]


def _in_order(
    submit: Callable[[_Task], Any], tasks: Sequence[_Task], ahead: Callable[[], int]
) -> Iterator[Any]:
    """The futures' results. The first start at once, and only so many that they do not pile up."""
    waiting, running = iter(tasks), deque[Any]()

    def top_up() -> None:
        running.extend(map(submit, islice(waiting, max(0, max(1, ahead()) - len(running)))))

    def next_result() -> Any:
        top_up()
        return running.popleft().result()

    top_up()
    return (next_result() for _ in tasks)


def _room_for_workers() -> int:
    if not hasattr(os, "sysconf"):
        return 2
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // _BYTES_A_PROCESS


def _start_worker(batch: Batch, threads: int, ended: Event) -> None:
    """Ctrl-C is for the parent to handle, and a worker goes when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.basicConfig(format="%(levelname)s: %(message)s")
    gc.freeze()  # so that a fork neither copies nor closes what is its parent's
    set_thread_count(threads)
    keep_freed_memory()
    _WORKERS_JOB.append((batch, ended))
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)


def _detect_in_worker(spans: Sequence[Span]) -> list[Detection]:
    """It stops early if nobody waits for its results any more."""
    ((batch, ended),) = _WORKERS_JOB
    detections = batch.detect_in_turn(spans)
    return [next(detections) for _ in spans if not ended.is_set()]
