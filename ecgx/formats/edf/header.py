"""EDF and BDF headers, parsed by edfio. No message quotes a field: a damaged one may hold a name.

edfio is given the header alone. With the samples, it would load a BDF file whole, and an EDF+ file's
annotations for the start time.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from ecgx.errors import FormatError
from ecgx.formats import limits
from ecgx.formats.files import decode_text, opened, start_of

_PART = 256  # bytes of the fixed part, and of each signal's fields
_BDF = b"\xffBIOSEMI"
_PATIENT, _HEADER_BYTES, _RECORDS = slice(8, 88), slice(184, 192), slice(236, 244)
_DURATION, _SIGNALS = slice(244, 252), slice(252, 256)
_RANGES = (104, 136)  # the physical and digital ranges lie between these multiples of the number of signals
_LABEL_BYTES = 16
_ANNOTATIONS = re.compile(r"[EB]DF Annotations", re.I)
_NO_DATE = date(1985, 1, 1)  # what anonymisers write


@dataclass(frozen=True)
class Signal:
    """One signal. `calibration` is (units per step, the value of 0), or None where its ranges are broken."""

    name: str
    unit: str
    byte: int  # its place in a data record
    per_record: int
    calibration: tuple[float, float] | None


@dataclass(frozen=True)
class Header:
    """What a header says of the samples."""

    path: Path
    size: int
    sample_bytes: int
    record_bytes: int
    record_s: float
    records: int | None  # None where the recorder never wrote their number
    discontinuous: bool
    signals: tuple[Signal, ...]
    stamps: Signal | None  # the annotations that give each data record's time
    start_time: datetime | None
    warnings: tuple[str, ...]


def has_magic(start: bytes) -> bool:
    """Recognise the format by a file's first bytes. A table of numbers may start with 0 and spaces too."""
    if start.startswith(_BDF):
        return True
    if start[:8].rstrip(b" \0") != b"0" or len(start) < _PART:
        return False
    dated = re.fullmatch(rb"(?:\d\d\.\d\d\.\d\d){2}", start[168:184])
    return bool(dated) or _whole(start[_HEADER_BYTES]) == _PART * ((_whole(start[_SIGNALS]) or 0) + 1)


def holds_only_annotations(path: Path) -> bool:
    """Say whether this is an EDF+ file of events, such as a hypnogram, that goes with a recording."""
    start = start_of(path, 2 * _PART)
    count = _whole(start[_SIGNALS]) or 0
    labels = start[_PART:].decode("latin-1")
    sound = count > 0 and _whole(start[_HEADER_BYTES]) == _PART * (count + 1)
    return sound and all(_ANNOTATIONS.match(labels, i * _LABEL_BYTES) for i in range(count))


def read_header(path: Path) -> Header:
    """Read a header, or raise a FormatError that says which field is wrong."""
    import edfio

    raw = _header_bytes(path)
    width = 3 if raw.startswith(_BDF) else 2
    try:
        edf = edfio.read_edf(_for_edfio(raw), lazy_load_data=False, header_encoding="latin-1")
        counts = [signal.samples_per_data_record for signal in edf.signals]
    except (ValueError, ArithmeticError):
        counts = []
    if not counts or min(counts) < 0:
        raise _damaged(path, "a signal's number of samples per data record is not valid")
    signals: list[Signal] = []
    stamps: list[Signal] = []
    byte = 0
    for i, (found, count) in enumerate(zip(edf.signals, counts, strict=True)):
        name = _text(found.label) or f"signal {i}"
        signal = Signal(name, _text(found.physical_dimension), byte, count, _calibration(found))
        (stamps if _ANNOTATIONS.fullmatch(name) else signals).append(signal)
        byte += count * width
    records = _whole(raw[_RECORDS])
    if records is None or records < -1:
        raise _damaged(path, "its number of data records is not valid")
    start_time, warnings = _start_time(edf)
    return Header(
        path=path,
        size=len(raw),
        sample_bytes=width,
        record_bytes=byte,
        record_s=_record_s(raw),
        records=records if records > 0 else None,
        discontinuous=edf.reserved[1:5].upper() == "DF+D",
        signals=tuple(signals),
        stamps=stamps[0] if stamps else None,
        start_time=start_time,
        warnings=warnings,
    )


def _header_bytes(path: Path) -> bytes:
    with opened(path) as file:
        fixed = file.read(_PART)
        if len(fixed) < _PART:
            raise _damaged(path, f"it has {len(fixed)} bytes, fewer than any header")
        if not fixed.startswith(_BDF) and fixed[:8].strip(b" \0") != b"0":
            raise _damaged(path, "it does not start with the format's mark")
        count = _whole(fixed[_SIGNALS])
        if count is None or not 0 < count <= limits.MAX_CHANNELS:
            raise _damaged(
                path, f"its number of signals is not within the limits of 1 to {limits.MAX_CHANNELS}"
            )
        size = _PART * (count + 1)
        if _whole(fixed[_HEADER_BYTES]) != size:
            raise _damaged(path, f"the size that its header states does not fit its {count} signals")
        raw = fixed + file.read(size - _PART)
    if len(raw) < size:
        raise _damaged(path, f"it ends after {len(raw)} of its header's {size} bytes")
    return raw


def _for_edfio(raw: bytes) -> bytes:
    """Make a header into a file with no patient and no data, free of the usual slips of writers."""
    header = bytearray(raw.replace(b"\0", b" "))
    count = len(raw) // _PART - 1
    header[_PATIENT], header[_RECORDS], header[_DURATION] = b" " * 80, b"0".ljust(8), b"1".ljust(8)
    ranges = slice(*(_PART + count * place for place in _RANGES))
    header[ranges] = header[ranges].replace(b",", b".")
    # edfio hides the signals of this name, and with them the places of the others.
    return bytes(header.replace(b"EDF Annotations", b"BDF Annotations"))


def _record_s(raw: bytes) -> float:
    try:
        return float(raw[_DURATION].replace(b",", b".").strip(b" \0"))
    except ValueError:
        return math.nan


def _calibration(signal: Any) -> tuple[float, float] | None:
    with suppress(ValueError, ArithmeticError):
        step = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
        zero = signal.digital_max - signal.physical_max / step
        if 1e-15 < abs(step) < 1e15 and abs(zero) < 1e15:  # keeps every sample finite in float32 mV
            return step, zero
    return None


def _start_time(edf: Any) -> tuple[datetime | None, tuple[str, ...]]:
    from edfio import AnonymizedDateError

    try:
        try:
            day = edf.recording.startdate
        except AnonymizedDateError:
            return None, ()
        except (ValueError, LookupError, OverflowError):
            day = edf.startdate
        return None if day == _NO_DATE else datetime.combine(day, edf.starttime), ()
    except (ValueError, LookupError, OverflowError):
        return None, (limits.BAD_START,)


def _text(field: str) -> str:
    return "".join(filter(str.isprintable, decode_text(field.encode("latin-1")))).strip()


def _whole(field: bytes) -> int | None:
    found = re.fullmatch(rb"[ \0]*([-+]?\d+)[ \0]*", field)
    return int(found[1]) if found else None


def _damaged(path: Path, cause: str) -> FormatError:
    return FormatError(f"{path}: not a valid EDF or BDF file: {cause}")
