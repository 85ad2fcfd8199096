"""File access that every format shares."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, product
from pathlib import Path
from typing import BinaryIO

from ecgx.errors import FormatError, InputError, InputTypeError

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    """Check that an argument is a path."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"expected a path, not {type(path).__name__}")
    if not os.fspath(path):
        raise InputError("the path is empty")
    return Path(path)


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Open a regular file to read; any failure of the system becomes a FormatError that names it."""
    try:
        if path.exists() and not path.is_file():  # opening a pipe would wait for ever
            raise FormatError(f"{path}: not a regular file")
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise FormatError(f"{path}: cannot be read: {error.strerror or error}") from error


def start_of(path: Path, size: int = 512) -> bytes:
    """Give a file's first bytes, or none if it cannot be read."""
    try:
        with opened(path) as file:
            return file.read(size)
    except FormatError:
        return b""


def in_any_case(path: Path) -> Path:
    """Give the file that has this name, or else one whose extension or whole name changed case in a copy."""
    stem, dot, extension = path.name.rpartition(".")
    spellings = map("".join, product(*((c.lower(), c.upper()) for c in extension[:4])))
    others = (stem + dot + spelling + extension[4:] for spelling in spellings)
    names = chain([path.name], others, [path.name.upper(), path.name.lower()])
    return next((path.parent / name for name in names if (path.parent / name).is_file()), path)


def decode_text(raw: bytes) -> str:
    """Decode UTF-8, or else Latin-1, which keeps the µ of older files."""
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("latin-1")
