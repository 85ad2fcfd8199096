"""When the data records of an EDF+ file start, from the stamp at the front of their annotations."""

import re
from array import array
from typing import BinaryIO

import numpy as np

from ecgx.errors import FormatError
from ecgx.formats import limits
from ecgx.formats.edf.header import Header

MAX_GAPS = 2**20  # more than one a second for a week
_PROBES = 4096  # stamps that are read in any case; those between are read only where time has jumped
_SLACK = 0.75  # samples by which a rounded stamp may be off
_STAMP = re.compile(rb"([-+]\d+(?:\.\d*)?)[\x14\x15]")
_STAMP_BYTES = 64


def onset(file: BinaryIO, header: Header, record: int) -> float | None:
    """Give a data record's start in seconds after the header's time; None where it has no valid stamp."""
    if header.stamps is None:
        return None
    file.seek(header.size + record * header.record_bytes + header.stamps.byte)
    found = _STAMP.match(file.read(min(_STAMP_BYTES, header.stamps.per_record * header.sample_bytes)))
    return float(found[1]) if found else None


def find_runs(file: BinaryIO, header: Header, count: int, fs: float) -> tuple[np.ndarray, list[str]]:
    """Give the `Frames.runs` of the first `count` data records, and warnings."""
    if not header.discontinuous:
        first, last = onset(file, header, 0), onset(file, header, count - 1)
        lag = 0.0 if first is None or last is None else last - first - (count - 1) * header.record_s
        warning = (
            f"read as continuous, as its header says, but its time stamps are {lag:.6g} s off at the end"
        )
        return np.zeros((1, 2), np.int64), [warning] if abs(lag) >= header.record_s else []

    origin = _required_onset(file, header, 0)
    runs, shift, early = array("q", [0, 0]), 0, 0.0
    placed, before = 0, origin
    waiting = sorted({*range(1, count, max(1, count // _PROBES)), count - 1} - {0}, reverse=True)
    while waiting:
        record = waiting[-1]
        time = _required_onset(file, header, record)
        lag = (time - origin - record * header.record_s) * fs
        if abs(lag - shift) > _SLACK:
            if record > placed + 1:
                waiting.append((placed + record) // 2)
                continue
            if time <= before:
                raise FormatError(f"{header.path}: time goes back at data record {record + 1}")
            if lag > shift:
                limits.check_size(header.path, fs, shift := round(lag))
                runs.extend((record, shift))
                if len(runs) // 2 - 1 > MAX_GAPS:
                    raise FormatError(f"{header.path}: more than the limit of {MAX_GAPS:,} gaps")
            else:
                early = max(early, (shift - lag) / fs)
        placed, before = waiting.pop(), time
    warnings = []
    if shift:
        warnings.append(f"{shift / fs:.6g} s were not recorded, in {len(runs) // 2 - 1} gap(s)")
    if early:
        warnings.append(f"data records overlap, so some samples are placed up to {early:.3g} s late")
    return np.array(runs, np.int64).reshape(-1, 2), warnings


def _required_onset(file: BinaryIO, header: Header, record: int) -> float:
    time = onset(file, header, record)
    if time is None:
        raise FormatError(
            f"{header.path}: data record {record + 1} of a discontinuous file has no time stamp"
        )
    return time
