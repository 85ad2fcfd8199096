"""Annotated ECG as it was recorded, to fit and to score on."""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

import ecgx
from ecgx.formats import read_annotations
from ecgx.scoring import reference_beats

DATA = Path(os.environ.get("ECGX_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
#: The MIT-BIH records on which labels are scored, and which the networks of labels and rhythm never see.
DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234".split()  # noqa: SIM905
FOREVER = 10**12


@dataclass(frozen=True)
class Case:
    name: str
    signal: NDArray[np.float32]  # (leads, time)
    fs: float
    beats: NDArray[np.int64]
    exclude: list[tuple[int, int]] = field(default_factory=list)
    too_fast: bool = False  # Whether all of it has a rate that the detector should warn of.


def annotated(header: Path, annotator: str = "atr", leads: list[str] | None = None) -> Case:
    record, notes = ecgx.read(header, leads=leads), read_annotations(header.with_suffix(""), annotator)
    reference = reference_beats(notes.sample, notes.symbol)
    return Case(
        record.name, record.signal(), record.fs, reference.sample, list(map(tuple, reference.exclude))
    )


def one_lead(case: Case, lead: int) -> Case:
    return replace(case, name=f"{case.name}/{lead}", signal=case.signal[lead : lead + 1])


def marked_part(case: Case) -> Case:
    """Leave out what lies before the first mark and after the last."""
    edge = int(0.15 * case.fs) + 1
    outside = [(0, max(case.beats[0] - edge, 0)), (case.beats[-1] + edge, FOREVER)]
    return replace(case, exclude=case.exclude + outside)


def resampled(case: Case, fs: int) -> Case:
    signal = resample_poly(case.signal, fs, int(case.fs), axis=1, padtype="line").astype(np.float32)
    ratio = fs / case.fs
    exclude = [(int(a * ratio), int(b * ratio) + 1) for a, b in case.exclude]
    beats = np.round(case.beats * ratio).astype(np.int64)
    return replace(case, signal=signal, fs=fs, beats=beats, exclude=exclude)


def piece(case: Case, start: int, size: int) -> Case:
    beats = case.beats[(case.beats >= start) & (case.beats < start + size)] - start
    exclude = [(max(a - start, 0), b - start) for a, b in case.exclude if b > start and a < start + size]
    return replace(case, signal=case.signal[:, start : start + size], beats=beats, exclude=exclude)


def database(name: str, pattern: str = "*") -> list[Case]:
    return [annotated(header) for header in sorted((DATA / name).glob(f"{pattern}.hea"))]


def own_qt_names() -> list[str]:
    """The QT records with beat labels that are cut from neither `mitdb` nor `svdb`."""
    labelled = sorted((DATA / "qtdb").glob("*.atr"))
    return [path.stem for path in labelled if not re.fullmatch(r"sel[128]\d\d", path.stem)]


def own_qt_records() -> list[Case]:
    return [marked_part(annotated(DATA / "qtdb" / f"{name}.hea")) for name in own_qt_names()]


def ludb_leads() -> list[Case]:
    headers = sorted((DATA / "ludb").glob("*.hea"))
    return [marked_part(annotated(h, lead, [lead])) for h in headers for lead in ecgx.read(h).leads]
