"""ISHNE Holter files. The header's names, identifier and birth date are never unpacked."""

import struct
from datetime import datetime
from pathlib import Path

from ecgx.errors import FormatError
from ecgx.formats import limits
from ecgx.formats.channels import Channel, Leads, choose, uncalibrated
from ecgx.formats.files import opened
from ecgx.formats.frames import Frames, Lead
from ecgx.formats.record import Record

_MAGIC = b"ISHNE1.0"
_HEADER_BYTES = 522
_MAX_LEADS = 12  # the header has room for no more
_LEAD_FAULT = -(2**15)
_NAMES = dict(
    enumerate(
        (
            "X",
            "Y",
            "Z",
            "I",
            "II",
            "III",
            "aVR",
            "aVL",
            "aVF",
            *(f"V{i}" for i in range(1, 7)),
            "ES",
            "AS",
            "AI",
        ),
        2,
    )
)


def has_magic(start: bytes) -> bool:
    """Recognise the format by a file's first bytes."""
    return start.startswith(_MAGIC)


def open_record(path: Path, fs: float | None, leads: Leads) -> Record:
    """Open a file. `fs` serves only where the header has no rate."""
    with opened(path) as file:
        raw, size = file.read(_HEADER_BYTES), file.seek(0, 2)
    if not has_magic(raw):
        raise _damaged(path, f"it does not start with {_MAGIC.decode()}")
    if len(raw) < _HEADER_BYTES:
        raise _damaged(path, f"it ends after {len(raw)} of its header's {_HEADER_BYTES} bytes")
    notes_bytes, announced, notes_at, begin = struct.unpack_from("<iIii", raw, 10)
    n_leads, *codes = struct.unpack_from("<13h", raw, 156)
    nanovolts = struct.unpack_from("<12h", raw, 206)
    (rate,) = struct.unpack_from("<h", raw, 272)
    if not 0 < n_leads <= _MAX_LEADS:
        raise _damaged(path, f"{n_leads} leads is outside the limits of 1 to {_MAX_LEADS}")
    if not _HEADER_BYTES <= begin <= limits.MAX_HEADER_BYTES:
        raise _damaged(path, f"its header's size is outside the limits of {_HEADER_BYTES} bytes to 16 MiB")
    if notes_bytes > 0 and notes_at <= begin < notes_at + notes_bytes:
        raise _damaged(path, "its samples start inside its block of notes")
    fs = float(rate) if rate > 0 else fs
    if fs is None:
        raise limits.no_rate(path, "the header gives none")
    end = min(size, notes_at) if notes_bytes > 0 and notes_at > begin else size
    count = (end - begin) // (2 * n_leads)
    limits.check_size(path, fs, max(count, announced))
    if count < 1:
        raise FormatError(f"{path}: the file holds no samples")

    names = [_NAMES.get(code, f"ECG {i + 1}") for i, code in enumerate(codes[:n_leads])]
    chosen, warnings = choose(path, [Channel(name, "mV", fs) for name in names], leads)
    if announced not in (0, count):
        total = ", perhaps for all leads together" if announced == count * n_leads else ""
        warnings.append(limits.other_length(count, announced) + total)
    start_time = _start_time(raw, warnings)
    unknown = uncalibrated(names[i] for i in chosen if nanovolts[i] <= 0)
    places = tuple(Lead(2 * i, nanovolts[i] * 1e-6 if nanovolts[i] > 0 else 1.0) for i in chosen)
    return Record(
        name=path.stem,
        fs=fs,
        leads=tuple(names[i] for i in chosen),
        n_samples=count,
        start_time=start_time,
        path=path,
        files=(path,),
        calibrated=not unknown,
        warnings=(*warnings, *unknown),
        _samples=Frames(path, begin, size, count, 2 * n_leads, 1, "<i2", places, _LEAD_FAULT),
    )


def _start_time(raw: bytes, warnings: list[str]) -> datetime | None:
    day, month, year, hour, minute, second = struct.unpack_from("<3h6x3h", raw, 138)
    if {day, month, year} <= {0, -9} or hour == -9:  # the format's marks for unknown
        return None
    if year >= 1900:  # two digits do not give the century
        try:
            return datetime(year, month, day, hour, minute, second)
        except ValueError:
            pass
    warnings.append(limits.BAD_START)
    return None


def _damaged(path: Path, cause: str) -> FormatError:
    return FormatError(f"{path}: not a valid ISHNE file: {cause}")
