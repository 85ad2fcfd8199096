"""Measures of how well a result agrees with a reference."""

from ecgx.scoring import BeatScore, score_beats

__all__ = ["BeatScore", "score_beats"]
