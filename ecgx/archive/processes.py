"""Workers as processes, each served by a thread of `run_jobs`.

They are new interpreters that run `ecgx.archive.worker`: nothing is forked, and the caller's script is not
imported again.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, cast

import numpy as np

from ecgx.analysis.pipeline import examine
from ecgx.archive.crews import Lost, Result
from ecgx.archive.job import Job
from ecgx.archive.scheduling import Worker, run_jobs
from ecgx.archive.settings import Settings
from ecgx.archive.worker import READY
from ecgx.errors import EcgxError
from ecgx.parallel import thread_count
from ecgx.signals import as_source

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from ecgx.archive.worker import serve; serve()"
_STARTS = 3  # One that is killed as it starts is bad luck. So many in a row will never start.
_LEAVING_S = 5.0  # For a worker that has closed its pipe to exit with its own status.
# Left alone, these libraries take every core, or most of every GPU's memory, in each worker.
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
}


class Processes:
    """A crew whose workers are replaced when they die."""

    def __init__(self, workers: Sequence[Worker], settings: Settings) -> None:
        self._workers, self._settings = workers, settings
        self._compiling = threading.Lock()
        self._compiled = False

    def size(self) -> int:
        return len(self._workers)

    def run(self, batches: Sequence[list[Job]], on_result: Callable[[Result], None], *, retry: bool) -> None:
        children = [_Child(worker) for worker in self._workers[: len(batches)]]
        own = threading.local()

        @contextmanager
        def serving(child: _Child) -> Iterator[None]:
            own.child = child
            try:
                child.launch()
                if len(children) > 1:
                    self._compile()
                yield
            finally:
                child.close()

        def dismiss() -> None:
            for child in children:
                child.dismiss()

        workers = [partial(serving, child) for child in children]
        run_jobs(lambda batch: own.child.do(batch), batches, workers, on_result, on_stop=dismiss)

    def _compile(self) -> None:
        """Fill a cold cache of kernels once, while the workers start, lest each of them compile its own."""
        with self._compiling:
            if not self._compiled:
                self._compiled, settings = True, self._settings
                pulses = np.exp(-(((np.arange(5000, dtype=np.float32) % 200 - 100) / 3) ** 2))
                pulses[:500] = np.nan
                # Other back ends share the host's kernels with the one for NumPy, which needs no device.
                backend = "numba" if settings.backend == "numba" else "numpy"
                source = as_source(np.stack([pulses, pulses]), 250)
                examine(source, "", backend=backend, method=settings.method, limits=settings.limits)


class _Child:
    """One worker's process. All but `dismiss` is called on one thread, which on Linux it cannot outlive."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._process: subprocess.Popen[bytes] | None = None
        self._ready = self._dismissed = False
        self._lock = threading.Lock()

    def launch(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._dismissed:
                raise EcgxError("the run has ended")
            try:
                self._process = self._process or subprocess.Popen(
                    [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=_ENVIRONMENT | dict(os.environ),
                    start_new_session=True,  # Ctrl-C is for the run, which then ends its workers.
                )
            except OSError as error:
                raise EcgxError(f"cannot start a worker process: {error}") from error
            return self._process

    def do(self, batch: list[Job]) -> Result:
        requests, replies = self._connect()
        try:
            pickle.dump((self._worker, thread_count(), batch), requests)
            requests.flush()
            reply = pickle.load(replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            return Lost(batch, self.close(_LEAVING_S))
        if isinstance(reply, BaseException):
            raise reply
        return cast(Result, reply)

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            if self._process:
                self._process.kill()

    def close(self, patience_s: float = 0) -> str:
        """End the process, and say how it ended."""
        if (process := self._process) is None:
            return ""
        with suppress(subprocess.TimeoutExpired):
            process.wait(patience_s)
        with suppress(BrokenPipeError), process:
            process.kill()
        self._process, self._ready, status = None, False, process.wait()
        if status >= 0:
            return f"exit status {status}"
        hint = ", perhaps for lack of memory" if -status == signal.SIGKILL else ""
        return f"signal {-status}: {signal.strsignal(-status)}{hint}"

    def _connect(self) -> tuple[IO[bytes], IO[bytes]]:
        for _ in range(_STARTS):
            process = self.launch()
            assert process.stdin and process.stdout
            self._ready = self._ready or any(line.endswith(READY) for line in process.stdout)
            if self._ready and process.poll() is None:
                return process.stdin, process.stdout
            cause = self.close(_LEAVING_S)
        raise EcgxError(f"cannot start a worker process ({cause})")
