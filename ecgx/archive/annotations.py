"""A recording's beats, rhythm changes and unusable stretches as WFDB annotations."""

import numpy as np

from ecgx.analysis.findings import Findings
from ecgx.formats import encode_annotations
from ecgx.rhythm.series import within

# WFDB knows one rhythm at a time, so a later one here hides an earlier one. The first stands for none.
_NOTES = {
    "": "(N",
    "bradycardia": "(SBR",
    "tachycardia": "(TACH",  # WFDB has no note for a fast rhythm of unknown origin.
    "pause": "(PAUSE",  # Nor for this.
    "af": "(AFIB",
    "ventricular_run": "(VT",
}
_SLOW_RUN, _VT_BPM = "(IVR", 100.0  # A slower run is an idioventricular rhythm.


def encode_findings(found: Findings) -> bytes:
    fs = found.summary["fs"]
    last = round(found.summary["duration_s"] * fs) - 1
    if not any(len(each.hr_bpm) for each in found.episodes.values()) and len(found.samples):
        # Most short records: one rhythm throughout.
        aux = np.array([_NOTES[""]] + [None] * len(found.samples), object)
        symbol = np.concatenate([["+"], _text(found.labels)])
        return encode_annotations(np.concatenate([[0], found.samples]), symbol, fs, aux)
    spans = {kind: np.rint(each.seconds * fs).astype(np.int64) for kind, each in found.episodes.items()}
    runs = spans["ventricular_run"] + np.array([0, 1])  # A run includes its last beat.
    spans["ventricular_run"] = runs
    layers = [(note, spans[kind]) for kind, note in _NOTES.items() if kind]
    layers.append((_SLOW_RUN, runs[found.episodes["ventricular_run"].hr_bpm < _VT_BPM]))

    edges = np.unique(np.concatenate([found.samples[:1] * 0, *(rows.ravel() for _, rows in layers)]))
    edges = edges[edges <= last]
    notes = np.full(len(edges), _NOTES[""], object)
    for note, rows in layers:
        notes[within(edges, rows)] = note
    changed = notes != np.concatenate([[None], notes[:-1]])
    quality = spans["unusable"].ravel()
    quality = quality[quality <= last]

    marks = np.concatenate([edges[changed], quality])
    symbols = np.repeat(np.array([b"+", b"~"]), [changed.sum(), len(quality)])
    texts = np.concatenate(
        [notes[changed], np.resize(np.array(["unusable", "usable"], object), len(quality))]
    )
    order = marks.argsort(kind="stable")
    at = found.samples.searchsorted(marks[order])
    aux = np.full(len(found.samples) + len(at), None, object)
    aux[at + np.arange(len(at))] = texts[order]
    symbol = _text(np.insert(found.labels, at, symbols[order]))
    return encode_annotations(np.insert(found.samples, at, marks[order]), symbol, fs, aux)


def _text(letters: np.ndarray) -> np.ndarray:
    """Bytes as text, without NumPy's decoding of each in turn."""
    return letters.view(np.uint8).astype(np.uint32).view("U1")
