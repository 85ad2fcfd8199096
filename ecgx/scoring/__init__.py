"""Compare results with reference annotations. It needs NumPy alone."""

from ecgx.scoring.beats import BeatScore, score_beats
from ecgx.scoring.episodes import DurationScore, score_af, score_episodes
from ecgx.scoring.labels import LabelScore, score_labels
from ecgx.scoring.matching import match
from ecgx.scoring.reference import EC57_START_S, ReferenceBeats, reference_beats
from ecgx.scoring.waves import PointScore, reference_waves, score_waves

__all__ = [
    "EC57_START_S",
    "BeatScore",
    "DurationScore",
    "LabelScore",
    "PointScore",
    "ReferenceBeats",
    "match",
    "reference_beats",
    "reference_waves",
    "score_af",
    "score_beats",
    "score_episodes",
    "score_labels",
    "score_waves",
]
