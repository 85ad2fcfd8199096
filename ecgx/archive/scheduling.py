"""Workers fed from one queue.

A worker is a thread, since the kernels release the GIL. It is described by a context, entered once on its
own thread: nothing for a share of the CPU, or whatever makes a device the current one.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ecgx.parallel import thread_count, thread_limit

J = TypeVar("J")
R = TypeVar("R")

Worker = Callable[[], AbstractContextManager[Any]]

_WAKE_S = 0.2  # A wait with no timeout is deaf to Ctrl-C on Windows.


def cpu_workers(count: int | None) -> list[Worker]:
    """`count` workers on the CPU; by default, one per core."""
    return [nullcontext] * (count or thread_count())


def run_jobs(
    work: Callable[[J], R], jobs: Sequence[J], workers: Sequence[Worker], on_result: Callable[[R], None]
) -> None:
    """Do every job on the next free worker, and pass each result to `on_result` on the calling thread.

    Cores that no worker needs go to the tiles of the jobs in hand. After an error, here or in a worker, no
    job starts, and the error is raised once the workers have stopped.
    """
    workers = workers[: len(jobs)]
    cores = thread_count()
    waiting: SimpleQueue[J] = SimpleQueue()
    for job in jobs:
        waiting.put(job)
    done: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
    stop = threading.Event()

    def serve(worker: Worker) -> None:
        try:
            with worker():
                while not stop.is_set():
                    try:
                        job = waiting.get_nowait()
                    except Empty:
                        return
                    # The last job may use every core, as the other workers are about to fall idle.
                    last = waiting.empty() and len(jobs) > len(workers)
                    with thread_limit(cores if last else -(-cores // len(workers))):
                        done.put((work(job), None))
        except BaseException as error:
            stop.set()
            done.put((None, error))

    threads = [threading.Thread(target=serve, args=[w], name="ecgx-worker", daemon=True) for w in workers]
    try:
        for thread in threads:
            thread.start()
        for _ in jobs:
            result, error = _next(done)
            if error is not None:
                raise error
            on_result(result)
    finally:
        stop.set()
        for thread in threads:
            if thread.is_alive():
                thread.join()


def _next(queue: "SimpleQueue[R]") -> R:
    while True:
        with suppress(Empty):
            return queue.get(timeout=_WAKE_S)
