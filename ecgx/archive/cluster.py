"""A Dask cluster as the executor. Its workers see the inputs and the results folder at the same paths."""

import ctypes
import logging
import os
import pickle
import sys
import time
from asyncio import CancelledError
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from ecgx._version import __version__
from ecgx.archive.job import Job, Outcome, do_jobs
from ecgx.archive.roster import Batch, Lost, Result, Roster, Unfit
from ecgx.backends import get_backend
from ecgx.errors import BackendError, EcgxError, InputError, InputTypeError, one_line
from ecgx.runtime.threads import thread_limit

CONNECT_S = 10.0  # For a scheduler to answer, so that a wrong address soon shows.
NO_WORKER_S = 300.0  # Time for a batch system to start or replace workers.
_RESTART_S = 30.0  # Time for a nanny to replace its worker.
_FETCH_S = 10.0  # For a few summary rows.
_WAKE_S = 1.0  # Between looks at which workers there are.
_CAUSE = "on the Dask cluster: see that worker's log"
_DASK_TRIM_THRESHOLD = "65536"  # Any other value is the user's own choice.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From malloc.h.
_MMAP_BYTES = 32 << 20  # The most that glibc allows.


class _Sent(NamedTuple):
    batch: Batch
    address: str | None  # of the worker that is to do it, unless Dask chooses
    mark: Path  # where the first worker to start it writes its address


@contextmanager
def open_cluster(scheduler: Any, most: int | None) -> Iterator["Cluster"]:
    """Connect to an address for the length of a run, or borrow a client. `most` limits the batches out."""
    try:
        from distributed import Client
    except ImportError as error:
        raise BackendError("a scheduler needs Dask: install ecgx with its dask extra") from error
    if isinstance(scheduler, Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise InputError("the Dask client is closed or asynchronous: pass a running, blocking one")
        yield Cluster(scheduler, most)
        return
    if not isinstance(scheduler, str) or not scheduler:
        raise InputTypeError(f"a scheduler is an address or a distributed.Client, not {scheduler!r}")
    try:
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except Exception as error:
        raise BackendError(f"cannot reach a Dask scheduler at {scheduler}: {one_line(error)}") from error
    with _quiet_once_lost(client):
        try:
            yield Cluster(client, most)
        finally:
            client.close()


@contextmanager
def _quiet_once_lost(client: Any) -> Iterator[None]:
    """A client that loses its scheduler logs tracebacks, of which the run's error says all that matters."""

    def is_running(_: logging.LogRecord) -> bool:
        return bool(client.status == "running")

    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched", "core")]
    for logger in loggers:
        logger.addFilter(is_running)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_running)


