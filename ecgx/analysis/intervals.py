"""Intervals between beats."""

import numpy as np


def rr_intervals_ms(beats: np.ndarray, gaps: np.ndarray, fs: float) -> np.ndarray:
    """Each beat's time since the one before: NaN for the first, and where one of the sorted gaps intrudes."""
    rr = np.full(len(beats), np.nan)
    begun = gaps[:, 0].searchsorted(beats[1:], side="right")
    ended = gaps[:, 1].searchsorted(beats[:-1], side="right")
    rr[1:] = np.where(begun > ended, np.nan, np.diff(beats) * 1000 / fs)
    return rr
