"""Which files are text recordings, from a look at their start."""

import re
from pathlib import Path

from ecgx.errors import EcgxError
from ecgx.formats.files import opened
from ecgx.formats.text import lines, names, opensignals
from ecgx.formats.text.reader import describe

_EXTENSIONS = (".csv", ".tsv", ".txt", ".tab", ".psv", ".asc", ".ascii", ".prn", ".text")
_NOT_RECORDINGS = re.compile(
    r"(?:readme|licen[sc]e|changelog|annotators|(?:sha|md)\d*sums?)\b|records(?:-.*)?$"
)
_METADATA = {"record", "age", "sex", "gender", "file", "filename", "diagnosis", "height", "weight", "symbol"}
_FEWEST_ROWS = 100  # of a table that does not say that it is ECG; under a second of signal
_NUMBERS = re.compile(r"[-+\d\s.,;:|\"'eE]*")


def claims(path: Path) -> bool:
    """Say whether a file that was given by name is worth trying as text."""
    if not path.is_file():
        return False
    if path.suffix.lower() in _EXTENSIONS:
        return True
    try:
        with opened(path) as file:
            start = file.read(2**14)
    except EcgxError:
        return False
    text = start.decode(lines.encoding_of(start), "replace")
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        return False
    rows = [row for row in text.splitlines() if row.strip()]
    return sum(map(_is_numbers, rows)) > len(rows) / 2


def is_main(path: Path) -> bool:
    """Say whether a file that was found in a folder is a text recording, sound or not."""
    if (
        path.suffix.lower() not in _EXTENSIONS
        or _NOT_RECORDINGS.match(path.stem.lower())
        or not path.is_file()
    ):
        return False
    try:
        head = lines.head(path, rows=3 * _FEWEST_ROWS)
    except EcgxError:
        return True  # unreadable or over a limit, which reading it will say
    if opensignals.is_opensignals(head):
        return True
    try:
        shape, facts, columns = describe(path, head, None)
    except EcgxError:
        return sum(map(_is_numbers, head)) >= _FEWEST_ROWS
    signals = [column for column in columns if column.kind == "signal"]
    leads = [
        c for c in signals if names.is_lead(c.name) and names.is_known(c.name) and "id" not in c.name.lower()
    ]
    timed = any(column.kind in ("time", "stamp") for column in columns)
    if _METADATA.intersection(names.words(" ".join(shape.header).lower())) and not (leads and timed):
        return False
    if leads or facts.fs or any(column.scale for column in signals):
        return True
    labelled = any(column.kind == "other" for column in columns)
    return bool(signals) and not labelled and len(shape.rows) >= _FEWEST_ROWS


def _is_numbers(line: str) -> bool:
    return bool(_NUMBERS.fullmatch(line) and re.search(r"\d", line))
