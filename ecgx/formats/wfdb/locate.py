"""Which WFDB header a path stands for, and which files belong to a header."""

from pathlib import Path

from ecgx.errors import FormatError
from ecgx.formats.files import in_any_case
from ecgx.formats.wfdb.header import ABSENT, read_header


def is_header(path: Path) -> bool:
    """Say whether a file is a header by its name, so that a damaged one is reported and not passed over."""
    return path.suffix.lower() == ".hea"


def header_for(path: Path) -> Path | None:
    """Give the header of a record name or of a signal file, if there is one."""
    if not path.is_file():
        header = in_any_case(path.parent / f"{path.name}.hea")
        return header if header.is_file() else None
    namesake = in_any_case(path.with_suffix(".hea"))
    if namesake.is_file() and _names(namesake, path, if_damaged=True):
        return namesake
    if namesake.is_file() and path.suffix.lower() not in (".dat", ".mat"):
        return None  # annotations, most likely: not worth reading every header in the folder
    headers = sorted(filter(is_header, path.parent.iterdir()))
    return next((header for header in headers if _names(header, path, if_damaged=False)), None)


def segments_of(header: Path) -> list[Path]:
    """Give the headers of a record's segments, which are not records of their own."""
    try:
        master = read_header(header)
    except FormatError:
        return []  # reading the record reports it
    return [master.beside(f"{name}.hea") for name, _ in master.segments if name != ABSENT]


def _names(header: Path, file: Path, *, if_damaged: bool) -> bool:
    try:
        return any(signal.file.lower() == file.name.lower() for signal in read_header(header).signals)
    except FormatError:
        return if_damaged
