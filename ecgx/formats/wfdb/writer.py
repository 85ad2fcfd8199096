"""Write a WFDB record from blocks of samples. ``wfdb.wrsamp`` is not used: it needs them all in memory."""

import errno
import math
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import IO

import numpy as np

from ecgx.errors import InputError
from ecgx.formats.files import PathLike, as_path
from ecgx.formats.limits import MAX_FS_HZ
from ecgx.formats.wfdb.encodings import ENCODINGS
from ecgx.formats.wfdb.signal_file import BLOCK_SAMPLES

NOT_IN_NAME = re.compile(r"[^A-Za-z0-9_-]")  # what WFDB's readers refuse in a record's name

_LEAST_STEPS_PER_MV = 1000  # 1 µV, below the noise of any ECG amplifier
_MOST_DECADES = 18  # of gain: a lead that is flat but for rounding must not outgrow what headers may hold
_NARROW, _WIDE = 16, 32  # WFDB's formats of that many bits


@dataclass(frozen=True)
class _Coding:
    bits: int
    gains: tuple[float, ...]
    unit: str


def record_files(path: Path) -> tuple[Path, Path]:
    """Give the header and the signal file that `write_record` makes for a record's name."""
    return path.parent / f"{path.name}.hea", path.parent / f"{path.name}.dat"


def write_record(
    path: PathLike,
    blocks: Iterable[np.ndarray],
    fs: float,
    leads: Sequence[str],
    *,
    start_time: datetime | None = None,
    calibrated: bool = True,
    comment: str = "",
    overwrite: bool = False,
) -> Path:
    """Write a WFDB record, with memory for one block. It appears whole or not at all.

    Each lead's gain is the highest power of ten that holds its peak, so nothing clips. Samples have 16 bits
    where that resolves 1 µV, and 32 otherwise. Until the peaks are known they wait in a file in the folder.

    Parameters
    ----------
    path : str or Path
        The record's folder and name, without extension. A name has ASCII letters, digits, ``_`` and ``-``.
    blocks : iterable of ndarray, (leads, time)
        Consecutive samples in mV, with NaN for gaps.
    fs : float
        The sampling rate in Hz.
    leads : sequence of str
        The leads' names, which are stored as UTF-8.
    start_time : datetime, optional
        Local time of the first sample.
    calibrated : bool
        False if the samples are not true mV. Their unit is then ``NU``, and they have 32 bits.
    comment : str
        A line for the header.
    overwrite : bool
        Whether to replace files of the same names.

    Returns
    -------
    Path
        The header.

    Raises
    ------
    InputError
        If an argument is wrong, a sample cannot be stored, or a file is in the way or cannot be written.

    Examples
    --------
    >>> import ecgx, numpy as np, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     header = write_record(f"{folder}/a", [np.array([[0.5, np.nan, -40]])], 250, ["II"])
    ...     ecgx.read(header).signal().round(3).tolist()
    [[0.5, nan, -40.0]]
    """
    path = as_path(path)
    header, signal = record_files(path)
    if not path.name or NOT_IN_NAME.search(path.name):
        raise InputError(f"{path}: a WFDB record's name has only ASCII letters, digits, _ and -")
    if not 0 < fs <= MAX_FS_HZ:
        raise InputError(f"{path}: fs must be above 0 and at most {MAX_FS_HZ:g} Hz, not {fs}")
    if isinstance(leads, str) or not len(leads):
        raise InputError(f"{path}: leads must list one name per row, not {leads!r}")
    try:
        _check_free((header, signal), overwrite)
        with (
            tempfile.TemporaryDirectory(prefix=".ecgx-", dir=path.parent) as staging,
            tempfile.TemporaryFile(dir=staging) as spool,
        ):
            new_header, new_signal = record_files(Path(staging, path.name))
            length, peaks = _spool(path, blocks, len(leads), spool)
            coding = _choose_coding(path, peaks, calibrated)
            fields = _write_samples(new_signal, _replay(spool, len(leads)), coding)
            lines = [_record_line(path.name, len(leads), fs, length, start_time)]
            lines += [f"{signal.name} {f} {_one_line(lead)}" for f, lead in zip(fields, leads, strict=True)]
            lines += [f"# {_one_line(comment)}"] if comment else []
            with new_header.open("wb") as file:
                file.write("".join(f"{line}\n" for line in lines).encode())
                _sync(file)
            _check_free((header, signal), overwrite)  # again, as the samples may have taken minutes
            _publish(new_header, new_signal, header, signal)
    except OSError as error:
        raise InputError(f"{error.filename or header}: cannot be written: {error.strerror}") from error
    return header


