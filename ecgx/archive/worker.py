"""What a worker process runs: batches come on standard input, and outcomes leave on standard output."""

import ctypes
import gc
import json
import os
import pickle
import signal
import sys
import threading
import traceback
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from typing import IO, Any

from ecgx.archive.job import do_jobs
from ecgx.archive.scheduling import enter
from ecgx.backends import get_backend
from ecgx.errors import one_line
from ecgx.runtime.notice import on_compiling
from ecgx.runtime.threads import thread_limit

READY = b"ecgx worker ready\n"  # Whatever the interpreter printed before this line is passed over.
COMPILING = "compiling"  # Sent once, ahead of a reply.
_PR_SET_PDEATHSIG = 1


def serve() -> None:
    """Work until the run ends, however it does. A worker writes nothing but staged files."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # The kernel then ends even a worker that is stuck in native code.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    pipe, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "r+b") as nowhere:
        # On Windows, a library that looks at standard input as it loads waits for any pending read of it.
        os.dup2(nowhere.fileno(), 0)
        os.dup2(2 if sys.stderr else nowhere.fileno(), 1)  # What a library prints must not enter a reply.
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, requests), daemon=True).start()
    gc.freeze()  # The modules need no visit from the collector.

    def send(message: bytes) -> None:
        replies.write(message)
        replies.flush()

    with suppress(BrokenPipeError), on_compiling(lambda: send(pickle.dumps(COMPILING))):
        send(READY)
        while True:
            send(_answer(*requests.get()))
    os._exit(0)


def tell_devices(backend: str) -> None:
    """Print the back end's devices as a JSON list, or the reason why there are none as a string."""
    found: list[str] | str
    try:
        found = get_backend(backend).devices()
    except Exception as error:
        found = one_line(error) or type(error).__name__
    os.write(1, READY + json.dumps(found).encode())


def _listen(pipe: IO[bytes], requests: "SimpleQueue[Any]") -> None:
    """The pipe closes when the run dies."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(1)


def _answer(worker: Any, threads: int, batch: Any) -> bytes:
    try:
        with ExitStack() as stack, thread_limit(threads):
            return pickle.dumps(enter(worker, stack) or do_jobs(batch))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return pickle.dumps(error)
