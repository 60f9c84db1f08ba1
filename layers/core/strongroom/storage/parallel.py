"""Work on many files at once, without holding all of it in memory."""

import os
import resource
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from strongroom.model.limits import KIB, MIB
from strongroom.model.paging import batches, pages

_SMALL_BYTES = 64 * KIB
_TIMED_FILES = 200
_SHARE_BYTES = 4 * MIB

T = TypeVar("T")
U = TypeVar("U")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Drops the work that has not begun when the block is left."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def in_order(pool: ThreadPoolExecutor, work: Callable[[T], U], items: Iterable[T], *, ahead: int) -> Iterator[U]:
    running: deque[Future[U]] = deque()
    for item in items:
        running.append(pool.submit(work, item))
        if len(running) > ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def for_each(work: Callable[[T], U], items: Iterable[T], *, threads: int = 8) -> list[U]:
    with thread_pool(threads) as pool:
        return list(in_order(pool, work, items, ahead=threads * 8))


def for_each_file(
    work: Callable[[T], U], files: Iterable[T], size_of: Callable[[T], int], *, on_disk: bool, remote_threads: int = 8
) -> list[U]:
    """In no set order."""
    if not on_disk:
        return for_each(work, files, threads=remote_threads)
    small: list[T] = []
    large: list[T] = []
    for file in files:
        (small if size_of(file) <= _SMALL_BYTES else large).append(file)
    done = _for_each_small(work, small)
    shares = batches(large, size_of, max_items=len(large), max_size=_SHARE_BYTES)
    for share in for_each(lambda each: list(map(work, each)), shares, threads=cores()):
        done += share
    return done


def _for_each_small(work: Callable[[T], U], files: list[T]) -> list[U]:
    """Threads only queue for the interpreter while files are in the cache. They are used once the disk is the wait."""
    done: list[U] = []
    for page in pages(files, _TIMED_FILES):
        began, busy, waits = time.monotonic(), time.thread_time(), _waits()
        done += map(work, page)
        was_idle = time.thread_time() - busy < (time.monotonic() - began) / 2
        if was_idle and _waits() - waits > len(page) // 10:  # and not only because the cores are taken
            return done + for_each(work, files[len(done) :])
    return done


def _waits() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw
