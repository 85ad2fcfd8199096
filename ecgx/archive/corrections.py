"""Corrected beats, from the annotation file beside a recording."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgx.analysis.corrected import Corrected, as_corrected
from ecgx.archive.annotations import FAINT, QUALITY, UNUSABLE
from ecgx.archive.names import stem_of
from ecgx.arrays import Ints
from ecgx.beats import Detection
from ecgx.errors import InputError
from ecgx.formats import Annotations, Record
from ecgx.formats.files import in_any_case
from ecgx.formats.wfdb.annotations import read_annotation_file
from ecgx.rhythm.series import union, within
from ecgx.scoring.reference import flutter_spans

_UNREADABLE = -1  # The subtype with which WFDB says that no signal can be read.


def annotation_file(source: Path, extension: str | None) -> Path | None:
    """``a.atr`` for ``a.edf``, or else ``a.edf.atr``, as WFDB's own tools name it."""
    if extension is None:
        return None
    names = dict.fromkeys([stem_of(source), source.stem, source.name])
    paths = [in_any_case(source.with_name(f"{name}.{extension}")) for name in names]
    return next((path for path in paths if path.is_file()), paths[0])


def read_corrected(path: Path, record: Record, found: Detection) -> tuple[Corrected, Detection]:
    """The file's beats, and what was `found` with the file's unreadable time among its gaps."""
    marks, length = read_annotation_file(path, record.path), record.n_samples
    exact = marks.sample * (record.fs / (marks.fs or record.fs))
    # A finer mark within the last sample must not be rounded out of the record.
    samples = np.rint(np.where(exact < length, np.minimum(exact, length - 1), exact)).astype(np.int64)
    symbols = np.where((marks.symbol == "Q") & (marks.aux == FAINT), "|", marks.symbol)
    marks = replace(marks, sample=samples, symbol=symbols, fs=record.fs)
    corrected = as_corrected(marks, record.fs, length, str(path))
    unreadable, vf = _unreadable(marks, length), flutter_spans(samples, symbols)
    # A file of rhythms or comments alone would turn a beating heart into an asystole.
    unmarked = ~within(found.beats, union(unreadable, vf)) & ~np.isin(found.beats, samples)
    if not len(corrected.samples) and unmarked.any():
        raise InputError(
            f"{path}: holds no beats, although the recording has some: "
            "give --beats (beats=) the extension of a file that marks them"
        )
    corrected = corrected._replace(vf_s=vf.clip(0, length) / record.fs)
    return corrected, replace(found, gaps=union(found.gaps, unreadable))


def _unreadable(marks: Annotations, length: int) -> Ints:
    """Each lasts until the next note on quality. No beat is marked there, and yet it is no asystole."""
    notes = marks.symbol == QUALITY
    edges = np.append(marks.sample[notes], length).clip(0, length)
    spans = np.column_stack([edges[:-1], edges[1:]])
    opens = (marks.subtype[notes] == _UNREADABLE) | (marks.aux[notes] == UNUSABLE)
    return spans[opens & (edges[:-1] < edges[1:])]