def _check_free(files: Iterable[Path], overwrite: bool) -> None:
    for file in files:
        if file.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder", str(file))
        if os.path.lexists(file) and not overwrite:
            raise InputError(f"{file}: already exists; --overwrite (overwrite=True) replaces it")


def _spool(path: Path, blocks: Iterable[np.ndarray], count: int, spool: IO[bytes]) -> tuple[int, list[float]]:
    """Store the blocks as frames of float32. Give their length and each lead's peak."""
    length, peaks = 0, np.zeros(count)
    for given in blocks:
        block = np.asarray(given, np.float32)
        if block.ndim != 2 or len(block) != count:
            raise InputError(f"{path}: a block must be ({count} leads, time), not {block.shape}")
        peaks = np.fmax(peaks, np.fmax.reduce(np.abs(block), axis=1, initial=0))
        spool.write(np.stack(list(block), axis=1).data)
        length += block.shape[1]
    if not length:
        raise InputError(f"{path}: there are no samples to write")
    return length, peaks.tolist()


def _replay(spool: IO[bytes], count: int) -> Iterator[np.ndarray]:
    spool.seek(0)
    size = max(1, BLOCK_SAMPLES // count) * count * np.dtype(np.float32).itemsize
    while raw := spool.read(size):
        yield np.frombuffer(raw, np.float32).reshape(-1, count)


def _choose_coding(path: Path, peaks: list[float], calibrated: bool) -> _Coding:
    if math.isinf(max(peaks)):
        raise InputError(f"{path}: an infinite sample cannot be stored")
    # With no unit there is no telling how fine is fine enough, so all of float32's digits are kept.
    for bits in (_NARROW, _WIDE) if calibrated else (_WIDE,):
        gains = tuple(_gain(peak, 2 ** (bits - 1) - 1) for peak in peaks)
        if min(gains) >= (_LEAST_STEPS_PER_MV if calibrated else 10.0**-_MOST_DECADES):
            return _Coding(bits, gains, "mV" if calibrated else "NU")
    raise InputError(f"{path}: a sample of {max(peaks):.3g} is too large to store: is the gain right?")


def _gain(peak: float, top: int) -> float:
    if not peak:
        return _LEAST_STEPS_PER_MV
    return 10.0 ** min(math.floor(math.log10(top / peak)), _MOST_DECADES)


def _write_samples(path: Path, frames: Iterable[np.ndarray], coding: _Coding) -> list[str]:
    """Write the signal file. Give each lead's header fields, from the format to the block size."""
    first, sums = None, np.zeros(len(coding.gains), np.int64)
    with path.open("wb") as file:
        for block in frames:
            steps = np.rint(block * np.array(coding.gains, np.float64))
            steps[np.isnan(steps)] = ENCODINGS[coding.bits].missing
            values = steps.astype(f"<i{coding.bits // 8}")
            file.write(values.data)
            first = values[0].copy() if first is None else first
            sums += [column.sum(dtype=np.int64) for column in values.T]
        _sync(file)
    assert first is not None
    checksums = sums.astype(np.int16)  # WFDB's is the sum's low 16 bits, signed
    return [
        f"{coding.bits} {_decimal(gain)}(0)/{coding.unit} {coding.bits} 0 {initial} {checksum} 0"
        for gain, initial, checksum in zip(coding.gains, first, checksums, strict=True)
    ]


def _record_line(name: str, count: int, fs: float, length: int, start: datetime | None) -> str:
    line = f"{name} {count} {_decimal(fs)} {length}"
    if start is None:
        return line
    return f"{line} {start.time().isoformat()} {start.day:02}/{start.month:02}/{start.year:04}"


def _decimal(number: float) -> str:
    """The shortest digits that read back exactly, with no exponent, which wfdb misreads in a rate."""
    return np.format_float_positional(float(number), trim="-")


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text).strip()


def _sync(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())


def _publish(new_header: Path, new_signal: Path, header: Path, signal: Path) -> None:
    """Move the files into place, so that a header never stands beside samples that are not its own.

    Renaming replaces a link, and leaves alone the file that it led to.
    """
    header.unlink(missing_ok=True)
    new_signal.replace(signal)
    try:
        new_header.replace(header)
    except OSError:
        signal.unlink()
        raise
