"""Finding beats."""

from ecgx.beats.detect import Detection, check_method, detect_beats, detect_source
from ecgx.beats.envelope import qrs_envelope
from ecgx.signals import Source, as_source

__all__ = [
    "Detection",
    "Source",
    "as_source",
    "check_method",
    "detect_beats",
    "detect_source",
    "qrs_envelope",
]
