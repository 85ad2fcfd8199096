"""A recording's beats, rhythm changes and unusable stretches as WFDB annotations."""

from collections.abc import Mapping

import numpy as np

from ecgx.analysis.findings import Findings
from ecgx.arrays import Ints, Mask
from ecgx.formats import encode_annotations
from ecgx.kinds import COMMENT, FLUTTER_OFF, FLUTTER_ON, KINDS, SINUS_NOTE
from ecgx.rhythm.episodes import Episodes
from ecgx.rhythm.series import within

QUALITY, UNUSABLE, USABLE = "~", "unusable", "usable"  # The symbol of a change in quality, and its notes.
FAINT = "faint"  # The note of a detection in usable time that is too faint for a QRS complex.


def encode_findings(found: Findings) -> bytes:
    """`encode_rhythm` of an analysis, with a note on each detection that is too faint."""
    fs, duration_s = found.summary["fs"], found.summary["duration_s"]
    faint = (found.quality == 0) & (found.labels == b"Q") & np.isnan(found.rr_ms)
    if faint.any():
        faint &= ~within(found.samples / fs, found.episodes["unusable"].seconds)
    return encode_rhythm(found.samples, found.labels, found.episodes, fs, duration_s, faint)


def encode_rhythm(
    samples: Ints,
    labels: np.ndarray,
    episodes: Mapping[str, Episodes],
    fs: float,
    duration_s: float,
    faint: Mask | None = None,
) -> bytes:
    """The bytes of an annotation file. `labels` are "S1", and `episodes` has every kind.

    As in PhysioNet's databases, no beat is written between the ``[`` and ``]`` that mark VF.
    """
    last = round(duration_s * fs) - 1
    remarks = np.full(len(samples), None, object)
    if faint is not None:
        remarks[faint] = FAINT
    if not any(len(each.hr_bpm) for each in episodes.values()) and len(samples):
        # Most short records: one rhythm throughout.
        aux = np.concatenate([np.array([SINUS_NOTE], object), remarks])
        symbol = np.concatenate([["+"], _text(labels)])
        return encode_annotations(np.concatenate([[0], samples]), symbol, fs, aux)
    spans = {kind: np.rint(each.seconds * fs).astype(np.int64) for kind, each in episodes.items()}
    changes, notes = _changes(spans, episodes, samples[:1] * 0, last)
    quality = spans["unusable"].ravel()
    groups = [(changes, ["+"], notes), (quality[quality <= last], [QUALITY], [UNUSABLE, USABLE])]
    for kind in KINDS.values():
        if kind.coexists and len(rows := spans[kind.name]):
            # WFDB takes a comment at sample 0 for part of the file's heading.
            groups.append((rows.ravel().clip(1, last), [COMMENT], list(kind.comments)))
        if FLUTTER_ON in kind.notes and len(rows := spans[kind.name]):
            groups.append((rows.ravel().clip(0, last), [FLUTTER_ON, FLUTTER_OFF], [None]))
            outside = ~within(samples, rows)
            samples, labels, remarks = samples[outside], labels[outside], remarks[outside]

    marks = np.concatenate([at for at, _, _ in groups])
    symbols = np.concatenate([np.resize(np.array(cycle, "S1"), len(at)) for at, cycle, _ in groups])
    texts = np.concatenate([np.resize(np.array(cycle, object), len(at)) for at, _, cycle in groups])
    order = marks.argsort(kind="stable")
    at = samples.searchsorted(marks[order])
    aux = np.insert(remarks, at, texts[order])
    symbol = _text(np.insert(labels, at, symbols[order]))
    return encode_annotations(np.insert(samples, at, marks[order]), symbol, fs, aux)


def _changes(
    spans: Mapping[str, Ints], episodes: Mapping[str, Episodes], start: Ints, last: int
) -> tuple[Ints, list[str | None]]:
    """The sample and note of each change of rhythm. `start` holds 0 if the recording opens with a note."""
    layers = []  # A later one hides an earlier one.
    for kind in sorted(KINDS.values(), key=lambda kind: kind.precedence):
        rows = spans[kind.name] + np.array([0, kind.holds_last_beat])
        rows[1:, 0] = np.maximum(rows[1:, 0], rows[:-1, 1])  # Two that touch would now overlap.
        if kind.note:
            layers.append((kind.note, rows))
        if kind.slow_note:
            note, under_bpm = kind.slow_note
            layers.append((note, rows[episodes[kind.name].hr_bpm < under_bpm]))

    edges = np.unique(np.concatenate([start, *(rows.ravel() for _, rows in layers)]))
    edges = edges[edges <= last]
    notes = np.full(len(edges), SINUS_NOTE, object)
    for note, rows in layers:
        notes[within(edges, rows)] = note
    changed = notes != np.concatenate([[None], notes[:-1]])
    return edges[changed], notes[changed].tolist()


def _text(letters: np.ndarray) -> np.ndarray:
    """Bytes as text, without NumPy's decoding of each in turn."""
    return letters.view(np.uint8).astype(np.uint32).view("U1")
