"""Measures of how well a result agrees with a reference."""

from ecgx.scoring import BeatScore, score_beats
from ecgx.scoring.signals import attenuation, correlation, prd, rmse, snr

__all__ = ["BeatScore", "attenuation", "correlation", "prd", "rmse", "score_beats", "snr"]
