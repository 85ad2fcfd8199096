"""Measures of how well a result agrees with a reference."""

from ecgx.scoring import (
    BeatScore,
    DurationScore,
    LabelScore,
    PointScore,
    reference_waves,
    score_af,
    score_beats,
    score_episodes,
    score_labels,
    score_waves,
)
from ecgx.scoring.signals import attenuation, correlation, prd, rmse, snr

__all__ = [
    "BeatScore",
    "DurationScore",
    "LabelScore",
    "PointScore",
    "attenuation",
    "correlation",
    "prd",
    "reference_waves",
    "rmse",
    "score_af",
    "score_beats",
    "score_episodes",
    "score_labels",
    "score_waves",
    "snr",
]
