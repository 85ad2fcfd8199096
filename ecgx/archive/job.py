"""A worker's job: one input, from its files to staged outputs. A job and its outcome both pickle."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from ecgx.analysis.pipeline import examine
from ecgx.analysis.schema import BEATS, EPISODES
from ecgx.analysis.tables import to_table
from ecgx.archive.fingerprint import take_fingerprint
from ecgx.archive.journal import Entry
from ecgx.archive.layout import OUTPUTS, Layout
from ecgx.archive.settings import Settings
from ecgx.archive.summary import Row
from ecgx.errors import EcgxError
from ecgx.formats import encode_annotations, read

_MOST_CHARACTERS = 8192  # In a cell: a hostile header must not outgrow what CSV readers accept.


@dataclass(frozen=True)
class Job:
    """An input, with what the journal knows of it."""

    entry: Entry
    settings: Settings
    layout: Layout


@dataclass(frozen=True)
class Outcome:
    """An input's new entry and staged files, or its old entry where that still holds."""

    entry: Entry
    staged: dict[str, Path] = field(default_factory=dict)
    reused: bool = False


def do_job(job: Job) -> Outcome:
    """Any fault of the input gives a failed row. An error in writing is raised, and ends the run."""
    if _still_holds(job.entry, job.layout):
        return Outcome(job.entry, reused=True)
    name, source, settings = job.entry.record, Path(job.entry.source), job.settings
    try:
        record = read(source, fs=settings.fs, leads=settings.leads)
        fingerprint = take_fingerprint(source, record.files)  # First, so that a change from now on shows.
        found = examine(record, name, backend=settings.backend, method=settings.method)
        tables = {"beats": to_table(found.beats, BEATS), "episodes": to_table(found.episodes, EPISODES)}
        annotations = encode_annotations(found.beats["sample"], found.beats["label"], record.fs)
    except Exception as error:
        return failure(job, error)
    staged = {kind: job.layout.new_staged() for kind in OUTPUTS}
    staged["annotations"].write_bytes(annotations)
    for kind, table in tables.items():
        with staged[kind].open("wb") as file:
            pq.write_table(table, file)
    sizes = {kind: path.stat().st_size for kind, path in staged.items()}
    return Outcome(Entry(name, job.entry.source, _storable(found.summary), fingerprint, sizes), staged)


def failure(job: Job, error: Exception) -> Outcome:
    """The outcome of a job that could not be done."""
    name, source = job.entry.record, job.entry.source
    message = str(error) if isinstance(error, EcgxError) else f"{source}: {type(error).__name__}: {error}"
    row = {"record": name, "source": source, "status": "failed", "message": " ".join(message.splitlines())}
    return Outcome(Entry(name, source, _storable(row)))


def _still_holds(entry: Entry, layout: Layout) -> bool:
    if entry.fingerprint is None:
        return False
    source = Path(entry.source)
    try:
        sizes = {kind: layout.output(kind, entry.record).stat().st_size for kind in OUTPUTS}
        now = take_fingerprint(source, [source.parent / name for name in entry.fingerprint.files])
    except (OSError, EcgxError):
        return False
    return sizes == entry.sizes and now == entry.fingerprint


def _storable(row: Row) -> Row:
    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return value.encode(errors="backslashreplace").decode()[:_MOST_CHARACTERS] or None

    return {name: cell(value) for name, value in row.items()}
