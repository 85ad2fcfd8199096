"""Workers as processes, each served by a thread of `run_roster`.

They are new interpreters that run `ecgx.archive.worker`: nothing is forked, and the caller's script is not
imported again.
"""

import json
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

from ecgx.archive.job import Job, Outcome
from ecgx.archive.roster import Lost, Result, Roster
from ecgx.archive.scheduling import Worker, run_roster
from ecgx.archive.worker import COMPILING, READY
from ecgx.backends import Backend
from ecgx.errors import BackendError, EcgxError
from ecgx.runtime import notice
from ecgx.runtime.threads import thread_count

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from ecgx.archive import worker; worker.{}"
_STARTS = 3  # One that is killed as it starts is bad luck. So many in a row will never start.
_LEAVING_S = 5.0  # For a worker that has closed its pipe to exit with its own status.
# Left alone, these libraries take every core, or most of every GPU's memory, in each worker.
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
}


def _start(call: str) -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            [sys.executable, "-c", _PROGRAM.format(call), *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ENVIRONMENT | dict(os.environ),
            start_new_session=True,  # Ctrl-C is for the run, which then ends its workers.
        )
    except OSError as error:
        raise EcgxError(f"cannot start a worker process: {error}") from error


def worker_devices(backend: Backend) -> list[str]:
    """The devices that worker processes will find. A process that has to claim them to ask ends first."""
    if not backend.claims_devices:
        return backend.devices()
    with _start(f"tell_devices({backend.name!r})") as process:
        try:
            _, ready, reply = process.communicate()[0].rpartition(READY)
        finally:
            process.kill()
    found = (
        json.JSONDecoder().raw_decode(reply.decode(errors="replace"))[0]
        if ready
        else f"exit status {process.returncode}"
    )
    if isinstance(found, str):
        raise BackendError(f"a worker process cannot open the {backend.name} back end's devices: {found}")
    return list(found)


class Processes:
    """An executor whose workers are replaced when they die."""

    def __init__(self, workers: Sequence[Worker]) -> None:
        self._workers = workers

    def size(self) -> int:
        return len(self._workers)

    def run(self, roster: Roster, on_outcome: Callable[[Outcome], None]) -> None:
        children = [_Child(worker) for worker in self._workers]
        own = threading.local()

        @contextmanager
        def serving(child: _Child) -> Iterator[None]:
            own.child = child
            try:
                yield
            finally:
                child.close()

        def dismiss() -> None:
            for child in children:
                child.dismiss()

        workers = [Worker(child.worker.place, partial(serving, child)) for child in children]
        run_roster(lambda batch: own.child.do(batch), roster, workers, on_outcome, dismiss)


class _Child:
    """One worker's process. All but `dismiss` is called on one thread, which on Linux it cannot outlive."""

    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self._process: subprocess.Popen[bytes] | None = None
        self._ready = self._dismissed = False
        self._lock = threading.Lock()

    def _launch(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._dismissed:
                raise EcgxError("the run has ended")
            self._process = self._process or _start("serve()")
            return self._process

    def do(self, batch: list[Job]) -> Result:
        requests, replies = self._connect()
        try:
            pickle.dump((self.worker, thread_count(), batch), requests)
            requests.flush()
            while (reply := pickle.load(replies)) == COMPILING:
                notice.compiling()
        except (EOFError, OSError, pickle.UnpicklingError):
            return Lost(self.close(_LEAVING_S))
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
            process = self._launch()
            assert process.stdin and process.stdout
            self._ready = self._ready or any(line.endswith(READY) for line in process.stdout)
            if self._ready and process.poll() is None:
                return process.stdin, process.stdout
            cause = self.close(_LEAVING_S)
        raise EcgxError(f"cannot start a worker process ({cause})")
