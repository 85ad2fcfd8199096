"""The table of formats, and the two calls that go through it."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from ecgx.errors import FormatError, InputError, InputTypeError
from ecgx.formats.channels import Leads
from ecgx.formats.files import PathLike, as_path
from ecgx.formats.limits import same_rate
from ecgx.formats.record import Record
from ecgx.formats.wfdb import locate, reader


@dataclass(frozen=True)
class Format:
    """How to recognise and open one kind of recording."""

    name: str
    is_main: Callable[[Path], bool]  # whether this file stands for a recording
    open: Callable[[Path, float | None, Leads], Record]
    main_for: Callable[[Path], Path | None] = lambda path: None  # from another of its files, or a bare name
    parts: Callable[[Path], list[Path]] = lambda path: []  # files that look like recordings but are its own


FORMATS = (Format("WFDB", locate.is_header, reader.open_record, locate.header_for, locate.segments_of),)


def read(path: PathLike, *, fs: float | None = None, leads: Leads = None) -> Record:
    """Open a recording. Its samples are read later, by range.

    Parameters
    ----------
    path : str or Path
        A WFDB header, a signal file, or a record name without extension.
    fs : float, optional
        The sampling rate in Hz, for a file that gives none. It may not contradict a header.
    leads : str, int or a sequence of them, optional
        Channels by name, or by index among all the file's channels. By default, the ECG channels.

    Returns
    -------
    Record

    Raises
    ------
    FormatError
        If a file is missing or damaged, or has no ECG channel.
    InputError
        If `fs` or `leads` does not fit the file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.hea").write_text("a 1 360 2\\na.dat 16 200 16 0 0 0 0 II")
    ...     _ = pathlib.Path(folder, "a.dat").write_bytes(bytes([100, 0, 200, 0]))
    ...     record = read(f"{folder}/a")
    ...     record.fs, record.leads, record.signal().tolist()
    (360.0, ('II',), [[0.5, 1.0]])
    """
    path = as_path(path).absolute()
    if fs is not None:
        if isinstance(fs, bool) or not isinstance(fs, Real):
            raise InputTypeError(f"{path}: fs is a number in Hz, not {fs!r}")
        fs = float(fs)
        if not 0 < fs < math.inf:
            raise InputError(f"{path}: fs must be finite and above 0 Hz, not {fs}")
    try:
        found = _identify(path)
        if found is None:
            raise FormatError(f"{path}: {_why_not(path)}")
    except OSError as error:
        raise FormatError(f"{path}: cannot be read: {error.strerror}") from error
    kind, main = found
    record = kind.open(main, fs, leads)
    if fs is not None and not same_rate(fs, record.fs):
        raise InputError(f"{main}: fs is {fs:.10g} Hz, but the header says {record.fs:.10g} Hz")
    return record


def find_records(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """List the recordings among files, folders and record names.

    Parameters
    ----------
    paths : str, Path or a sequence of them
        Folders are searched recursively, in sorted order, without their hidden entries.

    Returns
    -------
    list of Path
        One path for `read` per recording, in the order given. The segments and annotations of a listed
        record are left out. Any other file given by name stays, so that reading it says what is wrong.

    Raises
    ------
    InputError
        If a path does not exist or a folder cannot be listed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name in ("b.hea", "b.dat", "a.hea"):
    ...         pathlib.Path(folder, name).touch()
    ...     [path.name for path in find_records(folder)]
    ['a.hea', 'b.hea']
    """
    found: dict[Path, tuple[Format | None, Path]] = {}
    for path in map(
        as_path, paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    ):
        try:
            for kind, main in _inputs(path):
                found.setdefault(_identity(main), (kind, main))
        except OSError as error:
            raise InputError(f"{error.filename or path}: cannot be searched: {error.strerror}") from error
    known = [(key, kind) for key, (kind, _) in found.items() if kind]
    parts = {part for key, kind in known for part in kind.parts(key) if part != key}
    names = {key.with_suffix("") for key, _ in known}
    return [
        main
        for key, (kind, main) in found.items()
        if key not in parts and (kind or key.with_suffix("") not in names)
    ]


def _identify(path: Path) -> tuple[Format, Path] | None:
    if path.is_file() and (kind := _format_of(path)):
        return kind, path
    return next(((kind, main) for kind in FORMATS if (main := kind.main_for(path))), None)


def _format_of(path: Path) -> Format | None:
    return next((kind for kind in FORMATS if kind.is_main(path)), None)


def _why_not(path: Path) -> str:
    if path.is_dir():
        return "a folder, not a recording"
    if not path.exists():
        return "no such file or record"
    return (
        f"not a recording in a known format ({', '.join(k.name for k in FORMATS)}), or its header is missing"
    )


def _inputs(path: Path) -> Iterator[tuple[Format | None, Path]]:
    inside = list(_walk(path, set())) if path.is_dir() else []
    if inside:
        yield from inside
    elif found := _identify(path):
        yield found
    elif not path.exists():
        raise InputError(f"{path}: no such file, folder or record")
    elif not path.is_dir():
        yield None, path


def _walk(folder: Path, seen: set[Path]) -> Iterator[tuple[Format, Path]]:
    if folder.resolve() in seen:  # links may form a loop
        return
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_dir():
            yield from _walk(path, seen)
        elif kind := _format_of(path):
            yield kind, path


def _identity(path: Path) -> Path:
    """Resolve the folder only: a link to a header, renamed or beside other data, is a new record."""
    return path.parent.resolve() / path.name
