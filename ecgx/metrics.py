"""Measures of how well a result agrees with a reference."""

from ecgx.scoring import BeatScore, PointScore, reference_waves, score_beats, score_waves
from ecgx.scoring.signals import attenuation, correlation, prd, rmse, snr

__all__ = [
    "BeatScore",
    "PointScore",
    "attenuation",
    "correlation",
    "prd",
    "reference_waves",
    "rmse",
    "score_beats",
    "score_waves",
    "snr",
]
