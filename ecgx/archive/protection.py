"""Telling whether a path is one of the inputs' files, however it is spelt."""

import os
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ecgx.errors import InputError
from ecgx.formats.wfdb.locate import is_header
from ecgx.formats.wfdb.members import claimed_files


class InputFiles:
    """The files of some recordings, with those of channels that are not read and of damaged records."""

    def __init__(self, sources: Iterable[Path]) -> None:
        self._owners = {
            key: source
            for source in sources
            for file in (claimed_files(source) if is_header(source) else [source])
            for key in _identities(file)
        }

    def refuse(self, target: Path) -> None:
        """Raise an InputError if a file written at `target` would replace or hide one of them."""
        for key in _identities(target):
            if key in self._owners:
                raise InputError(
                    f"{target}: belongs to the input {self._owners[key]}, which is never overwritten: "
                    "choose another folder"
                )


def _identities(path: Path) -> Iterator[Hashable]:
    """Yield the file itself, then its place and the place that it links to, where no file need be yet.

    Places ignore case, as the readers do: a new ``a.dat`` would be read instead of ``A.DAT``.
    """
    with suppress(OSError):
        yield _inode(path)
    for place in (path, Path(os.path.realpath(path))):
        try:
            yield _inode(place.parent), place.name.casefold()
        except OSError:
            continue


def _inode(path: Path) -> Hashable:
    status = path.stat()
    # Some network file systems number no file.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
