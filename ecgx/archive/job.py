"""A worker's job: one input, from its files to staged outputs. A job and its outcome both pickle."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ecgx.analysis.pipeline import examine
from ecgx.analysis.schema import BEATS, EPISODES
from ecgx.analysis.tables import Columns, to_table, with_pandas_types
from ecgx.archive.annotations import encode_findings
from ecgx.archive.fingerprint import take_fingerprint
from ecgx.archive.journal import Entry
from ecgx.archive.layout import OUTPUTS, REPORT, Layout
from ecgx.archive.pages import draw_record
from ecgx.archive.settings import Settings
from ecgx.archive.summary import Row
from ecgx.errors import EcgxError
from ecgx.formats import read

_MOST_CHARACTERS = 8192  # In a cell: a hostile header must not outgrow what CSV readers accept.


@dataclass(frozen=True)
class Job:
    """An input, with what the journal knows of it."""

    entry: Entry
    settings: Settings
    layout: Layout
    report: bool = False


@dataclass(frozen=True)
class Outcome:
    """An input's new entry and staged files, or its old entry where that still holds."""

    entry: Entry
    staged: dict[str, Path] = field(default_factory=dict)
    reused: bool = False
    page_fault: str | None = None  # why it has results but no page


def do_job(job: Job) -> Outcome:
    """Any fault of the input gives a failed row. An error in writing is raised, and ends the run."""
    if _still_holds(job):
        return Outcome(job.entry, reused=True)
    name, source, settings = job.entry.record, Path(job.entry.source), job.settings
    try:
        record = read(source, fs=settings.fs, leads=settings.leads)
        fingerprint = take_fingerprint(source, record.files)  # First, so that a change from now on shows.
        found = examine(
            record, name, backend=settings.backend, method=settings.method, limits=settings.limits
        )
        annotations = encode_findings(found)
    except Exception as error:
        return failure(job, error)
    staged = {kind: job.layout.new_staged() for kind in OUTPUTS}
    staged["annotations"].write_bytes(annotations)
    _write_table(staged["beats"], found.beat_groups(), BEATS)
    _write_table(staged["episodes"], [found.episode_columns()], EPISODES)
    page_fault = None
    if job.report:
        try:
            page = draw_record(record, found)
        except Exception as error:
            page_fault = f"{type(error).__name__}: {error}"
        else:
            staged[REPORT] = job.layout.new_staged()
            staged[REPORT].write_bytes(page)
    sizes = {kind: path.stat().st_size for kind, path in staged.items()}
    entry = Entry(name, job.entry.source, _storable(found.summary), fingerprint, sizes)
    return Outcome(entry, staged, page_fault=page_fault)


def failure(job: Job, error: Exception) -> Outcome:
    """The outcome of a job that could not be done."""
    name, source = job.entry.record, job.entry.source
    message = str(error) if isinstance(error, EcgxError) else f"{source}: {type(error).__name__}: {error}"
    row = {"record": name, "source": source, "status": "failed", "message": " ".join(message.splitlines())}
    return Outcome(Entry(name, source, _storable(row)))


def _write_table(path: Path, groups: Iterable[Columns], schema: pa.Schema) -> None:
    """Sample numbers rise, so their differences are small. Readers skip row groups by record and time."""
    options = {
        "column_encoding": {
            field.name: "DELTA_BINARY_PACKED" for field in schema if field.type == pa.int64()
        },
        "use_dictionary": [field.name for field in schema if field.type == pa.string()],
        "write_statistics": ["record", "sample", "time_s", "start_s"],
    }
    with path.open("wb") as file, pq.ParquetWriter(file, with_pandas_types(schema), **options) as writer:
        for columns in groups:
            writer.write_table(to_table(columns, schema))


def _still_holds(job: Job) -> bool:
    entry, kinds = job.entry, [*OUTPUTS, REPORT] if job.report else OUTPUTS
    if entry.fingerprint is None:
        return False
    source = Path(entry.source)
    try:
        sizes = {kind: job.layout.output(kind, entry.record).stat().st_size for kind in kinds}
        now = take_fingerprint(source, [source.parent / name for name in entry.fingerprint.files])
    except (OSError, EcgxError):
        return False
    return sizes.items() <= entry.sizes.items() and now == entry.fingerprint


def _storable(row: Row) -> Row:
    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return value.encode(errors="backslashreplace").decode()[:_MOST_CHARACTERS] or None

    return {name: cell(value) for name, value in row.items()}
