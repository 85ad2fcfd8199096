"""Finding beats."""

from ecgx.beats.detect import Detection, check_method, detect_beats, detect_source
from ecgx.beats.envelope import qrs_envelope
from ecgx.beats.published.options import METHODS, options_of
from ecgx.signals import Source, as_source

__all__ = [
    "METHODS",
    "Detection",
    "Source",
    "as_source",
    "check_method",
    "detect_beats",
    "detect_source",
    "options_of",
    "qrs_envelope",
]
