"""How much work an archive is, and which records go to a worker together."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ecgx.archive.job import Job
from ecgx.errors import EcgxError
from ecgx.formats.wfdb.locate import is_header
from ecgx.formats.wfdb.members import claimed_files

# Work is counted in bytes of input. A worker process takes as long to start as 60 MB take to analyse.
_RECORD_BYTES = 400_000  # What any record costs, however short.
_BATCH_BYTES = 12_000_000  # Long beside the cost of a message, and little to lose to an interruption.
_LARGE_BYTES = 120_000_000  # Twice the start of a process.
_FEW_RECORDS = 3  # So few keep the cores busy as tiles on threads, however long they are.
_BATCHES_EACH = 4  # So that the workers end at nearly the same time.


def estimate_weight(source: Path) -> int:
    """The work that a record is likely to be."""
    work = _RECORD_BYTES
    with suppress(OSError, ValueError, EcgxError):  # Its job will report the cause.
        for file in claimed_files(source) if is_header(source) else [source]:
            with suppress(OSError):
                work += file.stat().st_size
    return work


def total_weight(jobs: Sequence[Job]) -> int:
    return sum(job.weight for job in jobs)


def repays_processes(jobs: Sequence[Job]) -> bool:
    return len(jobs) > _FEW_RECORDS and total_weight(jobs) >= _LARGE_BYTES


def make_batches(jobs: Sequence[Job], workers: int) -> list[list[Job]]:
    """Long records go alone, the longest first. Short ones follow in their order, many to a batch."""
    most = min(_BATCH_BYTES, total_weight(jobs) // (workers * _BATCHES_EACH))
    batches: list[list[Job]] = []
    held = 0
    for job in sorted(jobs, key=lambda job: -max(job.weight, _BATCH_BYTES)):
        if not batches or held + job.weight > most:
            batches.append([])
            held = 0
        batches[-1].append(job)
        held += job.weight
    return batches
