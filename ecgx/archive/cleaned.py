"""Clean many recordings into a folder of WFDB records."""

import os
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgx._version import __version__
from ecgx.archive.names import DIGEST_BYTES, digest, is_packed, resolved, stem_of
from ecgx.archive.passed_over import PassedOver, explaining
from ecgx.archive.progress import progress_bar
from ecgx.archive.protection import InputFiles
from ecgx.archive.settings import Settings
from ecgx.cleaning import clean_range
from ecgx.errors import EcgxError, InputError
from ecgx.formats import Record, find_records, survey, write_record
from ecgx.formats.files import as_path
from ecgx.formats.wfdb.members import header_lines
from ecgx.formats.wfdb.writer import NOT_IN_NAME, record_files

CHUNK_SAMPLES = 2**21  # over all leads: 8 MB, and long beside the halo that each chunk reads again
_SIGNATURE = "Cleaned by ecgx"  # the only comment: an input's own may name the patient
_MOST_CHARACTERS = 40  # of a stem: with a digest, a name stays within the 50 that WFDB's C library takes


@dataclass(frozen=True)
class Cleaned:
    """What became of an input: its new header and any warnings, or no header and the cause."""

    source: Path
    header: Path | None
    message: str


def find_sources(paths: Sequence[str], out: str) -> tuple[list[Path], PassedOver]:
    """The recordings to clean into `out`, and the files that were passed over."""
    given = [as_path(path) for path in paths]
    found = survey(given)
    sources = _without_outputs(found.records, given, as_path(out))
    if not sources:
        raise InputError(explaining(f"no recordings found in {', '.join(paths)}", found.passed_over))
    return sources, found.passed_over


def clean_records(
    sources: Sequence[Path], out: str, settings: Settings, *, overwrite: bool
) -> Iterator[Cleaned]:
    """Clean each recording in turn. A wrong call raises before anything is written; a bad record does not."""
    root = as_path(out)
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{root}: cannot be the folder for cleaned records: {cause}") from error
    inputs = InputFiles(sources)
    with progress_bar(len(sources), wanted=True, label="Cleaning") as advance:
        for source, name in record_names(sources).items():
            yield _clean_one(source, root / name, inputs, settings, overwrite)
            advance()


def record_names(sources: Sequence[Path]) -> dict[Path, str]:
    """Give each source its stem, in the characters that WFDB allows, and a digest if another has it too.

    Names that differ only in case count as equal. No folder's name is used: it may be the patient's.
    """
    names = {source: _plain(stem_of(source)) for source in sources}
    demand = Counter(name.lower() for name in names.values())
    for source in filter(is_packed, sources):  # So that a.csv keeps its name beside a.csv.gz.
        if demand[names[source].lower()] > 1:
            names[source] = _plain(source.name)
    size = DIGEST_BYTES
    while True:
        demand = Counter(name.lower() for name in names.values())
        shared = [source for source, name in names.items() if demand[name.lower()] > 1]
        if not shared:
            return names
        for source in shared:
            names[source] = f"{_plain(stem_of(source))}_{digest(resolved(source), size)}"
        size += 1


def _plain(stem: str) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", stem) if not unicodedata.combining(c))
    name = NOT_IN_NAME.sub("_", letters)[:_MOST_CHARACTERS]
    return f"r{name[1:]}" if not name or name[0] == "-" else name  # tools would take it for an option


def _without_outputs(sources: list[Path], paths: list[Path], root: Path) -> list[Path]:
    """The recordings, less an earlier run's outputs where only the search of a folder above finds them."""
    folder = Path(os.path.realpath(root))
    earlier = {
        source
        for source in sources
        if resolved(source).parent == folder
        and any(line.startswith(f"# {_SIGNATURE}") for line in header_lines(source))
    }
    if not earlier:
        return sources
    named = set(map(resolved, find_records([path for path in paths if path.resolve() not in folder.parents])))
    return [source for source in sources if source not in earlier or resolved(source) in named]


def _clean_one(
    source: Path, target: Path, inputs: InputFiles, settings: Settings, overwrite: bool
) -> Cleaned:
    try:
        record = settings.read(source)
        for file in record_files(target):
            inputs.refuse(file)
        header = write_record(
            target,
            _chunks(record, settings.backend),
            record.fs,
            record.leads,
            start_time=record.start_time,
            calibrated=record.calibrated,
            comment=f"{_SIGNATURE} {__version__}",
            overwrite=overwrite,
        )
    except Exception as error:  # Whatever one record does, the others are still cleaned.
        cause = str(error) if isinstance(error, EcgxError) else f"{type(error).__name__}: {error}"
        return Cleaned(source, None, cause.removeprefix(f"{source.absolute()}: "))
    return Cleaned(source, header, "; ".join(record.warnings))


def _chunks(record: Record, backend: str) -> Iterator[np.ndarray]:
    step = max(1, CHUNK_SAMPLES // len(record.leads))
    for start in range(0, record.n_samples, step):
        yield clean_range(record, start, min(start + step, record.n_samples), backend=backend)
