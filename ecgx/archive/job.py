"""A worker's job: some inputs, from their files to staged outputs. A job and its outcome both pickle."""

import io
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from ecgx.analysis.pipeline import examine
from ecgx.analysis.schema import BEATS, EPISODES
from ecgx.analysis.tables import Columns, to_table, with_pandas_types
from ecgx.archive.annotations import encode_findings
from ecgx.archive.fingerprint import Fingerprint, take_fingerprint
from ecgx.archive.journal import Entry
from ecgx.archive.layout import OUTPUTS, REPORT, Layout
from ecgx.archive.pages import draw_record
from ecgx.archive.settings import Settings
from ecgx.archive.summary import Row
from ecgx.beats.detect import Detection, detect_together
from ecgx.errors import EcgxError
from ecgx.formats import Record, read

_SHORT_SAMPLES = 1 << 16  # Over all leads. No longer record is sure to be one tile, in a batch or alone.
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
    """An input's new entry and staged files."""

    entry: Entry
    staged: dict[str, Path] = field(default_factory=dict)
    page_fault: str | None = None  # why it has results but no page


def do_jobs(jobs: Sequence[Job]) -> list[Outcome]:
    """Any fault of an input gives a failed row. An error in writing is raised, and ends the run."""
    outcomes, opened = [], []
    for job in jobs:
        source, settings = Path(job.entry.source), job.settings
        try:
            record = read(source, fs=settings.fs, leads=settings.leads)
            # Before any sample is read, so that a change from now on shows.
            opened.append((job, record, take_fingerprint(source, record.files)))
        except Exception as error:
            outcomes.append(failure(job, error))
    detections = _detect_alike([record for _, record, _ in opened], jobs[0].settings)
    for job, record, fingerprint in opened:
        outcomes.append(_analyse(job, record, fingerprint, detections.get(record)))
    return outcomes


def _detect_alike(records: list[Record], settings: Settings) -> dict[Record, Detection]:
    """Detect short records of one rate and shape together, where that gives exactly the beats of each alone.

    Those are the CPU's kernels, which do the same sums on every row, whatever the batch.
    """
    alike = defaultdict(list)
    if (settings.backend, settings.method) == ("numba", "default"):
        for record in records:
            if record.n_samples * len(record.leads) <= _SHORT_SAMPLES:
                alike[record.fs, len(record.leads), record.n_samples].append(record)
    detections: dict[Record, Detection] = {}
    for group in alike.values():
        if len(group) > 1:
            with suppress(Exception):  # One by one, the record at fault reports the cause.
                detections.update(zip(group, detect_together(group, backend=settings.backend), strict=True))
    return detections


def _analyse(job: Job, record: Record, fingerprint: Fingerprint, beats: Detection | None) -> Outcome:
    name, settings = job.entry.record, job.settings
    try:
        found = examine(
            record,
            name,
            backend=settings.backend,
            method=settings.method,
            limits=settings.limits,
            found=beats,
        )
        annotations = encode_findings(found)
    except Exception as error:
        return failure(job, error)
    staged = {kind: job.layout.new_staged() for kind in OUTPUTS}
    staged["annotations"].write_bytes(annotations)
    _BEATS.write(staged["beats"], found.beat_groups())
    if any(len(each.hr_bpm) for each in found.episodes.values()):
        _EPISODES.write(staged["episodes"], [found.episode_columns()])
    else:
        staged["episodes"].write_bytes(_EPISODES.empty)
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


class _TableFormat:
    """Sample numbers rise, so their differences are small. Readers skip row groups by record and time."""

    def __init__(self, schema: pa.Schema) -> None:
        self._schema = with_pandas_types(schema)
        self._options = {
            "column_encoding": {
                field.name: "DELTA_BINARY_PACKED" for field in schema if field.type == pa.int64()
            },
            "use_dictionary": [field.name for field in schema if field.type == pa.string()],
            "write_statistics": ["record", "sample", "time_s", "start_s"],
        }

    def write(self, path: Path, groups: Iterable[Columns]) -> None:
        with path.open("wb") as file:
            self._write(file, (to_table(columns, self._schema) for columns in groups))

    @cached_property
    def empty(self) -> bytes:
        """The file with no rows, which is the episode table of most short records."""
        file = io.BytesIO()
        self._write(file, [pa.Table.from_batches([], self._schema)])
        return file.getvalue()

    def _write(self, file: IO[bytes], tables: Iterable[pa.Table]) -> None:
        with pq.ParquetWriter(file, self._schema, **self._options) as writer:
            for table in tables:
                writer.write_table(table)


_BEATS, _EPISODES = _TableFormat(BEATS), _TableFormat(EPISODES)


def still_holds(job: Job) -> bool:
    """Whether the input is unchanged and all that the job would write is in place."""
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
