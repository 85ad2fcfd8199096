"""The name under which each input's results are stored."""

import hashlib
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path

# Not allowed in a file's name on some system, or not text at all.
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f\ud800-\udfff]')
# Parquet readers pass over files that start with "_" or "."; spreadsheets take the others for formulas.
_BAD_START = re.compile(r"[_.\s=+\-@']|$")
_MOST_BYTES = 200  # File systems allow 255, and a digest and an extension must fit too.


def assign_names(sources: Iterable[Path], taken: Iterable[str]) -> dict[Path, str]:
    """Give each source the plainest name that is not taken and that no other source wants as well.

    The order of the sources does not matter. Names that differ only in case count as equal.
    """
    used = set(map(_key, taken))
    waiting = list(dict.fromkeys(sources))
    names: dict[Path, str] = {}
    rules = _rules()
    while waiting:
        rule = next(rules)
        wanted = {source: rule(source) for source in waiting}
        demand = Counter(map(_key, wanted.values()))
        for source, name in wanted.items():
            if name and demand[_key(name)] == 1 and _key(name) not in used:
                names[source] = name
                used.add(_key(name))
        waiting = [source for source in waiting if source not in names]
    return names


def _rules() -> Iterator[Callable[[Path], str]]:
    yield lambda source: source.stem if _safe(source.stem) == source.stem else ""
    yield lambda source: _safe(source.stem) if _safe(source.stem) != source.stem else ""
    yield lambda source: _safe(f"{source.stem}-{source.parent.name}")
    for size in count(4):
        yield lambda source: f"{_safe(source.stem)}-{_digest(source, size)}"  # noqa: B023 (used at once)


def _digest(source: Path, size: int) -> str:
    return hashlib.shake_128(os.fsencode(source)).hexdigest(size)


def _safe(stem: str) -> str:
    name = _FORBIDDEN.sub("_", stem).encode()[:_MOST_BYTES].decode(errors="ignore")
    return f"r{name}" if _BAD_START.match(name) else name


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
