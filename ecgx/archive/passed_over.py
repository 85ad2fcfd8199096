"""The files that the search of a folder left: a line for the user, and ``passed_over.csv``."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from ecgx.archive.summary import guarded
from ecgx.errors import FormatError
from ecgx.formats.files import start_of

PassedOver = Sequence[tuple[Path, str]]  # Each file, with the reason.

COLUMNS = ("source", "reason")
_MOST_NAMED = 3  # What a line has room for.


def describe(left: PassedOver) -> str:
    """Such as "passed over 1 file: a.pdf (not in a known format)"."""
    named = ", ".join(f"{path.name} ({reason})" for path, reason in left[:_MOST_NAMED])
    more = f" and {len(left) - _MOST_NAMED:,} more" if len(left) > _MOST_NAMED else ""
    return f"passed over {len(left):,} file{'' if len(left) == 1 else 's'}: {named}{more}"


def explaining(problem: str, left: PassedOver) -> str:
    """A message that no recording was found, with what was found instead."""
    return f"{problem}; {describe(left)}" if left else problem


def format_list(reasons: Mapping[str, str]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([COLUMNS, *(map(guarded, row) for row in sorted(reasons.items()))])
    return text.getvalue()


def is_list(path: Path) -> bool:
    """Whether there is a list here that ecgx wrote, even if a spreadsheet has saved it since."""
    first = start_of(path).partition(b"\n")[0]
    return all(name.encode() in first for name in COLUMNS)


def read_list(path: Path) -> dict[str, str]:
    """Each file's reason. A folder in which nothing was passed over has no list."""
    if not is_list(path):
        return {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            _, *rows = filter(None, csv.reader(file))
        return {source.removeprefix("'"): reason.removeprefix("'") for source, reason in rows}
    except (OSError, ValueError, csv.Error) as error:
        raise FormatError(f"{path}: damaged: {error}") from error
