"""Intervals between beats."""

import numpy as np


def rr_intervals_ms(beats: np.ndarray, gaps: np.ndarray, fs: float) -> np.ndarray:
    """Each beat's time since the one before: NaN for the first, and where one of the sorted gaps intrudes."""
    rr = np.diff(beats, prepend=np.nan) * 1000 / fs
    for first, last in beats.searchsorted(gaps):
        rr[first : last + 1] = np.nan
    return rr