class Cluster:
    """Use `open_cluster`.

    Dask places the batches that are new, so that an adaptive cluster sees the work ahead. Those that come
    back go to the workers that the roster picks.
    """

    def __init__(self, client: Any, most: int | None) -> None:
        self._client, self._most = client, most
        self._address = client.scheduler.address
        self._threads: dict[str, int] = {}  # by the address of each worker that is there now
        self._places: dict[str, str] = {}  # by address, of those that have gone too
        self._expected: dict[str, float] = {}  # until when a nanny may bring each place back
        self._polled = -_WAKE_S

    def size(self) -> int:
        self._poll()
        return self._most or max(sum(self._threads.values()), 1)

    def run(self, roster: Roster, on_outcome: Callable[[Outcome], None]) -> None:
        out: dict[Any, _Sent] = {}
        done: SimpleQueue[Any] = SimpleQueue()
        roster.staff(self._poll())
        staffed = time.monotonic()
        try:
            while not roster.finished:
                for batch, address in self._assign(roster, out):
                    sent = _Sent(batch, address, batch.jobs[0].layout.new_staged())
                    future = self._submit(sent)
                    out[future] = sent
                    future.add_done_callback(done.put)
                try:
                    future = done.get(timeout=_WAKE_S)
                except Empty:
                    future = None
                # The workers are asked for first, so that a lost scheduler is not taken for a lost batch.
                if time.monotonic() - self._polled >= _WAKE_S or (future and future.status != "finished"):
                    roster.staff(self._poll())
                for address, result, sent in self._collect(future, out, done):
                    if address and address not in self._places:
                        roster.staff(self._poll())
                    place = self._places.setdefault(address, _place(address)) if address else None
                    for outcome in roster.report(place, sent.batch, result):
                        on_outcome(outcome)
                if self._threads:
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > NO_WORKER_S:
                    raise BackendError(
                        f"the Dask cluster has had no worker for {NO_WORKER_S:g} s: "
                        "start one, and the same command without --overwrite resumes"
                    )
        finally:
            if out and self._client.status == "running":
                with suppress(Exception):  # The error that ended the run is the one to report.
                    self._client.cancel(list(out))

    def _assign(self, roster: Roster, out: dict[Any, _Sent]) -> Iterator[tuple[Batch, str | None]]:
        """The batches to send now, and to whom. The caller adds each to `out` before it asks for the next."""

        def has_room() -> bool:
            return not self._most or len(out) < self._most

        while has_room() and (batch := roster.take_fresh()):
            yield batch, None
        if roster.drained or any(sent.address is None for sent in out.values()):
            return  # Until then, no worker is known to be idle.
        for address, threads in self._threads.items():
            held = [sent.batch for sent in out.values() if sent.address == address]
            while has_room() and len(held) < threads and not any(batch.alone for batch in held):
                if not (batch := roster.take(self._places[address], idle=not held)):
                    break
                held.append(batch)
                yield batch, address

    def _submit(self, sent: _Sent) -> Any:
        where = {"workers": [sent.address]} if sent.address else {}
        with self._asking():
            return self._client.submit(_task(sent), key=f"ecgx-{sent.mark.name}", **where)

    def _collect(
        self, future: Any, out: dict[Any, _Sent], done: "SimpleQueue[Any]"
    ) -> Iterator[tuple[str | None, Result, _Sent]]:
        """Take the batches that have ended from `out`, each with its worker's address if that is known."""
        if future in out:
            if reply := self._reply(future, out[future]):
                yield *reply, out.pop(future)
            else:
                done.put(future)
        for bound, sent in list(out.items()):
            if sent.address and sent.address not in self._threads:  # Dask would wait for it for ever.
                with self._asking():
                    bound.cancel()
                alone = sent.batch.alone and sent.mark.exists()
                yield sent.address, Lost(_CAUSE, shared=not alone), out.pop(bound)

    def _reply(self, future: Any, sent: _Sent) -> tuple[str | None, Result] | None:
        from distributed import KilledWorker

        with self._asking():
            try:
                address, result = future.result(timeout=_FETCH_S)
            except KilledWorker:
                address, result = sent.address, Lost(_CAUSE)
            except TimeoutError:  # Its worker may have died with the result.
                return None
        if isinstance(result, str):
            return address, Unfit(BackendError(f"a Dask worker {result}"))
        if isinstance(result, Lost):  # A worker's threads die together.
            return address, Lost(_CAUSE, shared=not sent.batch.alone)
        return address, result

    def _poll(self) -> list[str]:
        """Ask which workers there are. Give their places, and those of workers that are being restarted."""
        with self._asking():
            threads = self._client.nthreads()
            if threads.keys() - self._places.keys():
                known = self._client.scheduler_info(n_workers=-1).get("workers", {})
                for address in threads.keys() - self._places.keys():
                    # A worker comes back from a death at a new address, but its nanny stays.
                    worker = known.get(address, {})
                    self._places[address] = _place(worker.get("nanny") or address, worker.get("name"))
                    if worker.get("nanny"):
                        self._expected[self._places[address]] = 0
        self._threads, self._polled = threads, time.monotonic()
        present = [self._places[address] for address in threads]
        self._expected |= dict.fromkeys(self._expected.keys() & present, self._polled + _RESTART_S)
        return present + [place for place, until in self._expected.items() if until > self._polled]

    @contextmanager
    def _asking(self) -> Iterator[None]:
        lost = (
            f"the Dask scheduler at {self._address} was lost: the finished records are kept, "
            "and the same command without --overwrite resumes"
        )
        if self._client.status != "running":
            raise BackendError(lost)
        try:
            yield
        except (Exception, CancelledError) as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise BackendError(lost) from error
            raise BackendError(
                f"the Dask cluster failed: {type(error).__name__}: {one_line(error)}"
            ) from error


def _place(address: str, name: Any = None) -> str:
    """A worker that was given no name has its address for one."""
    named = name is not None and "://" not in str(name)
    return f"Dask worker {name} at {address}" if named else f"Dask worker {address}"


def _task(sent: _Sent) -> Callable[[], tuple[str | None, Result | str]]:
    """A function that is sent by value, so that even a worker without ecgx can say who it is and why not."""
    version, packed = __version__, pickle.dumps(partial(_work, sent.batch.jobs, sent.mark))

    def task() -> tuple[str | None, Any]:
        from distributed import get_worker

        address = get_worker().address
        try:
            from ecgx import __version__ as own

            if own != version:
                return address, f"has ecgx {own}, and this is {version}"
            return pickle.loads(packed)(address)
        except Exception as error:
            return address, f"cannot run ecgx: {type(error).__name__}: {one_line(error)}"

    return task


def _work(jobs: list[Job], mark: Path, address: str) -> tuple[str | None, Result]:
    """A batch on a worker. Dask hands a dead worker's task to others: the mark keeps it from killing them."""
    if not mark.parent.is_dir():
        problem = "a Dask worker does not see this folder: it must be on shared storage"
        return address, Unfit(InputError(f"{jobs[0].layout.root}: {problem}"))
    try:
        try:
            with mark.open("x", encoding="utf-8") as file:
                file.write(address)
        except FileExistsError:
            return mark.read_text("utf-8") or None, Lost(_CAUSE)
        get_backend(jobs[0].settings.backend)
        keep_freed_memory()
        with thread_limit(1):  # Dask gives each core a thread of its own.
            return address, do_jobs(jobs)
    except (OSError, EcgxError) as error:
        return address, Unfit(error)


@cache
def keep_freed_memory() -> None:
    """Undo Dask's default for glibc, with which each array of a tile is mapped and zeroed afresh.

    The variable also stops glibc from raising its thresholds, so they are set to where they would rise.
    """
    if sys.platform == "linux" and os.environ.get("MALLOC_TRIM_THRESHOLD_") == _DASK_TRIM_THRESHOLD:
        with suppress(AttributeError):  # Another C library.
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, _MMAP_BYTES)
            mallopt(_M_TRIM_THRESHOLD, 2 * _MMAP_BYTES)
