"""The name under which each input's results are stored."""

import hashlib
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path

from ecgx.formats.dispatch import PACKED, by_extension

# Not allowed in a file's name on some system, or not text at all.
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f\ud800-\udfff]')
# Parquet readers pass over files that start with "_" or "."; spreadsheets take the others for formulas.
_BAD_START = re.compile(r"[_.\s=+\-@']|$")
_MOST_BYTES = 200  # File systems allow 255, and a digest and an extension must fit too.
DIGEST_BYTES = 4  # At first. A digest grows while two sources share it.


def assign_names(sources: Iterable[Path], taken: Iterable[str]) -> dict[Path, str]:
    """Give each source the plainest name that is not taken and that no other source wants as well.

    The order of the sources does not matter. Names that differ only in case count as equal. Compressed files
    choose last, so that a copy in one changes no other name.
    """
    used = set(map(_key, taken))
    names: dict[Path, str] = {}
    sources = list(dict.fromkeys(sources))
    for packed in (False, True):
        waiting, rules = [source for source in sources if is_packed(source) == packed], _rules()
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


def resolved(source: Path) -> Path:
    """One spelling for a file, from whichever directory it is named. A link keeps its own name."""
    return source.parent.resolve() / source.name


def is_packed(source: Path) -> bool:
    return source.suffix.lower() in PACKED


def stem_of(source: Path) -> str:
    """``a`` for ``a.csv`` and for ``a.csv.gz``, but ``a.1`` for ``a.1.zip``."""
    inner = source.with_suffix("")
    return inner.stem if is_packed(source) and by_extension(inner) else source.stem


def _rules() -> Iterator[Callable[[Path], str]]:
    yield lambda source: stem if (stem := stem_of(source)) == _safe(stem) else ""
    yield lambda source: _safe(stem) if _safe(stem := stem_of(source)) != stem else ""
    yield lambda source: _safe(source.name.replace(".", "-")) if is_packed(source) else ""
    yield lambda source: _safe(f"{stem_of(source)}-{source.parent.name}")
    for size in count(DIGEST_BYTES):
        yield lambda source: f"{_safe(stem_of(source))}-{digest(source, size)}"  # noqa: B023 (used at once)


def digest(source: Path, size: int) -> str:
    return hashlib.shake_128(os.fsencode(source)).hexdigest(size)


def _safe(stem: str) -> str:
    name = _FORBIDDEN.sub("_", stem).encode()[:_MOST_BYTES].decode(errors="ignore")
    return f"r{name}" if _BAD_START.match(name) else name


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
