"""Find the recordings among files and folders: all of them, damaged or not, and nothing else."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from ecgx.errors import InputError
from ecgx.formats import edf, text
from ecgx.formats.dispatch import EDF, ISHNE, PACKED, TEXT, WFDB, Format, by_content, by_extension, identify
from ecgx.formats.files import PathLike, as_path, in_any_case, start_of
from ecgx.formats.wfdb.locate import SIGNAL_EXTENSIONS
from ecgx.formats.wfdb.members import claimed_files

_RESULTS = ("summary.csv", "beats", "episodes", "annotations", "report")  # what a run writes beside run.json

Found = tuple[Format | None, Path]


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
        record are left out. A damaged file with a recording's extension stays, and so does any other file
        given by name, so that reading it says what is wrong.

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
    found: dict[Path, Found] = {}
    for path in map(
        as_path, paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    ):
        try:
            for key, (kind, main) in _inputs(path):
                found.setdefault(key, (kind, main))
        except OSError as error:
            raise InputError(f"{error.filename or path}: cannot be searched: {error.strerror}") from error
    headers = [key for key, (kind, _) in found.items() if kind is WFDB]
    parts = {part for key in headers for part in claimed_files(key) if part != key}
    names = {key.with_suffix("") for key in headers}
    return [
        main
        for key, (kind, main) in found.items()
        if key not in parts and not (_may_be_annotations(kind, key) and key.with_suffix("") in names)
    ]


def _may_be_annotations(kind: Format | None, path: Path) -> bool:
    """WFDB's annotation files have any extension, ``.ecg`` among them."""
    if kind is ISHNE:
        return by_content(path) is None
    return kind is None or (kind is TEXT and by_extension(path) is None)


def _inputs(path: Path) -> Iterable[tuple[Path, Found]]:
    """Give each input under its identity, in which only the folder is resolved.

    A link to a header, renamed or beside other data, is thus a new record.
    """
    if path.is_dir() and (inside := list(_walk(path, set()))):
        return inside
    if found := identify(path):
        return [(found[1].parent.resolve() / found[1].name, found)]
    if not path.exists():
        raise InputError(f"{path}: no such file, folder or record")
    return [] if path.is_dir() else [(path.parent.resolve() / path.name, (None, path))]


def _walk(folder: Path, seen: set[Path]) -> Iterator[tuple[Path, Found]]:
    real = folder.resolve()
    if real in seen:  # links may form a loop
        return
    seen.add(real)
    has_results = b'"ecgx_version"' in start_of(folder / "run.json", 2**16)
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or (has_results and path.name in _RESULTS):
            continue
        if path.is_dir():
            yield from _walk(path, seen)
        elif found := _recording(path):
            yield real / path.name, found


def _recording(path: Path) -> Found | None:
    """Say what a file in a folder is. A format of None stands for a recording that cannot be read."""
    suffix = path.suffix.lower()
    if kind := by_content(path):
        return None if kind is EDF and edf.holds_only_annotations(path) else (kind, path)
    if suffix in SIGNAL_EXTENSIONS:
        return None, path  # stays only if no header claims it
    if suffix in PACKED:
        inner = path.with_suffix("")
        packed = by_extension(inner) and inner.suffix.lower() != ".txt" and not in_any_case(inner).exists()
        return (None, path) if packed else None
    kind = by_extension(path)
    if kind and kind is not TEXT:
        return kind, path
    return (TEXT, path) if text.is_main(path) else None
