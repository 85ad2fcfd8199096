"""One pool of threads for the whole process.

Kernels release the GIL and run side by side on plain Python threads. Numba's own threading layers are never
started: one of them aborts when two threads call at once, and another after a fork.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_local = threading.local()
_pool: ThreadPoolExecutor
_MOST_THREADS = 256  # The pool starts a thread only when it has no idle one.
_LEAST_SHARE = 1 << 17  # A kernel has done fewer samples than this before another thread has woken.
_LEAST_ARRAY = 1 << 14  # On shorter arrays, NumPy calls would only queue for Python's lock.
_SHARES_EACH = 4  # So that a thread that is held up delays the rest by little.


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="ecgx")


_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)  # A child has none of its parent's threads.


def core_count() -> int:
    """The cores that this process may use, or ``NUMBA_NUM_THREADS`` where that is set."""
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    if setting.isdigit() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """How many threads a call from this thread may use."""
    limit: int | None = getattr(_local, "limit", None)
    if limit is not None:
        return limit
    if numba := sys.modules.get("numba"):
        # Follow numba.set_num_threads, but never be the one to start its threading layer.
        with suppress(ValueError, AttributeError):
            numba.threading_layer()
            return int(numba.get_num_threads())
    return core_count()


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Let calls from this thread use `count` threads."""
    before = getattr(_local, "limit", None)
    _local.limit = count
    try:
        yield
    finally:
        _local.limit = before


def share_out(run: Callable[[int, int], object], tasks: int, samples: int) -> None:
    """Call ``run(first, last)`` on ranges that cover `tasks`, which have so many samples between them."""
    shares = min(samples // _LEAST_SHARE, tasks)
    if shares < 2 or (threads := thread_count()) == 1:
        run(0, tasks)
    else:
        shares = min(shares, threads * _SHARES_EACH)
        parallel_map(lambda k: run(k * tasks // shares, (k + 1) * tasks // shares), range(shares))


def side_by_side(size: int, *calls: Callable[[], Any]) -> list[Any]:
    """What some independent calls give. They share the cores if their arrays have enough values."""
    return parallel_map(lambda call: call(), calls) if size >= _LEAST_ARRAY else [call() for call in calls]


def parallel_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """``[function(item) for item in items]`` on all cores. Calls inside `function` stay on their thread."""
    threads = min(thread_count(), len(items)) if len(items) > 1 else 1
    if threads == 1:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = iter(range(len(items)))
    lock = threading.Lock()
    stop = threading.Event()

    def take() -> int | None:
        with lock:
            return None if stop.is_set() else next(waiting, None)

    def work() -> None:
        try:
            with thread_limit(1):
                while (index := take()) is not None:
                    results[index] = function(items[index])
        finally:
            stop.set()

    helpers = [_pool.submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        errors = [helper.exception() for helper in helpers if not helper.cancel()]
    for error in errors:
        if error is not None:
            raise error
    return results
