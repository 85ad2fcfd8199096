"""Compare results with reference annotations. It needs NumPy alone."""

from ecgx.scoring.beats import BeatScore, score_beats
from ecgx.scoring.matching import match
from ecgx.scoring.reference import EC57_START_S, ReferenceBeats, reference_beats
from ecgx.scoring.waves import PointScore, reference_waves, score_waves

__all__ = [
    "EC57_START_S",
    "BeatScore",
    "PointScore",
    "ReferenceBeats",
    "match",
    "reference_beats",
    "reference_waves",
    "score_beats",
    "score_waves",
]
