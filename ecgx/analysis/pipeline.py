"""From one recording to its beats, episodes and summary."""

import os
from typing import Any

import numpy as np

from ecgx.analysis.intervals import rr_intervals_ms
from ecgx.analysis.result import Analysis, Findings
from ecgx.beats import Source, as_source, detect_source
from ecgx.errors import InputError
from ecgx.formats import Record, read
from ecgx.formats.limits import same_rate
from ecgx.signals import check_fs

_MS_PER_MINUTE = 60_000.0
_UNCLASSIFIED = "Q"
_ARRAY_NAME = "array"


def analyze(
    source: Any,
    fs: float | None = None,
    *,
    backend: str | None = None,
    method: str = "default",
    axis: int = -1,
) -> Analysis:
    """Analyse one recording, with its leads fused.

    Parameters
    ----------
    source : str, Path, Record or array_like
        A file or WFDB record name, what `read` returned, or mV shaped (time,) or (leads, time) with NaN for
        gaps. Files are streamed, so their length does not matter.
    fs : float, optional
        The sampling rate in Hz. An array needs it; it may not contradict a header.
    backend : str, optional
        Overrides the back end that the array's type picks.
    method : str
        The beat detector.
    axis : int
        An array's time axis.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> import ecgx, numpy as np
    >>> pulses = np.exp(-(((np.arange(5000) % 250 - 125) / 3) ** 2))
    >>> result = ecgx.analyze(pulses, 250)
    >>> len(result.beats), result.summary["hr_mean_bpm"]
    (20, 60.0)
    """
    if isinstance(source, str | os.PathLike):
        source = read(source, fs=fs)
    if isinstance(source, Record):
        if fs is not None and not same_rate(check_fs(fs), source.fs):
            raise InputError(f"{source.path}: fs is {fs:.10g} Hz, but the record is at {source.fs:.10g} Hz")
        return Analysis(examine(source, source.name, backend=backend, method=method))
    if fs is None:
        raise InputError("an array does not say its sampling rate: pass fs, in Hz")
    return Analysis(examine(as_source(source, fs, axis), _ARRAY_NAME, backend=backend, method=method))


def examine(source: Source, name: str, *, backend: str | None, method: str) -> Findings:
    """Run every stage on a recording, whose rows carry `name`."""
    record = source if isinstance(source, Record) else None
    try:
        fs = check_fs(source.fs)
    except InputError as error:
        raise InputError(f"{record.path if record else name}: {error}") from None
    found = detect_source(source, method=method, backend=backend)
    samples, gaps = found.beats, found.gaps
    rr = rr_intervals_ms(samples, gaps, fs)
    measured = rr[~np.isnan(rr)]
    beats = {
        "record": name,
        "sample": samples,
        "time_s": samples / fs,
        "rr_ms": rr,
        "hr_bpm": _MS_PER_MINUTE / rr,
        "label": np.full(len(samples), _UNCLASSIFIED),
    }
    episodes = {
        "record": name,
        "kind": np.full(len(gaps), "unusable"),
        "start_s": gaps[:, 0] / fs,
        "end_s": gaps[:, 1] / fs,
        "hr_bpm": np.full(len(gaps), np.nan),
    }
    summary = {
        "record": name,
        "source": str(record.path) if record else None,
        "status": "ok",
        "message": "; ".join(record.warnings) if record and record.warnings else None,
        "fs": fs,
        "leads": "|".join(source.leads),
        "duration_s": source.n_samples / fs,
        "beats": len(samples),
        "hr_mean_bpm": float(_MS_PER_MINUTE / measured.mean()) if len(measured) else None,
        "usable_s": float(source.n_samples - np.diff(gaps).sum()) / fs,
        "start_time": record.start_time.isoformat() if record and record.start_time else None,
    }
    return Findings(beats, episodes, summary)
