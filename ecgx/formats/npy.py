"""Arrays saved by ``numpy.save``. Only the header goes through NumPy, so nothing is ever unpickled."""

import io
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from ecgx.errors import FormatError
from ecgx.formats import limits
from ecgx.formats.channels import Channel, Leads, choose, uncalibrated
from ecgx.formats.files import opened
from ecgx.formats.frames import Frames, Lead
from ecgx.formats.record import Record

MAX_LEADS = 64  # an array that is larger both ways is a batch of beats or records
_HEADER_BYTES = 10_000  # NumPy's own limit
_PROBES, _PROBE_SAMPLES = 5, 4096  # stretches that show the unit and any time column
_SPAN_MV = (0.02, 50.0)  # an ECG in mV spans this much; in V it spans less, and in µV more
_FEWEST_STEPS = 20  # that tell a clock from a slope


def has_magic(start: bytes) -> bool:
    """Recognise the format by a file's first bytes."""
    return start.startswith(npy_format.MAGIC_PREFIX)


def open_record(path: Path, fs: float | None, leads: Leads) -> Record:
    """Open an array of one or two axes, the longer of which is time."""
    with opened(path) as file:
        start, size = file.read(_HEADER_BYTES), file.seek(0, 2)
    shape, fortran, dtype, begin = _header(path, start)
    n_leads, length, interleaved = _axes(path, shape, fortran)
    if fs is None:
        raise limits.no_rate(path, "a .npy file holds none")
    limits.check_size(path, fs, length)
    width, held = dtype.itemsize, (size - begin) // dtype.itemsize
    if interleaved:
        count, per_frame, shortest = min(length, held // n_leads), 1, held // n_leads
    else:
        count, per_frame, shortest = min(1, held), length, max(0, held - (n_leads - 1) * length)
    if count < 1:
        raise FormatError(f"{path}: the file holds no samples")
    places = tuple(Lead(i * per_frame * width) for i in range(n_leads))
    n_samples = count if interleaved else min(length, held)
    frames = Frames(path, begin, size, count, n_leads * per_frame * width, per_frame, dtype.str, places)

    starts = np.unique(np.linspace(0, max(0, n_samples - _PROBE_SAMPLES), _PROBES).astype(np.int64)).tolist()
    probes = np.stack([frames.millivolts(at, min(at + _PROBE_SAMPLES, n_samples)) for at in starts], axis=1)
    names = ["time" if n_leads > 1 and _is_clock(probes[i]) else f"signal {i}" for i in range(n_leads)]
    chosen, warnings = choose(path, [Channel(name, "", fs) for name in names], leads)
    if shortest < length:
        warnings.append(limits.other_length(shortest, length) if interleaved else _cut(shortest, length))
    in_mv = dtype.kind == "f" and _may_be_millivolts(probes[chosen])
    return Record(
        name=path.stem,
        fs=fs,
        leads=tuple(names[i] for i in chosen),
        n_samples=n_samples,
        start_time=None,
        path=path,
        files=(path,),
        calibrated=in_mv,
        warnings=(*warnings, *uncalibrated(names[i] for i in chosen if not in_mv)),
        _samples=replace(frames, leads=tuple(places[i] for i in chosen)),
    )


def _header(path: Path, start: bytes) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    if not has_magic(start):
        raise FormatError(f"{path}: not a valid .npy file: it does not start with the format's mark")
    stream = io.BytesIO(start)
    try:
        major, _ = npy_format.read_magic(stream)
        parse = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
        shape, fortran, dtype = parse(stream)
    except Exception:  # NumPy evaluates a Python literal, and lets the errors of Python's parser through
        raise FormatError(
            f"{path}: not a valid .npy file: its header is damaged, or over {_HEADER_BYTES:,} bytes long"
        ) from None
    if dtype.kind not in "iuf":
        kind = {"O": "Python objects", "V": "named fields"}.get(dtype.kind, f"{dtype.name} values")
        raise FormatError(f"{path}: the array holds {kind}; save a plain array of real numbers")
    return shape, fortran, dtype, stream.tell()


def _axes(path: Path, shape: tuple[int, ...], fortran: bool) -> tuple[int, int, bool]:
    """Give the leads, the samples per lead, and whether the leads alternate in the file."""
    sizes = [size for size in shape if size != 1]
    if not shape or min(shape) < 1:
        raise FormatError(f"{path}: an array of shape {shape} holds no samples")
    if len(sizes) < 2:
        return 1, math.prod(sizes), True
    if len(sizes) > 2 or sizes[0] == sizes[1] or min(sizes) > MAX_LEADS:
        raise FormatError(
            f"{path}: the shape {shape} does not show which axis is time; "
            f"save one recording, with a limit of {MAX_LEADS} leads, as (leads, time) or (time, leads)"
        )
    return min(sizes), max(sizes), (sizes[0] > sizes[1]) != fortran


def _cut(shortest: int, length: int) -> str:
    return (
        f"the last lead has {shortest} samples where the header announces {length}; what is missing is a gap"
    )


def _is_clock(probes: np.ndarray) -> bool:
    """Say whether a channel never falls, yet rises. In float32, large stamps repeat."""
    rising = np.all(probes[:, 1:] >= probes[:, :-1]) and np.all(probes[1:, 0] >= probes[:-1, 0])
    stamps = probes.min() > 1e8  # seconds since 1970 or finer, which may not move at all in float32
    return bool(rising and probes.shape[1] > _FEWEST_STEPS and (stamps or len(np.unique(probes)) > 2))


def _may_be_millivolts(probes: np.ndarray) -> bool:
    spans = np.fmax.reduce(probes, axis=-1).astype(float) - np.fmin.reduce(probes, axis=-1)
    spans = spans[spans > 0]
    return not len(spans) or bool(_SPAN_MV[0] <= np.median(spans) <= _SPAN_MV[1])
